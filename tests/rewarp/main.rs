//! Tests through the real binary and the example programs.

mod bad_input;
#[cfg(unix)]
mod browser;
mod caching;
mod changes;
#[cfg(unix)]
mod chat_server;
#[cfg(unix)]
mod chromium;
mod commands;
mod compression;
mod config;
mod dashboard;
mod data;
mod endings;
mod examples;
#[cfg(target_os = "linux")]
mod fuzz;
#[cfg(unix)]
mod gis;
#[cfg(all(feature = "net", unix))]
mod hosts;
#[cfg(all(feature = "net", unix))]
mod launchers;
#[cfg(all(feature = "mpi", feature = "net", unix))]
mod mpi;
#[cfg(all(feature = "net", target_os = "linux"))]
mod namespaces;
mod output;
mod plugins;
mod profile;
mod program;
mod replacing;
#[cfg(unix)]
mod reports;
mod reproduce;
mod resume;
mod served;
mod stored;
#[cfg(unix)]
mod sweeps;
#[cfg(target_os = "linux")]
mod test_script;
#[cfg(unix)]
mod town;
