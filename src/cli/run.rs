//! `run` and `resume`: one simulation, with its checkpoints and output.

use rewarp_kernel::{Checkpoint, EndReason, Simulation};
use rewarp_model::{InputError, Model};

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
    let repeat = Repeat::of("run", &model).option("seed", options.seed()).chosen(request);
    carry_out(&model, simulation, options.seed(), request, options, out.transpose()?, repeat)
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
        options.out = options.out.or_else(|| label.out.clone());
    } else if let (Some(own), Some(trunk)) = (&options.checkpoint, &request.file)
        && out::is_same(own, trunk)
    {
        terminal::note("warning: the branch will replace the checkpoint that it starts from");
    }
    let own_id = label.out_id.as_deref().filter(|_| !is_branch);
    let out = match (options.out.as_deref(), own_id) {
        (None, _) => None,
        (Some(path), Some(id)) if OutFolder::is_marked(path, id) => {
            Some(OutFolder::continued(path, id)?)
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
