//! Write arbitration: the one rule for conflicting writes, in the tree and among properties alike.
//!
//! An owner collects all of an instant's writes, and applies them in the order of their agents'
//! ranks. So the winner does not depend on the routes by which the writes came.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::phase::RESOLVE;
use super::{Messenger, Response, Signal, Slot, Write};
use crate::ids::GroupId;
use crate::{Receipt, Value};

/// The writes that an owner has received in this instant. It is empty between instants.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct WriteArbiter<V>(Vec<(GroupId, Slot, Write<V>)>);

impl<V> Default for WriteArbiter<V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<V: Value> WriteArbiter<V> {
    /// Adds a write. The group that it came from then awaits one reply.
    pub fn add(
        &mut self,
        origin: GroupId,
        slot: Slot,
        write: Write<V>,
        messenger: &mut Messenger<V>,
    ) {
        if self.0.is_empty() {
            messenger.send_self(RESOLVE, Signal::Resolve);
        }
        self.0.push((origin, slot, write));
    }

    /// Calls `apply` on each write in order, and tells the origins whether it won.
    pub fn resolve(
        mut self,
        messenger: &mut Messenger<V>,
        mut apply: impl FnMut(GroupId, &Write<V>, &mut Messenger<V>) -> bool,
    ) {
        self.0.sort_by_cached_key(|(_, slot, write)| (messenger.cx.rank(write.agent), *slot));
        let mut receipts = BTreeMap::<GroupId, Vec<_>>::new();
        for (origin, slot, write) in self.0 {
            let receipt = Receipt { id: write.id, won: apply(origin, &write, messenger) };
            receipts.entry(origin).or_default().push((slot, Response::Verdict(receipt)));
        }
        for (origin, responses) in receipts {
            let awaited = (responses.len() as u64).wrapping_neg();
            messenger.send_group(origin, Signal::Reply { awaited, responses: responses.into() });
        }
    }
}
