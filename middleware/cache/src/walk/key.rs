//! A key: bytes that differ whenever a block's inputs differ.
//!
//! For one type, fixed-width numbers, variant indices and length prefixes make the bytes
//! unambiguous. Serde attributes such as `untagged` and `skip_serializing_if` let one type take
//! several shapes, so the key ends with a running hash of every kind and name met, which starts
//! from the block's concrete types.

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    Collection, Fields, Numbers, ODD, Scalar, Sink, Stop, Variant, Walked, hash_of_name, walk,
};
use crate::tracking::Tracked;

/// Up to this length, a key is hashed and compared in line, word by word: the calls would cost more
/// than the work (`benches/cache.rs`, "a hit on a small key").
const SHORT: usize = 64;

/// A point between two inputs.
#[derive(Clone, Copy, PartialEq)]
struct Boundary {
    bytes: usize,
    shape: u64,
    tracked: usize,
}

#[derive(Default)]
pub struct Key {
    pub(crate) bytes: Vec<u8>,
    /// The tracked values among the inputs, whose content is not in `bytes`.
    pub(crate) tracked: Vec<Tracked>,
    /// The hash of the bytes, once sealed.
    pub(crate) hash: u64,
    shape: u64,
    /// The start and end of each borrowed input.
    parts: Vec<[Boundary; 2]>,
}

impl Key {
    #[inline]
    pub(crate) fn start(&mut self, shape: u64) {
        self.bytes.clear();
        self.parts.clear();
        self.release();
        self.shape = shape;
    }

    /// Lets go of the tracked values, so that their owners can again change them in place.
    #[inline]
    pub(crate) fn release(&mut self) {
        if !self.tracked.is_empty() {
            self.tracked.clear();
        }
    }

    #[inline]
    fn boundary(&self) -> Boundary {
        Boundary { bytes: self.bytes.len(), shape: self.shape, tracked: self.tracked.len() }
    }

    /// Adds an input that [`still_holds`](Self::still_holds) can be asked about.
    #[inline(always)]
    pub(crate) fn push_part<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
        let start = self.boundary();
        walk(value, self)?;
        self.parts.push([start, self.boundary()]);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn seal(&mut self) {
        self.bytes.extend_from_slice(&self.shape.to_le_bytes());
        self.hash = if self.bytes.len() <= SHORT {
            let mix = |hash: u64, word: &[u8; 8]| {
                let product = u128::from(hash ^ u64::from_le_bytes(*word)) * u128::from(ODD);
                product as u64 ^ (product >> 64) as u64
            };
            // These words cover all that comes before the shape.
            self.bytes[..self.bytes.len() - 1].as_chunks().0.iter().fold(self.shape, mix)
        } else {
            xxh3_64(&self.bytes)
        };
    }

    /// Whether a sealed key has exactly these bytes.
    #[inline(always)]
    pub(crate) fn is(&self, stored: &[u8]) -> bool {
        let bytes = &self.bytes[..];
        if bytes.len() > SHORT || bytes.len() != stored.len() {
            return bytes == stored;
        }
        let mut words = bytes.as_chunks::<8>().0.iter().zip(stored.as_chunks().0);
        words.all(|(ours, theirs)| ours == theirs) && bytes.last_chunk::<8>() == stored.last_chunk()
    }

    /// Whether `value` is what the input numbered `part` was. A tracked value must be the very same
    /// one: an equal replacement might differ from the input of another call with this key.
    pub(crate) fn still_holds<T>(&self, part: usize, value: &T, scratch: &mut Key) -> bool
    where
        T: Serialize + ?Sized,
    {
        let [start, end] = self.parts[part];
        scratch.start(start.shape);
        let same = walk(value, scratch).is_ok()
            && scratch.shape == end.shape
            && scratch.bytes == self.bytes[start.bytes..end.bytes]
            && scratch.tracked == self.tracked[start.tracked..end.tracked];
        scratch.release();
        same
    }
}

impl Key {
    #[inline(always)]
    fn run(&mut self, kind: &'static str, count: usize, bytes: &[u8]) {
        self.name(kind);
        self.bytes.extend_from_slice(&count.to_le_bytes());
        // Some processors take a slow path to copy nothing from an empty slice's dangling address.
        if !bytes.is_empty() {
            self.bytes.extend_from_slice(bytes);
        }
    }

    #[inline(always)]
    fn name(&mut self, name: &'static str) {
        self.shape = self.shape.wrapping_mul(ODD).wrapping_add(hash_of_name(name));
    }
}

impl Sink for Key {
    type Opened = usize;

    #[inline(always)]
    fn scalar<N: Scalar>(&mut self, scalar: N) {
        self.name(N::KIND.name());
        self.bytes.extend_from_slice(scalar.bytes().as_ref());
    }

    #[inline(always)]
    fn bytes(&mut self, bytes: &[u8], is_text: bool) {
        self.run(if is_text { "str" } else { "bytes" }, bytes.len(), bytes);
    }

    #[inline(always)]
    fn numbers(&mut self, numbers: Numbers) {
        self.run(numbers.name, numbers.count, numbers.bytes);
    }

    #[inline(always)]
    fn option(&mut self, is_some: bool) {
        self.name("Option");
        self.bytes.push(is_some.into());
    }

    #[inline(always)]
    fn variant(&mut self, variant: Variant) {
        self.name(variant.of);
        self.bytes.extend_from_slice(&variant.index.to_le_bytes());
    }

    #[inline(always)]
    fn unit(&mut self, name: &'static str) {
        self.name(name);
    }

    #[inline(always)]
    fn newtype(&mut self, name: &'static str) {
        self.name(name);
    }

    #[inline(always)]
    fn begin_fields(&mut self, fields: Fields) {
        if let Some(name) = fields.of {
            self.name(name);
        }
        self.name("(");
    }

    #[inline(always)]
    fn field(&mut self, name: &'static str) {
        self.name(name);
    }

    #[inline(always)]
    fn end_fields(&mut self) {
        self.name(")");
    }

    #[inline(always)]
    fn open(&mut self, collection: Collection) -> Result<usize, Stop> {
        self.name(if collection.is_map { "{" } else { "[" });
        self.bytes.extend_from_slice(&0usize.to_le_bytes());
        Ok(self.bytes.len())
    }

    #[inline(always)]
    fn close(&mut self, opened: usize, count: usize) {
        self.bytes[opened - size_of::<usize>()..opened].copy_from_slice(&count.to_le_bytes());
    }
}
