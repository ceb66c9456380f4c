//! What is fixed for a whole leg and read by every worker.

use crate::order::Ranks;
use crate::{Delay, Trace, walk};
use serde::Serialize;
use std::any::Any;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Setting {
    pub seed: u64,
    pub ranks: Ranks,
    /// The number of initial LPs.
    pub lp_count: usize,
    pub lookahead: Delay,
    pub params: Params,
    /// Whether anything takes emitted rows.
    pub listening: bool,
    pub watch: Option<Watch>,
}

/// What the kernel itself notes about each event.
#[derive(Clone)]
pub(crate) enum Watch {
    Trace(Trace),
    /// A hash of the LP's past and state, by which a check compares engines.
    Audit,
}

#[derive(Clone)]
pub(crate) struct Params {
    pub value: Arc<dyn Any + Send + Sync>,
    pub fingerprint: u64,
    /// Unlike the fingerprint, it is the same in every process.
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
