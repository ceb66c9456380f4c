//! Who read and wrote each property in a run, and the best fixed owner and push list for that.

use std::collections::BTreeMap;

use rewarp_kernel::Outcome;
use serde::{Deserialize, Serialize};

use crate::signal::HostId;
use crate::{Agent, Member, VariableId};

/// One host's accesses to one property.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub reads: u64,
    pub writes: u64,
}

impl Usage {
    /// The messages that this host causes unless it is the owner: its writes, and the cheaper of
    /// reading remotely and being pushed every change.
    pub fn cost(self, changes: u64) -> u64 {
        self.writes + self.reads.min(changes)
    }
}

/// The accesses of a run under any strategy, from which S and SAP learn.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Recording(BTreeMap<VariableId, Vec<(HostId, Usage)>>);

impl Recording {
    /// The recording of a run.
    pub fn of<A: Agent>(outcome: &Outcome<Member<A>>) -> Self {
        let mut recording = Self::default();
        for host in outcome.states().filter_map(|(_, member)| member.host()) {
            for (id, usage) in host.shelf.usage().filter(|(_, it)| it.reads + it.writes > 0) {
                recording.0.entry(id).or_default().push((host.id(), usage));
            }
        }
        recording
    }

    /// The owner and the push list among the first `hosts`, by the paper's equations 6 and 7.
    pub(super) fn plan(&self, id: VariableId, hosts: HostId) -> Option<(HostId, Vec<HostId>)> {
        let users = self.0.get(&id)?.iter().filter(|(host, _)| *host < hosts);
        let writes = users.clone().map(|(_, usage)| usage.writes).sum();
        let is_pushed = |usage: &Usage| usage.reads > writes;
        let cost = |usage: &Usage| usage.writes + if is_pushed(usage) { 0 } else { usage.reads };
        let &(owner, _) = users.clone().max_by_key(|(_, usage)| cost(usage))?;
        let pushed = users.filter(|(host, usage)| *host != owner && is_pushed(usage));
        Some((owner, pushed.map(|&(host, _)| host).collect()))
    }
}
