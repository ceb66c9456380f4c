//! Pause, step and pace: how far the run may go just now.

use std::time::{Duration, Instant};

use rewarp_kernel::{Delay, Time};
use rewarp_model::{InputError, input};

const BETWEEN_PACED_LEGS: Duration = Duration::from_millis(25);
/// A run that falls further behind its pace does not try to catch up.
const MOST_LAG: Duration = Duration::from_millis(500);

/// Reads simulated seconds for each real one.
pub fn pace(text: &str) -> Result<f64, InputError> {
    match input::number(text)? {
        pace @ 1e-9..=1e12 => Ok(pace),
        pace => Err(InputError::new(format!("{pace} is out of range (1e-9 to 1e12)"))),
    }
}

pub struct Throttle {
    is_paused: bool,
    step_until: Option<Time>,
    pace: Option<f64>,
    /// The command line's.
    own_pace: Option<f64>,
    /// When the last paced leg began, and how far it went.
    clock: Option<(Instant, Time)>,
}

impl Throttle {
    pub fn new(is_paused: bool, pace: Option<f64>) -> Self {
        Self { is_paused, step_until: None, pace, own_pace: pace, clock: None }
    }

    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub fn is_stepping(&self) -> bool {
        self.step_until.is_some()
    }

    pub fn pace(&self) -> Option<f64> {
        self.pace
    }

    pub fn pause(&mut self, is_paused: bool) {
        (self.is_paused, self.step_until, self.clock) = (is_paused, None, None);
    }

    pub fn step(&mut self, now: Time, span: Delay) {
        self.pause(true);
        self.step_until = Some(after(now, span.ticks().max(1)));
    }

    pub fn set_pace(&mut self, pace: Option<f64>) {
        (self.pace, self.clock) = (pace, None);
    }

    /// Undoes what browsers have asked for, and says whether that was anything.
    pub fn release(&mut self) -> bool {
        let was_held = self.is_paused || self.pace != self.own_pace;
        if was_held {
            *self = Self::new(false, self.own_pace);
        }
        was_held
    }

    /// The time before which events may run. One that is not after `now` holds the run.
    pub fn horizon(&mut self, now: Time) -> Option<Time> {
        self.step_until.take_if(|until| *until <= now);
        if self.is_paused {
            return self.step_until.or(Some(now));
        }
        let (pace, wall) = (self.pace?, Instant::now());
        let (then, reached) = self.clock.get_or_insert((wall, now));
        if wall - *then >= BETWEEN_PACED_LEGS {
            let ticks = ((wall - *then).min(MOST_LAG).as_nanos() as f64 * pace).ceil();
            (*then, *reached) = (wall, after((*reached).min(now), ticks as u64));
        }
        Some(*reached)
    }
}

pub fn after(time: Time, ticks: u64) -> Time {
    Time::from_ticks(time.ticks().saturating_add(ticks))
}
