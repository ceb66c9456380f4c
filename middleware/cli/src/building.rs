//! Runs a model's `build`, which may make external calls.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{OnceLock, mpsc};
use std::time::{Duration, Instant};

use rewarp_cache::embed::{Caller, Interruption, Session};
use rewarp_model::InputError;

use crate::terminal;

/// How long past `--wall-limit` a `build` may wait for a call.
const GRACE: Duration = Duration::from_secs(1);

/// When `--wall-limit` runs out.
static DEADLINE: OnceLock<Instant> = OnceLock::new();

pub fn limit_to(wall_limit: Duration) {
    Instant::now().checked_add(wall_limit).inspect(|&deadline| _ = DEADLINE.set(deadline));
}

/// An external call that can have no answer is then an error, not a panic.
pub fn run<T>(build: impl FnOnce() -> Result<T, InputError>) -> Result<T, InputError> {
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

/// Nothing can interrupt a call on the building thread. The journal has every answer, so the process
/// ends instead.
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
