//! Who read and wrote each property in a run, and the best fixed owner and push list for that.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::VariableId;
use crate::ids::GroupId;

/// One group's accesses to one property.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub reads: u64,
    pub writes: u64,
}

impl Usage {
    /// The messages that this group causes unless it is the owner: its writes, and the cheaper of
    /// reading remotely and being pushed every change.
    pub fn cost(self, changes: u64) -> u64 {
        self.writes + self.reads.min(changes)
    }
}

/// The accesses of a run under any strategy, from which S and SAP learn.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AccessRecording(pub(crate) BTreeMap<VariableId, Vec<(GroupId, Usage)>>);

impl AccessRecording {
    /// The best owner and push list among the first `groups`, by Horling and Lesser's equations 6
    /// and 7.
    pub(crate) fn plan(&self, id: VariableId, groups: GroupId) -> Option<(GroupId, Vec<GroupId>)> {
        let users = self.0.get(&id)?.iter().filter(|(group, _)| *group < groups);
        let writes = users.clone().map(|(_, usage)| usage.writes).sum();
        let is_pushed = |usage: &Usage| usage.reads > writes;
        let cost = |usage: &Usage| usage.writes + if is_pushed(usage) { 0 } else { usage.reads };
        let &(owner, _) = users.clone().max_by_key(|(_, usage)| cost(usage))?;
        let pushed = users.filter(|(group, usage)| *group != owner && is_pushed(usage));
        Some((owner, pushed.map(|&(group, _)| group).collect()))
    }
}
