//! What a model draws on.
//!
//! When there are too many marks, a hash of their ids decides which are kept, so that the same
//! agents appear in every picture of a run.

use std::collections::BTreeMap;

use rewarp_kernel::{LpId, Process};
use serde::Serialize;
use serde_json::Value;

use super::geojson::Export;
use super::scale::MARK_RAMP;
use super::{Cells, Layout, Mark, MarkId, Picture, Scale, States};
use crate::Raster;

const MAX_EDGES: usize = 20_000;
/// The edges of a larger graph would hide its nodes.
const MAX_CIRCLE_NODES: usize = 500;
/// Keeps a few marks in rows from being huge.
const MIN_COLUMNS: usize = 12;

/// What [`Model::draw`](crate::Model::draw) draws on: first the space, then marks, then edges.
///
/// Draw everything. The canvas thins out what is too much to show, and says so.
pub struct Canvas {
    picture: Picture,
    bounds: Option<[f64; 4]>,
    scale: Scale,
    marks: Vec<(MarkId, [f64; 2], f64)>,
    max_marks: usize,
    /// Marks with a greater hash are left out.
    threshold: u64,
    /// Each mark's index in `marks`. It is built when the first edge is drawn.
    indices: Option<BTreeMap<MarkId, u32>>,
    all_edges: u64,
    block: u32,
    max_edges: usize,
    inspected: Option<MarkId>,
    /// If set, marks are written to this GeoJSON export and not kept for the picture.
    pub(crate) export: Option<Export>,
}

impl Canvas {
    pub(crate) fn new(max_marks: usize, inspected: Option<MarkId>, state_bytes: usize) -> Self {
        Self {
            picture: Picture { states: States::within(state_bytes), ..Picture::default() },
            bounds: None,
            scale: Scale::kinds(["agent"]),
            marks: Vec::new(),
            max_marks,
            threshold: u64::MAX,
            indices: None,
            all_edges: 0,
            block: 1,
            max_edges: MAX_EDGES,
            inspected,
            export: None,
        }
    }

    /// The space is a grid, whose cells count from `[0, 0]` at the top left.
    pub fn grid(&mut self, width: u32, height: u32) {
        self.picture.layout = Layout::Grid;
        self.bounds = Some([-0.5, -0.5, f64::from(width) - 0.5, f64::from(height) - 0.5]);
    }

    /// The space is a plane, with `[0, 0]` at the top left. By default it just fits the marks.
    pub fn plane(&mut self, width: f64, height: f64) {
        self.picture.layout = Layout::Plane;
        self.bounds = Some([0.0, 0.0, width, height]);
    }

    /// The space is a graph of this many nodes. Returns a place for each, by its number: on a
    /// circle if there are up to 500, and else in rows, with no edges shown.
    pub fn graph(&mut self, nodes: usize) -> impl Fn(usize) -> [f64; 2] + use<> {
        let (is_round, rows) = (nodes <= MAX_CIRCLE_NODES, self.rows(nodes));
        self.picture.layout = Layout::Graph;
        if is_round {
            self.bounds = Some([-1.08, -1.08, 1.08, 1.08]);
        } else {
            self.max_edges = 0;
        }
        move |node| match (std::f64::consts::TAU * node as f64 / nodes as f64).sin_cos() {
            (sine, cosine) if is_round => [sine, -cosine],
            _ => rows(node),
        }
    }

    /// There is no space, only this many things. Returns a place for each, in reading order.
    pub fn rows(&mut self, count: usize) -> impl Fn(usize) -> [f64; 2] + use<> {
        let columns = ((count as f64).sqrt().ceil() as usize).max(MIN_COLUMNS);
        self.grid(columns as u32, count.div_ceil(columns).max(1) as u32);
        move |index| [(index % columns) as f64, (index / columns) as f64]
    }

    /// Fills the space with this many columns and rows of cells. One with no value stays blank.
    pub fn cells(
        &mut self,
        size: [u32; 2],
        scale: Scale,
        values: impl IntoIterator<Item = ([i32; 2], f64)>,
    ) {
        let (cells, block) = Cells::new(size, &scale, &mut values.into_iter());
        (self.picture.cells, self.block) = (Some(cells), block);
    }

    /// The grid is this raster's, so exported positions get its coordinates. Call it before `mark`.
    pub fn locate(&mut self, raster: &Raster) {
        self.export.iter_mut().for_each(|export| export.locate(raster));
    }

    /// Says what the values of the marks mean. By default all marks look alike.
    pub fn scale(&mut self, scale: Scale) {
        self.scale = scale;
    }

    /// Draws an agent, in the colour of `value`. A click on it shows `state`.
    pub fn mark(
        &mut self,
        id: impl Into<MarkId>,
        position: [f64; 2],
        value: impl Into<f64>,
        state: &impl Serialize,
    ) {
        self.put(id.into(), position, value.into(), &|| serde_json::to_value(state));
    }

    /// Joins two marks, after all have been drawn.
    pub fn edge(&mut self, from: impl Into<MarkId>, to: impl Into<MarkId>) {
        self.join(from.into(), to.into());
    }

    /// A sentence to go under the picture.
    pub fn caption(&mut self, text: impl Into<String>) {
        self.picture.caption = text.into();
    }

