//! `run` and `resume`: one simulation, with its checkpoints and output.

mod dashboard;
mod destination;
mod label;

use std::path::{Path, PathBuf};

use rewarp_cache::embed::has_external_blocks;
use rewarp_dashboard::{About, Dashboard};
use rewarp_kernel::files::parts_folder;
use rewarp_kernel::{Balance, Checkpoint, EndReason};
use rewarp_model::{InputError, InputLocation};

use crate::document::RunDocument;
use crate::erased::{AnyModel, AnySimulation, Setup};
use crate::failure::Failure;
use crate::hosts::{self, Hosts};
use crate::output::{self, OutFolder, RunOutput};
use crate::repeat_command::RepeatCommand;
use crate::request::{Request, options::Options};
use crate::{caching, calls, files, progress, reload, signals, terminal};
use destination::{FileLock, RunIdentity};
pub use label::Label;

pub fn run(defaults: &dyn AnyModel, request: &Request) -> Result<(), Failure> {
    let options = &request.options;
    let model = &*request.model(defaults)?;
    let simulation = hosts::simulation(model, options.seed(), options)?;
    let changes = dashboard::changes(model, &*simulation, &[], request)?;
    let run = RunIdentity { seed: options.seed(), changes: changes.clone(), is_branch: false };
    let simulation = simulation.with_all(changes.into_iter().map(Setup::Change));
    let out = options.out.as_deref().map(|path| OutFolder::claim(path, options.overwrite));
    let out = out.transpose()?;
    out.iter().try_for_each(|out| out.check_inputs_survive(&model.settings()))?;
    let repeat = RepeatCommand::of("run", model).option("seed", options.seed()).chosen(request);
    execute(model, simulation, &run, request, options, out, repeat)
}

/// Continues a run from its checkpoint, reusing its checkpoint file and output folder. With other
/// parameters or a new `--change` it is a what-if branch instead, and touches neither.
pub fn resume(
    defaults: &dyn AnyModel,
    request: &Request,
    mut checkpoint: Checkpoint,
    label: Label,
) -> Result<(), Failure> {
    let (mut model, has_new_parameters) = label.model(defaults, &request.parameters)?;
    let stored = checkpoint.changes().len();
    for setting in &request.parameters {
        // An explicit setting overrides the stored changes of its parameter. Passing the run's
        // original configuration file again does not.
        if setting.place.is_none() || has_new_parameters {
            checkpoint.forget_changes_of(model.parameter(setting)?.name());
        }
    }
    let (seed, mut options) = (checkpoint.seed(), request.options.clone());
    label.restore_journal(&mut options.calls)?;
    calls::install(&options)?;
    let simulation = hosts::simulation(&*model, seed, &options)?;
    let changes = dashboard::changes(&*model, &*simulation, checkpoint.changes(), request)?;
    let changes = checkpoint.new_among(&changes);
    let has_new_parameters = has_new_parameters || checkpoint.changes().len() < stored;
    let is_branch = has_new_parameters || !changes.is_empty();
    if !is_branch {
        options.checkpoint = options.checkpoint.or_else(|| request.file.clone());
        if options.out.is_none() {
            options.out = own_folder(&label, request)?;
        }
    }
    let own_id = label.out_id.as_deref().filter(|_| !is_branch);
    let out = match (options.out.as_deref(), own_id) {
        (None, _) => None,
        (Some(path), Some(id)) if OutFolder::has_id(path, id) => {
            Some(OutFolder::resumed(path, id, checkpoint.time(), options.overwrite)?)
        }
        (Some(path), _) => {
            let (folder, time) =
                (OutFolder::claim_for_resume(path, options.overwrite)?, checkpoint.time());
            terminal::note(format_args!("note: the tables in {} start at {time}", path.display()));
            Some(folder)
        }
    };
    let repeat = match has_new_parameters {
        true => RepeatCommand::branch(request, checkpoint.time()),
        false => label.repeat.clone(),
    };
    label.restore_options(&mut options);
    let run = RunIdentity { seed, changes: [checkpoint.changes(), &changes].concat(), is_branch };
    let simulation = simulation
        .with(Setup::Resume(Box::new(checkpoint)))
        .with_all(changes.into_iter().map(Setup::Change));
    execute(&*model, simulation, &run, request, &options, out, repeat.chosen(request))
}

/// The output folder of the run that wrote the checkpoint, if it had one. A copied folder has the
/// same id as the original, so the folder that contains the checkpoint is preferred.
fn own_folder(label: &Label, request: &Request) -> Result<Option<PathBuf>, InputError> {
    let (Some(first), Some(id)) = (&label.out, &label.out_id) else { return Ok(None) };
    match request.file.as_deref().map(files::folder_of) {
        Some(folder) if OutFolder::has_id(folder, id) => Ok(Some(folder.to_owned())),
        _ if first.exists() => Ok(Some(first.clone())),
        _ => {
            let cause = "the run's folder is gone; give its new path, or another, as --out";
            Err(InputError::new(cause).at(InputLocation::file(first)))
        }
    }
}

/// Whether the run is meant to replace the checkpoint that it goes on from. A branch is, only if
/// the command line says so: a configuration file may name the checkpoint for the sake of the trunk.
fn replaces_its_origin(file: &Path, request: &Request, is_branch: bool) -> bool {
    let is_typed = request.flags.iter().any(|(option, _)| option.name == "checkpoint");
    let is_origin = request.file.as_ref().is_some_and(|origin| files::is_same(file, origin));
    if is_origin && is_branch && is_typed {
        terminal::note("warning: the branch will replace the checkpoint that it starts from");
    }
    is_origin && (!is_branch || is_typed)
}

