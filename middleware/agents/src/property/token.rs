//! A property at its owner, and the owner's part of a strategy: who should own it next.

use std::collections::{BTreeMap, BTreeSet};

use rewarp_kernel::Time;
use serde::{Deserialize, Serialize};

use super::recording::Usage;
use super::strategy::Ownership;
use crate::Variable;
use crate::signal::HostId;

/// The messages that a move must be seen to save: it takes two, and misleads those who remember.
const MOVING_COST: u64 = 6;
/// The counts are halved after this many changes, so that they follow a pattern that shifts.
const MEMORY: u64 = 64;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Token<V> {
    pub variable: Variable<V>,
    pub push_list: BTreeSet<HostId>,
    /// These three are for the end of the instant.
    pub joining: BTreeSet<HostId>,
    pub has_changed: bool,
    pub heir: Option<HostId>,
    /// Whether any host has taken it from the core.
    is_claimed: bool,
    /// What the owner has lately seen of each host, and the instants in which the value changed.
    seen: BTreeMap<HostId, Usage>,
    changes: u64,
}

impl<V> Token<V> {
    pub fn new(variable: Variable<V>) -> Self {
        Self {
            variable,
            push_list: BTreeSet::new(),
            joining: BTreeSet::new(),
            has_changed: false,
            heir: None,
            is_claimed: false,
            seen: BTreeMap::new(),
            changes: 0,
        }
    }

    pub fn is_unsettled(&self) -> bool {
        self.has_changed || self.heir.is_some() || !self.joining.is_empty()
    }

    fn claim(&mut self, host: HostId) {
        if !std::mem::replace(&mut self.is_claimed, true) {
            self.heir = Some(host);
        }
    }

    pub(super) fn note_read(&mut self, reader: HostId, rule: Ownership) {
        if matches!(rule, Ownership::FirstReader | Ownership::Learned) {
            self.claim(reader);
        }
        if rule == Ownership::Learned {
            self.seen.entry(reader).or_default().reads += 1;
        }
    }

    pub(super) fn note_write(&mut self, writer: HostId, owner: HostId, rule: Ownership) {
        match rule {
            Ownership::Fixed | Ownership::FirstReader => {}
            Ownership::FirstWriter => self.claim(writer),
            Ownership::LastWriter => self.heir = (writer != owner).then_some(writer),
            Ownership::Learned => {
                self.claim(writer);
                self.seen.entry(writer).or_default().writes += 1;
                if writer != owner && self.cost(writer) >= self.cost(owner) * 5 / 4 + MOVING_COST {
                    self.heir = Some(writer);
                }
            }
        }
    }

    /// The owner does not see the reads of a host that has a copy, but it pays for every change.
    fn cost(&self, host: HostId) -> u64 {
        let usage = self.seen.get(&host).copied().unwrap_or_default();
        let reads = if self.push_list.contains(&host) { u64::MAX } else { usage.reads };
        Usage { reads, ..usage }.cost(self.changes)
    }

    /// Notes that the value has been changed.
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
