//! `run` and `resume`: one simulation, with its checkpoints and output.

use std::path::{Path, PathBuf};

use rewarp_kernel::{Checkpoint, CheckpointError, EndReason, Error, Simulation};
use rewarp_model::{InputError, Model, Place};

use super::files;
use super::out::{self, OutFolder};
use super::{Failure, arguments::Request, document::RunDocument, label::Label, options::Options};
use super::{
    caching, hosts::Hosts, live, reload, repeat::Repeat, results::Results, signals, terminal,
};
use crate::live::{Live, Start};

pub fn run<M: Model>(request: &Request) -> Result<(), Failure> {
    let options = &request.options;
    let model = request.model::<M>()?;
    let simulation = model.simulation(options.seed())?;
    let changes = live::changes(&Start::new(&model, options.seed(), &simulation), &[], request)?;
    let simulation = changes.into_iter().fold(simulation, Simulation::change);
    let out = options.out.as_deref().map(|path| OutFolder::claim(path, options.overwrite));
    let out = out.transpose()?;
    out.iter().try_for_each(|out| out.spare(&model.settings()))?;
    let repeat = Repeat::of("run", &model).option("seed", options.seed()).chosen(request);
    carry_out(&model, simulation, options.seed(), request, options, out, repeat)
}

/// Goes on with the checkpoint's file and output folder. A run with other parameters, or with
/// a further change of one, is a branch instead, and leaves both to the run that it branches from.
pub fn resume<M: Model>(
    request: &Request,
    mut checkpoint: Checkpoint,
    label: Label,
) -> Result<(), Failure> {
    let (mut model, is_set_anew) = label.model::<M>(&request.parameters)?;
    let stored = checkpoint.changes().len();
    for setting in &request.parameters {
        // The file that a run began with does not undo that run's changes.
        if setting.place.is_none() || is_set_anew {
            checkpoint.forget_changes_of(model.parameter(setting)?.name());
        }
    }
    let (seed, simulation) = (checkpoint.seed(), model.simulation(checkpoint.seed())?);
    let changes =
        live::changes(&Start::new(&model, seed, &simulation), checkpoint.changes(), request)?;
    let changes = checkpoint.new_among(&changes);
    let is_set_anew = is_set_anew || checkpoint.changes().len() < stored;
    let is_branch = is_set_anew || !changes.is_empty();
    let mut options = request.options.clone();
    if !is_branch {
        options.checkpoint = options.checkpoint.or_else(|| request.file.clone());
        if options.out.is_none() {
            options.out = own_folder(&label, request)?;
        }
    } else if let (Some(own), Some(trunk)) = (&options.checkpoint, &request.file)
        && files::is_same(own, trunk)
    {
        terminal::note("warning: the branch will replace the checkpoint that it starts from");
    }
    let own_id = label.out_id.as_deref().filter(|_| !is_branch);
    let out = match (options.out.as_deref(), own_id) {
        (None, _) => None,
        (Some(path), Some(id)) if OutFolder::is_marked(path, id) => {
            Some(OutFolder::resumed(path, id, checkpoint.time(), options.overwrite)?)
        }
        (Some(path), _) => {
            let (folder, time) =
                (OutFolder::claim_for_resume(path, options.overwrite)?, checkpoint.time());
            terminal::note(format_args!("note: the tables in {} start at {time}", path.display()));
            Some(folder)
        }
    };
    let repeat = match is_set_anew {
        true => Repeat::branch(request, checkpoint.time()),
        false => label.repeat.clone(),
    };
    label.pass_on(&mut options);
    let simulation = changes.into_iter().fold(simulation.resume(checkpoint), Simulation::change);
    carry_out(&model, simulation, seed, request, &options, out, repeat.chosen(request))
}

/// The folder of the run that wrote a checkpoint, if it had one. A copy of a folder with the
/// checkpoint in it is marked as the original is, so the checkpoint's own comes first.
fn own_folder(label: &Label, request: &Request) -> Result<Option<PathBuf>, InputError> {
    let (Some(first), Some(id)) = (&label.out, &label.out_id) else { return Ok(None) };
    match request.file.as_deref().map(files::folder_of) {
        Some(folder) if OutFolder::is_marked(folder, id) => Ok(Some(folder.to_owned())),
        _ if first.exists() => Ok(Some(first.clone())),
        _ => {
            let cause = "the run's folder is gone; give its new path, or another, as --out";
            Err(InputError::new(cause).at(Place::file(first)))
        }
    }
}

