//! Figures 1, 4 and 6 of Horling, Mailler and Lesser, "Farm: A Scalable Environment for Multi-agent
//! Development and Evaluation", and its result on releasing idle time.

use std::cell::RefCell;
use std::rc::Rc;

use rewarp_kernel::{Delay, Engine, FieldValue};
use rewarp_model::Model;
use rewarp_models::Scheme;
use rewarp_models::{Bandit, Sensors};

use super::{Axis, Finding, Plot, Report, Series, Study, StudyContext, Table, clock::Stopwatch};
use rewarp::reproduce::Failure;

pub const STUDY: Study = Study {
    name: "farm",
    about: "Scaling with agents, idle release, tracking as targets speed up, and learning curves",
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

struct Trial {
    seconds: f64,
    /// As a share of what the sensors could have given.
    utility: f64,
    granted: f64,
    spent: f64,
}

fn track(cx: &StudyContext, model: Sensors) -> Result<Trial, Failure> {
    (cx.announce)(format!("{} agents, {} at speed {}", model.agents, model.scheme, model.speed));
    let model = Sensors { hosts: 5, budget: BUDGET, transit: Delay::from_secs(0.2), ..model };
    let simulation = model.simulation(cx.seed)?.engine(Engine::Sequential);
    let stopwatch = Stopwatch::start();
    let outcome = simulation.run()?;
    let seconds = stopwatch.elapsed().as_secs_f64();
    let results = serde_json::to_value(model.results(&outcome)).unwrap_or_default();
    let [utility, possible, granted, spent] =
        ["/utility", "/possible_utility", "/thinking/granted", "/thinking/spent"]
            .map(|path| results.pointer(path).and_then(|it| it.as_f64()).unwrap_or(f64::NAN));
    Ok(Trial { seconds, utility: utility / possible, granted, spent })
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

fn scaling(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let (fewest, sizes, pulses) = if cx.quick { (10, 3, 6) } else { (100, 10, 60) };
    let title = "Figure 4: the time of a run, as the agents grow in number";
    let mut table = Table::new(title).label("agents").paper("minutes").ours("seconds").ours("work");
    let mut trials = Vec::new();
    for agents in (1..=sizes).map(|size| size * fewest) {
        // The model's field grows with the number of sensors. A longer range emulates a fixed field
        // that gets denser.
        let range = Sensors::default().range * f64::from(agents / fewest).sqrt();
        let trial = track(cx, Sensors { agents, pulses, range, ..Sensors::default() })?;
        let minutes = (agents == 100).then_some(MINUTES[1]);
        table.row([agents.into(), minutes.into(), trial.seconds.into(), trial.spent.into()]);
        trials.push((f64::from(agents), trial));
    }
    let axes = [Axis::linear("agents"), Axis::linear("seconds")];
    let times = trials.iter().map(|(agents, it)| (*agents, it.seconds)).collect();
    report.plots.push(plot(("figure-4", title), axes, [("sensors", times)]));

    let (first, last) = (&trials[0].1, &trials[trials.len() - 1].1);
    let mut release = Table::new("Idle release, with the fewest agents")
        .label("idle time")
        .paper("minutes")
        .ours("work");
    release.row(["sat out".into(), MINUTES[0].into(), first.granted.into()]);
    release.row(["released".into(), MINUTES[1].into(), first.spent.into()]);
    report.tables.extend([table, release]);
    let (growth, saving) = (last.seconds / first.seconds, first.granted / first.spent);
    report.findings.extend([
        Finding::new(
            "In a field of one size, time grows faster than the number of agents",
            growth > f64::from(sizes),
            format!("{sizes} times the agents take {growth:.1} times as long"),
        ),
        Finding::new(
            "Releasing idle time saves most of a run; in the paper, a factor of 21",
            saving > 2.0,
            format!("The budgets are {saving:.1} times the work, at {BUDGET} units a pulse"),
        ),
    ]);
    Ok(())
}

fn tracking(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let (agents, pulses) = if cx.quick { (10, 10) } else { (200, 300) };
    let title = "Figure 1: the share of the possible utility, as targets speed up";
    let mut table = Table::new(title).label("speed").ours("negotiate").ours("random");
    let (mut negotiate, mut random) = (Vec::new(), Vec::new());
    for speed in SPEEDS.into_iter().step_by(if cx.quick { SPEEDS.len() - 1 } else { 1 }) {
        let trial =
            |scheme| track(cx, Sensors { agents, pulses, scheme, speed, ..Sensors::default() });
        let utilities = [trial(Scheme::Negotiate)?.utility, trial(Scheme::Random)?.utility];
        table.row([speed, utilities[0], utilities[1]].map(Into::into));
        negotiate.push((speed, utilities[0]));
        random.push((speed, utilities[1]));
    }
    let [slow, fast] = [0, random.len() - 1].map(|index| (negotiate[index].1, random[index].1));
    let evidence =
        |(negotiate, random)| format!("{negotiate:.2} by negotiation, and {random:.2} at random");
    report.findings.extend([
        Finding::new("Given time, negotiation tracks better", slow.0 > slow.1, evidence(slow)),
        Finding::new("When time is scarce, random choice does", fast.0 < fast.1, evidence(fast)),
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
    let listening = simulation.engine(Engine::Sequential).on_row(move |row| {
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
    listening.run()?;

    let [greedy, softmax] = curves.take();
    let title = "Figure 6: the per cent of agents that pull their best arm";
    let mut table = Table::new(title).label("pulse").ours("epsilon-greedy").ours("softmax");
    let last = greedy.len() - 1;
    for pulse in [0, last / 10, last / 2, last] {
        table.row([(pulse as u64).into(), greedy[pulse].1.into(), softmax[pulse].1.into()]);
    }
    let [from, to] = [0, last].map(|pulse| [greedy[pulse].1, softmax[pulse].1]);
    report.findings.push(Finding::new(
        "Both populations learn: their shares of best pulls at least treble",
        (0..2).all(|population| to[population] > 3.0 * from[population]),
        format!("From {from:.0?} % to {to:.0?} %"),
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
    let notes = [
        "The paper's negotiation is SPAM, and ours is far simpler. Its text gives few numbers, so \
         mostly its claims are compared.",
        "Work is in declared units. rewarp never sits a budget out, so what that would cost is the \
         sum of the budgets, and the saving depends on the budget that we chose.",
        "Seconds are those of one sequential run.",
        "The paper does not name its two ways of learning, so ours are the textbook's.",
    ];
    let mut report = Report { notes: notes.map(str::to_owned).into(), ..Report::default() };
    for part in [tracking, scaling, learning] {
        part(cx, &mut report)?;
    }
    Ok(report)
}
