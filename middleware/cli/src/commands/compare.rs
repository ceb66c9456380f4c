//! `compare`: caching off, hard and soft, side by side.
//!
//! Every run starts with an empty cache. The modes are interleaved, so that a change in the
//! machine's load affects them equally. Writing output would distort the times, so `--out` gets an
//! extra run.

use rewarp_cache::{Cache, Mode};
use rewarp_kernel::EndReason;
use rewarp_report::text::{self, grouped};
use serde::Serialize;

use crate::document::RunDocument;
use crate::erased::{AnyModel, Setup};
use crate::failure::Failure;
use crate::hosts::Hosts;
use crate::launcher::Launcher;
use crate::output::{self, OutFolder, RunOutput};
use crate::repeat_command::RepeatCommand;
use crate::request::{Request, options::MODES};
use crate::{caching, progress, signals, terminal};

#[derive(Serialize)]
struct Comparison {
    identical: bool,
    modes: Modes,
}

#[derive(Serialize)]
struct Modes {
    off: Timing,
    hard: Timing,
    soft: Timing,
}

#[derive(Serialize)]
struct Timing {
    /// The median.
    wall_seconds: f64,
    speedup: f64,
    all_wall_seconds: Vec<f64>,
    /// The run whose time is nearest the median.
    run: RunDocument,
}

pub fn compare(defaults: &dyn AnyModel, request: &Request) -> Result<(), Failure> {
    let mut options = request.options.clone();
    // Under a launcher only rank 0 compares, and it must not wait for the others.
    if Launcher::found(&options.network).is_some() {
        options.network.processes = Some(1);
    }
    let options = &options;
    let model = &*request.model(defaults)?;
    let out = options.out.as_deref().map(|path| OutFolder::claim(path, options.overwrite));
    let out = out.transpose()?;
    out.iter().try_for_each(|out| out.check_inputs_survive(&model.settings()))?;
    output::check_exports(options.exports, out.is_some())?;
    let interrupted = signals::listen()?;

    let run = |cache: &Cache, title: String, results: Option<&RunOutput>| {
        let mut simulation =
            options.configure(model.simulation(options.seed())?).with(Setup::Cache(cache.clone()));
        if let Some(results) = results {
            simulation = results.attach(simulation);
        }
        let hosts = Hosts::open(model, options.seed(), options)?;
        let outcome = hosts.run(progress::show(simulation, title), &interrupted)?;
        if outcome.end_reason == EndReason::Interrupted {
            return Err(Failure::Interrupted);
        } else if outcome.end_reason == EndReason::CallLimit {
            return Err(Failure::OutOfCalls);
        }
        caching::check_no_mismatch(cache, &outcome.hosts)?;
        Ok((RunDocument::new(model, options.engine(), &outcome, cache)?, outcome))
    };
    let rounds = options.repeat.map_or(1, usize::from);
    let mut runs: [Vec<RunDocument>; 3] = Default::default();
    for round in 0..rounds {
        for (turn, (mode, runs)) in MODES.into_iter().zip(&mut runs).enumerate() {
            let title = format!("{}/{} caching {mode:4}", 3 * round + turn + 1, 3 * rounds);
            runs.push(run(&caching::for_comparison(request, mode)?, title, None)?.0);
        }
    }

    let comparison = Comparison::new(runs);
    let json = terminal::json(&comparison)?;
    terminal::print(&if options.json { json.clone() } else { comparison.summary() })?;
    if let Some(out) = out {
        let cache = caching::for_comparison(request, Mode::Soft)?;
        let results = RunOutput::new(out, options, &cache);
        results.folder().prepare()?;
        results.folder().write(OutFolder::COMPARISON, &json)?;
        let (document, outcome) = run(&cache, "for the report".to_owned(), Some(&results))?;
        let repeat =
            RepeatCommand::of("compare", model).option("seed", options.seed()).chosen(request);
        results.finish(
            model,
            &outcome,
            &document,
            &repeat,
            Some(&serde_json::to_value(&comparison)?),
        )?;
    }
    if comparison.identical { Ok(()) } else { Err(Failure::Disagreement) }
}

impl Timing {
    fn new(mut runs: Vec<RunDocument>) -> Self {
        let all_wall_seconds = runs.iter().map(|run| run.wall_seconds).collect();
        runs.sort_unstable_by(|a, b| a.wall_seconds.total_cmp(&b.wall_seconds));
        let (lower, upper) = ((runs.len() - 1) / 2, runs.len() / 2);
        let wall_seconds = runs[lower].wall_seconds.midpoint(runs[upper].wall_seconds);
        Self { wall_seconds, speedup: 1.0, all_wall_seconds, run: runs.swap_remove(lower) }
    }
}

impl Comparison {
    fn new(runs: [Vec<RunDocument>; 3]) -> Self {
        let first = &runs[0][0];
        let agrees = |run: &RunDocument| run.digest == first.digest && run.results == first.results;
        let identical = runs.iter().flatten().all(agrees);
        let [off, mut hard, mut soft] = runs.map(Timing::new);
        hard.speedup = off.wall_seconds / hard.wall_seconds;
        soft.speedup = off.wall_seconds / soft.wall_seconds;
        Self { identical, modes: Modes { off, hard, soft } }
    }

    fn summary(&self) -> String {
        let Modes { off, hard, soft } = &self.modes;
        let row = |(mode, timing): (Mode, &Timing)| {
            [
                mode.to_string(),
                text::seconds(timing.wall_seconds),
                format!("{:.2}×", timing.speedup),
                timing.run.cache.hit_rate(),
                grouped(timing.run.events.rolled_back),
                timing.run.digest.clone(),
            ]
        };
        let header = ["caching", "wall time", "speed-up", "hit rate", "rollbacks", "digest"];
        let mut rows = vec![header.map(str::to_owned)];
        rows.extend(MODES.into_iter().zip([off, hard, soft]).map(row));

        let mut text =
            format!("{}, {} events", off.run.headline(), grouped(off.run.events.committed));
        if let rounds @ 2.. = off.all_wall_seconds.len() {
            text += &format!(", median of {rounds} runs");
        }
        text += &format!("\n\n{}\n", text::table("<>>>><", &rows));
        text += match self.identical {
            true => "All three gave the same result.\n",
            false => "The results DIFFER.\n",
        };
        text += &rollback_change(off.run.events.rolled_back, soft.run.events.rolled_back);
        text + &soft.run.cache.explanation()
    }
}

fn rollback_change(off: u64, soft: u64) -> String {
    let direction = match soft.cmp(&off) {
        std::cmp::Ordering::Less => "fewer",
        std::cmp::Ordering::Equal => return String::new(),
        std::cmp::Ordering::Greater => "more",
    };
    let difference = grouped(soft.abs_diff(off));
    format!("With soft caching {difference} {direction} events were rolled back than with none.\n")
}
