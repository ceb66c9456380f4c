//! Keys: bytes that differ whenever a body could tell two inputs apart.
//!
//! A value reaches a key by one of two [`Route`]s. [`CacheKey`] is exact. `Serialize` may write less
//! than a value holds, so it is checked in two steps. The [`Key`] stops before any type whose
//! `Serialize` is unsafe to call, and the [`Inspector`] accounts for the rest of the value before
//! an entry is stored under a new shape of key. A hit needs no inspection, since only keys that
//! passed one are ever stored.

mod cache_key;
mod content;
mod derived;
mod inspect;
mod json;
mod listing;
mod route;
mod shape;
mod short;
mod stack;
mod standard;
mod steps;
mod writer;

pub use cache_key::CacheKey;
pub(crate) use cache_key::sink_as;
pub(crate) use content::{Exact, outcome_fingerprint};
pub use derived::Derived;
pub(crate) use inspect::{Goal, Inspector, Report};
pub(crate) use json::json_key;
pub use listing::forms_of;
pub use route::{ByCacheKey, BySerde, Opaque, PrefersCacheKey, Route};
pub(crate) use short::KeyWords;
pub use short::ShortKey;
pub use steps::{ignored_field, trusted_field};
pub use writer::Key;
pub(crate) use writer::{Role, same_bytes};
