//! One stored call. Only its measured cost ever changes.

use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Charge, Mask, erased::Erased};
use crate::tracking::Read;
use crate::{codec, walk};

/// What a block's result, and the state that it writes, must be.
#[diagnostic::on_unimplemented(
    message = "a cached block cannot return or write `{Self}`",
    note = "it must be `Clone + Serialize + DeserializeOwned + Send + Sync + 'static`"
)]
pub trait Storable: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {}

impl<T: Clone + Serialize + DeserializeOwned + Send + Sync + 'static> Storable for T {}

/// A result, with the writes and effects that go with it.
pub(crate) trait Value: Any + Send + Sync {
    fn encoded(&self) -> Option<Encoded>;
}

pub(crate) struct Stored<V>(pub V);

impl<V: Storable> Value for Stored<V> {
    fn encoded(&self) -> Option<Encoded> {
        Some(Encoded {
            fingerprint: walk::stable_fingerprint(&self.0).ok()?,
            bytes: codec::encode(&self.0)?,
        })
    }
}

/// A value from outside this process, whose type is not known until its block asks for it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Encoded {
    fingerprint: u128,
    pub bytes: Vec<u8>,
}

impl Encoded {
    /// The value, unless it came back changed, as some serde attributes make it.
    pub fn decode<V: Storable>(&self) -> Option<V> {
        let value = codec::decode(&mut &self.bytes[..])?;
        (walk::stable_fingerprint(&value).ok()? == self.fingerprint).then_some(value)
    }
}

impl Value for Encoded {
    fn encoded(&self) -> Option<Encoded> {
        Some(self.clone())
    }
}

/// The calls that an entry answers.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub hash: u64,
    pub key: Box<[u8]>,
    pub mask: Mask,
    /// One for each tracked input.
    pub reads: Box<[Read]>,
}

impl Identity {
    /// The size of an entry with this identity and a value of `value_bytes`.
    pub fn entry_bytes(&self, value_bytes: usize) -> usize {
        /// The entry, its allocations' rounding, and its slots in tables that are partly empty.
        const FIXED: usize = 304;
        FIXED
            + self.key.len()
            + self.reads.iter().map(Read::heap_bytes).sum::<usize>()
            + value_bytes
    }
}

pub(crate) struct Entry {
    pub identity: Identity,
    value: Erased,
    /// The bits of an `f32` of nanoseconds.
    cost: AtomicU32,
    is_confirmed: AtomicBool,
    pub charge: Charge,
}

impl Entry {
    pub fn new(identity: Identity, value: Box<dyn Value>, cost: f32, charge: Charge) -> Self {
        let value = Erased::new(value);
        Self { identity, value, cost: cost.to_bits().into(), is_confirmed: false.into(), charge }
    }

    #[inline]
    pub fn value<V: Value>(&self) -> Option<&V> {
        self.value.get()
    }

    pub fn encoded(&self) -> Option<Encoded> {
        self.value.encoded()
    }

    /// The nanoseconds that a hit saves.
    #[inline]
    pub fn cost(&self) -> f32 {
        f32::from_bits(self.cost.load(Relaxed))
    }

    /// Whether the cost was measured twice. Once can be far too high: the code was cold, or the
    /// thread was paused.
    pub fn is_confirmed(&self) -> bool {
        self.is_confirmed.load(Relaxed)
    }

    pub fn confirm(&self, cost: f32) {
        self.cost.store(cost.min(self.cost()).to_bits(), Relaxed);
        self.is_confirmed.store(true, Relaxed);
    }
}
