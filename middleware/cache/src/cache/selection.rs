//! Which cache a thread has selected.
//!
//! The thread's part of it is borrowed only around a body, never during one. A block that is called
//! while it is borrowed (from an input's `Serialize`, say), or while the thread is ending, simply
//! runs uncached.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use crate::thread::ThreadCache;
use crate::{Cache, lock};

static DEFAULT: LazyLock<Cache> = LazyLock::new(Cache::default);

thread_local!(static SELECTED: RefCell<Selection> = const { RefCell::new(Selection(None)) });

/// The selected cache and this thread's part of it. Dropping it parks that part in the cache.
struct Selection(Option<(Cache, ThreadCache)>);

impl Selection {
    fn of(cache: &Cache) -> Self {
        let parked = lock(&cache.0.parked).pop();
        Self(Some((cache.clone(), parked.unwrap_or_else(|| ThreadCache::new(cache.registry())))))
    }
}

impl Drop for Selection {
    fn drop(&mut self) {
        if let Some((cache, mut local)) = self.0.take() {
            local.follow_plan();
            lock(&cache.0.parked).push(local);
        }
    }
}

#[inline(always)]
fn with_selection<R>(work: impl FnOnce(&mut Selection) -> Option<R>) -> Option<R> {
    SELECTED.try_with(|selection| work(&mut *selection.try_borrow_mut().ok()?)).ok()?
}

/// Gives `work` this thread's part of the selected cache, if there is one yet.
#[inline(always)]
pub(crate) fn with_selected<R>(work: impl FnOnce(&mut ThreadCache) -> Option<R>) -> Option<R> {
    with_selection(|selection| work(&mut selection.0.as_mut()?.1))
}

/// As [`with_selected`], but selects the default cache if none is.
#[inline(always)]
pub(crate) fn with_local<R>(work: impl FnOnce(&mut ThreadCache) -> Option<R>) -> Option<R> {
    #[cold]
    fn select_default(selection: &mut Selection) {
        *selection = Selection::of(&DEFAULT);
    }
    with_selection(|selection| {
        if selection.0.is_none() {
            select_default(selection);
        }
        work(&mut selection.0.as_mut()?.1)
    })
}

pub(crate) fn current() -> Cache {
    with_selection(|selection| Some(selection.0.as_ref()?.0.clone()))
        .unwrap_or_else(|| DEFAULT.clone())
}

/// Puts back the earlier selection when dropped.
pub(crate) struct Selected(Selection);

/// Returns `None` if there is nothing to change.
pub(crate) fn select(cache: &Cache) -> Option<Selected> {
    with_selection(|selection| {
        let already = selection.0.as_ref().is_some_and(|(it, _)| Arc::ptr_eq(&it.0, &cache.0));
        (!already).then(|| Selected(std::mem::replace(selection, Selection::of(cache))))
    })
}

impl Drop for Selected {
    fn drop(&mut self) {
        with_selection(|selection| {
            std::mem::swap(selection, &mut self.0);
            Some(())
        });
    }
}
