//! Builds a key from a call's inputs.
//!
//! Fixed-width numbers, variant indices and length prefixes make the bytes unambiguous for one
//! sequence of types. The key ends with its [`Shape`], which stands for that sequence.

use rewarp_walk::{Collection, Fields, Numbers, Part, Scalar, Sink, Stop, Variant, Walked, walk};
use serde::Serialize;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use super::derived::Form;
use super::shape::{Shape, Token};
use super::stack::StackLimit;
use crate::fingerprint::sort_pieces;
use crate::random::GOLDEN;
use crate::refusal::{Cause, Refusal};
use crate::tracking::TrackedInputs;
use crate::types::{self, Class, Container, Pointer, TypeInfo, peek};

/// Up to this length, a key is hashed and compared in line, word by word: the calls would cost more
/// than the work (`benches/cache.rs`, "A hit on a small key").
pub(super) const SHORT: usize = 64;

/// The hash of a sealed key of at most [`SHORT`] bytes.
#[inline(always)]
pub(super) fn hash_short(bytes: &[u8], shape: Shape) -> u64 {
    let mix = |hash: u64, word: &[u8; 8]| {
        let product = u128::from(hash ^ u64::from_le_bytes(*word)) * u128::from(GOLDEN);
        product as u64 ^ (product >> 64) as u64
    };
    // Without its last byte, the key's whole words cover all that comes before the shape.
    bytes[..bytes.len() - 1].as_chunks().0.iter().fold(shape.0, mix)
}

/// Compares two sealed keys.
#[inline(always)]
pub(crate) fn same_bytes(ours: &[u8], theirs: &[u8]) -> bool {
    if ours.len() != theirs.len() {
        return false;
    }
    if ours.len() > SHORT {
        return ours == theirs;
    }
    let mut words = ours.as_chunks::<8>().0.iter().zip(theirs.as_chunks().0);
    words.all(|(ours, theirs)| ours == theirs) && ours.last_chunk::<8>() == theirs.last_chunk()
}

/// What a key is being built for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Role {
    #[default]
    Lookup,
    /// A call whose body will run. The key holds on to its tracked inputs.
    Miss,
    /// The fingerprint of shared content, in which nothing is tracked.
    Content,
    /// The fingerprint by which two outcomes are compared.
    Outcome,
}

/// A point between two inputs.
#[derive(Clone, Copy)]
struct Boundary {
    bytes: usize,
    shape: Shape,
    tracked: usize,
    pointers: usize,
    ignored: usize,
}

/// A key, and the buffers in which the next one is built.
#[derive(Default)]
pub struct Key {
    pub(crate) bytes: Vec<u8>,
    /// The tracked values among the inputs, whose content is not in `bytes`.
    pub(crate) tracked: TrackedInputs,
    /// The hash of the bytes, once sealed.
    pub(crate) hash: u64,
    role: Role,
    shape: Shape,
    limit: usize,
    stack: StackLimit,
    refusal: Option<Refusal>,
    /// The start and end of each borrowed input, in the role of a miss.
    parts: Vec<[Boundary; 2]>,
    /// The address of each `Rc` or `Arc` met so far, and how many came before it.
    pointers: hashbrown::HashTable<(usize, usize)>,
    ignored: usize,
    sorts_next_collection: bool,
    /// Where the items of the open collections start, for those that are being sorted.
    item_starts: Vec<usize>,
}

impl Key {
    /// Starts a key of at most `limit` bytes for a block whose concrete types hash to `types`.
    #[inline(always)]
    pub(crate) fn start(&mut self, role: Role, types: u64, limit: usize) {
        self.bytes.clear();
        self.parts.clear();
        self.tracked.start();
        if !self.pointers.is_empty() {
            self.pointers = hashbrown::HashTable::new();
        }
        (self.role, self.shape, self.limit) = (role, Shape(types), limit);
        (self.stack, self.refusal, self.ignored) = (StackLimit::here(), None, 0);
    }

