//! Gives the whole process one broker of external calls, so that every run of a command, the model's
//! `build` and any thread that a handler starts share one journal and one set of limits.

use rewarp_cache::CallStats;
use rewarp_cache::embed::{Broker, CallStop, Caller, has_external_blocks};
use rewarp_model::{InputError, InputLocation};

use crate::launcher::Launcher;
use crate::request::options::Options;
use crate::{building, files};

/// The ranks of a sweep have no links. They share answers through the journal, and divide the limits.
pub fn install_in_rank(options: &Options, launcher: &Launcher) -> Result<(), InputError> {
    if has_external_blocks() && options.calls.journal.is_none() {
        return Err(InputError::new(
            "the ranks of a sweep need --journal FILE to share their answers",
        ));
    }
    let (mut options, Launcher { rank, size, .. }) = (options.clone(), launcher.clone());
    let share = |all: u64| all / size as u64 + u64::from((rank as u64) < all % size as u64);
    let limits = &mut options.calls.limits;
    limits.in_flight = limits.in_flight.map(|all| share(all as u64).max(1) as usize);
    limits.total = limits.total.map(share);
    install(&options)
}

/// A run that starts again after losing a process keeps the broker that it had.
pub fn install(options: &Options) -> Result<(), InputError> {
    options.wall_limit.into_iter().for_each(building::limit_to);
    let (options, out) = (&options.calls, options.out.as_deref());
    let broker = match &options.journal {
        _ if Caller::installed().is_some() => return Ok(()),
        None if options.is_replay => return Err(InputError::new("--replay needs --journal FILE")),
        None => Broker::default(),
        Some(file) => {
            if let Some(out) = out.filter(|out| files::is_same(out, files::folder_of(file))) {
                let made = std::fs::create_dir_all(out);
                made.map_err(|cause| InputError::new(cause).at(InputLocation::file(out)))?;
            }
            Broker::with_journal(file, options.is_replay).map_err(InputError::new)?
        }
    };
    if has_external_blocks() {
        Caller::new(&broker, options.limits).install();
    }
    Ok(())
}

/// Whether `--max-calls` allows no more.
pub fn are_spent() -> bool {
    Caller::installed().is_some_and(|caller| caller.is_spent())
}

/// Whether a call outside any event has been refused for that reason.
pub fn were_refused() -> bool {
    Caller::installed().is_some_and(|caller| matches!(caller.stop(), Some(CallStop::Limit)))
}

/// The calls that were made outside any event.
pub fn outside_events() -> CallStats {
    Caller::installed().map(|caller| caller.stats()).unwrap_or_default()
}
