//! The studies' clock. It counts this process's CPU time, so that other programs on the machine
//! barely affect a finding. Outside Unix, where that clock is too coarse, it counts wall-clock
//! time.

use rewarp_cache::Clock;

#[derive(Clone, Copy)]
pub struct Stopwatch(Start);

#[cfg(unix)]
type Start = cpu_time::ProcessTime;
#[cfg(not(unix))]
type Start = std::time::Instant;

impl Stopwatch {
    pub fn start() -> Self {
        Self(Start::now())
    }

    pub fn elapsed(self) -> std::time::Duration {
        self.0.elapsed()
    }
}

impl Clock for Stopwatch {
    fn now(&self) -> u64 {
        self.elapsed().as_nanos() as u64
    }
}