    pub(super) fn fingerprint<T: Serialize + ?Sized>(
        role: Role,
        stack: StackLimit,
        value: &T,
    ) -> Result<u128, Refusal> {
        let mut key = Self::default();
        key.start(role, 0, usize::MAX);
        key.stack = stack;
        walk(value, &mut key).map_err(|_| key.refusal_of::<T>())?;
        key.seal();
        Ok(xxh3_128(&key.bytes))
    }

    #[inline]
    pub(crate) fn role(&self) -> Role {
        self.role
    }

    pub(super) fn stack(&self) -> StackLimit {
        self.stack
    }

    pub(crate) fn shape(&self) -> u64 {
        self.shape.0
    }

    /// Adds an input of the type `T`, which `walk` shows to the key.
    #[inline]
    pub(crate) fn push<T: ?Sized>(
        &mut self,
        walk: impl FnOnce(&mut Self) -> Walked,
    ) -> Result<(), Refusal> {
        match walk(self) {
            Ok(()) if self.bytes.len() <= self.limit => Ok(()),
            Ok(()) => Err(Refusal::of::<T>(Cause::TooLarge)),
            Err(Stop) => Err(self.refusal_of::<T>()),
        }
    }

    /// Adds an input that [`compare`](Self::compare) can be asked about.
    #[inline]
    pub(crate) fn push_part<T: ?Sized>(
        &mut self,
        walk: impl FnOnce(&mut Self) -> Walked,
    ) -> Result<(), Refusal> {
        let start = (self.role == Role::Miss).then(|| self.boundary());
        self.push::<T>(walk)?;
        if let Some(start) = start {
            self.parts.push([start, self.boundary()]);
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn seal(&mut self) {
        self.bytes.extend_from_slice(&self.shape.0.to_le_bytes());
        let is_short = self.bytes.len() <= SHORT;
        self.hash =
            if is_short { hash_short(&self.bytes, self.shape) } else { xxh3_64(&self.bytes) };
    }

    /// Walks an input again, to see whether it is still what the input numbered `part` was. If it
    /// has changed, returns the most ignored fields that it had, before or after.
    ///
    /// A tracked value must be the very same one. An equal replacement might differ from the input
    /// of another call with this key.
    pub(crate) fn compare(
        &self,
        part: usize,
        walk: &dyn Fn(&mut Key) -> Walked,
        scratch: &mut Key,
    ) -> Option<usize> {
        let [start, end] = self.parts[part];
        scratch.start(Role::Miss, start.shape.0, self.limit);
        for &pointer in self.pointers.iter().filter(|it| it.1 < start.pointers) {
            scratch
                .pointers
                .insert_unique(hash_address(pointer.0), pointer, |it| hash_address(it.0));
        }
        let is_same = walk(scratch).is_ok()
            && scratch.shape == end.shape
            && scratch.bytes == self.bytes[start.bytes..end.bytes]
            && scratch.tracked.held() == &self.tracked.held()[start.tracked..end.tracked];
        scratch.tracked.release();
        (!is_same).then_some(scratch.ignored.max(end.ignored - start.ignored))
    }

    /// Frees the buffer if one this large on each of `threads` would pass `bytes`, since the budget
    /// does not count it.
    #[inline]
    pub(crate) fn shrink_above(&mut self, bytes: usize, threads: usize) {
        let capacity = self.bytes.capacity();
        if capacity > 1024 && capacity.saturating_mul(threads) > bytes {
            self.bytes = Vec::new();
        }
    }

    fn boundary(&self) -> Boundary {
        Boundary {
            bytes: self.bytes.len(),
            shape: self.shape,
            tracked: self.tracked.held().len(),
            pointers: self.pointers.len(),
            ignored: self.ignored,
        }
    }

    fn refusal_of<T: ?Sized>(&self) -> Refusal {
        self.refusal.unwrap_or(Refusal::of::<T>(Cause::SerializeFailed))
    }

    #[cold]
    pub(crate) fn refuse(&mut self, refusal: Refusal) -> Stop {
        self.refusal = Some(refusal);
        Stop
    }

    #[inline]
    pub(super) fn check_limits(&mut self, type_name: &'static str) -> Walked {
        if self.stack.is_reached() {
            Err(self.refuse(Refusal { type_name, cause: Cause::TooDeep }))
        } else if self.bytes.len() > self.limit {
            Err(self.refuse(Refusal { type_name, cause: Cause::TooLarge }))
        } else {
            Ok(())
        }
    }

    /// Adds a scalar that comes by the exact route, where its type follows from what came before.
    #[inline(always)]
    pub(crate) fn exact_scalar<N: Scalar>(&mut self, scalar: N) {
        self.bytes.extend_from_slice(scalar.bytes().as_ref());
    }

    pub(super) fn count_ignored_field(&mut self) {
        self.ignored += 1;
    }

    /// Decoding makes every `Cow` owned, so outcomes are compared without this.
    pub(super) fn cow(&mut self, is_borrowed: bool) {
        if self.role != Role::Outcome {
            self.scalar(is_borrowed);
        }
    }

    /// Writes which earlier `Rc` or `Arc` this one is a clone of, as `ptr_eq` could tell. Returns
    /// whether it is new, so that its content must follow.
    pub(super) fn counted_pointer(&mut self, address: usize) -> bool {
        let (hash, count) = (hash_address(address), self.pointers.len());
        let entry = self.pointers.entry(hash, |it| it.0 == address, |it| hash_address(it.0));
        let number = entry.or_insert((address, count)).get().1;
        self.scalar(if number == count { u32::MAX } else { number as u32 });
        number == count
    }

    /// Says that the next collection is a hash table with the default hasher.
    pub(super) fn expect_random_order(&mut self) {
        self.sorts_next_collection = self.role == Role::Outcome;
    }

    /// Deals with a type that is new, or that needs more than its `Serialize`. Returns whether
    /// serde should go on to walk it.
    #[cold]
    fn enter_special(&mut self, part: Part, info: &'static TypeInfo) -> Result<bool, Stop> {
        let core = info.core();
        let has = |wanted| info.pointers().any(|(pointer, _)| pointer == wanted);
        let is_ordinary = || {
            core.forbidden().is_none()
                && core.class != Class::InclusiveRange
                && !has(Pointer::Counted)
                && !has(Pointer::Cow)
                && !Form::may_exist(info)
        };
        if *info.is_ordinary.get_or_init(is_ordinary) {
            return Ok(true);
        }
        if let Some(form) = Form::find(part) {
            return (form.walk)(part, self).map(|()| false);
        }
        let refusal = |cause| Refusal { type_name: core.name, cause };
        if let Some(cause) = core.forbidden() {
            return Err(self.refuse(refusal(cause)));
        }
        if core.class == Class::InclusiveRange {
            let is_exhausted = peek::is_exhausted(part);
            let is_exhausted =
                is_exhausted.ok_or_else(|| self.refuse(refusal(Cause::Incomplete)))?;
            self.scalar(is_exhausted);
        }
        if let Some(is_borrowed) = peek::is_borrowed(part) {
            self.cow(is_borrowed);
        }
        Ok(peek::counted_address(part).is_none_or(|address| self.counted_pointer(address)))
    }

    #[inline]
    fn run(&mut self, token: Token, detail: usize, count: usize, bytes: &[u8]) {
        self.shape.add(token, detail);
        self.bytes.extend_from_slice(&count.to_le_bytes());
        if bytes.len() > self.limit {
            // The key can never be stored, so copying it would only waste memory.
            self.limit = 0;
        } else if !bytes.is_empty() {
            // Some processors take a slow path to copy nothing from a dangling address.
            self.bytes.extend_from_slice(bytes);
        }
    }

    /// Adds the shape of the item just walked to its collection's. A run of items of one shape
    /// counts once, so that the shape of a uniform collection does not depend on its length.
    #[inline]
    fn end_item(&mut self, opened: &mut Opened) {
        let item = std::mem::take(&mut self.shape);
        if opened.first_sorted.is_some() {
            self.bytes.extend_from_slice(&item.0.to_le_bytes());
            self.item_starts.push(self.bytes.len());
        } else if item != opened.last_item {
            opened.last_item = item;
            opened.shape.mix(opened.items);
            opened.shape.mix(item.0);
        }
    }
}

fn hash_address(address: usize) -> u64 {
    (address as u64).wrapping_mul(GOLDEN).rotate_left(32)
}

/// An open collection.
pub struct Opened {
    /// Where its items start, just after its length.
    start: usize,
    items: u64,
    shape: Shape,
    last_item: Shape,
    /// Its first place in `item_starts`, if it is being sorted.
    first_sorted: Option<usize>,
}

impl Sink for Key {
    const TYPED: bool = true;
    type Opened = Opened;

    #[inline(always)]
    fn enter(&mut self, part: Part) -> Result<bool, Stop> {
        if types::is_primitive(part.name()) {
            return Ok(true);
        }
        // A value can only nest without bound through a pointer, which takes one word.
        if part.size() == size_of::<usize>() {
            self.check_limits(part.name())?;
        }
        let info = TypeInfo::named(part.name());
        if info.is_ordinary.get() == Some(&true) {
            Ok(true)
        } else {
            self.enter_special(part, info)
        }
    }

    #[inline]
    fn source(&mut self, source: Part) {
        const RANDOM: Class = Class::Collection(Container::HashTable { has_default_hasher: true });
        if self.role == Role::Outcome && TypeInfo::named(source.name()).core().class == RANDOM {
            self.expect_random_order();
        }
    }

    #[inline]
    fn scalar<N: Scalar>(&mut self, scalar: N) {
        self.shape.add(Token::Scalar, N::KIND as usize);
        self.bytes.extend_from_slice(scalar.bytes().as_ref());
    }

    #[inline]
    fn bytes(&mut self, bytes: &[u8], is_text: bool) {
        self.run(Token::Bytes, is_text.into(), bytes.len(), bytes);
    }

    #[inline]
    fn numbers(&mut self, numbers: Numbers) {
        self.run(Token::Numbers, numbers.kind as usize, numbers.count, numbers.bytes);
    }

    #[inline]
    fn option(&mut self, is_some: bool) {
        self.shape.add(Token::Option, is_some.into());
        self.bytes.push(is_some.into());
    }

    #[inline]
    fn variant(&mut self, variant: Variant) {
        self.shape.add(Token::Variant, (variant.index as usize) << 8 ^ variant.of.len());
        self.bytes.extend_from_slice(&variant.index.to_le_bytes());
    }

    #[inline]
    fn unit(&mut self, name: &'static str) {
        self.shape.add(Token::Unit, name.len());
    }

    #[inline]
    fn newtype(&mut self, name: &'static str) {
        self.shape.add(Token::Newtype, name.len());
    }

    #[inline]
    fn begin_fields(&mut self, fields: Fields) {
        if let Some(name) = fields.of {
            self.shape.add(Token::Struct, name.len());
        }
    }

    #[inline]
    fn omitted_field(&mut self, _: &'static str) {
        self.shape.add(Token::OmittedField, 0);
    }

    #[inline]
    fn open(&mut self, collection: Collection) -> Result<Opened, Stop> {
        self.shape.add(Token::Collection, collection.is_map.into());
        self.bytes.extend_from_slice(&0usize.to_le_bytes());
        Ok(Opened {
            start: self.bytes.len(),
            items: 0,
            shape: std::mem::take(&mut self.shape),
            last_item: Shape::default(),
            first_sorted: std::mem::take(&mut self.sorts_next_collection)
                .then_some(self.item_starts.len()),
        })
    }

    #[inline]
    fn begin_item(&mut self, opened: &mut Opened) -> Walked {
        self.end_item(opened);
        opened.items += 1;
        if self.bytes.len() > self.limit { self.check_limits("a collection") } else { Ok(()) }
    }

    #[inline]
    fn close(&mut self, mut opened: Opened, count: usize) {
        self.end_item(&mut opened);
        if let Some(first) = opened.first_sorted {
            sort_pieces(&mut self.bytes, &self.item_starts.split_off(first));
        }
        self.shape = opened.shape;
        let length = opened.start - size_of::<usize>()..opened.start;
        self.bytes[length].copy_from_slice(&count.to_le_bytes());
    }
}
