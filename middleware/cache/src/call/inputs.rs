//! A call's inputs, as a list of nested pairs, and what each kind of input does at each step.
//!
//! Every borrowed input is in the key, and is compared with the key after the body has run. One that
//! changed is saved with the result, or, if it cannot be, the call is not stored. So nothing rests
//! on the macros' guess at what a body writes.

use serde::Serialize;

use crate::embed::Ambient;
use crate::store::Storable;
use crate::walk::{self, Key, Sink, Walked};

pub trait Inputs {
    /// What a hit needs in order to repeat the body's writes and effects.
    type Saved: Storable;
    /// What is noted just before the body runs.
    type Mark;
    const AMBIENTS: usize = 0;

    fn encode(&self, _key: &mut Key) -> Walked {
        Ok(())
    }
    /// Shows the inputs, with their labels, to a sink that may stop early.
    fn show(&self, _sink: &mut impl Sink) {}
    fn facet(&self, _bit: u8) -> u128 {
        0
    }
    fn may_hide_a_borrow(&self) -> bool {
        false
    }
    fn open(&self) -> Self::Mark;
    /// Returns `None` if a hit could not repeat what the body did.
    fn close(&self, mark: Self::Mark, check: &mut ChangeCheck) -> Option<Self::Saved>;
    fn restore(&mut self, _saved: &Self::Saved, _facets: u8) {}
}

/// Goes through the borrowed inputs after the body has run, in the order of the key.
pub struct ChangeCheck<'a> {
    key: &'a Key,
    scratch: &'a mut Key,
    part: usize,
    /// The facets that the body read.
    pub(super) facets: u8,
    /// An input that changed in a way that cannot be saved.
    pub(super) changed: Option<&'static str>,
}

impl<'a> ChangeCheck<'a> {
    pub(super) fn new(key: &'a Key, scratch: &'a mut Key) -> Self {
        Self { key, scratch, part: 0, facets: 0, changed: None }
    }

    fn next_is_unchanged<T: Serialize + ?Sized>(&mut self, value: &T) -> bool {
        self.part += 1;
        self.key.still_holds(self.part - 1, value, self.scratch)
    }

    fn refuse<T>(&mut self, label: &'static str) -> Option<T> {
        self.changed = Some(label);
        None
    }
}

#[inline(always)]
fn show<T: Serialize + ?Sized>(label: &'static str, value: &T, sink: &mut impl Sink) {
    sink.field(label);
    // A partial walk never fails.
    let _ = walk::walk(value, sink);
}

impl Inputs for () {
    type Saved = ();
    type Mark = ();

    fn open(&self) {}

    fn close(&self, (): (), _: &mut ChangeCheck) -> Option<()> {
        Some(())
    }
}

impl<A: Inputs, B: Inputs> Inputs for (A, B) {
    type Saved = (A::Saved, B::Saved);
    type Mark = (A::Mark, B::Mark);
    const AMBIENTS: usize = A::AMBIENTS + B::AMBIENTS;

    #[inline(always)]
    fn encode(&self, key: &mut Key) -> Walked {
        self.0.encode(key)?;
        self.1.encode(key)
    }

    #[inline(always)]
    fn show(&self, sink: &mut impl Sink) {
        self.0.show(sink);
        self.1.show(sink);
    }

    fn facet(&self, bit: u8) -> u128 {
        self.0.facet(bit) | self.1.facet(bit)
    }

    fn may_hide_a_borrow(&self) -> bool {
        self.0.may_hide_a_borrow() || self.1.may_hide_a_borrow()
    }

    fn open(&self) -> Self::Mark {
        (self.0.open(), self.1.open())
    }

    fn close(&self, mark: Self::Mark, check: &mut ChangeCheck) -> Option<Self::Saved> {
        // Both are closed whatever the first says, since a recording must end.
        self.0.close(mark.0, check).zip(self.1.close(mark.1, check))
    }

    #[inline(always)]
    fn restore(&mut self, saved: &Self::Saved, facets: u8) {
        self.0.restore(&saved.0, facets);
        self.1.restore(&saved.1, facets);
    }
}

/// An argument that is passed by value.
pub struct Owned<'a, T> {
    pub(super) label: &'static str,
    pub(super) value: &'a T,
    /// A type that can be cloned holds no `&mut`.
    pub(super) clone: Option<fn(&T) -> T>,
}

impl<T: Serialize> Inputs for Owned<'_, T> {
    type Saved = ();
    type Mark = ();

    #[inline(always)]
    fn encode(&self, key: &mut Key) -> Walked {
        walk::walk(self.value, key)
    }

    #[inline(always)]
    fn show(&self, sink: &mut impl Sink) {
        show(self.label, self.value, sink);
    }

    /// The body consumes the value, so a write through a `&mut` inside it could not be seen.
    fn may_hide_a_borrow(&self) -> bool {
        let name = std::any::type_name::<T>();
        let is_shared_reference = name.starts_with('&') && !name.starts_with("&mut ");
        self.clone.is_none()
            && !is_shared_reference
            && (name.contains("&mut ") || name.contains('\''))
    }

    fn open(&self) {}

    fn close(&self, (): (), _: &mut ChangeCheck) -> Option<()> {
        Some(())
    }
}

