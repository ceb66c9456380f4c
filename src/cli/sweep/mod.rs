//! `sweep`: a grid of parameters times replications, several runs at a time, with one cache.
//!
//! A run's parameters and seed follow from its number alone. So it does not matter which thread or
//! rank carries it out, or how often the sweep is interrupted.

mod journal;
mod plan;
mod pool;
mod ranks;
mod summary;
mod tables;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{path::Path, sync::Arc, sync::atomic::AtomicBool, sync::atomic::Ordering::Relaxed};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rewarp_cache::Cache;
use rewarp_kernel::{EndReason, Engine};
use rewarp_model::{InputError, Model, Setting};
use serde_json::{Value, json};

use super::hosts::{Launcher, share_of_cores};
use super::{Failure, arguments::Request, cache_report::CacheReport, document::RunDocument};
use super::{caching, files, out::OutFolder, repeat::Repeat, signals, terminal};
use crate::report::{self, SweepReport};
use journal::Journal;
pub use plan::{MAX_RUNS, Plan};
use pool::Pool;
pub use summary::{Estimate, Summary};

/// What a run is given, besides its parameters and seed.
pub struct Means {
    cache: Cache,
    interrupted: Arc<AtomicBool>,
    threads: usize,
}

/// Gives a run's document, unless it is interrupted.
type Runner<'a> =
    &'a (dyn Fn(&[&Setting], u64, &Means) -> Result<Option<RunDocument>, Failure> + Sync);

pub fn sweep<M: Model>(request: &Request) -> Result<(), Failure> {
    let (model, options) = (request.model::<M>()?, &request.options);
    let read = |setting: &Setting| {
        let mut varied = model.clone();
        varied.set(setting)?;
        let warnings = varied.warnings().into_iter().filter(|it| !model.warnings().contains(it));
        warnings.for_each(|warning| terminal::note(format_args!("warning: {warning}")));
        Ok(varied.parameter(setting)?.setting())
    };
    let plan = Plan::new(M::NAME, model.settings(), request, &read)?;
    let build = |point| {
        let mut model = model.clone();
        plan.settings(point).iter().try_for_each(|setting| model.set(setting))?;
        model.simulation(plan.seed(point)).map(drop)
    };
    check_some_point(&plan, &build)?;
    let engine = options.engine.unwrap_or(Engine::Sequential);
    let run = |settings: &[&Setting], seed, means: &Means| {
        let mut model = model.clone();
        settings.iter().try_for_each(|setting| model.set(setting))?;
        let simulation =
            options.configure(model.simulation(seed)?).engine(engine).threads(means.threads);
        let outcome =
            simulation.cache(means.cache.clone()).interrupt(means.interrupted.clone()).run()?;
        let is_whole = outcome.end_reason() != EndReason::Interrupted;
        is_whole.then(|| RunDocument::new(&model, engine, &outcome, &means.cache)).transpose()
    };
    let commands = ["sweep", "run"].map(|command| Repeat::of(command, &model));
    carry_out(request, &plan, &run, M::ABOUT, commands)
}

/// Input that the model refuses in every combination is bad input, and no failed run.
fn check_some_point(
    plan: &Plan,
    build: &dyn Fn(usize) -> Result<(), InputError>,
) -> Result<(), InputError> {
    // A panic is left for the run to record.
    let build = |point| catch_unwind(AssertUnwindSafe(|| build(point))).unwrap_or(Ok(()));
    build(0).or_else(|first| (1..plan.points()).find_map(|point| build(point).ok()).ok_or(first))
}

fn carry_out(
    request: &Request,
    plan: &Plan,
    run: Runner,
    about: &str,
    [sweep, single]: [Repeat; 2],
) -> Result<(), Failure> {
    let (options, launcher) = (&request.options, Launcher::found(&request.options.network));
    options.exports.check(options.out.is_some())?;
    let cache = caching::new_cache(caching::settings(options, &request.config)?, &request.config)?;
    caching::load(&cache, options)?;
    let cores = || launcher.as_ref().map_or_else(|| share_of_cores(1), Launcher::threads);
    let pool = Pool {
        plan,
        run,
        cache,
        interrupted: signals::listen()?,
        threads: options.threads.unwrap_or_else(cores),
    };
    let meeting = launcher.map(|launcher| ranks::Meeting::new(launcher, plan, options));
    if let Some(meeting) = meeting.as_ref().filter(|meeting| !meeting.is_first()) {
        return meeting.assist(&pool).inspect(|()| caching::save(&pool.cache, options));
    }

    let mut journal = Journal::open(options.out.as_deref(), options.overwrite, plan)?;
    let bar = ProgressBar::new(plan.runs() as u64).with_position(journal.len() as u64);
    let style = ProgressStyle::with_template("{bar:24} {pos} of {len} runs, {eta} to go");
    let bar =
        bar.with_style(style.expect("the template is valid")).with_finish(ProgressFinish::AndClear);
    let missing = journal.missing();
    let mut record = |entry| journal.add(entry).inspect(|()| bar.inc(1));
    let left = match &meeting {
        Some(meeting) => meeting.lead(&pool, missing, &mut record)?,
        None => missing,
    };
    pool.work(&left, &mut |entry| entry.map_or(Ok(()), &mut record))?;
    drop(bar);
    caching::save(&pool.cache, options);
    if pool.interrupted.load(Relaxed) && journal.len() < plan.runs() {
        return Err(Failure::SweepInterrupted {
            done: journal.len(),
            all: plan.runs(),
            is_kept: options.out.is_some(),
        });
    }

    let (failures, runs): (Vec<_>, Vec<_>) =
        journal.entries().cloned().partition(|it| it.get("error").is_some());
    let summary = Summary::new(plan, &runs);
    let document = terminal::json(&json!({
        "model": plan.model,
        "seed": options.seed(),
        "replications": plan.replications,
        "runs": runs,
        "failures": failures,
        "summary": summary.rows(plan),
        "cache": CacheReport::of(&pool.cache, &[]),
    }))?;
    let save = |folder: &Path| {
        files::write(&folder.join(OutFolder::SWEEP), &document)?;
        tables::write(folder, plan, &summary, &journal, options.exports.parquet)?;
        let sweep = plan.axes.iter().fold(sweep, |it, axis| {
            it.option("vary", format!("{}={}", axis.name, axis.texts().join(",")))
        });
        let command = &sweep.option("seed", options.seed()).chosen(request).line(&[]);
        let single = single.setting(plan.settings(0)).option("seed", plan.seed(0));
        let single = &single.chosen_among(request, &["until", "tie-seed"]).line(&[]);
        let report = SweepReport {
            about,
            plan,
            summary: &summary,
            runs: &runs,
            failures: &failures,
            command,
            single,
        };
        files::write(&folder.join(report::FILE), &report.html())
    };
    let written = options.out.as_deref().map_or(Ok(()), save);
    terminal::print(&if options.json { document } else { summary.text(plan) })?;
    written?;
    caching::verdict(&pool.cache, &[])?;
    verdict(plan, &failures)
}

fn verdict(plan: &Plan, failures: &[Value]) -> Result<(), Failure> {
    const SHOWN: usize = 5;
    let line = |it: &Value| {
        let point = plan.describe(journal::number(it) % plan.points());
        format!("\n  seed {} {point}: {}", it["seed"], it["error"].as_str().unwrap_or_default())
    };
    let (failed, all, first) =
        (failures.len(), plan.runs(), failures.iter().take(SHOWN).map(line).collect());
    if failed == 0 { Ok(()) } else { Err(Failure::SweepFailed { failed, all, first }) }
}
