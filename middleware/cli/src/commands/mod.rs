//! One module for each command. `run` also holds `resume`; `join` and `secret` are in `hosts`.

pub mod check;
pub mod compare;
pub mod completions;
pub mod models;
pub mod play;
pub mod profile;
pub mod reproduce;
pub mod run;
pub mod sweep;
