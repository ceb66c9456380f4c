//! Chooses the calendar's day width and length from the events that have just run, so that speed
//! does not depend on a model's unit of time.
//!
//! The choice is made so seldom that rebuilding the calendar takes constant time per event.

use super::calendar::{Calendar, Shape};
use crate::Time;

pub(super) const UNTUNED: Shape = Shape { day_bits: 0, days: 64 };

/// The pending events should span about this many days, so that few new ones arrive for today.
const DAYS_FOR_ALL: usize = 12;
/// The fewest and the most events that a day should hold.
const EVENTS_PER_DAY: (usize, usize) = (1, 128);
const FIRST_PERIOD: usize = 256;
const SHORTEST_PERIOD: usize = 1_024;

pub(super) struct Tuning {
    period: usize,
    left: usize,
    /// The time at which the period began, unless it is the first.
    began: Option<Time>,
    latest: Time,
    distinct_times: usize,
    late: usize,
}

impl Tuning {
    pub fn new() -> Self {
        // The first period has one event, and only finds the time at which events begin.
        Self { period: 1, left: 1, began: None, latest: Time::ZERO, distinct_times: 0, late: 0 }
    }

    /// Counts an event that runs, and returns whether the period is over.
    #[inline(always)]
    pub fn count(&mut self, time: Time) -> bool {
        self.distinct_times += usize::from(time != self.latest);
        self.latest = time;
        self.left -= 1;
        self.left == 0
    }

    /// Counts an event that arrived for today or before.
    #[inline]
    pub fn count_late(&mut self) {
        self.late += 1;
    }

    pub fn latest(&self) -> Time {
        self.latest
    }

    /// Starts the next period, and returns a shape if the calendar should be rebuilt.
    pub fn retune(&mut self, calendar: &Calendar, events: usize, slots: usize) -> Option<Shape> {
        let better = self.began.and_then(|began| self.better_shape(began, calendar, events));
        let period = if self.began.is_none() { FIRST_PERIOD } else { slots.max(SHORTEST_PERIOD) };
        let began = Some(self.latest);
        *self = Self { period, left: period, began, distinct_times: 0, late: 0, ..*self };
        better
    }

    fn better_shape(&self, began: Time, calendar: &Calendar, events: usize) -> Option<Shape> {
        let old = calendar.shape();
        let mut shape = old;
        let per_day = (events / DAYS_FOR_ALL).clamp(EVENTS_PER_DAY.0, EVENTS_PER_DAY.1);
        if self.latest > began {
            let gap = self.latest.since(began).ticks() as f64 / self.distinct_times as f64;
            // Where many events share each time, one time is enough for a day.
            let times_per_day = per_day as f64 * self.distinct_times as f64 / self.period as f64;
            let bits = (gap * times_per_day.max(0.5)).log2().clamp(0.0, 62.0);
            if (bits - f64::from(old.day_bits)).abs() > 0.8 {
                shape.day_bits = bits.round() as u32;
            }
        }
        let days = (events * 8 / per_day).next_power_of_two().max(UNTUNED.days);
        if days > old.days || days * 8 <= old.days {
            shape.days = days;
        }
        // Peeking at a distant event moves today to that event's day. Earlier events that arrive
        // afterwards then all miss the calendar, until it is rebuilt.
        let stranded = self.late > self.period / 2 && calendar.days_past(self.latest) > 64;
        (shape != old || stranded).then_some(shape)
    }
}
