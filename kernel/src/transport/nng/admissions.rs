//! The count of the hosts that the first host has admitted.

use crate::lock::lock;
use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard};

/// How many hosts are wanted and admitted. The first host's listener thread and its supervisor
/// share it.
#[derive(Default)]
pub(super) struct Admissions(Mutex<AdmissionState>);

#[derive(Default)]
pub(super) struct AdmissionState {
    pub wanted: usize,
    pub taken: usize,
    /// Whether the run's own hosts are about to dial again, meaning to reach the next listener.
    pub is_regrouping: bool,
    /// The tokens of hosts that would be admitted if there were room.
    pub latecomers: BTreeSet<u64>,
}

impl Admissions {
    pub fn lock(&self) -> MutexGuard<'_, AdmissionState> {
        lock(&self.0)
    }
}
