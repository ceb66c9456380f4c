//! Figures 1, 3, 4 and 6 of Horling, Mailler and Lesser, "Farm: A Scalable Environment for Multi-agent
//! Development and Evaluation", and its result on releasing idle time.

use std::cell::RefCell;
use std::rc::Rc;

use rewarp_kernel::{Delay, FieldValue};
use rewarp_model::Model;
use rewarp_models::Scheme;
use rewarp_models::{Bandit, Sensors};

use super::{Axis, Plot, Report, Series, Study, StudyContext, Table, verdict, workers};
use rewarp::reproduce::Failure;

pub const STUDY: Study = Study {
    name: "farm",
    about: "Scaling with agents and workers, idle release, fast targets, and learning curves",
    paper: "Horling, Mailler and Lesser, Farm: A Scalable Environment for Multi-agent Development \
            and Evaluation",
    run,
};

/// The thinking budget per pulse: about what a tracker needs to evaluate each sensor in its range
/// once.
const BUDGET: u64 = 8;
const SPEEDS: [f64; 8] = [0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6];
/// The paper's minutes for 100 agents, without and with release.
const MINUTES: [f64; 2] = [124.0, 6.0];

#[derive(Clone, Copy)]
struct Trial {
    seconds: f64,
    events: u64,
    /// As a share of what the sensors could have given.
    utility: f64,
    work: f64,
}

fn track(cx: &StudyContext, model: &Sensors, workers: usize) -> Result<Trial, Failure> {
    (cx.announce)(format!("{} agents, {} at speed {}", model.agents, model.scheme, model.speed));
    let model =
        Sensors { hosts: 5, budget: BUDGET, transit: Delay::from_secs(0.2), ..model.clone() };
    let outcome = workers::run(model.simulation(cx.seed)?, workers)?;
    let results = serde_json::to_value(model.results(&outcome))?;
    let [utility, possible, work] = ["/utility", "/possible_utility", "/thinking/spent"]
        .map(|path| results.pointer(path).and_then(|it| it.as_f64()).unwrap_or(f64::NAN));
    let (seconds, events) = (outcome.wall().as_secs_f64(), outcome.committed());
    Ok(Trial { seconds, events, utility: utility / possible, work })
}

/// The median run of each model on its workers. They take turns, so that a slow period of the
/// machine hits them all alike.
fn race(cx: &StudyContext, contenders: &[(Sensors, usize)]) -> Result<Vec<Trial>, Failure> {
    let mut runs = vec![Vec::new(); contenders.len()];
    for _ in 0..workers::rounds(cx) {
        for ((model, workers), runs) in contenders.iter().zip(&mut runs) {
            runs.push(track(cx, model, *workers)?);
        }
    }
    let median = |mut runs: Vec<Trial>| {
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        runs[runs.len() / 2]
    };
    Ok(runs.into_iter().map(median).collect())
}

/// The paper's scenario of 100 agents for 60 pulses, with `size` times the agents in its field.
fn scenario(cx: &StudyContext, size: u32, release: bool) -> Sensors {
    let (agents, pulses) = if cx.quick { (20, 6) } else { (100, 60) };
    // The model's field grows with the sensors, so lengths must grow with its side.
    let (usual, side) = (Sensors::default(), f64::from(size).sqrt());
    let (range, speed) = (usual.range * side, usual.speed * side);
    Sensors { agents: size * agents, pulses, range, speed, release, ..usual }
}

