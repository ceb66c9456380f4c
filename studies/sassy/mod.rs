//! Table 1 and Figures 3, 4 and 5 of Xiong, Hybinette and Kraemer, "Transparent and Adaptive
//! Computation-Block Caching for Agent-Based Simulation on a PDES Core" (SASSY), on JPHold.
//!
//! Each figure is measured twice: as rewarp is, and with the paper's break-even added to every
//! lookup. `k_max` is chosen so that an event takes as long here as it did there.

mod findings;
mod measure;

use std::time::Duration;

use rewarp_cache::{Mode, Overhead};
use rewarp_models::{Jphold, fibonacci};

use super::{Axis, Plot, Report, Series, Study, StudyContext, Table};
use measure::{Costs, Gain, Timing};
use rewarp::reproduce::Failure;

pub const STUDY: Study = Study {
    name: "sassy",
    about: "What a block costs, and what hard and soft caching gain on JPHold",
    paper: "Xiong, Hybinette and Kraemer, Transparent and Adaptive Computation-Block Caching for \
            Agent-Based Simulation on a PDES Core",
    run,
};

// The paper's figures. Times are in milliseconds.

/// k, its mean cost and the cumulative mean. The paper prints 1.689 as "1,689".
const TABLE_1: [(u32, f64, f64); 5] = [
    (20, 0.16, 0.025),
    (30, 19.31, 1.689),
    (31, 31.31, 2.644),
    (35, 214.9, 16.05),
    (40, 2379.3, 155.7),
];
const BREAK_EVEN: f64 = 1.5;
const FIGURE_3: [(&str, f64); 3] = [("fine", 1.689), ("mid", 6.498), ("coarse", 16.053)];
/// The granularity in Figures 4 and 5.
const FIGURE_4: f64 = 2.64;

/// With the paper's 1,000 LPs, a run of this length would end before an agent tires.
const EVENTS_PER_TIRING_AGENT: u64 = 40;

/// The break-even is tested with work that costs this many times less than a hit, and more.
const MARGIN: f64 = 4.0;

/// How large the study is.
struct Scale {
    /// Multiplies the paper's times.
    time: f64,
    events: u64,
    greatest_k: u32,
}

/// One workload in one mode, against no caching.
struct Trial {
    name: &'static str,
    k_max: u32,
    events: u64,
    /// The milliseconds of an event with no caching, in the paper and here.
    granularity: (Option<f64>, f64),
    as_is: Gain,
    emulated: Gain,
}

/// Hard caching of one k, whose cost is near that of a hit.
struct NearBreakEven {
    k: u32,
    millis: f64,
    speedup: f64,
}

struct Experiment<'a> {
    cx: &'a StudyContext<'a>,
    scale: Scale,
    costs: Costs,
}

