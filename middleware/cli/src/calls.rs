//! Gives the whole process one broker of external calls, so that every run of a command, the model's
//! `build` and any thread that a handler starts share one journal and one set of limits.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;

use rewarp_cache::CallStats;
use rewarp_cache::embed::{Broker, Caller, Interruption, Session, has_external_blocks};
use rewarp_model::{InputError, InputLocation};

use crate::files;
use crate::request::options::CallOptions;

/// `out` is the output folder, in which the journal may lie. A run that starts again after losing a
/// process keeps the broker that it had.
pub fn install(options: &CallOptions, out: Option<&Path>) -> Result<(), InputError> {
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
    let built = catch_unwind(AssertUnwindSafe(session.waiting(build)));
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

/// The calls that were made outside any event.
pub fn outside_events() -> CallStats {
    Caller::installed().map(|caller| caller.stats()).unwrap_or_default()
}