fn plot<const N: usize>(
    (name, title): (&'static str, &str),
    [x, y]: [Axis; 2],
    curves: [(&str, Vec<(f64, f64)>); N],
) -> Plot {
    let curve = |(colour, (name, points)): (usize, (&str, _))| Series {
        name: name.into(),
        points,
        colour,
        dashed: false,
    };
    let series = curves.into_iter().enumerate().map(curve).collect();
    Plot { name, title: title.into(), x, y, baseline: None, series }
}

fn more_workers(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let most = workers::count();
    let trials = race(cx, &Vec::from_iter((1..=most).map(|it| (scenario(cx, 1, false), it))))?;
    let mut table = Table::new("Figure 3: the time of a run, as the workers grow in number")
        .label("workers")
        .ours("seconds")
        .ours("speed-up");
    let speedup = |trial: &Trial| trials[0].seconds / trial.seconds;
    for (workers, trial) in (1u64..).zip(&trials) {
        table.row([workers.into(), trial.seconds.into(), speedup(trial).into()]);
    }
    report.tables.push(table);
    let gain = speedup(&trials[most - 1]);
    report.findings.push(verdict(
        "Figure 3: the time falls in inverse proportion to the workers",
        "a speed-up of 0.8 for each worker",
        gain >= 0.8 * most as f64,
        format!("{gain:.2} on {most} workers"),
    ));
    Ok(())
}

fn more_agents(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let sizes = if cx.quick { 3 } else { 10 };
    let contenders =
        Vec::from_iter((1..=sizes).map(|it| (scenario(cx, it, true), workers::count())));
    let trials = race(cx, &contenders)?;
    let title = "Figure 4: the time of a run, as the agents grow in number";
    let mut table = Table::new(title).label("agents").paper("minutes").ours("seconds").ours("work");
    let mut times = Vec::new();
    for ((Sensors { agents, .. }, _), trial) in contenders.iter().zip(&trials) {
        let minutes = (*agents == 100).then_some(MINUTES[1]);
        table.row([(*agents).into(), minutes.into(), trial.seconds.into(), trial.work.into()]);
        times.push((f64::from(*agents), trial.seconds));
    }
    let axes = [Axis::linear("agents"), Axis::linear("seconds")];
    report.plots.push(plot(("figure-4", title), axes, [("sensors", times)]));
    report.tables.push(table);

    let (first, last) = (trials[0], trials[trials.len() - 1]);
    let claims = [
        (
            "Figure 4: in a field of one size, the agents' work grows faster than their number",
            last.work / first.work,
        ),
        ("Figure 4: so does the time of a run", last.seconds / first.seconds),
    ];
    report.findings.extend(claims.map(|(claim, growth)| {
        let seen = format!("{growth:.1} times as much for {sizes} times the agents");
        verdict(claim, "a fifth above proportion", growth > 1.2 * f64::from(sizes), seen)
    }));
    Ok(())
}

fn idle_release(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let trials = race(cx, &[false, true].map(|it| (scenario(cx, 1, it), workers::count())))?;
    let (kept, released) = (trials[0], trials[1]);
    if (kept.utility, kept.work) != (released.utility, released.work) {
        return Err(Failure::Disagreement);
    }
    let mut table = Table::new("Section 3.4: idle release")
        .label("an idle sensor")
        .paper("minutes")
        .ours("seconds")
        .ours("events")
        .ours("utility");
    for (name, minutes, it) in
        [("takes its turns", MINUTES[0], kept), ("is released", MINUTES[1], released)]
    {
        table.row([
            name.into(),
            minutes.into(),
            it.seconds.into(),
            it.events.into(),
            it.utility.into(),
        ]);
    }
    report.tables.push(table);
    let (time, events) =
        (released.seconds / kept.seconds, released.events as f64 / kept.events as f64);
    report.findings.push(verdict(
        "Section 3.4: releasing idle agents saves most of a run; in the paper, 95 %",
        "under half the time, with the same utility",
        time < 0.5,
        format!("{time:.2} of the time, and {events:.2} of the events"),
    ));
    Ok(())
}

fn tracking(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let (agents, pulses) = if cx.quick { (10, 10) } else { (200, 300) };
    let title = "Figure 1: the share of the possible utility, as targets speed up";
    let mut table = Table::new(title).label("speed").ours("negotiate").ours("random");
    let (mut negotiate, mut random) = (Vec::new(), Vec::new());
    for speed in SPEEDS.into_iter().step_by(if cx.quick { SPEEDS.len() - 1 } else { 1 }) {
        let trial = |scheme| {
            track(
                cx,
                &Sensors { agents, pulses, scheme, speed, ..Sensors::default() },
                workers::count(),
            )
        };
        let utilities = [trial(Scheme::Negotiate)?.utility, trial(Scheme::Random)?.utility];
        table.row([speed, utilities[0], utilities[1]].map(Into::into));
        negotiate.push((speed, utilities[0]));
        random.push((speed, utilities[1]));
    }
    let [slow, fast] = [0, random.len() - 1].map(|index| (negotiate[index].1, random[index].1));
    let evidence =
        |(negotiate, random)| format!("{negotiate:.2} by negotiation, and {random:.2} at random");
    report.findings.extend([
        verdict(
            "Figure 1: given time, negotiation tracks better",
            "more utility at the lowest speed",
            slow.0 > slow.1,
            evidence(slow),
        ),
        verdict(
            "Figure 1: when time is scarce, random choice does",
            "more utility at the highest speed",
            fast.0 < fast.1,
            evidence(fast),
        ),
    ]);
    let axes = [Axis::log("target speed"), Axis::linear("utility")];
    report.plots.push(plot(
        ("figure-1", title),
        axes,
        [("negotiate", negotiate), ("random", random)],
    ));
    report.tables.push(table);
    Ok(())
}

fn learning(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let (agents, pulses) = if cx.quick { (20, 12) } else { (1_000, 1_000) };
    (cx.announce)(format!("{agents} learners"));
    let curves = Rc::new(RefCell::new([Vec::new(), Vec::new()]));
    let heard = curves.clone();
    let simulation = Bandit { agents, pulses, ..Bandit::default() }.simulation(cx.seed)?;
    let listening = simulation.on_row(move |row| {
        for (curve, name) in
            heard.borrow_mut().iter_mut().zip(["greedy_optimal", "softmax_optimal"])
        {
            // Each row reports the pulls of two pulses earlier.
            if let (Some(FieldValue::Float(share)), pulse @ 0.0..) =
                (row.get(name), row.time().as_secs() - 2.0)
            {
                curve.push((pulse, 100.0 * share));
            }
        }
    });
    workers::run(listening, workers::count())?;

    let [greedy, softmax] = curves.take();
    let title = "Figure 6: the per cent of agents that pull their best arm";
    let mut table = Table::new(title).label("pulse").ours("epsilon-greedy").ours("softmax");
    let last = greedy.len() - 1;
    for pulse in [0, last / 10, last / 2, last] {
        table.row([(pulse as u64).into(), greedy[pulse].1.into(), softmax[pulse].1.into()]);
    }
    let [from, to] = [0, last].map(|pulse| [greedy[pulse].1, softmax[pulse].1]);
    report.findings.push(verdict(
        "Figure 6: both populations learn",
        "their shares of best pulls treble",
        (0..2).all(|population| to[population] > 3.0 * from[population]),
        format!("from {from:.0?} % to {to:.0?} %"),
    ));
    let axes = [Axis::linear("pulse"), Axis::linear("best pulls, %")];
    report.plots.push(plot(
        ("figure-6", title),
        axes,
        [("epsilon-greedy", greedy), ("softmax", softmax)],
    ));
    report.tables.push(table);
    Ok(())
}

fn run(cx: &StudyContext) -> Result<Report, Failure> {
    let timing = format!(
        "Seconds are wall-clock medians, on {} workers unless a table says otherwise.",
        workers::count()
    );
    let notes = [
        "The paper's negotiation is SPAM, and ours is far simpler. Its text gives few numbers, so \
         mostly its claims are compared.",
        "Work is in declared units. Unless it is released, an idle agent of Farm holds its processor \
         for the whole pulse, and one of ours for an empty turn. So there is far less to save here, \
         and less to share among workers.",
        &timing,
        "The paper does not name its two ways of learning, so ours are the textbook's.",
    ];
    let mut report = Report { notes: notes.map(str::to_owned).into(), ..Report::default() };
    for part in [tracking, more_workers, more_agents, idle_release, learning] {
        part(cx, &mut report)?;
    }
    Ok(report)
}
