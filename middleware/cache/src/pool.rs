//! Writes shared content once, and shares it again when it is read back.
//!
//! Within a pool, the first mention of some content carries it and later ones carry only its
//! fingerprint, so values must be read in the order in which they were written.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::hash::Hash;

use ahash::HashMap;

use serde::{Deserialize, Serialize, Serializer, de};

use crate::tracking::halves;

/// What was mentioned in the present generation, and in the one before.
struct Generations<K, V>([HashMap<K, V>; 2]);

impl<K, V> Default for Generations<K, V> {
    fn default() -> Self {
        Self(Default::default())
    }
}

impl<K: Copy + Eq + Hash, V> Generations<K, V> {
    /// Finds an entry, and moves it to the present generation.
    fn mention(&mut self, name: K) -> Option<&V> {
        let [present, last] = &mut self.0;
        match present.entry(name) {
            Entry::Occupied(found) => Some(found.into_mut()),
            Entry::Vacant(place) => Some(place.insert(last.remove(&name)?)),
        }
    }

    fn insert(&mut self, name: K, value: V) -> Option<V> {
        self.0[0].insert(name, value)
    }

    fn age(&mut self) {
        self.0.swap(0, 1);
        self.0[0].clear();
    }
}

/// The shared content that one end of a stream has written or read so far.
#[derive(Default)]
pub struct SharedPool {
    written: Generations<(TypeId, u128), ()>,
    read: Generations<(TypeId, [u64; 2]), Box<dyn Any>>,
}

thread_local!(static POOL: RefCell<Option<SharedPool>> = const { RefCell::new(None) });

impl SharedPool {
    /// Runs `work` so that, on this thread, serialising writes each distinct shared content once, and
    /// deserialising shares it again.
    pub fn scope<R>(&mut self, work: impl FnOnce() -> R) -> R {
        struct Restore<'a>(&'a mut SharedPool, Option<SharedPool>);
        impl Drop for Restore<'_> {
            fn drop(&mut self) {
                *self.0 = POOL.replace(self.1.take()).unwrap_or_default();
            }
        }
        let outer = POOL.replace(Some(std::mem::take(self)));
        let _restore = Restore(self, outer);
        work()
    }

    /// Forgets what has not been mentioned since the last call. Both ends must call it at the same
    /// place in their stream.
    pub fn age(&mut self) {
        self.written.age();
        self.read.age();
    }
}

/// Runs `work` with a new [pool](SharedPool::scope). What is written in one call must be read in one
/// call, in the same order.
pub fn with_shared_pool<R>(work: impl FnOnce() -> R) -> R {
    SharedPool::default().scope(work)
}

/// Serialises as a [`Mention`], which has the content only if the pool has not seen it before.
pub(crate) struct Once<'a, T: ?Sized> {
    pub fingerprint: u128,
    pub content: &'a T,
}

impl<T: Serialize + ?Sized> Serialize for Once<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let name = (typeid::of::<Self>(), self.fingerprint);
        let is_new = |SharedPool { written, .. }: &mut SharedPool| {
            written.mention(name).is_none() && written.insert(name, ()).is_none()
        };
        let first = POOL.with_borrow_mut(|pool| pool.as_mut().is_none_or(is_new));
        Mention(halves(self.fingerprint), first.then_some(self.content)).serialize(serializer)
    }
}

/// A fingerprint, with its content if this is the first mention.
#[derive(Serialize, Deserialize)]
pub(crate) struct Mention<T>([u64; 2], Option<T>);

impl<T> Mention<T> {
    /// A handle on the content: a new one from `share`, or the one made at the first mention.
    pub fn resolve<H, E>(self, share: impl FnOnce(T) -> Option<H>) -> Result<H, E>
    where
        H: Clone + 'static,
        E: de::Error,
    {
        let name = (TypeId::of::<H>(), self.0);
        let Some(content) = self.1 else {
            return POOL
                .with_borrow_mut(|pool| pool.as_mut()?.read.mention(name)?.downcast_ref().cloned())
                .ok_or_else(|| E::custom("shared content is mentioned but never given"));
        };
        let handle = share(content).ok_or_else(|| E::custom("shared content is malformed"))?;
        POOL.with_borrow_mut(|pool| pool.as_mut()?.read.insert(name, Box::new(handle.clone())));
        Ok(handle)
    }
}
