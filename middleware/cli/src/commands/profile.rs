//! `profile`: each block's cost against the cache's overhead, ahead of a run.
//!
//! The inputs are sampled from a short sequential run, or drawn as the user says.

use std::path::Path;
use std::time::Duration;

use rewarp_cache::{BlockProfile, Cache, Mode, Overhead};
use rewarp_kernel::{EndReason, Engine};
use rewarp_model::{Draws, InputError, InputLocation};
use rewarp_report::text::{self, grouped, nanoseconds};
use serde::Serialize;

use crate::erased::{AnyModel, Setup};
use crate::failure::Failure;
use crate::request::Request;
use crate::{caching, files, output, progress, signals, terminal};

const CALLS: usize = 100;
/// The wall-clock limit of the sampling run, unless the user gives an end.
const SHORT_RUN: Duration = Duration::from_secs(3);

#[derive(Serialize)]
struct Profile {
    model: &'static str,
    seed: u64,
    /// The events of the sampling run, or `None` for drawn inputs.
    events: Option<u64>,
    overhead: Overhead,
    blocks: Vec<BlockReport>,
}

#[derive(Serialize)]
struct BlockReport {
    name: String,
    calls: u64,
    timed: usize,
    cost_ns: u64,
    min_cost_ns: u64,
    max_cost_ns: u64,
    lookup_ns: u64,
    store_ns: u64,
    repeat_rate: f64,
    break_even_ns: Option<u64>,
    advice: Mode,
    reason: String,
}

pub fn profile(defaults: &dyn AnyModel, request: &Request) -> Result<(), Failure> {
    let options = &request.options;
    // A profile uses its own cache settings, but errors in the configuration file are still
    // reported.
    caching::settings(options, &request.config)?;
    let model = &*request.model(defaults)?;
    options.advice.iter().try_for_each(|file| check_advice_path(file, options.overwrite))?;

    let calls = options.calls.limits.in_flight.unwrap_or(CALLS);
    let cache = Cache::profiling(calls);
    let events = match request.draws.is_empty() {
        true => Some(short_run(model, request, &cache)?),
        false => cache.scope(|| call_blocks(model, request, calls)).map(|()| None)?,
    };
    let blocks = cache.profile().into_iter().map(BlockReport::of).collect();
    let (seed, overhead) = (options.seed(), Overhead::measure());
    let profile = Profile { model: model.name(), seed, events, overhead, blocks };

    terminal::print(&if options.json { terminal::json(&profile)? } else { profile.summary() })?;
    if let Some(file) = &options.advice {
        files::write(file, &profile.configuration())?;
        terminal::note(format_args!("note: `run --config {}` follows the advice", file.display()));
    }
    Ok(())
}

fn check_advice_path(file: &Path, overwrite: bool) -> Result<(), InputError> {
    output::check_file_path(file, "--advice", None)?;
    if file.exists() && !overwrite {
        let cause = "exists; choose another file, or add --overwrite";
        return Err(InputError::new(cause).at(InputLocation::file(file)));
    }
    Ok(())
}

/// Returns the number of events. Speculation would repeat calls, so the run is sequential.
fn short_run(model: &dyn AnyModel, request: &Request, cache: &Cache) -> Result<u64, Failure> {
    let options = &request.options;
    let mut simulation = model.simulation(options.seed())?;
    if !options.has_end() {
        simulation = simulation.with(Setup::WallLimit(SHORT_RUN));
    }
    let simulation = options.configure(simulation).with(Setup::Engine(Engine::Sequential));
    let simulation =
        simulation.with(Setup::Cache(cache.clone())).with(Setup::Interrupt(signals::listen()?));
    let outcome = progress::show(simulation, format!("profile {}", model.name())).run()?;
    if outcome.end_reason == EndReason::Interrupted {
        terminal::note("note: the run was interrupted, and the profile covers its start");
    }
    Ok(outcome.committed)
}

fn call_blocks(model: &dyn AnyModel, request: &Request, calls: usize) -> Result<(), InputError> {
    let about = |error: InputError| error.about("--draw");
    let mut draws = Draws::new(&request.draws, request.options.seed()).map_err(about)?;
    model.call_blocks(&mut draws, calls).and_then(|()| draws.check_names()).map_err(about)
}

impl BlockReport {
    fn of(block: BlockProfile) -> Self {
        let nanos = |duration: Duration| duration.as_nanos() as u64;
        Self {
            name: block.name,
            calls: block.calls,
            timed: block.samples,
            cost_ns: nanos(block.cost),
            min_cost_ns: nanos(block.min_cost),
            max_cost_ns: nanos(block.max_cost),
            lookup_ns: nanos(block.lookup),
            store_ns: nanos(block.store),
            repeat_rate: block.repeat_rate,
            break_even_ns: block.break_even.map(nanos),
            advice: block.advice,
            reason: block.reason,
        }
    }

    fn row(&self) -> [String; 9] {
        [
            self.name.clone(),
            grouped(self.calls),
            nanoseconds(self.cost_ns),
            format!("{} to {}", nanoseconds(self.min_cost_ns), nanoseconds(self.max_cost_ns)),
            nanoseconds(self.lookup_ns),
            nanoseconds(self.store_ns),
            format!("{:.1} %", 100.0 * self.repeat_rate),
            self.break_even_ns.map_or("-".to_owned(), nanoseconds),
            self.advice.to_string(),
        ]
    }
}

impl Profile {
    fn summary(&self) -> String {
        let Overhead { bypass_ns, hit_ns, miss_ns, per_kib_ns, .. } = self.overhead;
        let inputs = match self.events {
            Some(events) => format!("inputs sampled from {} events", grouped(events)),
            None => "drawn inputs".to_owned(),
        };
        let mut text = format!(
            "{}, seed {}, {inputs}\n\nOn this machine a hit takes {hit_ns:.0} ns, a miss \
             {miss_ns:.0} ns and a bypass {bypass_ns:.1} ns; each KiB of key adds \
             {per_kib_ns:.0} ns.\n\n",
            self.model, self.seed
        );
        if self.blocks.is_empty() {
            return text + "No cacheable block was called.\n";
        }
        let header = [
            "block",
            "calls",
            "cost",
            "range",
            "lookup",
            "store",
            "repeats",
            "break-even",
            "advice",
        ];
        let mut rows = vec![header.map(str::to_owned)];
        rows.extend(self.blocks.iter().map(BlockReport::row));
        text += &text::table("<>>>>>>><", &rows);
        text.extend(self.blocks.iter().map(|it| format!("  {}: {}\n", it.name, it.reason)));
        if self.blocks.iter().any(|it| it.advice == Mode::Off) {
            let longer = if self.events.is_some() { "a later --until" } else { "more --calls" };
            text += &format!("\nInputs that repeat only rarely may show with {longer}.\n");
        }
        text
    }

    /// The advice as a configuration file for hard caching.
    fn configuration(&self) -> String {
        let section = |BlockReport { name, advice, reason, .. }: &BlockReport| {
            // JSON's quoting is also valid TOML.
            let name = serde_json::Value::from(name.as_str());
            format!("\n[cache.blocks.{name}]\nmode = \"{advice}\" # {reason}\n")
        };
        let sections: String = self.blocks.iter().map(section).collect();
        format!("# The advice of `profile`.\n[cache]\nmode = \"hard\"\n{sections}")
    }
}
