//! Estimates the heap memory of each state, for the memory budget and for choosing how to save it.
//!
//! Measuring walks the whole state, so a state whose size is steady is measured less and less
//! often.

use super::{LocalIndex, LpStore};
use crate::{Process, walk};

#[derive(Clone, Copy, Default)]
pub(super) struct HeapEstimate {
    pub bytes: u64,
    /// The number of events between the last two measurements, and the number left until the next.
    gap: u16,
    left: u16,
}

impl<P: Process> LpStore<P> {
    /// Roughly the heap memory of the state at `local`.
    #[inline(always)]
    pub fn state_heap_bytes(&self, local: LocalIndex) -> u64 {
        if Self::HEAP_STATES { self.heap_estimates[local as usize].bytes } else { 0 }
    }

    /// Measures every state again. Some estimates may be of states that have since been rolled
    /// back.
    pub fn measure_all_heaps(&mut self) {
        (0..self.heap_estimates.len() as LocalIndex).for_each(|local| self.restart_estimate(local));
    }

    pub(super) fn restart_estimate(&mut self, local: LocalIndex) {
        if let Some(estimate) = self.heap_estimates.get_mut(local as usize) {
            estimate.gap = 0;
            let growth = estimate.measure(&self.lps[local as usize].state);
            self.heap_bytes = self.heap_bytes.wrapping_add_signed(growth);
        }
    }
}

impl HeapEstimate {
    /// Counts an event that has run on `state`, and returns how much the estimate has grown.
    #[inline(always)]
    pub fn count_event<P: Process>(&mut self, state: &Option<P>) -> i64 {
        self.left -= 1;
        if self.left == 0 || state.is_none() { self.measure(state) } else { 0 }
    }

    #[inline(never)]
    fn measure<P: Process>(&mut self, state: &Option<P>) -> i64 {
        let (before, bytes) = (self.bytes, walk::heap_bytes(state));
        let growth = bytes.saturating_sub(before) / u64::from(self.gap.max(1));
        let until_an_eighth_larger = (bytes / 8).checked_div(growth).unwrap_or(u64::MAX);
        let affordable = (bytes / 16).clamp(32, 4_096);
        let gap = (u64::from(self.gap) * 4).min(until_an_eighth_larger).clamp(1, affordable) as u16;
        *self = Self { bytes, gap, left: gap };
        bytes.wrapping_sub(before) as i64
    }
}
