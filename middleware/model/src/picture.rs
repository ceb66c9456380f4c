//! Pictures of committed states, for reports and the dashboard.
//!
//! A model [draws](Model::draw) on a [`Canvas`], which keeps a [`Picture`] of bounded size
//! however much is drawn. In a picture x grows to the right and y downward.

use std::io::{self, Write};

use rewarp_kernel::LpId;

use crate::drawing::Export;
pub use crate::drawing::{Canvas, Cells, Layout, Legend, Mark, MarkId, Picture, Scale};
use crate::model::Model;

impl Picture {
    /// Draws `states`, as a sample or an outcome lists them, with at most `max_marks` marks, and
    /// looks up the state of `inspected`.
    pub fn of<'a, M: Model>(
        model: &M,
        states: impl Iterator<Item = (LpId, &'a M::Process)>,
        max_marks: usize,
        inspected: Option<MarkId>,
    ) -> Self {
        Self::with_states(model, states, max_marks, inspected, 0)
    }

    /// The same, and keeps about `state_bytes` of the marks' states.
    #[doc(hidden)]
    pub fn with_states<'a, M: Model>(
        model: &M,
        states: impl Iterator<Item = (LpId, &'a M::Process)>,
        max_marks: usize,
        inspected: Option<MarkId>,
        state_bytes: usize,
    ) -> Self {
        let mut canvas = Canvas::new(max_marks, inspected, state_bytes);
        model.draw(&states.collect::<Vec<_>>(), &mut canvas);
        canvas.finish()
    }
}

/// Writes all that `model` marks in a picture of `states`, as a GeoJSON feature collection.
///
/// A feature's properties are its `id`, its `kind` or `value`, and the plain fields of its state.
/// Positions are the model's own with y turned upward, unless it [locates](Canvas::locate) them on a
/// raster. The collection names the raster's reference system, or else a local one.
pub fn write_geojson<'a, M: Model>(
    model: &M,
    states: impl Iterator<Item = (LpId, &'a M::Process)>,
    out: Box<dyn Write>,
) -> io::Result<()> {
    let mut canvas = Canvas::new(0, None, 0);
    canvas.export = Some(Export::new(out));
    model.draw(&states.collect::<Vec<_>>(), &mut canvas);
    canvas.export.map_or(Ok(()), Export::finish)
}