/// An input that a hit leaves as it is.
pub struct Read<'a, T: ?Sized>(pub(super) &'static str, pub(super) &'a T);

impl<T: Serialize + ?Sized> Inputs for Read<'_, T> {
    type Saved = ();
    type Mark = ();

    #[inline(always)]
    fn encode(&self, key: &mut Key) -> Walked {
        key.push_part(self.1)
    }

    #[inline(always)]
    fn show(&self, sink: &mut impl Sink) {
        show(self.0, self.1, sink);
    }

    fn open(&self) {}

    fn close(&self, (): (), check: &mut ChangeCheck) -> Option<()> {
        if check.next_is_unchanged(self.1) { Some(()) } else { check.refuse(self.0) }
    }
}

/// State that a hit can write.
#[diagnostic::on_unimplemented(
    message = "a cached block cannot write `{Self}`",
    note = "it must be `Clone + Serialize + DeserializeOwned + Send + Sync + 'static`"
)]
pub trait Writable: Serialize {
    type Saved: Storable;
    fn save(&self) -> Self::Saved;
    fn restore(&mut self, saved: &Self::Saved);
}

impl<T: Storable> Writable for T {
    type Saved = T;

    fn save(&self) -> T {
        self.clone()
    }

    #[inline]
    fn restore(&mut self, saved: &T) {
        self.clone_from(saved);
    }
}

impl<T: Storable> Writable for [T] {
    type Saved = Vec<T>;

    fn save(&self) -> Vec<T> {
        self.to_vec()
    }

    /// The lengths agree, since the length is in the key.
    fn restore(&mut self, saved: &Vec<T>) {
        self.clone_from_slice(saved);
    }
}

pub struct Write<'a, T: ?Sized>(pub(super) &'static str, pub(super) &'a mut T);

impl<T: Writable + ?Sized> Inputs for Write<'_, T> {
    /// `None` if the body left it as it was.
    type Saved = Option<T::Saved>;
    /// The address and size, since a body could point a `&mut` variable somewhere else.
    type Mark = (usize, usize);

    #[inline(always)]
    fn encode(&self, key: &mut Key) -> Walked {
        key.push_part(&*self.1)
    }

    #[inline(always)]
    fn show(&self, sink: &mut impl Sink) {
        show(self.0, &*self.1, sink);
    }

    fn open(&self) -> Self::Mark {
        (std::ptr::from_ref::<T>(self.1).addr(), size_of_val::<T>(self.1))
    }

    fn close(&self, mark: Self::Mark, check: &mut ChangeCheck) -> Option<Self::Saved> {
        let is_unchanged = check.next_is_unchanged(&*self.1);
        if self.open() != mark {
            return check.refuse(self.0);
        }
        Some((!is_unchanged).then(|| T::save(self.1)))
    }

    #[inline(always)]
    fn restore(&mut self, saved: &Self::Saved, _: u8) {
        if let Some(saved) = saved {
            T::restore(self.1, saved);
        }
    }
}

pub struct WriteAmbient<'a, A>(pub(super) &'a mut A);

impl<A: Ambient> Inputs for WriteAmbient<'_, A> {
    type Saved = A::Effects;
    type Mark = A::Mark;
    const AMBIENTS: usize = 1;

    fn facet(&self, bit: u8) -> u128 {
        self.0.facet(bit)
    }

    fn open(&self) -> A::Mark {
        self.0.begin()
    }

    fn close(&self, mark: A::Mark, check: &mut ChangeCheck) -> Option<A::Effects> {
        let effects;
        (check.facets, effects) = self.0.end(mark);
        effects
    }

    #[inline]
    fn restore(&mut self, effects: &A::Effects, facets: u8) {
        self.0.touch(facets);
        self.0.replay(effects);
    }
}

pub struct ReadAmbient<'a, A>(pub(super) &'a A);

impl<A: Ambient> Inputs for ReadAmbient<'_, A> {
    type Saved = ();
    type Mark = A::Mark;
    const AMBIENTS: usize = 1;

    fn facet(&self, bit: u8) -> u128 {
        self.0.facet(bit)
    }

    fn open(&self) -> A::Mark {
        self.0.begin()
    }

    /// Effects cannot be replayed through a `&`, so they must be those of doing nothing.
    fn close(&self, mark: A::Mark, check: &mut ChangeCheck) -> Option<()> {
        let effects;
        (check.facets, effects) = self.0.end(mark);
        let (_, nothing) = self.0.end(self.0.begin());
        (walk::ordered_fingerprint(&effects?).ok()? == walk::ordered_fingerprint(&nothing?).ok()?)
            .then_some(())
    }

    #[inline]
    fn restore(&mut self, (): &(), facets: u8) {
        self.0.touch(facets);
    }
}
