//! The initial states of a simulation: building them, and starting them as LPs.

use crate::api::{Config, Outputs};
use crate::balance::PlacementHints;
use crate::lp::{self, BeforeStart, Lp, Partition, Partitions, Placement};
use crate::supervisor::InitialStates;
use crate::{LpId, MAX_LPS, Process, machine, walk};

/// Builds the initial states, giving up as soon as it is plain that they cannot fit.
pub(super) fn build_states<P: Process>(
    count: usize,
    mut build: impl FnMut(usize) -> P,
) -> Result<Vec<P>, String> {
    if count > MAX_LPS {
        return Err(format!("{count} LPs are more than the limit of {MAX_LPS}"));
    }
    let all_memory = machine::default_memory().saturating_mul(2);
    let mut bytes = (count as u64).saturating_mul(2 * size_of::<P>() as u64 + 64);
    let mut states = Vec::new();
    while states.len() < count && bytes <= all_memory / 4 * 3 {
        let state = build(states.len());
        bytes += walk::heap_bytes(&state);
        states.push(state);
    }
    match states.len() == count {
        true => Ok(states),
        false => Err(format!("the states of {count} LPs do not fit this machine's memory")),
    }
}

pub(crate) struct Unstarted<'a, P: Process> {
    pub states: Vec<P>,
    /// For a check: sees each LP just before its `start` handler runs.
    pub before_start: Option<BeforeStart<'a, P>>,
}

impl<P: Process> InitialStates for Unstarted<'_, P> {
    fn bytes(&self) -> u64 {
        let heap: u64 = self.states.iter().map(walk::heap_bytes).sum();
        heap + (self.states.len() * size_of::<Lp<P>>()) as u64
    }

    fn hints(&self) -> PlacementHints {
        let mut hints = PlacementHints::default();
        for (index, state) in self.states.iter().enumerate() {
            hints.add(LpId::from_index(index), state.site(), state.kind());
        }
        hints
    }

    fn start(self: Box<Self>, config: &Config, placement: &Placement) -> (Partitions, Outputs) {
        let (partitions, outputs) =
            Partition::started(config, placement, self.states, self.before_start);
        (lp::erase(partitions), outputs)
    }
}
