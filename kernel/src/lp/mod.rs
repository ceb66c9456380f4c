//! The LPs of a worker: where they are stored, how one event runs on them, and how their states are
//! saved, encoded and moved.
//!
//! Nothing here decides which event runs next. That is the engines' job.

mod encoding;
mod erased;
mod partition;
mod placement;
mod share;
mod sort;
mod state_saving;
mod store;
mod totals;
mod waiting;

pub(crate) use encoding::{Detail, EncodeError};
pub(crate) use erased::{
    AnyPartition, PartitionType, Partitions, erase, partition_type, sorted_states, unerase,
};
pub(crate) use partition::{BeforeStart, Partition};
pub(crate) use placement::{BUCKETS, Placement, WorkerId, bucket_of};
pub use share::Share;
pub(crate) use sort::sort_by_id;
pub(crate) use state_saving::{Saved, StateSaver};
pub(crate) use store::{
    EffectSink, LocalIndex, Lp, LpCounters, LpStore, StoreChange, Task, TaskEvent, TaskRunner,
};
pub(crate) use totals::{EventStatus, Totals};
pub(crate) use waiting::{CallContext, Handled, Job, WaitingHandlers, must_wait};
