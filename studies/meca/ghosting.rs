//! Figure 5.5: 200 agents on two servers, each of which talks to 5 to 50 % of the other's.

use std::cell::RefCell;
use std::rc::Rc;

use rand::RngExt;
use rewarp_kernel::Delay;
use rewarp_populations::{
    AgentId, Census, MessageCounts, Network, Population, Rules, Turn, unused,
};
use serde::{Deserialize, Serialize};

use crate::studies::{Axis, Plot, Report, Series, StudyContext, Table, verdict, workers};
use rewarp::reproduce::Failure;

/// The chance in a step that an agent changes how many it talks to.
const CHANGE_PROBABILITY: f64 = 0.1;

#[derive(Clone, Serialize)]
struct Talkers {
    on_each_server: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Talker {
    audience: u32,
    /// A checksum of what it has heard, in order.
    heard: u64,
}

impl Rules for Talkers {
    type Space = Network;
    type Agent = Talker;
    type Message = u32;
    unused!(Look, Cell, Globals, Summary);

    fn act(&self, talker: &mut Talker, turn: &mut Turn<Self>) {
        for (from, &word) in turn.inbox() {
            talker.heard = talker.heard.wrapping_mul(31).wrapping_add(from.0 + u64::from(word));
        }
        let (me, half) = (turn.position(), self.on_each_server);
        if talker.audience == 0 || turn.rng().random_bool(CHANGE_PROBABILITY) {
            talker.audience = turn.rng().random_range(half / 20..=half / 2);
        }
        let others = if me < half { half } else { 0 };
        for index in me..me + talker.audience {
            turn.tell(AgentId((others + index % half).into()), talker.heard as u32);
        }
    }
}

struct Trial {
    talkers: Vec<Talker>,
    traffic: MessageCounts,
    hops_by_step: Vec<(f64, f64)>,
    seconds: f64,
}

fn trial(cx: &StudyContext, threshold: Option<f64>) -> Result<Trial, Failure> {
    (cx.announce)(format!("talkers, ghosting {}", if threshold.is_some() { "on" } else { "off" }));
    let (half, steps) = if cx.quick { (20, 12) } else { (100, 100) };
    let mut population = Population::new(Network::new(2 * half, [])?.tile(half))?;
    for node in 0..2 * half {
        population.add(node, Talker::default())?;
    }
    population.ghosting(threshold);
    let totals = Rc::new(RefCell::new(Vec::new()));
    let sampled = totals.clone();
    let simulation = population
        .simulation(&Talkers { on_each_server: half }, steps)
        .seed(cx.seed)
        .on_row(|_| {})
        .sample(Delay::from_secs(1.0), move |sample| {
            sampled.borrow_mut().push(Census::from_states(sample.states()).traffic().hops());
        });
    let outcome = workers::run(simulation, 2)?;
    let (seconds, census) = (outcome.wall().as_secs_f64(), Census::of(&outcome));
    let step = |(step, totals): (usize, &[u64])| (step as f64, (totals[1] - totals[0]) as f64);
    Ok(Trial {
        talkers: census.agents().into_iter().map(|(.., &talker)| talker).collect(),
        traffic: census.traffic(),
        hops_by_step: totals.take().windows(2).enumerate().map(step).collect(),
        seconds,
    })
}

pub fn compare(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let (mut with, mut without) = (Vec::new(), Vec::new());
    for _ in 0..workers::rounds(cx) {
        with.push(trial(cx, Some(1.0))?);
        without.push(trial(cx, None)?);
    }
    let [with, without] = [with, without].map(|mut trials| {
        trials.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        trials.swap_remove(trials.len() / 2)
    });
    let title = "Figure 5.5: ghosting, at a threshold of one message a step";
    let columns = ["direct", "relayed", "lookups", "hops", "seconds"];
    let mut table = columns.into_iter().fold(Table::new(title).label("delivery"), Table::ours);
    let mut series = Vec::new();
    for (colour, (name, it)) in
        [("ghosting", &with), ("no ghosting", &without)].into_iter().enumerate()
    {
        let MessageCounts { direct, relayed, lookups, .. } = it.traffic;
        let counts = [direct, relayed, lookups, it.traffic.hops()].map(Into::into);
        table.row([name.into()].into_iter().chain(counts).chain([it.seconds.into()]));
        series.push(Series {
            name: name.into(),
            points: it.hops_by_step.clone(),
            colour,
            dashed: false,
        });
    }
    let (x, y) = (Axis::linear("step"), Axis::linear("hops"));
    report.plots.push(Plot {
        name: "figure-5-5",
        title: title.into(),
        x,
        y,
        baseline: None,
        series,
    });
    report.tables.push(table);

    let share = with.traffic.hops() as f64 / without.traffic.hops() as f64;
    let is_alike = with.talkers == without.talkers;
    let heard = if is_alike { "the same" } else { "DIFFERENT things" };
    report.findings.extend([
        verdict(
            "Figure 5.5: ghosting cuts the communication load markedly",
            "a quarter fewer hops, with the same messages heard",
            share <= 0.75 && is_alike,
            format!("it takes {:.0} % of the hops, and the agents hear {heard}", 100.0 * share),
        ),
        verdict(
            "Figure 5.5: it shortens the run",
            "by a tenth",
            with.seconds <= 0.9 * without.seconds,
            format!("{:.3} s against {:.3} s, on two workers", with.seconds, without.seconds),
        ),
    ]);
    Ok(())
}
