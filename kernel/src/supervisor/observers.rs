//! Where the results of a run go while it runs: files, and the user's callbacks.
//!
//! All callbacks are called on the supervisor's thread, and see only what has committed.

use super::control::Controller;
use crate::api::{EmittedRow, Key};
use crate::lp::{AnyPartition, sorted_states};
use crate::{Delay, Error, Fault, Process, Progress, Row, Sample, SlowHandler, Time, Trace};
use std::ops::RangeInclusive;
use std::path::PathBuf;

pub(crate) type Callback<T> = Box<dyn FnMut(&T)>;
type Preparation = Box<dyn FnOnce() -> Result<(), Error>>;

#[derive(Default)]
pub(crate) struct Observers {
    /// These run once the run is accepted, before it writes anything.
    pub preparations: Vec<Preparation>,
    pub folder: Option<PathBuf>,
    pub rows: Vec<Callback<Row>>,
    pub trace: Option<Trace>,
    pub samplers: Option<Box<dyn Samplers>>,
    /// Whether samples are taken even if nothing reads their rows.
    pub needs_samples: bool,
    pub controller: Option<Box<dyn Controller>>,
    pub progress: Option<Callback<Progress>>,
    pub slow_handler: Option<Callback<SlowHandler>>,
    /// For a check: gets each committed event's key, and a hash of its LP afterwards.
    pub audit: Option<Callback<(Key, u64)>>,
    /// Whether commit hooks are dropped, as in a check.
    pub drops_hooks: bool,
    pub checkpoint: Option<PathBuf>,
    #[cfg(feature = "hosts")]
    pub checkpoint_in_parts: bool,
    pub checkpoint_every: Option<Delay>,
    pub checkpoint_on: Option<std::sync::Arc<std::sync::atomic::AtomicBool>>,
    pub label: String,
}

impl Observers {
    /// Whether a file or a callback reads rows.
    pub fn read_rows(&self) -> bool {
        self.folder.is_some() || !self.rows.is_empty()
    }

    /// Whether anything may read rows, a controller included.
    pub fn may_read_rows(&self) -> bool {
        self.read_rows() || self.controller.is_some()
    }
}

/// A callback that samples all states, and the simulated time between its samples.
pub(crate) type Sampler<P> = (Delay, Box<dyn FnMut(&mut Sample<P>)>);

type RowSink<'a> = &'a mut dyn FnMut(Time, Result<EmittedRow, Fault>) -> Result<(), Error>;

/// The samplers of a run, without the model's types.
pub(crate) trait Samplers {
    fn has_zero_period(&self) -> bool;
    /// The time of the first sample at or after `time`.
    fn next_from(&self, time: Time) -> Option<Time>;
    /// Takes all samples that are due at `times`, and gives their rows to `sink`.
    fn take(
        &mut self,
        times: RangeInclusive<Time>,
        partitions: &[&dyn AnyPartition],
        sink: RowSink,
    ) -> Result<(), Error>;
}

impl<P: Process> Samplers for Vec<Sampler<P>> {
    fn has_zero_period(&self) -> bool {
        self.iter().any(|(every, _)| *every == Delay::ZERO)
    }

    fn next_from(&self, time: Time) -> Option<Time> {
        self.iter().map(|(every, _)| time.round_up(*every)).min()
    }

    fn take(
        &mut self,
        times: RangeInclusive<Time>,
        partitions: &[&dyn AnyPartition],
        sink: RowSink,
    ) -> Result<(), Error> {
        let states = sorted_states::<P>(partitions);
        let (mut from, mut result) = (*times.start(), Ok(()));
        while let Some(now) = self.next_from(from).filter(|now| now <= times.end())
            && result.is_ok()
        {
            let mut emit = |row| {
                if result.is_ok() {
                    result = sink(now, row);
                }
            };
            for (_, sampler) in self.iter_mut().filter(|(every, _)| now.round_up(*every) == now) {
                sampler(&mut Sample { now, states: &states, sink: &mut emit });
            }
            from = now.next_tick();
        }
        result
    }
}
