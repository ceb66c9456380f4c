//! Tests through the real binary and the example programs.

mod bad_input;
#[cfg(unix)]
mod browser;
mod caching;
mod changes;
#[cfg(unix)]
mod chromium;
mod commands;
mod config;
mod dashboard;
mod data;
mod endings;
mod examples;
#[cfg(all(feature = "net", unix))]
mod hosts;
#[cfg(all(feature = "net", unix))]
mod launchers;
#[cfg(all(feature = "net", target_os = "linux"))]
mod namespaces;
mod output;
mod plugins;
mod profile;
mod program;
#[cfg(unix)]
mod reports;
mod reproduce;
mod resume;
mod served;
mod stored;
#[cfg(unix)]
mod sweeps;
