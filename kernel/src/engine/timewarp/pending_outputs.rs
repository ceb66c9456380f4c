//! The outputs of uncommitted events: rows, hooks, stops and failures.
//!
//! They wait here until GVT passes their events, or until a rollback takes them back.

use crate::api::{Key, Output, Outputs};
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct PendingOutputs {
    /// By their event's key, and then as they were made.
    outputs: BTreeMap<(Key, u64), Output>,
    made: u64,
    /// The keys of stops and failures. Nothing after the first of them runs.
    halts: Vec<Key>,
}

impl PendingOutputs {
    /// Returns the number by which a rollback can take the output back.
    pub fn add(&mut self, cause: &Key, output: Output) -> u64 {
        self.halts.extend(output.halts().then_some(*cause));
        self.made += 1;
        self.outputs.insert((*cause, self.made), output);
        self.made
    }

    pub fn take_back(&mut self, cause: Key, number: u64) {
        if self.outputs.remove(&(cause, number)).is_some_and(|output| output.halts()) {
            let halt = self.halts.iter().position(|halt| *halt == cause);
            self.halts.swap_remove(halt.expect("a stop or a failure is listed"));
        }
    }

    pub fn take_before(&mut self, gvt: Key) -> Outputs {
        let later = self.outputs.split_off(&(gvt, 0));
        let outputs = std::mem::replace(&mut self.outputs, later).into_iter();
        outputs.map(|((key, _), output)| (key, output)).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.outputs.is_empty()
    }

    #[inline(always)]
    pub fn halts_before(&self, key: &Key) -> bool {
        self.halts.iter().any(|halt| key >= halt)
    }

    pub fn has_halt(&self) -> bool {
        !self.halts.is_empty()
    }

    pub fn first_halt(&self) -> Key {
        self.halts.iter().copied().min().unwrap_or(Key::NEVER)
    }
}
