//! Writes shared content once, and shares it again when it is read back.
//!
//! Within a pool, the first mention of some content carries it and later ones carry only its
//! fingerprint, so values must be read in the order in which they were written.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize, Serializer, de};

use crate::tracking::halves;

#[derive(Default)]
struct Pool {
    written: HashSet<(TypeId, u128)>,
    read: HashMap<(TypeId, [u64; 2]), Box<dyn Any>>,
}

thread_local!(static POOL: RefCell<Option<Pool>> = const { RefCell::new(None) });

/// Runs `work` so that, on this thread, serialising writes each distinct shared content once, and
/// deserialising shares it again.
///
/// What is written in one call must be read in one call, in the same order.
pub fn with_shared_pool<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Pool>);
    impl Drop for Restore {
        fn drop(&mut self) {
            POOL.replace(self.0.take());
        }
    }
    let _restore = Restore(POOL.replace(Some(Pool::default())));
    work()
}

/// Serialises as a [`Mention`], which has the content only if the pool has not seen it before.
pub(crate) struct Once<'a, T: ?Sized> {
    pub fingerprint: u128,
    pub content: &'a T,
}

impl<T: Serialize + ?Sized> Serialize for Once<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let name = (typeid::of::<Self>(), self.fingerprint);
        let first =
            POOL.with_borrow_mut(|pool| pool.as_mut().is_none_or(|p| p.written.insert(name)));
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
                .with_borrow(|pool| pool.as_ref()?.read.get(&name)?.downcast_ref().cloned())
                .ok_or_else(|| E::custom("shared content is mentioned but never given"));
        };
        let handle = share(content).ok_or_else(|| E::custom("shared content is malformed"))?;
        POOL.with_borrow_mut(|pool| pool.as_mut()?.read.insert(name, Box::new(handle.clone())));
        Ok(handle)
    }
}
