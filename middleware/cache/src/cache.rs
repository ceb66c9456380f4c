//! The cache handle, and which cache a thread has selected.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use crate::Mode;

thread_local!(static SELECTED: RefCell<Option<Cache>> = const { RefCell::new(None) });
static DEFAULT: LazyLock<Cache> = LazyLock::new(|| Cache::new(Mode::Soft));

/// A handle on a cache. Clones refer to the same cache, and threads can share it.
#[derive(Clone, Debug)]
pub struct Cache(Arc<Mode>);

impl Cache {
    /// An empty cache.
    pub fn new(mode: Mode) -> Self {
        Self(Arc::new(mode))
    }

    /// The cache that is selected on this thread, or else the default one.
    pub fn current() -> Self {
        SELECTED.with_borrow(Clone::clone).unwrap_or_else(|| DEFAULT.clone())
    }

    /// The mode of the blocks that have none of their own.
    pub fn mode(&self) -> Mode {
        *self.0
    }

    /// Runs `work` with this cache selected on the calling thread.
    pub fn scope<R>(&self, work: impl FnOnce() -> R) -> R {
        struct Restore(Option<Cache>);
        impl Drop for Restore {
            fn drop(&mut self) {
                SELECTED.set(self.0.take());
            }
        }
        let _restore = Restore(SELECTED.replace(Some(self.clone())));
        work()
    }
}
