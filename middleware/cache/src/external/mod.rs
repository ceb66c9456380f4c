//! External calls: blocks that are slow, may fail, and may answer differently each time.
//!
//! One question has one answer. A [`broker`] keeps the answers and decides which call starts when.
//! Each run talks to it through a [`Caller`], by requests and replies that can cross a network. The
//! body always runs on the thread that called the block, so its inputs need not be sent or copied.
//!
//! Each of these imports only from those listed after it.

pub(crate) mod call;
pub(crate) mod outcome;

pub(crate) mod scope;
mod session;

mod caller;

mod broker;

mod account;
mod journal;
mod usage;

mod answer;
mod error;
mod protocol;
pub(crate) mod question;

pub use account::Limits;
pub use broker::Broker;
pub use caller::Caller;
pub use error::{CallError, CallStop, JournalError};
pub use protocol::{CallOrder, KnownAnswers, Reply, Request};
pub use question::has_external_blocks;
pub use session::{Interruption, Progress, Session};
pub use usage::CallStats;
