//! Handles Ctrl-C and SIGTERM. The first signal asks the run to stop in a consistent state; a later
//! one kills the process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{io, thread, time::Duration};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::Failure;

/// Signals within this time count as one, because tools such as `timeout` signal both a process and
/// its group.
const GRACE: Duration = Duration::from_secs(1);

/// A flag that the first signal raises.
pub fn listen() -> Result<Arc<AtomicBool>, Failure> {
    let interrupted = Arc::new(AtomicBool::new(false));
    register(Arc::clone(&interrupted)).map_err(Failure::Signals)?;
    Ok(interrupted)
}

fn register(interrupted: Arc<AtomicBool>) -> io::Result<()> {
    let fatal = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, Arc::clone(&fatal))?;
        flag::register(signal, Arc::clone(&interrupted))?;
    }
    let arm = move || {
        while !interrupted.load(Relaxed) {
            thread::sleep(GRACE / 4);
        }
        thread::sleep(GRACE);
        fatal.store(true, Relaxed);
    };
    thread::Builder::new().name("signals".to_owned()).spawn(arm).map(drop)
}
