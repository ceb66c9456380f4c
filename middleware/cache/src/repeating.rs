//! Whether a thread is repeating work.

use std::cell::Cell;

thread_local!(static REPEATING: Cell<bool> = const { Cell::new(false) });

/// Says whether this thread is now repeating work, as after a rollback. Hits made meanwhile are
/// also counted apart.
#[inline]
pub fn set_repeating(repeating: bool) {
    REPEATING.set(repeating);
}

#[inline]
pub(crate) fn is_repeating() -> bool {
    REPEATING.get()
}
