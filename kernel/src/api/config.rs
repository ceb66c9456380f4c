//! The settings that handlers can see. They are the same on every worker, and change only between
//! segments.

use crate::api::Ranks;
use crate::{Delay, Helpers, Trace, walk};
use rewarp_cache::embed::{Inexact, exact_fingerprint};
use serde::Serialize;
use std::any::Any;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub(crate) struct Config {
    pub seed: u64,
    pub ranks: Ranks,
    /// The number of initial LPs.
    pub lp_count: usize,
    pub lookahead: Delay,
    pub params: Params,
    /// Whether anything reads emitted rows. If not, `Context::emit` does nothing.
    pub emits_rows: bool,
    pub instrumentation: Option<Instrumentation>,
    pub helpers: Option<Arc<Helpers>>,
}

/// An output that the kernel itself adds for each event.
#[derive(Clone)]
pub(crate) enum Instrumentation {
    Trace(Trace),
    /// A hash of the LP's past and state, by which a check compares engines.
    Audit,
}

#[derive(Clone)]
pub(crate) struct Params {
    pub value: Arc<dyn Any + Send + Sync>,
    type_name: &'static str,
    /// What stands for the value in a cache key. It is computed when a cached block first needs it.
    fingerprint: Arc<OnceLock<Result<u128, Inexact>>>,
    compute_fingerprint: fn(&dyn Any) -> Result<u128, Inexact>,
    /// A hash that is the same in every process, which the fingerprint need not be. Hosts compare
    /// it.
    #[cfg_attr(not(feature = "hosts"), expect(dead_code))]
    pub digest: u64,
}

impl Params {
    pub fn new<T: Serialize + Send + Sync + 'static>(value: T) -> Self {
        Self {
            fingerprint: Arc::default(),
            compute_fingerprint: |value| {
                exact_fingerprint(value.downcast_ref::<T>().expect("it is given this value"))
            },
            digest: walk::digest(0, &value),
            value: Arc::new(value),
            type_name: std::any::type_name::<T>(),
        }
    }

    #[cold]
    #[track_caller]
    pub fn refuse(&self, wanted: &str) -> ! {
        match self.type_name {
            "()" => panic!("the simulation has no params of type {wanted}: it was given none"),
            given => panic!("the simulation has no params of type {wanted}: they are a {given}"),
        }
    }

    pub fn fingerprint(&self) -> Result<u128, Inexact> {
        *self.fingerprint.get_or_init(|| (self.compute_fingerprint)(&*self.value))
    }
}
