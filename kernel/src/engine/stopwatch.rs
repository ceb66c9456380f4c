//! Times an event, leaving out the time for which its thread had no core.
//!
//! Reading the thread's processor time takes a system call, so it is done only now and then, to
//! correct the wall clock.

use std::time::{Duration, Instant};

const BETWEEN_CORRECTIONS: Duration = Duration::from_micros(200);

#[derive(Default)]
pub(super) struct Stopwatch {
    /// A wall-clock time, and the thread's own time then.
    mark: Option<(Instant, Duration)>,
}

impl Stopwatch {
    pub fn start(&mut self) -> Instant {
        let now = Instant::now();
        if self.mark.is_some_and(|(then, _)| now - then < BETWEEN_CORRECTIONS) {
            return now;
        }
        self.mark = thread_time().map(|own| (now, own));
        Instant::now()
    }

    pub fn stop(&self, start: Instant) -> Duration {
        let elapsed = start.elapsed();
        let corrected = |(then, own): (Instant, Duration)| {
            Some(thread_time()?.saturating_sub(own).saturating_sub(start - then).min(elapsed))
        };
        self.mark.filter(|_| elapsed > BETWEEN_CORRECTIONS).and_then(corrected).unwrap_or(elapsed)
    }
}

fn thread_time() -> Option<Duration> {
    #[cfg(unix)]
    return cpu_time::ThreadTime::try_now().ok().map(|time| time.as_duration());
    #[cfg(not(unix))]
    None
}