fn execute(
    model: &dyn AnyModel,
    simulation: Box<dyn AnySimulation>,
    run: &RunIdentity,
    request: &Request,
    options: &Options,
    out: Option<OutFolder>,
    repeat: RepeatCommand,
) -> Result<(), Failure> {
    let cache = caching::new_cache(caching::settings(options, &request.config)?, &request.config)?;
    let mut simulation = options.configure(simulation).with(Setup::Cache(cache.clone()));
    let (seed, mut locks) = (run.seed, Vec::new());
    if let Some(file) = &options.checkpoint {
        output::check_file_path(file, "--checkpoint", out.as_ref())?;
        locks.push(FileLock::take(file)?);
        let label = Label::new(model, options, out.as_ref(), &repeat)?;
        if !replaces_its_origin(file, request, run.is_branch) && !options.overwrite {
            destination::check_is_own_checkpoint(file, &label, run)?;
        }
        destination::check_is_no_input(file, "--checkpoint", model, request)?;
        if has_external_blocks() && options.calls.journal.is_none() {
            terminal::note("note: a checkpoint holds no answers of external calls; a journal does");
        }
        simulation = simulation
            .with(Setup::Checkpoint(file.clone()))
            .with(Setup::CheckpointOn(signals::checkpoint_request()?))
            .with(Setup::Label(label.encode()?))
            .with_all(options.checkpoint_every.map(Setup::CheckpointEvery));
    } else if options.checkpoint_every.is_some() {
        return Err(InputError::new("--checkpoint-every needs --checkpoint FILE").into());
    }
    if let Some(file) = &options.calls.journal {
        output::check_file_path(file, "--journal", out.as_ref())?;
    }
    if let Some(trace) = options.trace.trace()? {
        out.as_ref().ok_or_else(|| InputError::new("a trace needs --out DIR to be written to"))?;
        simulation = simulation.with(Setup::Trace(trace));
    }
    output::check_exports(options.exports, out.is_some())?;
    dashboard::check(options, request.file.as_deref(), out.as_ref())?;
    if let Some(file) = &options.dashboard.record {
        destination::check_is_no_input(file, "--record", model, request)?;
        locks.push(FileLock::take(file)?);
    }
    let mut described = model.copy();
    let about = About {
        model: model.name(),
        description: model.about(),
        seed,
        until: simulation.end(),
        parameters: &described.parameters(),
    };
    let dashboard = Dashboard::new(&about, &options.dashboard, &cache, &request.plugins);
    let notice = dashboard.as_ref().map(Dashboard::listen).transpose()?.flatten();
    let interrupted = signals::listen()?;
    caching::load(&cache, options)?;
    let hosts = Hosts::open(model, seed, options)?;
    let results = out.map(|out| RunOutput::new(out, options, &cache));
    if let Some(results) = &results {
        simulation = results.attach(simulation);
    }
    if let Some(dashboard) = &dashboard {
        simulation = simulation.with_dashboard(dashboard).with(Setup::Gather);
        notice.into_iter().for_each(terminal::note);
    }

    let simulation = progress::show(simulation, model.name().to_owned());
    let outcome = reload::during(request, &cache, || hosts.run(simulation, &interrupted));
    let outcome = outcome.inspect_err(|failure| {
        dashboard.iter().for_each(|dashboard| dashboard.fail(&failure.to_string()))
    })?;
    let mut document = RunDocument::new(model, options.engine(), &outcome, &cache)?;
    document.calls = document.calls.map(|in_events| in_events + calls::outside_events());
    let json = terminal::json(&document)?;
    let recorded = dashboard
        .as_ref()
        .map_or(Ok(()), |dashboard| outcome.states.show(dashboard, document.results.clone().into()))
        .map_err(|(path, source)| Failure::Write { path, source });
    // Both writing and printing are attempted even if the other fails, so a long run's result is
    // not lost.
    let written = results.map_or(Ok(()), |it| it.finish(model, &outcome, &document, &repeat, None));
    terminal::print(&if options.json { json } else { document.summary() })?;
    for block in &outcome.awaited_blocks {
        terminal::note(format_args!(
            "note: the run ended while it waited for an answer from `{block}`"
        ));
    }
    if let (EndReason::Interrupted | EndReason::WallLimit | EndReason::CallLimit, Some(file)) =
        (outcome.end_reason, &options.checkpoint)
    {
        terminal::note(format_args!("note: `resume {}` goes on from here", file.display()));
    }
    if let Some(parts) = options.checkpoint.as_deref().map(parts_folder).filter(|it| it.is_dir()) {
        terminal::note(format_args!(
            "note: a copy of the checkpoint needs {} too",
            parts.display()
        ));
    }
    if matches!(options.balance, Some(Balance::Bisect { .. })) && outcome.migrations == 0 {
        terminal::note("note: no LP moved; bisection needs LPs with sites, and several workers");
    }
    if dashboard.as_ref().is_some_and(Dashboard::was_never_opened) && !options.dashboard.paused {
        terminal::note("note: the run ended before a browser came; with --paused it waits for one");
    }
    caching::check_no_mismatch(&cache, &outcome.hosts)?;
    caching::save(&cache, options);
    written.and(recorded)
}
