//! A plain loop over a list of agents. It follows a run's log for the order and the random choices,
//! checks that each was allowed, and works out every other answer by itself.

use std::collections::{BTreeMap, BTreeSet};

use super::log::{Entry, Point, Seen};

/// The width of a cell in a continuous space.
pub const REACH: u32 = 2;

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
pub enum Kind {
    Squares,
    Hexagons,
    Continuous,
    Network,
}

#[derive(Clone, Copy, serde::Serialize)]
pub struct Layout {
    pub kind: Kind,
    /// Zero along an unused axis.
    pub size: [u32; 3],
    pub wraps: bool,
    pub is_exclusive: bool,
}

#[derive(Debug, Default, PartialEq)]
pub struct Contents {
    pub agents: BTreeMap<u64, Seen>,
    pub cells: BTreeMap<[i64; 3], u64>,
    pub edges: BTreeSet<(u32, u32)>,
}

impl Layout {
    fn axes(self) -> impl Iterator<Item = (usize, f64)> {
        self.size.into_iter().map(f64::from).enumerate().filter(|axis| axis.1 > 0.0)
    }

    fn confined(self, mut at: Point) -> Point {
        for (axis, size) in self.axes() {
            let last = if self.kind == Kind::Continuous { size } else { size - 1.0 };
            at[axis] =
                if self.wraps { at[axis].rem_euclid(size) } else { at[axis].clamp(0.0, last) };
        }
        at
    }

    fn inside(self, at: Point) -> Option<Point> {
        Some(self.confined(at)).filter(|it| self.wraps || *it == at)
    }

    pub fn cell(self, at: Point) -> [i64; 3] {
        let width = if self.kind == Kind::Continuous { REACH } else { 1 };
        let last = |axis: usize| i64::from((self.size[axis] / width).max(1) - 1);
        [0, 1, 2].map(|axis| (at[axis] as i64 / i64::from(width)).min(last(axis)))
    }
}

pub struct PlainLoop {
    layout: Layout,
    pub contents: Contents,
    /// The agents that have yet to take their turn in this stage.
    waiting: BTreeSet<u64>,
    actor: Seen,
}

impl PlainLoop {
    pub fn run(layout: Layout, contents: Contents, log: &[Entry]) -> Contents {
        let actor = Seen { id: 0, at: [0.0; 3], state: 0 };
        let mut this = Self { layout, contents, waiting: BTreeSet::new(), actor };
        log.iter().for_each(|entry| this.follow(entry));
        assert!(this.waiting.is_empty());
        this.contents
    }

    fn adjacent(&self, [x, y, z]: Point) -> Vec<Point> {
        let mut points = Vec::new();
        match self.layout.kind {
            Kind::Network => {
                let edges = self.contents.edges.range((x as u32, 0)..(x as u32 + 1, 0));
                points.extend(edges.map(|edge| [f64::from(edge.1), 0.0, 0.0]));
            }
            Kind::Hexagons => {
                let aside = if y % 2.0 == 0.0 { -1.0 } else { 1.0 };
                points.extend([[x - 1.0, y, z], [x + 1.0, y, z]]);
                points.extend(
                    [y - 1.0, y + 1.0].iter().flat_map(|&y| [[x, y, z], [x + aside, y, z]]),
                );
            }
            _ => {
                let count = 3u32.pow(self.layout.axes().count() as u32);
                for code in (0..count).filter(|&code| code != count / 2) {
                    let mut point = [x, y, z];
                    for (axis, _) in self.layout.axes() {
                        point[axis] += f64::from(code / 3u32.pow(axis as u32) % 3) - 1.0;
                    }
                    points.push(point);
                }
            }
        }
        points.into_iter().filter_map(|it| self.layout.inside(it)).collect()
    }

    fn neighbours(&self, distance: u32) -> Vec<Seen> {
        let (layout, from) = (self.layout, self.actor.at);
        let mut reached = vec![from];
        for _ in (0..distance).filter(|_| matches!(layout.kind, Kind::Hexagons | Kind::Network)) {
            reached.extend(Vec::from_iter(reached.iter().flat_map(|it| self.adjacent(*it))));
            reached.sort_by_key(|it| it.map(f64::to_bits));
            reached.dedup();
        }
        let is_near = |to: Point| {
            let gaps = layout.axes().map(|(axis, size)| {
                let gap = (to[axis] - from[axis]).abs();
                if layout.wraps { gap.min(size - gap) } else { gap }
            });
            match layout.kind {
                Kind::Squares => gaps.fold(0.0, f64::max) <= distance.into(),
                Kind::Continuous => gaps.map(|it| it * it).sum::<f64>() <= distance.pow(2).into(),
                Kind::Hexagons | Kind::Network => reached.contains(&to),
            }
        };
        let others = self.contents.agents.values().filter(|it| it.id != self.actor.id);
        others.filter(|it| is_near(it.at)).copied().collect()
    }

