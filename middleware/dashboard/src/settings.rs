//! What the user asks of the dashboard.

use std::path::PathBuf;

use rewarp_kernel::Delay;

use crate::server::Address;

/// The options that concern the dashboard and recording.
#[derive(Clone, Default)]
pub struct Settings {
    /// Where to serve the dashboard, if at all.
    pub serve: Option<Address>,
    /// Whether the run waits for a browser to start it.
    pub paused: bool,
    /// The most simulated seconds per real second.
    pub pace: Option<f64>,
    /// The file to record frames in.
    pub record: Option<PathBuf>,
    /// The simulated time between recorded frames.
    pub record_every: Option<Delay>,
}
