//! The clock by which costs are measured. Time never affects a result, only a decision.

use std::sync::Arc;
use std::time::Instant;

/// A source of time. Give a cache [your own](crate::Cache::with_clock) to make its decisions
/// repeatable.
pub trait Clock: Send + Sync {
    /// Nanoseconds since some fixed moment.
    fn now(&self) -> u64;

    /// Lets this many nanoseconds pass, to emulate a slower cache.
    fn wait(&self, nanos: u64) {
        let end = self.now().saturating_add(nanos);
        while self.now() < end {
            std::hint::spin_loop();
        }
    }
}

pub(crate) struct RealClock(pub Instant);

impl Clock for RealClock {
    fn now(&self) -> u64 {
        self.0.elapsed().as_nanos() as u64
    }
}

/// A clock, and what it costs to read.
pub(crate) struct Timer {
    pub clock: Arc<dyn Clock>,
    pub reading: u64,
}

impl Timer {
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        let reading = |_| {
            let start = clock.now();
            clock.now().saturating_sub(start)
        };
        let mut readings: [u64; 15] = std::array::from_fn(reading);
        readings.sort_unstable();
        Self { reading: readings[readings.len() / 2], clock }
    }

    pub fn now(&self) -> u64 {
        self.clock.now()
    }

    /// The nanoseconds of work between two readings.
    pub fn between(&self, start: u64, end: u64) -> f32 {
        end.saturating_sub(start + self.reading) as f32
    }

    pub fn since(&self, start: u64) -> f32 {
        self.between(start, self.now())
    }
}