/// Refuses to replace what is no checkpoint, such as a mistyped input file.
fn check_is_replaceable(file: &Path) -> Result<(), InputError> {
    let has_content = file.metadata().is_ok_and(|it| it.is_file() && it.len() > 0);
    match has_content.then(|| Checkpoint::open(file)) {
        Some(Err(Error::Checkpoint { source: CheckpointError::Foreign, .. })) => {
            let cause =
                "is no checkpoint; choose another file for --checkpoint, or add --overwrite";
            Err(InputError::new(cause).at(Place::file(file)))
        }
        _ => Ok(()),
    }
}

fn carry_out<M: Model>(
    model: &M,
    simulation: Simulation<M::Process>,
    seed: u64,
    request: &Request,
    options: &Options,
    out: Option<OutFolder>,
    repeat: Repeat,
) -> Result<(), Failure> {
    let cache = caching::new_cache(caching::settings(options, &request.config)?, &request.config)?;
    let mut simulation = options.configure(simulation).cache(cache.clone());
    if let Some(file) = &options.checkpoint {
        out::check_file_path(file, "--checkpoint", out.as_ref())?;
        if !options.overwrite && request.file.as_ref() != Some(file) {
            check_is_replaceable(file)?;
        }
        simulation = simulation.checkpoint(file).label(Label::encode(
            model,
            options,
            out.as_ref(),
            &repeat,
        )?);
        simulation =
            options.checkpoint_every.into_iter().fold(simulation, Simulation::checkpoint_every);
    } else if options.checkpoint_every.is_some() {
        return Err(InputError::new("--checkpoint-every needs --checkpoint FILE").into());
    }
    if let Some(trace) = options.trace.trace()? {
        out.as_ref().ok_or_else(|| InputError::new("a trace needs --out DIR to be written to"))?;
        simulation = simulation.trace(trace);
    }
    options.exports.check(out.is_some())?;
    live::check(options, request.file.as_deref(), out.as_ref())?;
    let live = Live::new(model, (seed, simulation.end()), &options.live, &cache, &request.plugins);
    let notice = live.as_ref().map(Live::listen).transpose()?.flatten();
    let interrupted = signals::listen()?;
    caching::load(&cache, options)?;
    let hosts = Hosts::open(model, seed, options)?;
    let results = out.map(|out| Results::new(out, options, &cache));
    if let Some(results) = &results {
        simulation = results.follow(simulation);
    }
    if let Some(live) = &live {
        simulation = live.attach(model, seed, simulation);
        notice.into_iter().for_each(terminal::note);
    }

    let simulation = terminal::show_progress(simulation, M::NAME.to_owned());
    let outcome = reload::during(request, &cache, || hosts.run(simulation, &interrupted));
    let outcome = outcome.inspect_err(|failure| live.iter().for_each(|live| live.fail(failure)))?;
    let document = RunDocument::new(model, options.engine(), &outcome, &cache)?;
    let json = terminal::json(&document)?;
    let recorded = live
        .as_ref()
        .map_or(Ok(()), |live| live.end(model, &outcome, document.results.clone().into()));
    // Each is tried even if the other fails: a long run's result must land somewhere.
    let written = results.map_or(Ok(()), |it| it.finish(model, &outcome, &document, &repeat, None));
    terminal::print(&if options.json { json } else { document.summary() })?;
    if let (EndReason::Interrupted | EndReason::WallLimit, Some(file)) =
        (outcome.end_reason(), &options.checkpoint)
    {
        terminal::note(format_args!("note: `resume {}` goes on from here", file.display()));
    }
    if live.as_ref().is_some_and(Live::was_missed) && !options.live.paused {
        terminal::note("note: the run ended before a browser came; with --paused it waits for one");
    }
    caching::verdict(&cache, outcome.hosts())?;
    caching::save(&cache, options);
    written.and(recorded)
}
