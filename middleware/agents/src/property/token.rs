//! A property at its owner, and the owner's part of a strategy: who should own it next.

use std::collections::{BTreeMap, BTreeSet};

use rewarp_kernel::Time;
use serde::{Deserialize, Serialize};

use super::recording::Usage;
use super::strategy::Ownership;
use crate::Variable;
use crate::ids::GroupId;

/// A move must save this many messages. It takes two itself, and groups that remember the old owner
/// then need a detour.
const MOVING_COST: u64 = 6;
/// The counts are halved after this many changes, so that they follow a pattern that shifts.
const MEMORY: u64 = 64;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Token<V> {
    pub variable: Variable<V>,
    pub push_list: BTreeSet<GroupId>,
    /// The groups that join the push list at the end of this instant.
    pub joining: BTreeSet<GroupId>,
    /// Whether the value must be pushed at the end of this instant.
    pub has_changed: bool,
    /// The group that takes over at the end of this instant.
    #[serde(rename = "heir")]
    pub next_owner: Option<GroupId>,
    /// Whether any group has taken it from the core.
    is_claimed: bool,
    /// The recent accesses of each group, as the owner has seen them.
    seen: BTreeMap<GroupId, Usage>,
    /// In how many recent instants the value changed.
    changes: u64,
}

impl<V> Token<V> {
    pub fn new(variable: Variable<V>) -> Self {
        Self {
            variable,
            push_list: BTreeSet::new(),
            joining: BTreeSet::new(),
            has_changed: false,
            next_owner: None,
            is_claimed: false,
            seen: BTreeMap::new(),
            changes: 0,
        }
    }

    pub fn is_unsettled(&self) -> bool {
        self.has_changed || self.next_owner.is_some() || !self.joining.is_empty()
    }

    fn claim(&mut self, group: GroupId) {
        if !std::mem::replace(&mut self.is_claimed, true) {
            self.next_owner = Some(group);
        }
    }

    pub(crate) fn count_read(&mut self, reader: GroupId, rule: Ownership) {
        if matches!(rule, Ownership::FirstReader | Ownership::Learned) {
            self.claim(reader);
        }
        if rule == Ownership::Learned {
            self.seen.entry(reader).or_default().reads += 1;
        }
    }

    pub(crate) fn count_write(&mut self, writer: GroupId, owner: GroupId, rule: Ownership) {
        match rule {
            Ownership::Fixed | Ownership::FirstReader => {}
            Ownership::FirstWriter => self.claim(writer),
            Ownership::LastWriter => self.next_owner = (writer != owner).then_some(writer),
            Ownership::Learned => {
                self.claim(writer);
                self.seen.entry(writer).or_default().writes += 1;
                if writer != owner && self.cost(writer) >= self.cost(owner) * 5 / 4 + MOVING_COST {
                    self.next_owner = Some(writer);
                }
            }
        }
    }

    /// The owner does not see the reads of a group that has a copy, so such a group is taken to
    /// cost one message for every change.
    fn cost(&self, group: GroupId) -> u64 {
        let usage = self.seen.get(&group).copied().unwrap_or_default();
        let reads = if self.push_list.contains(&group) { u64::MAX } else { usage.reads };
        Usage { reads, ..usage }.cost(self.changes)
    }

    /// Records that the value has been changed.
    pub fn stamp(&mut self, now: Time) {
        self.has_changed = !self.push_list.is_empty();
        self.changes += u64::from(self.variable.written.replace(now) != Some(now));
        if self.changes == MEMORY {
            self.changes /= 2;
            for usage in self.seen.values_mut() {
                *usage = Usage { reads: usage.reads / 2, writes: usage.writes / 2 };
            }
        }
    }
}
