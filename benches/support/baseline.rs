//! What kernel speed is measured against: PHOLD as a bare one-thread loop over `BinaryHeap`, with
//! no model interface, no state saving and no digest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Timed;

/// A PHOLD with one message for each LP. Times are in seconds.
#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    pub lps: u32,
    pub remote: f64,
    pub lookahead: f64,
    pub until: f64,
}

pub const STANDARD: Workload =
    Workload { name: "standard", lps: 8_192, remote: 0.25, lookahead: 0.0, until: 1_000.0 };
pub const TIGHT: Workload =
    Workload { name: "tight", lps: 1_024, remote: 1.0, lookahead: 0.0, until: 4_000.0 };
pub const LARGE: Workload =
    Workload { name: "large", lps: 1 << 20, remote: 0.25, lookahead: 0.1, until: 8.0 };

impl Workload {
    /// What makes `rewarp run` do the same.
    pub fn arguments(&self) -> String {
        let Self { lps, remote, lookahead, until, .. } = self;
        format!(
            "phold --set lps={lps} --set remote={remote} --set lookahead={lookahead} --until {until}"
        )
    }

    pub fn baseline(&self) -> Timed {
        Timed::of(|| serde_json::json!({ "events": { "committed": self.count_events() } }))
    }

    fn count_events(&self) -> u64 {
        let delay = |stream: &mut u64| {
            let exponential = -(1.0 - fraction(stream)).ln();
            (1e9 * (self.lookahead + (1.0 - self.lookahead) * exponential)) as u64
        };
        let mut streams: Vec<u64> = (0..u64::from(self.lps)).map(|mut lp| draw(&mut lp)).collect();
        let first = |(stream, lp)| Reverse((delay(stream), lp));
        let mut agenda: BinaryHeap<_> = streams.iter_mut().zip(0u32..).map(first).collect();
        let (end, mut events) = ((1e9 * self.until) as u64, 0);
        while let Some(Reverse((time, mut lp))) = agenda.pop().filter(|next| next.0.0 < end) {
            let stream = &mut streams[lp as usize];
            if fraction(stream) < self.remote {
                lp = (((draw(stream) >> 32) * u64::from(self.lps)) >> 32) as u32;
            }
            agenda.push(Reverse((time + delay(stream), lp)));
            events += 1;
        }
        events
    }
}

/// SplitMix64.
fn draw(stream: &mut u64) -> u64 {
    *stream = stream.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let rounds = [(30, 0xBF58_476D_1CE4_E5B9), (27, 0x94D0_49BB_1331_11EB), (31, 1)];
    rounds
        .into_iter()
        .fold(*stream, |word, (shift, factor)| (word ^ word >> shift).wrapping_mul(factor))
}

fn fraction(stream: &mut u64) -> f64 {
    (draw(stream) >> 11) as f64 * 2f64.powi(-53)
}
