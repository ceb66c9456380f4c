//! The types that a model sees: time, ids, the order of events, `Process`, `Context` and errors.
//!
//! Nothing here knows of engines, workers or hosts, so no result can depend on them.

mod change;
mod config;
mod engine;
mod error;
mod id;
mod order;
mod output;
mod process;
mod random;
mod row;
mod site;
mod time;
mod trace;

pub use change::Change;
pub(crate) use config::{Config, Instrumentation, Params};
pub use engine::{Engine, MAX_LPS, MAX_THREADS};
#[cfg(feature = "hosts")]
pub use error::NetError;
pub use error::{CheckpointError, Error, Fault, Violation, ViolationKind};
pub use id::{LpId, Timer};
pub use order::Phase;
pub(crate) use order::{Key, MAX_DEPTH, Ranks, Stage};
pub(crate) use output::{Output, Outputs};
pub(crate) use process::{Action, EventBody, JobTime, KeyedEvent, fingerprint};
pub use process::{Context, Emitter, Helpers, Kind, Process, short_type_name};
pub use random::Random;
pub(crate) use row::EmittedRow;
pub use row::{FieldValue, Row, Sample};
pub use site::Site;
pub use time::{Delay, Time};
pub use trace::Trace;
