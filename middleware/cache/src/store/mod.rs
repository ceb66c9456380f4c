//! Where entries live: a table per thread, in front of a shared one that holds the costly entries.
//!
//! An entry is charged to its partition once, for as long as any table holds it, and the charges
//! never exceed the partition's budget.

mod budget;
mod entry;
mod erased;
mod masks;
mod partition;
mod recent;
mod table;
mod value;

pub(crate) use budget::{Account, Charge};
pub(crate) use entry::{Entry, Identity};
pub(crate) use masks::{Mask, Masks};
pub(crate) use partition::{LocalTable, Partition};
pub(crate) use recent::RecentHits;
pub(crate) use table::Table;
pub use value::Storable;
pub(crate) use value::{Cloned, Encoded, Measured, Value};
