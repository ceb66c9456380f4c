//! Tests through the real binary and the example programs.

mod bad_input;
mod caching;
mod commands;
mod config;
mod endings;
mod examples;
mod output;
mod program;
mod resume;
