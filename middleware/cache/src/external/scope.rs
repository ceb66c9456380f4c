//! Which caller and session serve an external block that this thread calls.
//!
//! A thread's own choice comes first, then the caller that was installed for the process, and last
//! that of the thread's cache.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use super::caller::Caller;
use super::session::{Session, Shared};
use crate::{Cache, lock};

static INSTALLED: Mutex<Option<Caller>> = Mutex::new(None);

thread_local!(static SCOPE: RefCell<Option<Scope>> = const { RefCell::new(None) });

#[derive(Clone)]
pub(super) enum Scope {
    /// Each call is safe, and the thread waits for it.
    Plain(Caller),
    /// In an event's handler. If the thread must not wait, the handler is interrupted instead.
    Event { session: Arc<Shared>, may_wait: bool },
    /// In the body of an external block, which is never interrupted.
    Body(Caller),
}

impl Scope {
    pub fn current() -> Self {
        let own = SCOPE.try_with(|scope| scope.borrow().clone()).ok().flatten();
        match own {
            // Unwinding is not possible here.
            Some(Self::Event { session, .. })
                if !cfg!(panic = "unwind") || std::thread::panicking() =>
            {
                Self::Plain(session.caller.clone())
            }
            Some(scope) => scope,
            None => Self::Plain(Caller::of(&Cache::current())),
        }
    }

    pub fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        struct Restore(Option<Scope>);
        impl Drop for Restore {
            fn drop(&mut self) {
                SCOPE.replace(self.0.take());
            }
        }
        let _restore = Restore(SCOPE.replace(Some(self)));
        work()
    }
}

impl Caller {
    /// The caller that serves a thread with this cache, unless the thread has chosen another.
    pub fn of(cache: &Cache) -> Self {
        Self::installed().unwrap_or_else(|| {
            let new = || Box::new(Self::new(&Default::default(), Default::default())) as _;
            cache
                .0
                .external
                .get_or_init(new)
                .downcast_ref::<Self>()
                .expect("it is set here")
                .clone()
        })
    }

    /// The caller that serves the whole process, if there is one.
    pub fn installed() -> Option<Self> {
        lock(&INSTALLED).clone()
    }

    /// Makes this caller serve every thread of the process, whatever its cache.
    pub fn install(&self) {
        let earlier = lock(&INSTALLED).replace(self.clone());
        drop(earlier);
    }

    /// Runs `work` so that its calls are this caller's, and are waited for.
    pub fn scope<R>(&self, work: impl FnOnce() -> R) -> R {
        Scope::Plain(self.clone()).enter(work)
    }
}

impl Session {
    /// Runs a handler that is interrupted, by unwinding, where it would have to wait.
    pub fn attempt<R>(&self, handler: impl FnOnce() -> R) -> R {
        Scope::Event { session: self.0.clone(), may_wait: false }.enter(handler)
    }

    /// Wraps a handler for a thread that may wait. It is interrupted if the session is dropped.
    pub fn waiting<R, F: FnOnce() -> R>(&self, handler: F) -> impl FnOnce() -> R + use<R, F> {
        let session = self.0.clone();
        || Scope::Event { session, may_wait: true }.enter(handler)
    }
}
