//! Tests through the real binary and the example programs.

mod bad_input;
mod caching;
mod commands;
mod config;
mod endings;
mod examples;
#[cfg(all(feature = "net", unix))]
mod hosts;
#[cfg(all(feature = "net", unix))]
mod launchers;
#[cfg(all(feature = "net", target_os = "linux"))]
mod namespaces;
mod output;
mod profile;
mod program;
mod reproduce;
mod resume;
