//! Applies edits of the configuration file to the cache of a running simulation.
//!
//! An invalid edit is reported once, and the old settings stay in force.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::{path::Path, thread, time::Duration};

use rewarp_cache::Cache;
use rewarp_model::{InputError, InputLocation};

use crate::request::{Request, config::Config};
use crate::{caching, terminal};

const POLL: Duration = Duration::from_millis(200);

/// Does `work` while the request's configuration file, if it has one, is watched.
pub fn during<R>(request: &Request, cache: &Cache, work: impl FnOnce() -> R) -> R {
    // A pipe can be read only once.
    let Some(file) = request.config.file.as_deref().filter(|file| file.is_file()) else {
        return work();
    };
    thread::scope(|scope| {
        let (_working, done) = mpsc::channel();
        scope.spawn(move || watch(file, request, cache, &done));
        work()
    })
}

fn watch(file: &Path, request: &Request, cache: &Cache, done: &Receiver<()>) {
    let mut handled = Ok(request.config.text.clone());
    let mut seen = handled.clone();
    while done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
        let text = rewarp_model::input::read_text(file);
        // An editor may save in several steps, so act only on a text that two polls in a row have
        // seen.
        if text == seen && text != handled {
            handled = text.clone();
            match text.clone().and_then(|text| apply(Config::parse(file, text)?, request, cache)) {
                Ok(()) => terminal::note(format_args!(
                    "note: took the cache settings from {} anew",
                    file.display()
                )),
                Err(error) => {
                    terminal::note(format_args!("warning: {error}; the old settings stay"))
                }
            }
        }
        seen = text;
    }
}

fn apply(config: Config, request: &Request, cache: &Cache) -> Result<(), InputError> {
    let settings = caching::settings(&request.options_with(&config)?, &config)?;
    cache
        .configure(settings)
        .map_err(|error| InputError::new(error).at(config.file.map(InputLocation::file)))
}
