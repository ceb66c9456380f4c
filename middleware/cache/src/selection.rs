//! Which cache a thread has selected.
//!
//! The thread's part of it is borrowed only around a body, never during one. A block that is called
//! while it is borrowed (from an input's `Serialize`, say), or while the thread is ending, simply
//! runs uncached.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use crate::local::Local;
use crate::{Cache, lock};

static DEFAULT: LazyLock<Cache> = LazyLock::new(Cache::default);

thread_local!(static SELECTED: RefCell<Lease> = const { RefCell::new(Lease(None)) });

/// One of a cache's per-thread parts, which goes back to the cache when dropped.
struct Lease(Option<(Cache, Local)>);

impl Lease {
    fn of(cache: &Cache) -> Self {
        let parked = lock(&cache.0.parked).pop();
        Self(Some((cache.clone(), parked.unwrap_or_else(|| Local::new(cache.registry())))))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((cache, mut local)) = self.0.take() {
            local.follow_plan();
            lock(&cache.0.parked).push(local);
        }
    }
}

#[inline(always)]
fn with_lease<R>(work: impl FnOnce(&mut Lease) -> Option<R>) -> Option<R> {
    SELECTED.try_with(|lease| work(&mut *lease.try_borrow_mut().ok()?)).ok()?
}

/// Gives `work` this thread's part of the selected cache, if there is one yet.
#[inline(always)]
pub(crate) fn with_selected<R>(work: impl FnOnce(&mut Local) -> Option<R>) -> Option<R> {
    with_lease(|lease| work(&mut lease.0.as_mut()?.1))
}

/// As [`with_selected`], but selects the default cache if none is.
#[inline(always)]
pub(crate) fn with_local<R>(work: impl FnOnce(&mut Local) -> Option<R>) -> Option<R> {
    #[cold]
    fn select_default(lease: &mut Lease) {
        *lease = Lease::of(&DEFAULT);
    }
    with_lease(|lease| {
        if lease.0.is_none() {
            select_default(lease);
        }
        work(&mut lease.0.as_mut()?.1)
    })
}

pub(crate) fn current() -> Cache {
    with_lease(|lease| Some(lease.0.as_ref()?.0.clone())).unwrap_or_else(|| DEFAULT.clone())
}

/// Puts back the earlier selection when dropped.
pub(crate) struct Selected(Lease);

/// Returns `None` if there is nothing to change.
pub(crate) fn select(cache: &Cache) -> Option<Selected> {
    with_lease(|lease| {
        let already = lease.0.as_ref().is_some_and(|(it, _)| Arc::ptr_eq(&it.0, &cache.0));
        (!already).then(|| Selected(std::mem::replace(lease, Lease::of(cache))))
    })
}

impl Drop for Selected {
    fn drop(&mut self) {
        with_lease(|lease| {
            std::mem::swap(lease, &mut self.0);
            Some(())
        });
    }
}
