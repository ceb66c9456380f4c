//! A call's inputs, as a list of nested pairs, and what each kind of input does at each step.
//!
//! Every borrowed input is in the key, and is compared with the key after the body has run. One that
//! changed is saved with the result, or, if it cannot be, the call is not stored. So nothing rests
//! on the macros' guess at what a body writes.

use rewarp_walk::{Sink, Walked};
use serde::Serialize;

use crate::counters::Obstacle;
use crate::embed::Ambient;
use crate::fingerprint::ordered_fingerprint;
use crate::key::{Goal, Inspector, Key, Report, Route};
use crate::refusal::{Cause, Refusal};
use crate::store::Storable;

/// What is done with each input that is in the key.
pub trait Visitor {
    type Error;

    /// `is_borrowed` says whether the input can still be looked at after the body has run.
    fn visit<T: ?Sized>(
        &mut self,
        label: &'static str,
        route: impl Route<T>,
        value: &T,
        is_borrowed: bool,
    ) -> Result<(), Self::Error>;
}

pub trait Inputs {
    /// What a hit needs in order to repeat the body's writes and effects.
    type Saved: Storable;
    /// What is noted just before the body runs.
    type Mark;
    const AMBIENTS: usize = 0;
    /// Whether a [`ShortKey`](crate::key::ShortKey) can be built from them.
    const IS_SCALARS: bool;

    fn visit<V: Visitor>(&self, _visitor: &mut V) -> Result<(), V::Error> {
        Ok(())
    }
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

/// The walks over a list of inputs.
pub(super) trait Walks: Inputs {
    #[inline(always)]
    fn encode(&self, key: &mut Key) -> Result<(), Obstacle> {
        self.visit(key)
    }

    #[inline(always)]
    fn walk(&self, sink: &mut impl Sink) -> Walked {
        self.visit(&mut Walk::<_, false>(sink))
    }

    /// Shows the inputs, with their labels, to a sink that may stop early.
    #[inline(always)]
    fn preview(&self, sink: &mut impl Sink) {
        let _ = self.visit(&mut Walk::<_, true>(sink));
    }

    /// Gives `report` each input's label and what an inspection of it finds.
    fn inspect(&self, report: &mut dyn FnMut(&'static str, Report)) {
        let Ok(()) = self.visit(&mut Inspect(report));
    }
}

impl<I: Inputs> Walks for I {}

impl Visitor for Key {
    type Error = Obstacle;

    #[inline(always)]
    fn visit<T: ?Sized>(
        &mut self,
        label: &'static str,
        route: impl Route<T>,
        value: &T,
        is_borrowed: bool,
    ) -> Result<(), Obstacle> {
        let walk = |key: &mut Key| route.walk(value, key);
        let pushed = if is_borrowed { self.push_part::<T>(walk) } else { self.push::<T>(walk) };
        pushed.map_err(|refusal| Obstacle::Input(label, refusal))
    }
}

struct Walk<'a, S, const LABELLED: bool>(&'a mut S);

impl<S: Sink, const LABELLED: bool> Visitor for Walk<'_, S, LABELLED> {
    type Error = rewarp_walk::Stop;

    #[inline(always)]
    fn visit<T: ?Sized>(
        &mut self,
        label: &'static str,
        route: impl Route<T>,
        value: &T,
        _: bool,
    ) -> Walked {
        if LABELLED {
            self.0.field(label);
        }
        route.walk(value, self.0)
    }
}

struct Inspect<'a>(&'a mut dyn FnMut(&'static str, Report));

impl Visitor for Inspect<'_> {
    type Error = std::convert::Infallible;

    fn visit<T: ?Sized>(
        &mut self,
        label: &'static str,
        route: impl Route<T>,
        value: &T,
        _: bool,
    ) -> Result<(), Self::Error> {
        let mut inspector = Inspector::new(Goal::Key);
        let walked = route.walk(value, &mut inspector);
        self.0(label, inspector.finish(walked, std::any::type_name::<T>()));
        Ok(())
    }
}

