//! rewarp's command line, for any model: the built-in ones take the same route as a user's.
//!
//! All input is read and checked before anything is written. With `--json`, standard output
//! carries one document and nothing else. Only `erased` is generic over the model, so the commands
//! are compiled once, however many models a program has.

mod building;
mod caching;
mod calls;
mod commands;
mod deprecated;
mod document;
mod erased;
mod failure;
mod files;
mod hosts;
mod launcher;
mod output;
mod program;
mod progress;
mod reload;
mod repeat_command;
mod request;
mod restarts;
mod signals;
mod study;
mod terminal;

#[expect(deprecated)]
pub use deprecated::Lab;
pub use failure::Failure;
pub use program::{CommandLine, main};
pub use study::{Study, StudyContext};
