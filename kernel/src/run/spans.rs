//! Puts the workers' committed notes into one order.

use crate::output::Notes;
use crate::step::Commit;
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct Spans {
    /// The notes so far of each span, and how many workers' shares are missing. Between hosts a
    /// span can overtake an earlier one.
    gathered: BTreeMap<u64, (Notes, usize)>,
    next: u64,
}

impl Spans {
    pub fn add(&mut self, mut commit: Commit) {
        let (notes, missing) =
            self.gathered.entry(commit.span).or_insert((Vec::new(), commit.shares));
        notes.append(&mut commit.notes);
        *missing -= 1;
    }

    /// The notes of the span whose turn it is, in order, once all its shares are in.
    pub fn next_whole(&mut self) -> Option<Notes> {
        let span = self
            .gathered
            .first_entry()
            .filter(|span| (*span.key(), span.get().1) == (self.next, 0))?;
        let (mut notes, _) = span.remove();
        self.next += 1;
        notes.sort_by_key(|(key, _)| *key);
        Some(notes)
    }
}