/// Goes through the borrowed inputs after the body has run, in the order of the key.
pub struct ChangeCheck<'a> {
    key: &'a Key,
    scratch: &'a mut Key,
    part: usize,
    /// The facets that the body read.
    pub(super) facets: u8,
    /// Why the change to some input cannot be saved.
    pub(super) obstacle: Option<Obstacle>,
}

impl<'a> ChangeCheck<'a> {
    pub(super) fn new(key: &'a Key, scratch: &'a mut Key) -> Self {
        Self { key, scratch, part: 0, facets: 0, obstacle: None }
    }

    /// As [`Key::compare`], for the next input.
    fn next<T: ?Sized>(&mut self, route: impl Route<T>, value: &T) -> Option<usize> {
        self.part += 1;
        self.key.compare(self.part - 1, &|key| route.walk(value, key), self.scratch)
    }

    /// Fails if the body read a facet that stands for something that the cache cannot hold.
    fn ambient(&mut self, ambient: &impl Ambient) -> Option<()> {
        match ambient.inexact(self.facets) {
            Some(inexact) => self.refuse(Obstacle::Input("the context", inexact.0)),
            None => Some(()),
        }
    }

    fn refuse<T>(&mut self, obstacle: Obstacle) -> Option<T> {
        self.obstacle = Some(obstacle);
        None
    }
}

impl Inputs for () {
    type Saved = ();
    type Mark = ();
    const IS_SCALARS: bool = true;

    fn open(&self) {}

    fn close(&self, (): (), _: &mut ChangeCheck) -> Option<()> {
        Some(())
    }
}

impl<A: Inputs, B: Inputs> Inputs for (A, B) {
    type Saved = (A::Saved, B::Saved);
    type Mark = (A::Mark, B::Mark);
    const AMBIENTS: usize = A::AMBIENTS + B::AMBIENTS;
    const IS_SCALARS: bool = A::IS_SCALARS && B::IS_SCALARS;

    #[inline(always)]
    fn visit<V: Visitor>(&self, visitor: &mut V) -> Result<(), V::Error> {
        self.0.visit(visitor)?;
        self.1.visit(visitor)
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
pub struct Owned<'a, T, R> {
    pub(super) label: &'static str,
    pub(super) value: &'a T,
    pub(super) route: R,
    /// A type that can be cloned holds no `&mut`.
    pub(super) is_clone: bool,
}

impl<T, R: Route<T>> Inputs for Owned<'_, T, R> {
    type Saved = ();
    type Mark = ();
    const IS_SCALARS: bool = R::IS_SCALARS;

    #[inline(always)]
    fn visit<V: Visitor>(&self, visitor: &mut V) -> Result<(), V::Error> {
        visitor.visit(self.label, self.route, self.value, false)
    }

    /// The body consumes the value, so a write through a `&mut` inside it could not be seen.
    fn may_hide_a_borrow(&self) -> bool {
        !self.is_clone && may_hold_a_mutable_borrow(std::any::type_name::<T>())
    }

    fn open(&self) {}

    fn close(&self, (): (), _: &mut ChangeCheck) -> Option<()> {
        Some(())
    }
}

fn may_hold_a_mutable_borrow(type_name: &str) -> bool {
    let is_shared_reference = type_name.starts_with('&') && !type_name.starts_with("&mut ");
    !is_shared_reference && (type_name.contains("&mut ") || type_name.contains('\''))
}

/// An input that a hit leaves as it is.
pub struct Read<'a, T: ?Sized, R>(pub(super) &'static str, pub(super) &'a T, pub(super) R);

impl<T: ?Sized, R: Route<T>> Inputs for Read<'_, T, R> {
    type Saved = ();
    type Mark = ();
    const IS_SCALARS: bool = R::IS_SCALARS;

    #[inline(always)]
    fn visit<V: Visitor>(&self, visitor: &mut V) -> Result<(), V::Error> {
        visitor.visit(self.0, self.2, self.1, true)
    }

    fn open(&self) {}

    fn close(&self, (): (), check: &mut ChangeCheck) -> Option<()> {
        match check.next(self.2, self.1) {
            None => Some(()),
            Some(_) => check.refuse(Obstacle::ChangedInput(self.0)),
        }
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
    /// Takes on the saved value, but for the fields that `route` ignores.
    fn restore(&mut self, saved: &Self::Saved, route: impl Route<Self>);
}

