//! `run` and `resume`: one simulation, with its checkpoints and output.

use rewarp_kernel::{Checkpoint, EndReason, Simulation};
use rewarp_model::{InputError, Model};

use super::out::{self, OutFolder};
use super::{Failure, arguments::Request, document::RunDocument, label::Label, options::Options};
use super::{caching, hosts::Hosts, reload, signals, terminal};

pub fn run<M: Model>(request: &Request) -> Result<(), Failure> {
    let options = &request.options;
    let model = request.model::<M>()?;
    let simulation = model.simulation(options.seed())?;
    let out = options.out.as_deref().map(|path| OutFolder::claim(path, options.overwrite));
    carry_out(&model, simulation, options.seed(), request, options, out.transpose()?)
}

/// Goes on with the checkpoint's file and output folder. A run with other parameters is a branch
/// instead, and leaves both to the run that it branches from.
pub fn resume<M: Model>(
    request: &Request,
    checkpoint: Checkpoint,
    label: Label,
) -> Result<(), Failure> {
    let (model, is_branch) = label.model::<M>(&request.parameters)?;
    let mut options = request.options.clone();
    if !is_branch {
        options.checkpoint = options.checkpoint.or_else(|| request.file.clone());
        options.out = options.out.or_else(|| label.out.clone());
    }
    let own_id = label.out_id.as_deref().filter(|_| !is_branch);
    let out = options.out.as_deref().map(|path| {
        own_id.and_then(|id| OutFolder::continued(path, id)).map(Ok).unwrap_or_else(|| {
            let (folder, time) =
                (OutFolder::claim_for_resume(path, options.overwrite)?, checkpoint.time());
            terminal::note(format_args!("note: the tables in {} start at {time}", path.display()));
            Ok::<_, InputError>(folder)
        })
    });
    let out = out.transpose()?;
    label.pass_on(&mut options);
    let seed = checkpoint.seed();
    let simulation = model.simulation(seed)?.resume(checkpoint);
    carry_out(&model, simulation, seed, request, &options, out)
}

fn carry_out<M: Model>(
    model: &M,
    simulation: Simulation<M::Process>,
    seed: u64,
    request: &Request,
    options: &Options,
    out: Option<OutFolder>,
) -> Result<(), Failure> {
    let cache = caching::new_cache(caching::settings(options, &request.config)?, &request.config)?;
    let mut simulation = options.configure(simulation).cache(cache.clone());
    if let Some(file) = &options.checkpoint {
        out::check_file_path(file, "--checkpoint", out.as_ref())?;
        simulation =
            simulation.checkpoint(file).label(Label::encode(model, options, out.as_ref())?);
        simulation =
            options.checkpoint_every.into_iter().fold(simulation, Simulation::checkpoint_every);
    } else if options.checkpoint_every.is_some() {
        return Err(InputError::new("--checkpoint-every needs --checkpoint FILE").into());
    }
    if let Some(trace) = options.trace.trace()? {
        out.as_ref().ok_or_else(|| InputError::new("a trace needs --out DIR to be written to"))?;
        simulation = simulation.trace(trace);
    }
    let interrupted = signals::listen()?;
    caching::load(&cache, options)?;
    let hosts = Hosts::open(model, seed, options)?;
    if let Some(out) = &out {
        out.prepare()?;
        simulation = simulation.output(out.path());
    }

    let simulation = terminal::show_progress(simulation, M::NAME.to_owned());
    let outcome = reload::during(request, &cache, || hosts.run(simulation, &interrupted))?;
    let document = RunDocument::new(model, options.engine(), &outcome, &cache)?;
    let json = terminal::json(&document)?;
    // Each is tried even if the other fails: a long run's result must land somewhere.
    let written = out.map_or(Ok(()), |out| out.write(OutFolder::RUN, &json));
    terminal::print(&if options.json { json } else { document.summary() })?;
    if let (EndReason::Interrupted | EndReason::WallLimit, Some(file)) =
        (outcome.end_reason(), &options.checkpoint)
    {
        terminal::note(format_args!("note: `resume {}` goes on from here", file.display()));
    }
    caching::verdict(&cache, outcome.hosts())?;
    caching::save(&cache, options);
    written
}
