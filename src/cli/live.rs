//! `--change`, `--serve`, `--record` and `play`, as far as they concern the command line.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rewarp_kernel::{Change, Time};
use rewarp_model::{InputError, Model, Place, Setting, input};

use super::files;
use super::out::{self, OutFolder};
use super::{Failure, arguments::Request, options::Options, signals, terminal};
use crate::live::{self, Recording, Source, Start};

/// Reads `TIME:KEY=VALUE`.
pub fn read_change(given: &Setting) -> Result<Change, InputError> {
    let read = || {
        let parts = given.text.split_once(':').filter(|(time, _)| !time.contains('='));
        let (time, assignment) = parts.ok_or_else(|| {
            let text = input::quoted(&given.text);
            InputError::new(format!("{text} is not of the form TIME:KEY=VALUE"))
        })?;
        let Setting { name, text, .. } = Setting::parse(assignment)?;
        Ok(Change::new(Time::from_ticks(input::time(time.trim())?), name, text))
    };
    read().map_err(|error| given.blame(error))
}

/// The changes that the user asks for, if the run can take them on top of `earlier`.
pub fn changes<M: Model>(
    start: &Start<M>,
    earlier: &[Change],
    request: &Request,
) -> Result<Vec<Change>, InputError> {
    let read = |given: &Setting| {
        let change = [read_change(given)?];
        start.model.changed(&change).map_err(|error| given.blame(error)).map(|_| change)
    };
    let asked = request.changes.iter().map(read).collect::<Result<Vec<_>, _>>()?.concat();
    start.admit(earlier, &asked).map_err(|it| it.about("--change"))
}

/// Refuses options that do not go together, and a recording that would replace a file unasked.
pub fn check(
    options: &Options,
    resumed: Option<&Path>,
    out: Option<&OutFolder>,
) -> Result<(), InputError> {
    let live::Settings { serve, paused, pace, record, record_every } = &options.live;
    let checkpoints = options.checkpoint.as_deref().into_iter().chain(resumed);
    match record {
        _ if serve.is_none() && (*paused || pace.is_some()) => {
            Err(InputError::new("--paused and --pace need --serve"))
        }
        None if record_every.is_some() => {
            Err(InputError::new("--record-every needs --record FILE"))
        }
        None => Ok(()),
        Some(file)
            if checkpoints.into_iter().any(|checkpoint| files::is_same(file, checkpoint)) =>
        {
            Err(InputError::new("--record and the checkpoint need different files"))
        }
        Some(file) if file.is_file() && !options.overwrite => {
            let cause = "exists; choose another file for --record, or add --overwrite";
            Err(InputError::new(cause).at(Place::file(file)))
        }
        Some(file) => out::check_file_path(file, "--record", out),
    }
}

/// Serves a recording until Ctrl-C.
pub fn play(request: &Request) -> Result<(), Failure> {
    let recording = Recording::open(request.file.as_ref().expect("the grammar requires it"))?;
    if let Some(warning) = recording.warning() {
        terminal::note(format_args!("warning: {warning}"));
    }
    let (address, interrupted) = (request.options.live.serve.clone(), signals::listen()?);
    terminal::note(live::serve(&address.unwrap_or_default(), Source::Recording(recording))?);
    terminal::note("note: Ctrl-C ends it");
    while !interrupted.load(Relaxed) {
        std::thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}
