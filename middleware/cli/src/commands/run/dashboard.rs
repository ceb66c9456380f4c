//! Checks the options that steer or watch a run: `--change`, `--serve` and `--record`.

use std::path::Path;

use rewarp_kernel::{Change, Time};
use rewarp_model::{InputError, InputLocation, Setting, input};

use crate::erased::{AnyModel, AnySimulation};
use crate::files;
use crate::output::{self, OutFolder};
use crate::request::{Request, options::Options};

/// Reads `TIME:KEY=VALUE`.
fn read_change(given: &Setting) -> Result<Change, InputError> {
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

/// The changes that the user asks for, validated on top of the `earlier` ones from a checkpoint.
pub fn changes(
    model: &dyn AnyModel,
    simulation: &dyn AnySimulation,
    earlier: &[Change],
    request: &Request,
) -> Result<Vec<Change>, InputError> {
    let read = |given: &Setting| {
        let change = read_change(given)?;
        model.check_change(&change).map_err(|error| given.blame(error)).map(|()| change)
    };
    let asked = request.changes.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    simulation.validate(earlier, &asked).map_err(|it| it.about("--change"))
}

/// Refuses options that do not go together, and a recording that would replace a file unasked.
pub fn check(
    options: &Options,
    resumed: Option<&Path>,
    out: Option<&OutFolder>,
) -> Result<(), InputError> {
    let rewarp_dashboard::Settings { serve, paused, pace, record, record_every } =
        &options.dashboard;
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
            Err(InputError::new(cause).at(InputLocation::file(file)))
        }
        Some(file) => output::check_file_path(file, "--record", out),
    }
}
