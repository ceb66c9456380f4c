//! Handles signals. Ctrl-C, SIGTERM and SIGHUP ask the run to stop in a consistent state, and a later
//! one kills the process. SIGUSR1 asks for a checkpoint.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::{io, thread, time::Duration};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::Failure;

/// Signals within this time count as one, because tools such as `timeout` signal both a process and
/// its group.
const GRACE: Duration = Duration::from_secs(1);

type Flag = Arc<AtomicBool>;

/// A flag that the first signal to stop raises.
pub fn listen() -> Result<Flag, Failure> {
    static INTERRUPTED: OnceLock<Flag> = OnceLock::new();
    once(&INTERRUPTED, register)
}

/// A flag that SIGUSR1 raises. Once this has been called, that signal no longer kills the process.
pub fn checkpoint_request() -> Result<Flag, Failure> {
    static REQUESTED: OnceLock<Flag> = OnceLock::new();
    once(&REQUESTED, |_requested| {
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGUSR1, _requested)?;
        Ok(())
    })
}

fn once(cell: &OnceLock<Flag>, register: fn(Flag) -> io::Result<()>) -> Result<Flag, Failure> {
    let (is_new, flag) = (cell.get().is_none(), cell.get_or_init(Flag::default));
    if is_new {
        register(flag.clone()).map_err(Failure::Signals)?;
    }
    Ok(flag.clone())
}

/// SIGHUP, unless it is ignored, as under `nohup`. Only Linux shows that without `unsafe`.
fn hang_up() -> Option<i32> {
    const SIGHUP: i32 = 1;
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    (u128::from_str_radix(ignored.trim(), 16).ok()? & 1 << (SIGHUP - 1) == 0).then_some(SIGHUP)
}

fn register(interrupted: Flag) -> io::Result<()> {
    let fatal = Flag::default();
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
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
