//! Reads a world's traffic and accesses out of a finished run.

use rewarp_kernel::Outcome;

use crate::{AccessRecording, Agent, Traffic, WorldLp};

impl Traffic {
    /// The traffic of a whole run.
    pub fn of<A: Agent>(outcome: &Outcome<WorldLp<A>>) -> Self {
        let mut all = Self::default();
        for part in outcome.states().filter_map(|(_, lp)| lp.traffic()) {
            all.ranges.add(&part.ranges.with_hops_travelled());
            all.reads.add(&part.reads.with_hops_travelled());
            all.writes.add(&part.writes.with_hops_travelled());
            all.accesses += part.accesses;
            all.remote_accesses += part.remote_accesses;
            all.pushes += part.pushes;
            all.upkeep += part.upkeep;
            all.migrations += part.migrations;
        }
        all.hops = all.ranges.hops + all.reads.hops + all.writes.hops;
        let in_tree = all.ranges.messages + all.reads.messages + all.writes.messages;
        all.messages = in_tree + all.remote_accesses + all.pushes + all.upkeep;
        all
    }
}

impl AccessRecording {
    /// The recording of a run.
    pub fn of<A: Agent>(outcome: &Outcome<WorldLp<A>>) -> Self {
        let mut recording = Self::default();
        for group in outcome.states().filter_map(|(_, lp)| lp.group()) {
            for (id, usage) in group.properties.usage().filter(|(_, it)| it.reads + it.writes > 0) {
                recording.0.entry(id).or_default().push((group.id(), usage));
            }
        }
        recording
    }
}