    fn is_empty(&self, at: Point) -> bool {
        self.contents.agents.values().all(|it| it.at != at)
    }

    fn has_room(&self, at: Point) -> bool {
        !self.layout.is_exclusive || self.is_empty(at)
    }

    fn place(&mut self, at: Point) {
        self.actor.at = at;
        self.contents.agents.insert(self.actor.id, self.actor);
    }

    fn follow(&mut self, entry: &Entry) {
        let (actor, agents) = (self.actor, &mut self.contents.agents);
        let is_alive = agents.contains_key(&actor.id);
        match *entry {
            Entry::Stage(parity) => {
                assert!(self.waiting.is_empty(), "{:?} had no turn", self.waiting);
                let active = agents.values().filter(|it| parity.is_none_or(|p| it.state % 2 == p));
                self.waiting = active.map(|it| it.id).collect();
            }
            Entry::Began(agent) => {
                assert!(self.waiting.remove(&agent.id), "{agent:?} had no turn to come");
                assert_eq!(agents[&agent.id], agent);
                self.actor = agent;
            }
            Entry::Ended { state } => {
                agents.entry(actor.id).and_modify(|it| it.state = state);
            }
            Entry::Saw { distance, ref found } => {
                let mut found = found.clone();
                found.sort_by_key(|it| it.id);
                assert_eq!(found, self.neighbours(distance), "{actor:?} within {distance}");
            }
            Entry::Picked { distance, id } => {
                let mut odd = self.neighbours(distance).into_iter().filter(|it| it.state % 2 == 1);
                assert_eq!(odd.find(|it| id.is_none_or(|id| it.id == id)).map(|it| it.id), id);
            }
            Entry::Changed { id, old, new } => {
                assert_eq!(std::mem::replace(&mut agents.get_mut(&id).unwrap().state, new), old);
            }
            Entry::Removed { id, state } => {
                assert_eq!(agents.remove(&id).unwrap().state, state);
                self.waiting.remove(&id);
            }
            Entry::Moved { toward, has_moved } => {
                let to = self.layout.confined(toward);
                assert_eq!(has_moved, is_alive && (to == actor.at || self.has_room(to)));
                if has_moved {
                    self.place(to);
                }
            }
            Entry::Walked(to) | Entry::Jumped(to) if !is_alive => assert_eq!(to, actor.at),
            Entry::Walked(to) => {
                let mut ways = self.adjacent(actor.at);
                ways.retain(|it| self.has_room(*it));
                assert!(
                    ways.contains(&to) || ways.is_empty() && to == actor.at,
                    "{actor:?} {to:?}"
                );
                self.place(to);
            }
            Entry::Jumped(to) => {
                let cells = self.contents.cells.keys().map(|cell| cell.map(|at| at as f64));
                let is_full = || !cells.clone().any(|it| self.is_empty(it));
                assert!(self.is_empty(to) || to == actor.at && is_full());
                self.place(to);
            }
            Entry::Spawned { toward, state, id } => {
                let at = self.layout.confined(toward);
                assert_eq!(id.is_some(), self.has_room(at));
                if let Some(id) = id {
                    assert_eq!(self.contents.agents.insert(id, Seen { id, at, state }), None);
                }
            }
            Entry::Died => drop(agents.remove(&actor.id)),
            Entry::WroteCell { at, old, new } => {
                let cell = self.layout.inside(at).map(|it| self.layout.cell(it));
                assert_eq!(cell.and_then(|cell| self.contents.cells.insert(cell, new)), old);
            }
            Entry::Edge { node, is_wanted, has_changed } => {
                let (own, edges) = (actor.at[0] as u32, &mut self.contents.edges);
                for edge in [(own, node), (node, own)] {
                    let changes = if is_wanted {
                        own != node && edges.insert(edge)
                    } else {
                        edges.remove(&edge)
                    };
                    assert_eq!(changes, has_changed);
                }
            }
            Entry::HalvedCells => self.contents.cells.values_mut().for_each(|it| *it /= 2),
        }
    }
}
