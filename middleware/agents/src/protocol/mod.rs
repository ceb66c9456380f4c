//! How the LPs of a world talk: the phases of an instant, the signals, and the rule for conflicts.
//!
//! No signal takes simulated time, so the route of a request can change its cost and not its answer.

mod arbitration;
mod messenger;
pub(crate) mod phase;
mod signal;

pub(crate) use arbitration::WriteArbiter;
pub(crate) use messenger::{Messenger, SignalContext, WorldLayout};
pub(crate) use signal::{
    Event, PropertyNotice, Request, Response, Signal, Slot, TreeNotice, Write,
};
