//! What an entry gives back: a result with the writes and effects that go with it.
//!
//! Every hit must hand out a copy that is the caller's own, so a value is stored only after an
//! inspection has found that it can be copied and measured.

use std::any::Any;

use serde::{Serialize, de::DeserializeOwned};

use crate::key::{Goal, Inspector, outcome_fingerprint};
use crate::refusal::{Cause, Refusal};
use crate::{codec, types};

/// What a block's result, and the state that it writes, must be.
#[diagnostic::on_unimplemented(
    message = "a cached block cannot return or write `{Self}`",
    note = "it must be `Clone + Serialize + DeserializeOwned + Send + Sync + 'static`"
)]
pub trait Storable: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {}

impl<T: Clone + Serialize + DeserializeOwned + Send + Sync + 'static> Storable for T {}

/// A stored value of any type.
pub(crate) trait Value: Any + Send + Sync {
    /// The value as bytes from which it is known to come back unchanged.
    fn encoded(&self) -> Result<Encoded, Refusal>;
}

/// A result and the rest of the outcome, which a hit clones.
pub(crate) struct Cloned<R, S>(pub (R, S));

/// A value whose type is not known until its block asks for it.
#[derive(Clone)]
pub(crate) struct Encoded {
    pub bytes: Vec<u8>,
    /// Whether each hit decodes it anew. Otherwise the first hit stores it in decoded form.
    pub stays_encoded: bool,
}

impl<R: Storable, S: Storable> Value for Cloned<R, S> {
    fn encoded(&self) -> Result<Encoded, Refusal> {
        Inspector::inspect(Goal::Encode, &self.0).verdict()?;
        let refusal = if size_of::<S>() == 0 { Refusal::of::<R> } else { Refusal::of::<(R, S)> };
        let bytes = codec::encode(&self.0).ok_or(refusal(Cause::SerializeFailed))?;
        let copy = codec::decode::<(R, S)>(&bytes).ok_or(refusal(Cause::ChangedByDecoding))?;
        if outcome_fingerprint(&copy)? != outcome_fingerprint(&self.0)? {
            return Err(refusal(Cause::ChangedByDecoding));
        }
        Ok(Encoded { bytes, stays_encoded: false })
    }
}

impl Value for Encoded {
    fn encoded(&self) -> Result<Encoded, Refusal> {
        Ok(self.clone())
    }
}

/// A value that is fit to be stored, with the memory that it keeps alive.
pub(crate) struct Measured {
    pub value: Box<dyn Value>,
    pub bytes: usize,
    /// The address and bytes of the content that it shares, perhaps with other entries.
    pub shared: Vec<(usize, usize)>,
}

impl Measured {
    pub fn encoded(value: Encoded) -> Self {
        let bytes = size_of::<Encoded>() + value.bytes.capacity();
        Self { value: Box::new(value), bytes, shared: Vec::new() }
    }

    pub fn new<R: Storable, S: Storable>(outcome: (R, S)) -> Result<Self, Refusal> {
        let bytes = size_of_val(&outcome);
        if const { !std::mem::needs_drop::<(R, S)>() } {
            return Ok(Self { value: Box::new(Cloned(outcome)), bytes, shared: Vec::new() });
        }
        let mut report = Inspector::inspect(Goal::Store, &outcome);
        if report.unknown_size.is_some() {
            types::learn_primitives();
            drop(codec::encode(&outcome).and_then(|bytes| codec::decode::<(R, S)>(&bytes)));
            report = Inspector::inspect(Goal::Store, &outcome);
        }
        // A clone of an `Arc` would make the caller's `get_mut` or `try_unwrap` fail, so each hit
        // builds a new one. That would part two clones of one `Arc`. For those the calls would fail
        // anyway, so they are kept as they are, but a value with both kinds cannot be stored.
        let has_lone_pointer = !report.lone_pointers.is_empty();
        if report.has_repeated_pointer && has_lone_pointer {
            report.unknown_size = None;
            return report.verdict().and(Err(Refusal::of::<R>(Cause::RepeatedPointer)));
        }
        // A value of unknown size is kept as bytes too, since those can be counted.
        if report.unknown_size.take().is_some() || has_lone_pointer {
            report.verdict()?;
            let encoded = Cloned(outcome).encoded()?;
            return Ok(Self::encoded(Encoded { stays_encoded: true, ..encoded }));
        }
        report.verdict()?;
        let bytes = bytes.saturating_add(report.heap);
        Ok(Self { value: Box::new(Cloned(outcome)), bytes, shared: report.shared })
    }
}
