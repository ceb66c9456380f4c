//! Keeps track of how much memory each state owns, for the memory budget and for choosing how to
//! save it. Weighing walks the state, so a steady one is weighed ever more rarely.

use super::{Seat, Shard};
use crate::{Process, walk};

#[derive(Clone, Copy, Default)]
pub(super) struct Scale {
    pub bytes: u64,
    /// The events between the last two weighings, and those left until the next.
    gap: u16,
    left: u16,
}

impl<P: Process> Shard<P> {
    /// Roughly the memory that the state at `seat` owns.
    #[inline(always)]
    pub fn weight(&self, seat: Seat) -> u64 {
        if Self::HEAP_STATES { self.scales[seat as usize].bytes } else { 0 }
    }

    /// Replaces every estimate, some of which may be of states that were rolled back.
    pub fn weigh_all(&mut self) {
        (0..self.scales.len() as Seat).for_each(|seat| self.weigh_afresh(seat));
    }

    pub(super) fn weigh_afresh(&mut self, seat: Seat) {
        if let Some(scale) = self.scales.get_mut(seat as usize) {
            scale.gap = 0;
            self.weigh(seat);
        }
    }

    #[inline(always)]
    pub(super) fn weigh_when_due(&mut self, seat: Seat) {
        let scale = &mut self.scales[seat as usize];
        scale.left -= 1;
        if scale.left == 0 || self.lps[seat as usize].state.is_none() {
            self.weigh(seat);
        }
    }

    #[inline(never)]
    fn weigh(&mut self, seat: Seat) {
        let bytes = walk::heap_bytes(&self.lps[seat as usize].state);
        let scale = &mut self.scales[seat as usize];
        let growth = bytes.saturating_sub(scale.bytes) / u64::from(scale.gap.max(1));
        let until_an_eighth_larger = (bytes / 8).checked_div(growth).unwrap_or(u64::MAX);
        let affordable = (bytes / 16).clamp(32, 4_096);
        let gap =
            (u64::from(scale.gap) * 4).min(until_an_eighth_larger).clamp(1, affordable) as u16;
        self.heap_bytes = self.heap_bytes - scale.bytes + bytes;
        *scale = Scale { bytes, gap, left: gap };
    }
}
