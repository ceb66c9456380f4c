//! Writing shared content once, and sharing it again when it is read back.
//!
//! Within a pool, the first mention of some content carries it and later ones carry only its
//! fingerprint, so values must be read in the order in which they were written.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use serde::{Serialize, Serializer};

#[derive(Default)]
struct Pool {
    written: HashSet<(TypeId, u128)>,
    read: HashMap<(TypeId, u128), Box<dyn Any>>,
}

thread_local!(static POOL: RefCell<Option<Pool>> = const { RefCell::new(None) });

/// Runs `work` so that, on this thread, serialising writes each distinct shared content once, and
/// deserialising shares it again.
///
/// What is written in one call must be read in one call, in the same order.
pub fn with_shared_pool<R>(work: impl FnOnce() -> R) -> R {
    with_pool(Some(Pool::default()), work)
}

fn with_pool<R>(pool: Option<Pool>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Pool>);
    impl Drop for Restore {
        fn drop(&mut self) {
            POOL.replace(self.0.take());
        }
    }
    let _restore = Restore(POOL.replace(pool));
    work()
}

/// Serialises as `Some(content)`, or as `None` if the pool has seen the content.
pub(crate) struct Once<'a, T> {
    pub fingerprint: u128,
    pub content: &'a T,
}

impl<T: Serialize> Serialize for Once<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let name = (typeid::of::<T>(), self.fingerprint);
        let first =
            POOL.with_borrow_mut(|pool| pool.as_mut().is_none_or(|p| p.written.insert(name)));
        first.then_some(self.content).serialize(serializer)
    }
}

/// Notes a handle that was just read, for later mentions of its fingerprint.
pub(crate) fn remember<H: Clone + 'static>(fingerprint: u128, handle: &H) {
    POOL.with_borrow_mut(|pool| {
        if let Some(pool) = pool {
            pool.read.insert((TypeId::of::<H>(), fingerprint), Box::new(handle.clone()));
        }
    });
}

/// The handle that was read earlier under this fingerprint.
pub(crate) fn recall<H: Clone + 'static>(fingerprint: u128) -> Option<H> {
    POOL.with_borrow(|pool| {
        pool.as_ref()?.read.get(&(TypeId::of::<H>(), fingerprint))?.downcast_ref().cloned()
    })
}
