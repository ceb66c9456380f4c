//! What a model's analysis can do after a step.

use rewarp_kernel::Emitter;
use serde::Serialize;

use crate::Rules;

/// What the analysis after a step can do.
pub struct Analysis<'a, R: Rules> {
    pub(crate) globals: &'a mut R::Globals,
    pub(crate) step: u32,
    pub(crate) emitter: Emitter<'a>,
    pub(crate) stops: bool,
}

impl<R: Rules> Analysis<'_, R> {
    /// The step that has just run, counted from zero.
    pub fn step(&self) -> u32 {
        self.step
    }

    /// The globals, which the agents see from the next step on.
    pub fn globals(&mut self) -> &mut R::Globals {
        self.globals
    }

    /// Adds `row`, a struct with named fields, to an output table.
    pub fn emit(&mut self, table: &'static str, row: &impl Serialize) {
        self.emitter.emit(table, row);
    }

    /// Makes this step the last.
    pub fn stop(&mut self) {
        self.stops = true;
    }
}
