//! Which events `--trace` writes.

use std::ops::RangeInclusive;

use rewarp_kernel::{LpId, Time, Trace};
use rewarp_model::InputError;
use serde::{Deserialize, Serialize};

/// The trace options. Setting any of the filters also turns tracing on.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Tracing {
    pub all: bool,
    pub lps: Option<Vec<RangeInclusive<usize>>>,
    pub from: Option<Time>,
    pub until: Option<Time>,
}

impl Tracing {
    pub fn trace(&self) -> Result<Option<Trace>, InputError> {
        if *self == Self::default() {
            return Ok(None);
        }
        if self.until.is_some_and(|until| until <= self.from.unwrap_or(Time::ZERO)) {
            return Err(InputError::new("--trace-until must be later than --trace-from"));
        }
        let mut trace = Trace::all();
        if let Some(ranges) = &self.lps {
            trace = trace.lps(ranges.iter().cloned().flatten().map(LpId::from_index));
        }
        let trace = self.from.into_iter().fold(trace, Trace::from);
        Ok(Some(self.until.into_iter().fold(trace, Trace::until)))
    }
}
