//! The 128-bit fingerprints that `Shared` and `TrackedGrid` show their users and write into files.
//!
//! They cover what serde writes, and are the same on all hosts of one byte order and word size.
//! Digests and checkpoints contain them, so their values must never change.

use rewarp_walk::{
    Collection, Fields, Numbers, Scalar, Sink, Stop, Variant, Walked, sink_of, walk,
};
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128;

use crate::random::GOLDEN;

/// A fingerprint in which the order of a map's entries counts.
pub(crate) fn ordered_fingerprint<T: Serialize + ?Sized>(value: &T) -> Result<u128, Stop> {
    Fingerprinter::<false>::of(value).map(|(fingerprint, _)| fingerprint)
}

/// A fingerprint that ignores the order of a map's entries, and so is the same in every run, and
/// then the [`ordered_fingerprint`]. For most values they are equal, and one walk gives both.
pub(crate) fn stable_and_ordered_fingerprints<T: Serialize + ?Sized>(
    value: &T,
) -> Result<(u128, u128), Stop> {
    let (stable, may_differ) = Fingerprinter::<true>::of(value)?;
    Ok((stable, if may_differ { ordered_fingerprint(value)? } else { stable }))
}

/// Whether `serializer` is that of [`ordered_fingerprint`]. A value that asks is taken to write
/// itself in another form if so.
#[inline(always)]
pub(crate) fn is_ordered_fingerprint<S>(serializer: &mut S) -> bool {
    if let Some(stable) = sink_of::<Fingerprinter<true>, _>(serializer) {
        stable.may_differ = true;
    }
    sink_of::<Fingerprinter<false>, _>(serializer).is_some()
}

/// Sorts the pieces of `bytes` that begin at `starts`, of which the last runs to the end.
pub(crate) fn sort_pieces(bytes: &mut Vec<u8>, starts: &[usize]) {
    let mut pieces: Vec<_> = starts.iter().rev().map(|&at| bytes.split_off(at)).collect();
    pieces.sort_unstable();
    bytes.extend(pieces.concat());
}

/// A hash of a name, which folds to a constant where the name is one.
#[inline(always)]
fn hash_of_name(name: &str) -> u64 {
    let (words, rest) = name.as_bytes().as_chunks::<8>();
    let mix = |hash: u64, word: u64| (hash.rotate_left(29) ^ word).wrapping_mul(GOLDEN);
    let hash = words.iter().fold(1, |hash, word| mix(hash, u64::from_le_bytes(*word)));
    mix(hash, rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))
}

/// With `SORTED`, the entries of each map are put in order first.
struct Fingerprinter<const SORTED: bool> {
    bytes: Vec<u8>,
    /// Whether the other kind of fingerprint might come out differently.
    may_differ: bool,
}

impl<const SORTED: bool> Fingerprinter<SORTED> {
    fn of<T: Serialize + ?Sized>(value: &T) -> Result<(u128, bool), Stop> {
        let mut sink = Self { bytes: Vec::with_capacity(1024), may_differ: false };
        walk(value, &mut sink)?;
        Ok((xxh3_128(&sink.bytes), sink.may_differ))
    }

    #[inline]
    fn run(&mut self, kind: &'static str, count: usize, bytes: &[u8]) {
        self.name(kind);
        self.bytes.extend_from_slice(&(count as u64).to_le_bytes());
        self.bytes.extend_from_slice(bytes);
    }

    #[inline]
    fn name(&mut self, name: &'static str) {
        self.bytes.extend_from_slice(&((hash_of_name(name) >> 32) as u32).to_le_bytes());
    }
}

impl<const SORTED: bool> Sink for Fingerprinter<SORTED> {
    /// Where each entry starts, if the collection is a map that is to be sorted.
    type Opened = Option<Vec<usize>>;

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

    fn open(&mut self, collection: Collection) -> Result<Self::Opened, Stop> {
        self.name(if collection.is_map { "{" } else { "[" });
        self.may_differ |= collection.is_map;
        Ok((SORTED && collection.is_map).then(Vec::new))
    }

    fn begin_item(&mut self, starts: &mut Self::Opened) -> Walked {
        if let Some(starts) = starts {
            starts.push(self.bytes.len());
        }
        Ok(())
    }

    fn close(&mut self, starts: Self::Opened, _: usize) {
        if let Some(starts) = starts {
            sort_pieces(&mut self.bytes, &starts);
        }
        self.name("]");
    }
}
