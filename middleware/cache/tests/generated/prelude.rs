// The start of the program that `tests/cache/generated.rs` writes: what can be done with a value,
// for the standard types, and the check that every mode agrees.
#![allow(dead_code, unused, non_camel_case_types)]

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, RwLock};

use rewarp_cache::{Cache, CacheKey, Mode, cache_block, cacheable};
use serde::{Deserialize, Serialize};

/// Gives the bits of a seed one at a time, so that near seeds give values that differ in one place.
struct Bits(u64);

impl Bits {
    fn next(&mut self) -> u64 {
        self.0 = self.0.rotate_right(1);
        self.0 >> 63
    }
}

fn mix(parts: impl IntoIterator<Item = u64>) -> u64 {
    parts.into_iter().fold(7, |hash, part| (hash ^ part).wrapping_mul(0x100_0000_01b3).rotate_left(9))
}

trait Subject: Sized {
    fn make(bits: &mut Bits) -> Self;
    /// Depends on everything in the value.
    fn see(&self) -> u64;
    /// Changes it through a `&mut`.
    fn step(&mut self) {}
    /// Changes it through a `&`, where it can be.
    fn poke(&self) {}
}

macro_rules! subjects {
    ($([$($generics:tt)*] $type:ty: |$bits:ident, $it:ident| $make:expr, $see:expr, $step:expr, $poke:expr;)*) => {$(
        impl<$($generics)*> Subject for $type {
            fn make($bits: &mut Bits) -> Self { $make }
            fn see(&self) -> u64 { let $it = self; $see }
            fn step(&mut self) { let $it = self; $step; }
            fn poke(&self) { let $it = self; $poke; }
        }
    )*};
}

subjects! {
    [] bool: |b, it| b.next() == 1, *it as u64, *it = !*it, ();
    [] u8: |b, it| b.next() as u8, *it as u64, *it ^= 1, ();
    [] u32: |b, it| b.next() as u32, *it as u64, *it ^= 1, ();
    [] u64: |b, it| b.next(), *it, *it ^= 1, ();
    [] f64: |b, it| [0.0, -0.0][b.next() as usize], it.to_bits(), *it = -*it, ();
    [] String: |b, it| "x".repeat(b.next() as usize), it.len() as u64, it.clear(), ();
    [] Range<u8>: |b, it| 0..b.next() as u8, it.len() as u64, it.next(), ();
    [] RangeInclusive<u32>: |b, it| 0..=b.next() as u32, it.clone().count() as u64, it.next(), ();
    [] Cell<u32>: |b, it| u32::make(b).into(), it.get().see(), (), it.set(it.get() + 1);
    [] AtomicU32: |b, it| u32::make(b).into(), it.load(Relaxed).see(), (), it.fetch_add(1, Relaxed);
    [T: Subject] RefCell<T>: |b, it| T::make(b).into(), it.borrow().see(), (), it.borrow_mut().step();
    [T: Subject] Mutex<T>: |b, it| T::make(b).into(), it.lock().unwrap().see(), (), it.lock().unwrap().step();
    [T: Subject] RwLock<T>: |b, it| T::make(b).into(), it.read().unwrap().see(), (), it.write().unwrap().step();
    [T: Subject] Box<T>: |b, it| Box::new(T::make(b)), T::see(it), T::step(it), T::poke(it);
    [T: Subject] Rc<T>: |b, it| Rc::new(T::make(b)), T::see(it), Rc::get_mut(it).map(T::step), T::poke(it);
    [T: Subject] Arc<T>: |b, it| Arc::new(T::make(b)), T::see(it), Arc::get_mut(it).map(T::step), T::poke(it);
    [T: Subject] Option<T>: |b, it| bool::make(b).then(|| T::make(b)), mix(it.iter().map(T::see)),
        it.iter_mut().for_each(T::step), it.iter().for_each(T::poke);
    [T: Subject] Vec<T>: |b, it| (0..=b.next()).map(|_| T::make(b)).collect(), mix(it.iter().map(T::see)),
        it.iter_mut().for_each(T::step), it.iter().for_each(T::poke);
    [T: Subject] VecDeque<T>: |b, it| Vec::make(b).into(), mix(it.iter().map(T::see)),
        it.iter_mut().for_each(T::step), it.iter().for_each(T::poke);
    [T: Subject] BTreeMap<String, T>: |b, it| Option::make(b).map(|it| (String::new(), it)).into_iter().collect(),
        mix(it.values().map(T::see)), it.values_mut().for_each(T::step), it.values().for_each(T::poke);
    [A: Subject, B: Subject] (A, B): |b, it| (A::make(b), B::make(b)), mix([it.0.see(), it.1.see()]),
        (it.0.step(), it.1.step()), (it.0.poke(), it.1.poke());
}

fn is_small<T: Subject>(value: &T) -> bool {
    value.see() % 2 == 0
}

fn as_nothing<T, S: serde::Serializer>(_: &T, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_unit()
}

/// Every seed with one bit clear or one bit set, each twice.
fn seeds() -> impl Iterator<Item = u64> {
    let once = (0..12).flat_map(|bit| [!(1 << bit), 1 << bit]).chain([0, !0]);
    once.clone().chain(once)
}

/// Checks that every mode gives what no caching does, in this run and from saved entries. Returns
/// whether every block hit.
fn check(name: &str, must_hit: bool, work: fn(u64) -> Vec<u64>) -> bool {
    let run = |cache: &Cache| cache.scope(|| seeds().map(work).collect::<Vec<_>>());
    let expected = run(&Cache::new(Mode::Off));
    let [hard, soft, loaded] = [Mode::Hard, Mode::Soft, Mode::Hard].map(Cache::new);
    assert!(run(&hard) == expected, "hard caching changed a result for {name}");
    assert!(run(&soft) == expected, "soft caching changed a result for {name}");
    let folder = tempfile::tempdir().unwrap();
    hard.save(&folder).and_then(|_| loaded.load(&folder)).unwrap();
    assert!(run(&loaded) == expected, "a saved entry changed a result for {name}");
    assert_eq!(soft.mismatches(), [], "{name}");

    let stats = hard.stats();
    for block in stats.blocks() {
        let is_explained = !must_hit && !block.obstacles.is_empty();
        assert!(block.hits > 0 || is_explained, "{name}: {block:?}");
    }
    stats.blocks().iter().all(|block| block.hits > 0)
}
