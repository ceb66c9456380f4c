//! Merges the committed outputs of all workers into the order of their events.
//!
//! Outputs are committed in numbered rounds, and each round's are later than all of the round
//! before. A round is released only when every worker that has outputs in it has delivered them.

use crate::api::Outputs;
use std::collections::BTreeMap;

/// One worker's outputs from one round. Rounds are numbered from 0.
pub(crate) struct CommittedOutputs {
    pub round: u64,
    pub outputs: Outputs,
    /// How many workers deliver outputs from this round.
    pub contributors: usize,
}

#[derive(Default)]
pub(crate) struct OutputMerger {
    /// By round: the outputs so far, and how many workers have yet to deliver. Between hosts a
    /// round can overtake an earlier one.
    gathered: BTreeMap<u64, (Outputs, usize)>,
    next: u64,
}

impl OutputMerger {
    pub fn add(&mut self, mut committed: CommittedOutputs) {
        let (outputs, missing) =
            self.gathered.entry(committed.round).or_insert((Vec::new(), committed.contributors));
        outputs.append(&mut committed.outputs);
        *missing -= 1;
    }

    /// The outputs of the next round, in order, once all have been delivered.
    pub fn next_complete(&mut self) -> Option<Outputs> {
        let round = self
            .gathered
            .first_entry()
            .filter(|round| (*round.key(), round.get().1) == (self.next, 0))?;
        let (mut outputs, _) = round.remove();
        self.next += 1;
        outputs.sort_by_key(|(key, _)| *key);
        Some(outputs)
    }
}