    /// Draws the LPs that have a site there or, if none has, all in rows.
    pub(crate) fn lps<P: Process>(&mut self, states: &[(LpId, &P)]) {
        let has_sites = states.iter().any(|(_, state)| state.site().is_some());
        let in_rows = (!has_sites).then(|| self.rows(states.len()));
        self.scale(Scale::kinds(["LP"]));
        self.caption("The model has no picture of its own; `Model::draw` gives it one.");
        for (index, (id, state)) in states.iter().enumerate() {
            let site = state.site().map(|site| site.position());
            if let Some(position) = site.or(in_rows.as_ref().map(|place| place(index))) {
                self.mark(*id, position, 0, state);
            }
        }
    }

    fn put(
        &mut self,
        id: MarkId,
        position: [f64; 2],
        value: f64,
        state: &dyn Fn() -> serde_json::Result<Value>,
    ) {
        let is_inspected = self.inspected == Some(id);
        let shown_state = || state().unwrap_or_else(|error| format!("not JSON: {error}").into());
        if is_inspected {
            self.picture.state = Some(shown_state());
        }
        if !position.iter().all(|&at| (at as f32).is_finite()) {
            return;
        } else if let Some(export) = &mut self.export {
            return export.add(
                id,
                position,
                self.bounds.map_or(0.0, |[_, top, _, bottom]| top + bottom),
                self.scale.property(value),
                state().unwrap_or_default(),
            );
        }
        self.picture.all_marks += 1;
        if is_inspected || hash(id) <= self.threshold {
            self.marks.push((id, position, value));
            self.picture.states.add(id, &shown_state);
            self.indices = None;
        }
        while self.marks.len() > self.max_marks {
            self.threshold = self.threshold / 5 * 4;
            let (threshold, inspected) = (self.threshold, self.inspected);
            let stays = |id| threshold > 0 && (hash(id) <= threshold || inspected == Some(id));
            self.marks.retain(|mark| stays(mark.0));
            self.picture.states.retain(&stays);
            self.picture.edges.clear();
        }
    }

    fn join(&mut self, from: MarkId, to: MarkId) {
        self.all_edges += 1;
        if self.picture.edges.len() >= self.max_edges {
            return;
        }
        let ids = self.marks.iter().map(|mark| mark.0);
        let indices = self.indices.get_or_insert_with(|| ids.zip(0..).collect());
        if let (Some(&from), Some(&to)) = (indices.get(&from), indices.get(&to)) {
            self.picture.edges.push([from, to]);
        }
    }

    pub(crate) fn finish(self) -> Picture {
        let Self { mut picture, marks, all_edges, block, .. } = self;
        let is_valid = |[left, top, right, bottom]: &[f64; 4]| {
            [right - left, bottom - top].iter().all(|&it| (it as f32).is_normal() && it > 0.0)
        };
        let bounds @ [left, top, right, bottom] =
            self.bounds.filter(is_valid).unwrap_or_else(|| fit(marks.iter().map(|mark| mark.1)));
        let (side, count) = ((right - left).max(bottom - top), marks.len().max(1) as f64);
        picture.bounds = bounds.map(|edge| edge as f32);
        // In a fine grid, marks overlap a little: gaps smaller than a pixel would blur their
        // colours.
        let least = if side > 128.0 { 0.6 } else { 0.42 };
        picture.radius = match picture.layout {
            Layout::Grid => (side * (0.12 / count.sqrt()).clamp(0.002, 0.008)).max(least),
            Layout::Graph if marks.len() <= MAX_CIRCLE_NODES => {
                side * (1.2 / count).clamp(0.004, 0.025)
            }
            _ => side * (0.3 / count.sqrt()).clamp(0.002, 0.012),
        } as f32;
        picture.legend = self.scale.legend(&mut marks.iter().map(|mark| mark.2), &MARK_RAMP);
        let mark = |(id, [x, y], value): (_, [f64; 2], _)| Mark {
            position: [x as f32, y as f32],
            shade: picture.legend.shade(value),
            id,
        };
        picture.marks = marks.into_iter().map(mark).collect();

        let part = |shown: usize, all: u64, things: &str| {
            ((shown as u64) < all).then(|| match shown {
                0 => format!("The {all} {things} are too many to show."),
                _ => format!("{shown} of {all} {things} are shown."),
            })
        };
        let sentences = [
            Some(picture.caption).filter(|caption| !caption.is_empty()),
            part(picture.marks.len(), picture.all_marks, "agents"),
            part(picture.edges.len(), all_edges, "edges"),
            (block > 1).then(|| format!("Each square stands for {block} by {block} cells.")),
        ];
        picture.caption = sentences.into_iter().flatten().collect::<Vec<_>>().join(" ");
        picture
    }
}

/// A square around the positions, with a margin.
fn fit(positions: impl Iterator<Item = [f64; 2]>) -> [f64; 4] {
    let widen =
        |a: [f64; 4], b: [f64; 4]| [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])];
    let [left, top, right, bottom] =
        positions.map(|[x, y]| [x, y, x, y]).reduce(widen).unwrap_or_default();
    let half = Some((right - left).max(bottom - top) * 0.53).filter(|&it| it > 0.0).unwrap_or(1.0);
    let [x, y] = [left.midpoint(right), top.midpoint(bottom)];
    [x - half, y - half, x + half, y + half]
}

fn hash(id: MarkId) -> u64 {
    let number = match id {
        MarkId::Lp(id) => !(id.index() as u64),
        MarkId::Agent(number) => number,
    };
    let mix = |it: u64| (it ^ it >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(mix(number)))
}