impl Experiment<'_> {
    fn model(&self, granularity: f64) -> Jphold {
        Jphold { k_max: self.costs.k_max_for(granularity * self.scale.time), ..Jphold::default() }
    }

    /// Runs `model` with no caching, and then twice in each of the named modes.
    fn trials(
        &self,
        (model, events): (Jphold, u64),
        granularity: Option<f64>,
        modes: &[(&'static str, Mode)],
    ) -> Result<Vec<Trial>, Failure> {
        let run = |mode, overhead: f64| {
            let (k_max, energy) = (model.k_max, model.energy);
            (self.cx.announce)(format!("jphold, k_max={k_max}, energy={energy}, caching {mode}"));
            let overhead = Duration::from_secs_f64(overhead * self.scale.time / 1e3);
            Timing::run(&model, self.cx.seed, events, (mode, overhead))
        };
        let off = run(Mode::Off, 0.0)?;
        let trial = |&(name, mode)| {
            Ok(Trial {
                name,
                k_max: model.k_max,
                events: off.events(),
                granularity: (granularity, off.millis_per_event()),
                as_is: run(mode, 0.0)?.against(&off)?,
                emulated: run(mode, BREAK_EVEN)?.against(&off)?,
            })
        };
        modes.iter().map(trial).collect()
    }

    fn hard(&self, (name, granularity): (&'static str, f64)) -> Result<Trial, Failure> {
        let workload = (self.model(granularity), self.scale.events);
        Ok(self.trials(workload, Some(granularity), &[(name, Mode::Hard)])?.remove(0))
    }

    /// Such events take well under a microsecond, so this takes many, and the median of five runs.
    fn near_break_even(&self, millis: f64) -> Result<NearBreakEven, Failure> {
        let (k, events) = (self.costs.k_for(millis), 200 * self.scale.events);
        (self.cx.announce)(format!("jphold, k={k}"));
        let model = Jphold { k_min: k, k_max: k, ..Jphold::default() };
        let run = |mode| Timing::run(&model, self.cx.seed, events, (mode, Duration::ZERO));
        let speedup = |_| Ok::<_, Failure>(run(Mode::Hard)?.against(&run(Mode::Off)?)?.speedup());
        let rounds = if self.cx.quick { 1 } else { 5 };
        let mut speedups = (0..rounds).map(speedup).collect::<Result<Vec<_>, _>>()?;
        speedups.sort_by(f64::total_cmp);
        let millis = self.costs.mean(k).unwrap_or(f64::NAN);
        Ok(NearBreakEven { k, millis, speedup: speedups[rounds / 2] })
    }

    fn with_energy(&self) -> Result<Vec<Trial>, Failure> {
        let events = 2 * self.scale.events;
        let lps = (events / EVENTS_PER_TIRING_AGENT) as u32;
        let model = Jphold { lps, energy: true, ..self.model(FIGURE_4) };
        self.trials((model, events), None, &[("hard", Mode::Hard), ("soft", Mode::Soft)])
    }
}

fn run(cx: &StudyContext) -> Result<Report, Failure> {
    let scale = match cx.quick {
        true => Scale { time: 0.01, events: 400, greatest_k: 31 },
        false => Scale { time: 1.0, events: 2_000, greatest_k: 42 },
    };
    (cx.announce)("the cost of Fibonacci numbers".to_owned());
    let costs = Costs::measure(scale.greatest_k, Duration::from_secs_f64(0.4 * scale.time));
    let hit = Overhead::measure().hit_ns / 1e6;
    let experiment = Experiment { cx, scale, costs };

    let near =
        [experiment.near_break_even(hit / MARGIN)?, experiment.near_break_even(hit * MARGIN)?];
    let by_granularity: Vec<_> =
        FIGURE_3.into_iter().map(|workload| experiment.hard(workload)).collect::<Result<_, _>>()?;
    let hard = [experiment.hard(("hard", FIGURE_4))?];
    let with_energy = experiment.with_energy()?;

    let overhead = format!("{} ms", BREAK_EVEN * experiment.scale.time);
    let figures = [
        ("figure-3", "Figure 3: speed-up of hard caching by granularity", &by_granularity[..]),
        ("figure-4", "Figure 4: speed-up of hard caching just above the break-even", &hard[..]),
        ("figure-5", "Figure 5: hard against soft caching, with agents that tire", &with_energy),
    ];
    let mut tables = vec![cost_table(&experiment.costs), break_even_table(hit)];
    tables.extend(figures.map(|(_, title, trials)| speedup_table(title, trials)));
    tables.push(near_break_even_table(&near));
    let mut plots = vec![cost_plot(&experiment.costs)];
    plots.extend(figures.map(|(name, title, trials)| speedup_plot(name, title, trials, &overhead)));
    let notes = vec![
        format!("\"Emulated\" adds {overhead} to every lookup, to stand for the paper's cache."),
        "k_max is chosen so that an event takes about as long as in the paper.".to_owned(),
        "Each curve is one sequential run; the paper averages ten runs on ten machines.".to_owned(),
        "When lookups are nearly free, only misses take time. The speed-up is then about the \
         events per distinct k, whatever the granularity."
            .to_owned(),
        "The paper's text gives no speed-up in numbers, so its claims are tested.".to_owned(),
        "Figure 5 has fewer than the paper's 1,000 LPs, so that agents tire in time.".to_owned(),
    ];
    let findings =
        findings::all(&experiment.costs, (hit, &near), &by_granularity, &hard[0], &with_energy);
    Ok(Report { notes, tables, plots, findings })
}

fn cost_table(costs: &Costs) -> Table {
    let mut table = Table::new("Table 1: the cost of the naive Fibonacci number, in ms")
        .label("k")
        .ours("result")
        .paper("mean")
        .ours("mean")
        .paper("cumulative mean")
        .ours("cumulative mean");
    for (k, mean, cumulative) in TABLE_1 {
        table.row([
            k.into(),
            costs.mean(k).map(|_| fibonacci(k)).into(),
            mean.into(),
            costs.mean(k).into(),
            cumulative.into(),
            costs.cumulative_mean(k).into(),
        ]);
    }
    table
}

fn break_even_table(hit: f64) -> Table {
    let mut table =
        Table::new("The cost above which a hit pays, in ms").paper("break-even").ours("break-even");
    table.row([BREAK_EVEN.into(), hit.into()]);
    table
}

fn near_break_even_table(trials: &[NearBreakEven]) -> Table {
    let title = "Hard caching of work that costs a quarter of a hit, and four times a hit";
    let mut table = Table::new(title).label("k").ours("cost, ns").ours("speed-up");
    for &NearBreakEven { k, millis, speedup } in trials {
        table.row([k.into(), (1e6 * millis).into(), speedup.into()]);
    }
    table
}

fn speedup_table(title: &str, trials: &[Trial]) -> Table {
    let mut table = Table::new(title)
        .label("")
        .paper("ms/event")
        .ours("ms/event")
        .ours("k_max")
        .ours("events")
        .ours("hits %")
        .ours("speed-up")
        .ours("emulated hits %")
        .ours("emulated speed-up");
    for Trial { name, k_max, events, granularity, as_is, emulated } in trials {
        table.row([
            (*name).into(),
            granularity.0.into(),
            granularity.1.into(),
            (*k_max).into(),
            (*events).into(),
            (100.0 * as_is.hits).into(),
            as_is.speedup().into(),
            (100.0 * emulated.hits).into(),
            emulated.speedup().into(),
        ]);
    }
    table
}

fn cost_plot(costs: &Costs) -> Plot {
    let ours = (1..=40).filter_map(|k| Some((k.into(), costs.mean(k)?))).collect();
    let paper = TABLE_1.map(|(k, mean, _)| (k.into(), mean)).into();
    let series = |name: &str, points, colour| Series {
        name: name.to_owned(),
        points,
        colour,
        dashed: colour > 0,
    };
    Plot {
        name: "table-1",
        title: "Table 1: the cost of the naive Fibonacci number".to_owned(),
        x: Axis::linear("k"),
        y: Axis::log("mean cost, ms (grey: the paper's break-even)"),
        baseline: Some(BREAK_EVEN),
        series: vec![series("ours", ours, 0), series("the paper", paper, 1)],
    }
}

fn speedup_plot(name: &'static str, title: &str, trials: &[Trial], overhead: &str) -> Plot {
    let pair = |(colour, trial): (usize, &Trial)| {
        let series = |how: &str, gain: &Gain, dashed| Series {
            name: format!("{}, {how}", trial.name),
            points: gain.curve.clone(),
            colour,
            dashed,
        };
        let emulated = format!("emulated {overhead} lookups");
        [series("as rewarp is", &trial.as_is, false), series(&emulated, &trial.emulated, true)]
    };
    Plot {
        name,
        title: title.to_owned(),
        x: Axis::linear("events"),
        y: Axis::log("speed-up over no caching"),
        baseline: Some(1.0),
        series: trials.iter().enumerate().flat_map(pair).collect(),
    }
}
