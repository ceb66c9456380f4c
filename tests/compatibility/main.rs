//! Programs that use the whole public API of each release. They pass by compiling.

#![allow(
    warnings,
    clippy::all,
    reason = "they are generated, and use names that are now deprecated"
)]

include!("api_0_1.rs");
