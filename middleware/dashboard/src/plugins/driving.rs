//! When plugins drive a run, and what they can do then.
//!
//! A driver's turns depend on simulated time alone, not on where segments happen to end. So one
//! that decides from its rows makes the same changes on every engine.

use rewarp_kernel::{Change, Time};
use rewarp_model::InputError;

use super::Plugin;

/// Checks and schedules a change, or says why it is refused.
type MakeChange<'a> = &'a mut dyn FnMut(Change) -> Result<(), String>;

/// A run between two instants, as a plugin that drives it sees it.
pub struct DrivenRun<'a> {
    now: Time,
    make_change: MakeChange<'a>,
}

impl DrivenRun<'_> {
    /// The time of the next event.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Gives a parameter a new value from the next event on, as `--change` does.
    ///
    /// # Errors
    /// If the model has no such parameter, it cannot change, or the model refuses the value. The
    /// run then goes on without this change.
    pub fn set(&mut self, name: &str, value: impl ToString) -> Result<(), InputError> {
        (self.make_change)(Change::new(self.now, name, value)).map_err(InputError::new)
    }
}

#[derive(Default)]
pub(crate) struct DriverSchedule {
    /// The run's time at the previous call.
    before: Option<Time>,
}

impl DriverSchedule {
    /// Lets the plugins that are due drive the run. Returns the time at which the next one is due.
    pub fn drive<'a>(
        &mut self,
        plugins: impl Iterator<Item = &'a mut Box<dyn Plugin>>,
        now: Time,
        make_change: MakeChange,
    ) -> Option<Time> {
        let before = self.before.replace(now);
        let mut run = DrivenRun { now, make_change };
        let next_times = plugins.filter_map(|plugin| {
            let due = next_due(&**plugin, before.unwrap_or(now))?;
            if before.is_none() || due <= now {
                plugin.drive(&mut run);
            }
            next_due(&**plugin, now)
        });
        next_times.min()
    }
}

/// The first multiple of a plugin's period after `time`. A period of zero means every instant.
fn next_due(plugin: &dyn Plugin, time: Time) -> Option<Time> {
    let period = plugin.period()?.ticks().max(1);
    Some(Time::from_ticks((time.ticks() / period + 1).saturating_mul(period)))
}
