//! The names that have changed since version 0.1.0, at their old paths.

#[doc(hidden)]
#[deprecated(note = "renamed to `TrackedGrid`")]
pub type Grid<T> = crate::TrackedGrid<T>;

#[doc(hidden)]
#[deprecated(note = "renamed to `CacheStats`")]
pub type Stats = crate::CacheStats;

#[doc(hidden)]
#[deprecated(note = "renamed to `MismatchKind`")]
pub use crate::MismatchKind as Fault;

#[doc(hidden)]
#[deprecated(note = "renamed to `embed`")]
pub use crate::embed as host;
