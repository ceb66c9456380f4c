//! The settings that handlers can see. They are the same on every worker, and change only between
//! segments.

use crate::api::Ranks;
use crate::{Delay, Trace, walk};
use serde::Serialize;
use std::any::Any;
use std::sync::Arc;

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
    pub fingerprint: u64,
    /// A hash that is the same in every process, which the fingerprint need not be. Hosts compare
    /// it.
    #[cfg_attr(not(feature = "net"), expect(dead_code))]
    pub digest: u64,
}

impl Params {
    pub fn new<T: Serialize + Send + Sync + 'static>(value: T) -> Self {
        Self {
            fingerprint: walk::fingerprint(0, &value),
            digest: walk::digest(0, &value),
            value: Arc::new(value),
        }
    }
}
