//! The schedule of a run's changes of parameters.
//!
//! The parameters in force are always computed again from those of the start, so they are the same
//! whether the run was resumed, steered live or given its changes in advance.

use crate::api::Params;
use crate::{Change, Checkpoint, Time};
use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Applies changes to a copy of the initial parameters.
pub(crate) type Reviser = Arc<dyn Fn(&dyn Any, &[Change]) -> Result<Params, String> + Send + Sync>;

/// A run's changes, past and future, by time and then in the order in which they were made.
#[derive(Clone, Default)]
pub(crate) struct Changes {
    pub list: Vec<Change>,
    pub reviser: Option<Reviser>,
}

impl Changes {
    pub fn insert(&mut self, change: Change) {
        self.list.insert(self.count_through(change.time), change);
    }

    /// The time of the first change after `time`.
    pub fn next_after(&self, time: Time) -> Time {
        self.list.get(self.count_through(time)).map_or(Time::NEVER, |change| change.time)
    }

    pub fn count_through(&self, time: Time) -> usize {
        self.list.partition_point(|change| change.time <= time)
    }

    /// Of the first `count` changes, the last of each parameter, in their order.
    pub fn in_force(&self, count: usize) -> Vec<Change> {
        let last: BTreeMap<_, _> = self.list[..count].iter().map(|it| &it.name).zip(0..).collect();
        let mut positions: Vec<usize> = last.into_values().collect();
        positions.sort_unstable();
        positions.into_iter().map(|position| self.list[position].clone()).collect()
    }

    /// The parameters `first`, with `changes` made.
    pub fn revise(&self, first: &Params, changes: &[Change]) -> Result<Params, String> {
        match &self.reviser {
            _ if changes.is_empty() => Ok(first.clone()),
            Some(reviser) => reviser(&*first.value, changes),
            None => Err("only a simulation from `Model::simulation` has parameters by name".into()),
        }
    }

    /// Refuses a change that could not be made when its time comes.
    pub fn validate(&self, first: &Params, change: &Change) -> Result<(), String> {
        let tried = self.revise(first, std::slice::from_ref(change));
        tried.map(drop).map_err(|cause| format!("the change at {}: {cause}", change.time))
    }

    /// Puts a checkpoint's changes before these, none of which may precede `earliest`.
    pub fn continue_from(&mut self, stored: &Checkpoint, earliest: Time) -> Result<(), String> {
        let added = std::mem::replace(&mut self.list, stored.changes().to_vec());
        for change in stored.new_among(&added) {
            if change.time < earliest {
                return Err(too_late(&change, earliest));
            }
            self.insert(change);
        }
        Ok(())
    }
}

pub(crate) fn too_late(Change { time, name, .. }: &Change, earliest: Time) -> String {
    format!("{} cannot change at {time}: the run has reached {earliest}", name.escape_debug())
}
