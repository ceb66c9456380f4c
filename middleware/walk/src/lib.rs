//! Walks any `Serialize` value without building its serialised form.
//!
//! One serialiser does the walking, and a [`Sink`] decides what to make of it: a digest, a cache
//! key, a size or a line of text. The sink is told everything that serde shows, in serde's order.
//! This crate serves the rest of rewarp and may change in any release.

mod downcast;
mod numbers;
mod part;
mod scalar;
mod sink;
mod walker;

pub use downcast::sink_of;
pub use numbers::Numbers;
pub use part::Part;
pub use scalar::{Scalar, ScalarKind};
pub use sink::{Collection, Fields, Sink, Stop, Variant, Walked};
pub use walker::walk;

/// The name of a struct field that holds content for which a fingerprint beside it stands.
///
/// A walk that only identifies or measures a value skips every field of this name, and so takes
/// constant time over large shared content.
pub const CONTENT_FIELD: &str = "$content";
