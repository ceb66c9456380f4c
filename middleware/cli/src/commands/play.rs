//! `play`: serves a recording in the dashboard, with no need for the model that made it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rewarp_dashboard::Recording;

use crate::failure::Failure;
use crate::request::Request;
use crate::{signals, terminal};

/// Serves a recording until Ctrl-C.
pub fn play(request: &Request) -> Result<(), Failure> {
    let recording = Recording::open(request.file.as_ref().expect("the grammar requires it"))?;
    if let Some(warning) = recording.warning() {
        terminal::note(format_args!("warning: {warning}"));
    }
    let (address, interrupted) = (request.options.dashboard.serve.clone(), signals::listen()?);
    terminal::note(rewarp_dashboard::play(&address.unwrap_or_default(), recording)?);
    terminal::note("note: Ctrl-C ends it");
    while !interrupted.load(Relaxed) {
        std::thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}
