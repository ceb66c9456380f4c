//! What a model implements, and what its handlers are given.
//!
//! `Process`, `Context` and the event types refer to each other, so they share this folder.

mod cached;
mod context;
mod emitter;
mod event;
mod helpers;
mod kinds;

pub(crate) use context::Action;
pub use context::Context;
pub use emitter::Emitter;
pub(crate) use event::{EventBody, KeyedEvent, fingerprint};
pub use helpers::Helpers;
pub(crate) use helpers::JobTime;
pub use kinds::Kind;

use crate::Site;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The state and behaviour of a logical process (LP).
///
/// A handler may run more than once and be undone, so it must act only on `self` and through the
/// [`Context`], and read nothing else that changes. The kernel saves states by cloning them, and
/// digests and stores them through serde. [`Simulation::check`](crate::Simulation::check) finds
/// breaches of these rules.
pub trait Process: Clone + Send + Serialize + DeserializeOwned + 'static {
    /// What LPs send each other.
    type Event: Clone + Send + Sync + Serialize + DeserializeOwned + 'static;

    /// Whether the run's threads go to the handlers, as [`Context::helpers`], and not to workers.
    #[doc(hidden)]
    const USES_HELPERS: bool = false;

    /// Runs once: before all events for an initial LP, and at its birth for a spawned one.
    fn start(&mut self, cx: &mut Context<Self>) {
        let _ = cx;
    }

    /// Reacts to one event.
    fn handle(&mut self, event: &Self::Event, cx: &mut Context<Self>);

    /// Where the LP is, if the model has a space. Workers then hold parts of that space.
    fn site(&self) -> Option<Site> {
        None
    }

    /// The name under which checkpoints store this process: by default its type's name, without
    /// modules. If you rename the type, return the old name here, and old checkpoints still open.
    fn stored_name() -> String {
        short_type_name::<Self>()
    }

    /// Each kind of LP is spread evenly over the workers.
    #[doc(hidden)]
    fn kind(&self) -> u8 {
        0
    }
}

/// The name of `T` without its modules, which a later version of a model may rearrange.
#[doc(hidden)]
pub fn short_type_name<T>() -> String {
    without_modules(std::any::type_name::<T>())
}

fn without_modules(path: &str) -> String {
    let pieces = path.split_inclusive(['<', '>', ',', '(', '[', ' ']);
    pieces.filter_map(|piece| piece.rsplit("::").next()).collect()
}
