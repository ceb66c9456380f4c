//! Catches panics without printing them.
//!
//! A speculative handler may panic on a state that a rollback later undoes. The user must not see
//! such a panic.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    static PLACE: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Runs `work` with this thread's panics kept off standard error, and catches the one that ends
/// it. Other threads keep the hook that they had.
pub(crate) fn quietly<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    static HOOK: Once = Once::new();
    // With `panic = "abort"` nothing can catch the panic, so its message must still be printed.
    if cfg!(panic = "unwind") && !std::thread::panicking() {
        HOOK.call_once(|| {
            let previous = panic::take_hook();
            panic::set_hook(Box::new(move |info| match QUIET.get() {
                true => PLACE.set(info.location().map(ToString::to_string)),
                false => previous(info),
            }));
        });
    }
    let before = QUIET.replace(true);
    let result = catch(work);
    QUIET.set(before);
    result
}

/// Runs `work`, and returns the message of its panic if it has one. Whatever it left half done
/// is either rolled back or never used.
#[inline(always)]
pub(crate) fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(describe)
}

#[cold]
fn describe(payload: Box<dyn std::any::Any + Send>) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    match PLACE.take() {
        Some(place) => format!("{text} ({place})"),
        None => text.to_owned(),
    }
}
