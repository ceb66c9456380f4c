//! `sweep`: a grid of parameters times replications, several runs at a time, with one cache.
//!
//! A run's parameters and seed depend only on its number. So the results do not depend on which
//! thread or rank executes it, or on how often the sweep is interrupted.

mod journal;
mod model_tables;
mod plan;
mod pool;
mod ranks;
mod spool;
mod tables;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::{path::Path, time::Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rewarp_kernel::{EndReason, Engine, Error};
use rewarp_model::{InputError, Setting};
use rewarp_report::sweep::{Summary, SweepReport, run_number};
use serde_json::{Value, json};

use crate::document::{CacheReport, RunDocument};
use crate::erased::{AnyModel, Setup};
use crate::failure::Failure;
use crate::launcher::{Launcher, share_of_cores};
use crate::output::{self, OutFolder};
use crate::repeat_command::RepeatCommand;
use crate::request::Request;
use crate::{caching, calls, files, signals, terminal};
use journal::Journal;
use plan::Plan;
use pool::{Pool, RunResources, Runner};
use spool::Staging;

pub fn sweep(defaults: &dyn AnyModel, request: &Request) -> Result<(), Failure> {
    let deadline = request.options.wall_limit.and_then(|limit| Instant::now().checked_add(limit));
    let (model, options) = (&*request.model(defaults)?, &request.options);
    let read = |setting: &Setting| {
        let mut varied = model.with([setting])?;
        let warnings = varied.warnings().into_iter().filter(|it| !model.warnings().contains(it));
        warnings.for_each(|warning| terminal::note(format_args!("warning: {warning}")));
        Ok(varied.parameter(setting)?.setting())
    };
    let plan = Plan::new(model.name(), model.settings(), request, &read)?;
    let build =
        |point| model.with(plan.design.settings(point))?.simulation(plan.seed(point)).map(drop);
    check_some_point(&plan, &build)?;
    let engine = options.engine.unwrap_or(Engine::Sequential);
    let run = |settings: &[&Setting], seed, resources: &RunResources, setups: Vec<Setup>| {
        let model = &*model.with(settings.iter().copied())?;
        let attempt = || -> Result<_, Failure> {
            Ok(options
                .configure(model.simulation(seed)?)
                .with(Setup::Engine(engine))
                .with(Setup::Threads(resources.threads))
                .with(Setup::Cache(resources.cache.clone()))
                .with(Setup::Interrupt(resources.interrupted.clone()))
                .with_all(setups)
                .run()?)
        };
        let outcome = match attempt() {
            Err(Failure::Run(Error::Unstarted { .. })) => None,
            Err(Failure::Input(_)) if calls::were_refused() => None,
            ended => Some(ended?),
        };
        // The runs share the limit on calls, so it ends them all.
        if outcome
            .as_ref()
            .map_or_else(calls::are_spent, |it| it.end_reason == EndReason::CallLimit)
        {
            resources.is_out_of_calls.store(true, Relaxed);
        }
        let Some(outcome) = outcome else { return Ok(None) };
        let is_whole = matches!(
            outcome.end_reason,
            EndReason::Until | EndReason::Drained | EndReason::Stopped
        );
        is_whole.then(|| RunDocument::new(model, engine, &outcome, &resources.cache)).transpose()
    };
    execute(request, &plan, &run, model, deadline)
}

/// Fails if the model refuses every point. That is bad input (status 2), not a set of failed runs.
fn check_some_point(
    plan: &Plan,
    build: &dyn Fn(usize) -> Result<(), InputError>,
) -> Result<(), InputError> {
    // A panic counts as acceptance here. The run itself will hit it again and record it as a
    // failure.
    let build = |point| catch_unwind(AssertUnwindSafe(|| build(point))).unwrap_or(Ok(()));
    build(0)
        .or_else(|first| (1..plan.design.points()).find_map(|point| build(point).ok()).ok_or(first))
}

fn execute(
    request: &Request,
    plan: &Plan,
    run: Runner,
    model: &dyn AnyModel,
    deadline: Option<Instant>,
) -> Result<(), Failure> {
    let (options, launcher) = (&request.options, Launcher::found(&request.options.network));
    output::check_exports(options.exports, options.out.is_some())?;
    let cache = caching::new_cache(caching::settings(options, &request.config)?, &request.config)?;
    caching::load(&cache, options)?;
    let cores = || launcher.as_ref().map_or_else(|| share_of_cores(1), Launcher::threads);
    let pool = Pool {
        plan,
        run,
        cache,
        interrupted: signals::listen()?,
        threads: options.threads.unwrap_or_else(cores),
        deadline,
        is_out_of_calls: Default::default(),
        keeps_tables: options.out.is_some() && !options.no_tables,
    };
    let exchange = launcher.map(|launcher| ranks::RankExchange::new(launcher, plan, options));
    if let Some(exchange) = exchange.as_ref().filter(|exchange| !exchange.is_first()) {
        return exchange.serve(&pool).inspect(|()| caching::save(&pool.cache, options));
    }

    terminal::note(plan.announcement());
    let varied = plan.design.factors.iter().flat_map(|factor| factor.values.iter().cloned());
    let inputs: Vec<_> = model.settings().into_iter().chain(varied).collect();
    let mut journal = Journal::open(options, plan, &inputs)?;
    execute_missing(&pool, exchange.as_ref(), &mut journal)?;
    caching::save(&pool.cache, options);
    let missing = plan.design.runs() - journal.len();
    if missing > 0 && pool.limit_reached().is_none() {
        return Err(Failure::SweepInterrupted {
            done: journal.len(),
            all: plan.design.runs(),
            is_kept: options.out.is_some(),
        });
    }

    let (failures, runs): (Vec<_>, Vec<_>) =
        journal.entries().cloned().partition(|it| it.get("error").is_some());
    let summary = Summary::new(&plan.design, &runs);
    let document = terminal::json(&json!({
        "model": plan.design.model,
        "seed": options.seed(),
        "replications": plan.design.replications,
        "runs": runs,
        "failures": failures,
        "missing": missing,
        "summary": summary.rows(&plan.design),
        "cache": CacheReport::of(&pool.cache, &[]),
    }))?;
    let save = |folder: &Path| {
        files::write(&folder.join(OutFolder::SWEEP), &document)?;
        tables::write(folder, plan, &summary, &journal, options.exports.parquet)?;
        let [sweep, single] = ["sweep", "run"].map(|command| RepeatCommand::of(command, model));
        let sweep = plan.design.factors.iter().fold(sweep, |it, factor| {
            it.option("vary", format!("{}={}", factor.name, factor.texts().join(",")))
        });
        let command = &sweep.option("seed", options.seed()).chosen(request).line(&[]);
        let single = single.setting(plan.design.settings(0)).option("seed", plan.seed(0));
        let single = &single.chosen_among(request, &["until", "tie-seed"]).line(&[]);
        let report = SweepReport {
            about: model.about(),
            design: &plan.design,
            summary: &summary,
            runs: &runs,
            failures: &failures,
            command,
            single,
        };
        files::write(&folder.join(rewarp_report::FILE), &report.html())?;
        model_tables::write(plan, &journal, options)
    };
    let written = options.out.as_deref().map_or(Ok(()), save);
    terminal::print(&if options.json { document } else { summary.text(&plan.design) })?;
    if let Some(limit) = pool.limit_reached().filter(|_| missing > 0) {
        let (done, all) = (journal.len(), plan.design.runs());
        let next = match options.out {
            Some(_) => "the same command goes on from there",
            None => "a sweep with --out DIR can be continued",
        };
        terminal::note(format_args!(
            "note: {limit} ended the sweep after {done} of {all} runs; {next}"
        ));
    }
    written?;
    caching::check_no_mismatch(&pool.cache, &[])?;
    check_no_failure(plan, &failures)
}

fn execute_missing(
    pool: &Pool,
    exchange: Option<&ranks::RankExchange>,
    journal: &mut Journal,
) -> Result<(), Failure> {
    let bar = ProgressBar::new(pool.plan.design.runs() as u64).with_position(journal.len() as u64);
    let style = ProgressStyle::with_template("{bar:24} {pos} of {len} runs, {eta} to go");
    let bar =
        bar.with_style(style.expect("the template is valid")).with_finish(ProgressFinish::AndClear);
    let missing = journal.missing();
    let staging = journal.stored().filter(|_| pool.keeps_tables).map(|(folder, _)| {
        let path = folder.path().join(".sweep-staging");
        Staging::new(path.clone()).map_err(|source| files::failure(&path, source))
    });
    let staging = staging.transpose()?;
    let staging = staging.as_ref().map(Staging::path);
    let mut record =
        |entry, staging: Option<&Path>| journal.add(entry, staging).inspect(|()| bar.inc(1));
    let left = match exchange {
        Some(exchange) => exchange.coordinate(pool, missing, staging, &mut record)?,
        None => missing,
    };
    pool.work(&left, staging, &mut |entry| entry.map_or(Ok(()), |entry| record(entry, staging)))
}

fn check_no_failure(plan: &Plan, failures: &[Value]) -> Result<(), Failure> {
    const SHOWN: usize = 5;
    let line = |it: &Value| {
        let point = plan.design.describe(run_number(it) % plan.design.points());
        format!("\n  seed {} {point}: {}", it["seed"], it["error"].as_str().unwrap_or_default())
    };
    let (failed, all, first) =
        (failures.len(), plan.design.runs(), failures.iter().take(SHOWN).map(line).collect());
    if failed == 0 { Ok(()) } else { Err(Failure::SweepFailed { failed, all, first }) }
}
