//! The one rule for conflicts, in the tree and among properties alike: an owner gathers all of an
//! instant's writes, and applies them by the rank of their agents, whoever relayed them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::post::Post;
use crate::signal::{Finding, HostId, RESOLVE, Signal, Slot, Write};
use crate::{Receipt, Value};

/// Empty between instants.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Ballot<V>(Vec<(HostId, Slot, Write<V>)>);

impl<V> Default for Ballot<V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<V: Value> Ballot<V> {
    /// Gathers a write. Its origin is then owed one reply.
    pub fn cast(&mut self, origin: HostId, slot: Slot, write: Write<V>, post: &mut Post<V>) {
        if self.0.is_empty() {
            post.remind(RESOLVE, Signal::Resolve);
        }
        self.0.push((origin, slot, write));
    }

    /// Calls `apply` on each write in order, and tells the origins whether it won.
    pub fn resolve(
        mut self,
        post: &mut Post<V>,
        mut apply: impl FnMut(HostId, &Write<V>, &mut Post<V>) -> bool,
    ) {
        self.0.sort_by_cached_key(|(_, slot, write)| (post.outlet.rank(write.agent), *slot));
        let mut verdicts = BTreeMap::<HostId, Vec<_>>::new();
        for (origin, slot, write) in self.0 {
            let receipt = Receipt { id: write.id, won: apply(origin, &write, post) };
            verdicts.entry(origin).or_default().push((slot, Finding::Verdict(receipt)));
        }
        for (origin, findings) in verdicts {
            let owed = (findings.len() as u64).wrapping_neg();
            post.send_host(origin, Signal::Reply { owed, findings: findings.into() });
        }
    }
}
