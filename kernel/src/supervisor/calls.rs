//! A run's options for external calls, and the caller that follows from them.

use super::RunOptions;
use crate::lp::CallContext;
use crate::{Balance, Error};
use rewarp_cache::JournalError;
use rewarp_cache::embed::{Broker, Caller, Limits, has_external_blocks};
use std::path::PathBuf;

#[derive(Clone, Default)]
pub(crate) struct CallOptions {
    pub limits: Limits,
    pub journal: Option<PathBuf>,
    pub is_replay: bool,
    /// The run itself sets this, if the program has an external block.
    pub caller: Option<Caller>,
}

impl CallOptions {
    pub fn refusal(&self) -> Option<String> {
        match self.limits {
            Limits { in_flight: Some(0), .. } => Some("calls in flight must be at least 1".into()),
            Limits { waste: Some(share), .. } if !(0.0..=f64::MAX).contains(&share) => {
                Some(format!("the share of wasted calls must be a number from 0 up, not {share}"))
            }
            _ if self.is_replay && self.journal.is_none() => {
                Some("a replay needs a journal".into())
            }
            _ => None,
        }
    }
}

impl RunOptions {
    /// Opens the journal and makes the run's caller, unless that has been done.
    pub fn open_calls(&mut self) -> Result<(), Error> {
        let CallOptions { limits, journal, is_replay, caller: None } = &self.calls else {
            return Ok(());
        };
        if journal.is_none() && !has_external_blocks() {
            return Ok(());
        }
        let refused = |error: JournalError| Error::Setup(error.to_string());
        let caller = match (journal, Caller::installed()) {
            (None, _) => Caller::of(&self.cache()).for_run(*limits),
            (Some(path), Some(installed)) => {
                installed.adopt_journal(path, *is_replay).map_err(refused)?;
                installed.for_run(*limits)
            }
            (Some(path), None) => {
                Caller::new(&Broker::with_journal(path, *is_replay).map_err(refused)?, *limits)
            }
        };
        if has_external_blocks() {
            self.calls.caller = Some(caller);
            // To measure the load, workers stop running ahead, which leaves calls unused.
            if self.balance == Balance::Auto {
                self.balance = Balance::Off;
            }
        }
        Ok(())
    }

    pub fn call_context(&self) -> Option<CallContext> {
        self.calls.caller.clone().map(|caller| CallContext { caller, cache: self.cache() })
    }
}

/// Runs `work` so that the calls of this thread, as in a sampler or a hook, are the run's.
pub(crate) fn scope<R>(caller: Option<Caller>, work: impl FnOnce() -> R) -> R {
    match caller {
        Some(caller) => caller.scope(work),
        None => work(),
    }
}
