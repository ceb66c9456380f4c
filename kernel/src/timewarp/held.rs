//! The notes of uncommitted events: rows, hooks, stops and failures.

use crate::order::Key;
use crate::output::{Note, Notes};
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct Held {
    /// By their event's key, and then as they were made.
    notes: BTreeMap<(Key, u64), Note>,
    made: u64,
    /// The keys of stops and failures. Nothing after the first of them runs.
    halts: Vec<Key>,
}

impl Held {
    /// Returns the number by which to take the note back.
    pub fn add(&mut self, cause: &Key, note: Note) -> u64 {
        self.halts.extend(note.halts().then_some(*cause));
        self.made += 1;
        self.notes.insert((*cause, self.made), note);
        self.made
    }

    pub fn take_back(&mut self, cause: Key, number: u64) {
        if self.notes.remove(&(cause, number)).is_some_and(|note| note.halts()) {
            let halt = self.halts.iter().position(|halt| *halt == cause);
            self.halts.swap_remove(halt.expect("a halting note has its halt"));
        }
    }

    pub fn take_before(&mut self, gvt: Key) -> Notes {
        let later = self.notes.split_off(&(gvt, 0));
        let notes = std::mem::replace(&mut self.notes, later).into_iter();
        notes.map(|((key, _), note)| (key, note)).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.notes.is_empty()
    }

    #[inline(always)]
    pub fn halts_before(&self, key: &Key) -> bool {
        self.halts.iter().any(|halt| key >= halt)
    }

    pub fn first_halt(&self) -> Key {
        self.halts.iter().copied().min().unwrap_or(Key::NEVER)
    }
}
