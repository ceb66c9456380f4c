//! Gives the whole process one broker of external calls, so that every run of a command, the model's
//! `build` and any thread that a handler starts share one journal and one set of limits.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{OnceLock, mpsc};
use std::time::{Duration, Instant};

use rewarp_cache::CallStats;
use rewarp_cache::embed::{Broker, CallStop, Caller, Interruption, Session, has_external_blocks};
use rewarp_model::{InputError, InputLocation};

use crate::launcher::Launcher;
use crate::request::options::Options;
use crate::{files, terminal};

/// How long past `--wall-limit` a `build` may wait for a call.
const GRACE: Duration = Duration::from_secs(1);

/// When `--wall-limit` runs out.
static DEADLINE: OnceLock<Instant> = OnceLock::new();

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
    let deadline = options.wall_limit.and_then(|limit| Instant::now().checked_add(limit));
    deadline.inspect(|&deadline| _ = DEADLINE.set(deadline));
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

/// Runs a model's `build`. An external call that can have no answer is then an error, not a panic.
pub fn building<T>(build: impl FnOnce() -> Result<T, InputError>) -> Result<T, InputError> {
    let Some(caller) = Caller::installed() else { return build() };
    let session = Session::new(&caller, Default::default(), true);
    let (building, ended) = mpsc::channel();
    DEADLINE.get().inspect(|&&deadline| exit_if_calls_outlast(deadline, ended, caller.clone()));
    let built = catch_unwind(AssertUnwindSafe(session.waiting(build)));
    drop(building);
    let cause = match (session.take_interruption(), built) {
        (None, built) => {
            session.commit();
            return built.unwrap_or_else(|panic| resume_unwind(panic));
        }
        (Some(Interruption::Failed(cause)), _) => cause,
        (Some(Interruption::Waiting), _) => caller.stop().iter().map(ToString::to_string).collect(),
    };
    Err(InputError::new(cause).about("building the model"))
}

/// Nothing can interrupt a call on the building thread. No run has begun, and the journal has every
/// answer, so ending the process loses nothing.
fn exit_if_calls_outlast(deadline: Instant, ended: mpsc::Receiver<()>, caller: Caller) {
    let watch = move || {
        let mut wait = deadline.saturating_duration_since(Instant::now()) + GRACE;
        while ended.recv_timeout(wait) == Err(mpsc::RecvTimeoutError::Timeout) {
            if let Some(block) = caller.awaited_blocks().first() {
                let _ = caller.sync();
                terminal::note(format_args!(
                    "error: the wall limit ran out while building the model waited for `{block}`"
                ));
                std::process::exit(1);
            }
            wait = GRACE;
        }
    };
    // Without the thread only this limit is lost.
    let _ = std::thread::Builder::new().name("wall-limit".into()).spawn(watch);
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