impl<T: Storable> Writable for T {
    type Saved = T;

    fn save(&self) -> T {
        self.clone()
    }

    #[inline]
    fn restore(&mut self, saved: &T, route: impl Route<T>) {
        if route.ignored_fields(self) == 0 {
            return self.clone_from(saved);
        }
        let mut before = std::mem::replace(self, saved.clone());
        route.swap_ignored_fields(self, &mut before);
    }
}

impl<T: Storable> Writable for [T] {
    type Saved = Vec<T>;

    fn save(&self) -> Vec<T> {
        self.to_vec()
    }

    /// The lengths agree, since the length is in the key.
    fn restore(&mut self, saved: &Vec<T>, _: impl Route<Self>) {
        self.clone_from_slice(saved);
    }
}

/// An input that a hit changes as the body did.
pub struct Write<'a, T: ?Sized, R>(pub(super) &'static str, pub(super) &'a mut T, pub(super) R);

impl<T: Writable + ?Sized, R: Route<T>> Inputs for Write<'_, T, R> {
    /// `None` if the body left it as it was.
    type Saved = Option<T::Saved>;
    /// The address and size, since a body could point a `&mut` variable somewhere else.
    type Mark = (usize, usize);
    const IS_SCALARS: bool = R::IS_SCALARS;

    #[inline(always)]
    fn visit<V: Visitor>(&self, visitor: &mut V) -> Result<(), V::Error> {
        visitor.visit(self.0, self.2, &*self.1, true)
    }

    fn open(&self) -> Self::Mark {
        (std::ptr::from_ref::<T>(self.1).addr(), size_of_val::<T>(self.1))
    }

    fn close(&self, mark: Self::Mark, check: &mut ChangeCheck) -> Option<Self::Saved> {
        match check.next(self.2, &*self.1) {
            _ if self.open() != mark => check.refuse(Obstacle::ChangedInput(self.0)),
            None => Some(None),
            Some(ignored) if ignored == self.2.ignored_fields(self.1) => {
                Some(Some(T::save(self.1)))
            }
            Some(_) => check.refuse(Obstacle::Outcome(Refusal::of::<T>(Cause::NestedIgnoredField))),
        }
    }

    #[inline(always)]
    fn restore(&mut self, saved: &Self::Saved, _: u8) {
        if let Some(saved) = saved {
            T::restore(self.1, saved, self.2);
        }
    }
}

/// A context that the body may act on.
pub struct WriteAmbient<'a, A>(pub(super) &'a mut A);

impl<A: Ambient> Inputs for WriteAmbient<'_, A> {
    type Saved = A::Effects;
    type Mark = A::Mark;
    const AMBIENTS: usize = 1;
    const IS_SCALARS: bool = false;

    fn facet(&self, bit: u8) -> u128 {
        self.0.facet(bit)
    }

    fn open(&self) -> A::Mark {
        self.0.begin()
    }

    fn close(&self, mark: A::Mark, check: &mut ChangeCheck) -> Option<A::Effects> {
        let effects;
        (check.facets, effects) = self.0.end(mark);
        check.ambient(self.0).and(effects)
    }

    #[inline]
    fn restore(&mut self, effects: &A::Effects, facets: u8) {
        self.0.touch(facets);
        self.0.replay(effects);
    }
}

/// A context that the body can only read.
pub struct ReadAmbient<'a, A>(pub(super) &'a A);

impl<A: Ambient> Inputs for ReadAmbient<'_, A> {
    type Saved = ();
    type Mark = A::Mark;
    const AMBIENTS: usize = 1;
    const IS_SCALARS: bool = false;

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
        check.ambient(self.0)?;
        let (_, nothing) = self.0.end(self.0.begin());
        (ordered_fingerprint(&effects?).ok()? == ordered_fingerprint(&nothing?).ok()?).then_some(())
    }

    #[inline]
    fn restore(&mut self, (): &(), facets: u8) {
        self.0.touch(facets);
    }
}
