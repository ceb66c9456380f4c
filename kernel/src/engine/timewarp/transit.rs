//! A worker's account of the messages that may be in transit, for its GVT reports.
//!
//! A batch carries the number of its sender's next report. For the report of round `r`, the *older*
//! batches are those with a number below `r`.

use crate::api::Key;

pub(super) struct Transit {
    /// The number of this worker's next report.
    pub next_report: u64,
    /// The least key of an event that was sent or cancelled since the last report.
    recent: Key,
    /// What `recent` was at the last report.
    reported: Key,
    /// The least such key from before that, until its batch is known to have arrived.
    older: Key,
    /// Batches sent less batches received. Index 0 is for the older ones, 1 for those that carry
    /// `next_report`, and 2 for the number after it. No sender is further ahead than that.
    balances: [u64; 3],
}

/// What a GVT report says of messages.
pub(super) struct TransitReport {
    pub recent_bound: Key,
    pub older_bound: Key,
    pub older_in_transit: u64,
    pub in_transit: u64,
}

impl Transit {
    pub fn new() -> Self {
        let (recent, reported, older) = (Key::NEVER, Key::NEVER, Key::NEVER);
        Self { next_report: 0, recent, reported, older, balances: [0; 3] }
    }

    /// Notes a message that concerns the event at `key`.
    #[inline(always)]
    pub fn cover(&mut self, key: &Key) {
        if key.time <= self.recent.time {
            self.recent = self.recent.min(*key);
        }
    }

    pub fn count_sent(&mut self) {
        self.balances[1] = self.balances[1].wrapping_add(1);
    }

    pub fn count_received(&mut self, senders_next_report: u64) {
        let balance =
            &mut self.balances[(senders_next_report + 1).saturating_sub(self.next_report) as usize];
        *balance = balance.wrapping_sub(1);
    }

    /// Every message that has been covered must have been sent, and so counted, before this.
    pub fn report(&mut self) -> TransitReport {
        let [older, present, next] = self.balances;
        self.older = self.older.min(self.reported);
        self.reported = std::mem::replace(&mut self.recent, Key::NEVER);
        (self.next_report, self.balances) =
            (self.next_report + 1, [older.wrapping_add(present), next, 0]);
        TransitReport {
            recent_bound: self.reported,
            older_bound: self.older,
            older_in_transit: older,
            in_transit: older.wrapping_add(present).wrapping_add(next),
        }
    }

    /// The last round has shown that all older batches have arrived.
    pub fn forget_older(&mut self) {
        self.older = Key::NEVER;
    }
}
