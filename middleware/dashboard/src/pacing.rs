//! Pause, step and pace: how far in simulated time the run may advance at this moment.

use std::time::{Duration, Instant};

use rewarp_kernel::{Delay, Time};
use rewarp_model::{InputError, input};

const PACED_SEGMENT: Duration = Duration::from_millis(25);
/// A run that falls further behind its pace does not try to catch up.
const MAX_LAG: Duration = Duration::from_millis(500);

/// Reads a pace, in simulated seconds per real second.
pub fn read_pace(text: &str) -> Result<f64, InputError> {
    match input::number(text)? {
        pace @ 1e-9..=1e12 => Ok(pace),
        pace => Err(InputError::new(format!("{pace} is out of range (1e-9 to 1e12)"))),
    }
}

pub struct Pacing {
    is_paused: bool,
    step_until: Option<Time>,
    pace: Option<f64>,
    /// The pace given on the command line.
    initial_pace: Option<f64>,
    /// When the last paced segment began, and the simulated time at which it ends.
    clock: Option<(Instant, Time)>,
}

impl Pacing {
    pub fn new(is_paused: bool, pace: Option<f64>) -> Self {
        Self { is_paused, step_until: None, pace, initial_pace: pace, clock: None }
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

    /// Ends a pause and restores the initial pace, for when the last browser has left. Returns
    /// whether that changed anything.
    pub fn release(&mut self) -> bool {
        let was_held = self.is_paused || self.pace != self.initial_pace;
        if was_held {
            *self = Self::new(false, self.initial_pace);
        }
        was_held
    }

    /// The time before which events may run, or `None` for no limit. A time at or before `now`
    /// means that the run must wait.
    pub fn horizon(&mut self, now: Time) -> Option<Time> {
        self.step_until.take_if(|until| *until <= now);
        if self.is_paused {
            return self.step_until.or(Some(now));
        }
        let (pace, wall) = (self.pace?, Instant::now());
        let (then, reached) = self.clock.get_or_insert((wall, now));
        if wall - *then >= PACED_SEGMENT {
            let ticks = ((wall - *then).min(MAX_LAG).as_nanos() as f64 * pace).ceil();
            (*then, *reached) = (wall, after((*reached).min(now), ticks as u64));
        }
        Some(*reached)
    }
}

pub fn after(time: Time, ticks: u64) -> Time {
    Time::from_ticks(time.ticks().saturating_add(ticks))
}
