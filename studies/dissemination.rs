//! Figures 2, 3 and 4 and Table 1 of Horling and Lesser, "Data Dissemination Techniques for
//! Distributed Simulation Environments": every dissemination strategy, in three domains.

use std::time::Duration;

use rewarp_agents::{Agent, Strategy, Traffic, WorldLp};
use rewarp_model::Model;
use rewarp_models::{Bandit, Colouring, Sensors};

use super::{Axis, Finding, Plot, Report, Series, Study, StudyContext, Table, verdict, workers};
use rewarp::reproduce::Failure;

pub const STUDY: Study = Study {
    name: "dissemination",
    about: "Messages and time of each strategy for properties, in three domains",
    paper: "Horling and Lesser, Data Dissemination Techniques for Distributed Simulation \
            Environments",
    run,
};

/// What a remote access took in the paper.
const REMOTE_SECONDS: f64 = 0.8e-3;
/// Of `sensors` and of `colouring`.
const SCENARIOS: u64 = 10;
/// No access of `bandit` depends on the seed, so its scenarios only steady the times.
const BANDIT_SCENARIOS: u64 = 3;
/// The targets' speeds at which the saving of pushing is measured again.
const SPEEDS: [f64; 4] = [0.0125, 0.05, 0.2, 0.8];
const PULLING: [Strategy; 4] = [Strategy::C, Strategy::Lw, Strategy::Fr, Strategy::Fw];

/// What the paper says of a domain.
struct Published {
    figure: u8,
    plots: [&'static str; 2],
    accesses: u64,
    /// Table 1: the per cent of time saved over C, in the order of [`Strategy::ALL`].
    time_saved: [f64; 11],
}

const SENSORS: Published = Published {
    figure: 2,
    plots: ["sensors-messages", "sensors-time"],
    accesses: 75_000,
    time_saved: [0.0, -0.8, 3.4, -0.8, 6.1, 7.5, 5.7, 4.8, 7.5, 5.7, 5.3],
};
const COLOURING: Published = Published {
    figure: 3,
    plots: ["colouring-messages", "colouring-time"],
    accesses: 100_000,
    time_saved: [0.0, -17.1, -5.1, -14.2, 18.6, 21.6, 18.5, 28.5, 18.9, 11.3, 19.1],
};
const BANDIT: Published = Published {
    figure: 4,
    plots: ["bandit-messages", "bandit-time"],
    accesses: 1_000_000,
    time_saved: [0.0, 43.3, -0.5, 42.1, 43.0, 0.7, 43.7, 44.4, -0.1, 43.1, 43.9],
};

/// One strategy's mean counts and median time over the scenarios.
struct Trial {
    strategy: Strategy,
    accesses: u64,
    messages: u64,
    remote: u64,
    seconds: f64,
}

struct Domain {
    name: &'static str,
    published: &'static Published,
    /// In the order of [`Strategy::ALL`], which starts with C.
    trials: Vec<Trial>,
}

impl Domain {
    fn measure<A: Agent, M: Model<Process = WorldLp<A>>>(
        cx: &StudyContext,
        published: &'static Published,
        scenarios: u64,
        model: impl Fn(Strategy) -> M,
    ) -> Result<Self, Failure> {
        let mut runs = vec![Vec::new(); Strategy::ALL.len()];
        // The strategies take turns, so that a slow period of the machine hits them all alike.
        for seed in (0..scenarios).map(|scenario| cx.seed.wrapping_add(scenario)) {
            for (&strategy, runs) in Strategy::ALL.iter().zip(&mut runs) {
                (cx.announce)(format!("{}, seed {seed}, strategy {strategy}", M::NAME));
                let outcome = workers::run(model(strategy).simulation(seed)?, workers::count())?;
                runs.push((Traffic::of(&outcome), outcome.wall()));
            }
        }
        let trial = |(&strategy, mut runs): (_, Vec<(Traffic, Duration)>)| {
            runs.sort_by_key(|run| run.1);
            let mean = |count: fn(&Traffic) -> u64| {
                runs.iter().map(|run| count(&run.0)).sum::<u64>() / scenarios
            };
            Trial {
                strategy,
                accesses: mean(|it| it.accesses),
                messages: mean(|it| it.messages),
                remote: mean(|it| it.remote_accesses),
                seconds: runs[runs.len() / 2].1.as_secs_f64(),
            }
        };
        Ok(Self {
            name: M::NAME,
            published,
            trials: Strategy::ALL.iter().zip(runs).map(trial).collect(),
        })
    }

    fn time_saved_by(&self, strategy: Strategy) -> f64 {
        let trial = self.trials.iter().find(|it| it.strategy == strategy);
        self.time_saved(trial.expect("every strategy has a trial"))
    }

    fn share(&self, trial: &Trial) -> f64 {
        trial.messages as f64 / self.trials[0].messages as f64
    }

    fn time_saved(&self, trial: &Trial) -> f64 {
        100.0 * (1.0 - trial.seconds / self.trials[0].seconds)
    }

    /// The least and the greatest share of C's messages among some strategies.
    fn shares(&self, among: impl Fn(Strategy) -> bool) -> (f64, f64) {
        let shares = self.trials.iter().filter(|it| among(it.strategy)).map(|it| self.share(it));
        shares.fold((f64::INFINITY, 0.0), |(low, high), it| (low.min(it), high.max(it)))
    }

    fn table(&self) -> Table {
        let mut table =
            Table::new(format!("Figure {} and Table 1: {}", self.published.figure, self.name))
                .label("strategy")
                .ours("messages")
                .ours("remote accesses")
                .ours("overhead")
                .ours("share of C")
                .ours("seconds")
                .ours("network seconds")
                .paper("time saved %")
                .ours("time saved %");
        for (index, trial) in self.trials.iter().enumerate() {
            table.row([
                trial.strategy.name().into(),
                trial.messages.into(),
                trial.remote.into(),
                (trial.messages - trial.remote).into(),
                self.share(trial).into(),
                trial.seconds.into(),
                (trial.messages as f64 * REMOTE_SECONDS).into(),
                self.published.time_saved.get(index).copied().into(),
                self.time_saved(trial).into(),
            ]);
        }
        table
    }

    fn plots(&self) -> [Plot; 2] {
        let series = |name: &str, colour, values: Vec<f64>| Series {
            name: name.to_owned(),
            points: (0..).map(f64::from).zip(values).collect(),
            colour,
            dashed: false,
        };
        let ours = |figure: &dyn Fn(&Trial) -> f64| self.trials.iter().map(figure).collect();
        let names = || Strategy::ALL.iter().map(Strategy::to_string).collect();
        let plot = |index: usize, unit: &str, series: [Series; 2]| Plot {
            name: self.published.plots[index],
            title: format!("Figure {}: {}, by strategy", self.published.figure, self.name),
            x: Axis::names("strategy", names()),
            y: Axis::linear(unit),
            baseline: None,
            series: series.into(),
        };
        let all = series("all", 0, ours(&|it| it.messages as f64));
        let remote = series("remote accesses", 1, ours(&|it| it.remote as f64));
        let saved = series("ours", 0, ours(&|it| self.time_saved(it)));
        let published = series("the paper", 1, self.published.time_saved.into());
        [plot(0, "messages", [all, remote]), plot(1, "time saved over C, %", [saved, published])]
    }
}

fn findings([sensors, colouring, bandit]: &[Domain; 3]) -> Vec<Finding> {
    use Strategy::{Auto, C, Fr, Frap, Frp, Fw, Lw, S};
    let span = |(low, high): (f64, f64)| format!("{low:.3} to {high:.3} of C's messages");
    let pushing = sensors.shares(|it| !PULLING.contains(&it) && it != Auto);
    let pulling = sensors.shares(|it| PULLING.contains(&it)).0;
    let is_fewer_by = |factor: f64, than: f64| {
        [pushing.0, pushing.1].iter().all(|share| (than / share / factor - 1.0).abs() <= 0.25)
    };
    let against_pulling = format!("{}, against {pulling:.3}", span(pushing));
    let mut by_time: Vec<_> = colouring.trials.iter().filter(|it| it.strategy != Auto).collect();
    by_time.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let quickest = [0, 1].map(|rank| by_time[rank].strategy);
    let readers = bandit.shares(|it| matches!(it, Fr | Frp));
    let writers = bandit.shares(|it| !matches!(it, C | Fr | Frp | Frap | Auto));
    let unpushed = bandit.shares(|it| matches!(it, Lw | Fw));
    let learned = [sensors, colouring, bandit].map(|domain| domain.time_saved_by(S));
    vec![
        verdict(
            "Figure 2: in sensors, pushing takes fewer messages than any strategy without it",
            "every pushing strategy does",
            pushing.1 < pulling,
            &against_pulling,
        ),
        verdict(
            "Figure 2: it takes close to four times fewer than C",
            "3 to 5 times fewer",
            is_fewer_by(4.0, 1.0),
            span(pushing),
        ),
        verdict(
            "Figure 2: it takes nearly half of the best strategy without it",
            "1.5 to 2.5 times fewer",
            is_fewer_by(2.0, pulling),
            &against_pulling,
        ),
        verdict(
            "Figure 3: in colouring, S takes the least time, and FRP the next least",
            "that order of the median times",
            quickest == [S, Frp],
            format!("{} is quickest, and then {}", quickest[0], quickest[1]),
        ),
        verdict(
            "Figure 4: in bandit, FR and FRP are no better than C",
            "over 0.95 of C's messages",
            readers.0 > 0.95,
            span(readers),
        ),
        verdict(
            "Figure 4: moving properties to their writers saves most messages, with or without push",
            "under 0.25 of C's, and LW and FW within a quarter of the fewest",
            writers.1 < 0.25 && unpushed.1 < 1.25 * writers.0,
            span(writers),
        ),
        verdict(
            "Table 1: S saves about 5, 29 and 44 % of the time",
            "each within 10 points",
            learned.iter().zip([4.8, 28.5, 44.4]).all(|(ours, paper)| (ours - paper).abs() < 10.0),
            format!("{learned:.0?} %"),
        ),
    ]
}

/// A push is sent for each write, so its saving follows how often the properties change. The paper
/// does not give its targets' speed, which decides that.
fn speed_table(cx: &StudyContext, sensors: &Sensors) -> Result<Table, Failure> {
    let mut table = Table::new("Figure 2 at other speeds of the targets: shares of C's messages")
        .label("speed")
        .ours("FR")
        .ours("FRP");
    for speed in SPEEDS {
        (cx.announce)(format!("sensors at speed {speed}"));
        let messages = |strategy| {
            let simulation = Sensors { speed, strategy, ..sensors.clone() }.simulation(cx.seed)?;
            Ok::<_, Failure>(
                Traffic::of(&workers::run(simulation, workers::count())?).messages as f64,
            )
        };
        let central = messages(Strategy::C)?;
        let shares = [messages(Strategy::Fr)? / central, messages(Strategy::Frp)? / central];
        table.row([speed, shares[0], shares[1]].map(Into::into));
    }
    Ok(table)
}

fn run(cx: &StudyContext) -> Result<Report, Failure> {
    let (mut sensors, mut colouring, mut bandit) =
        (Sensors { totals: true, ..Sensors::default() }, Colouring::default(), Bandit::default());
    if cx.quick {
        (sensors.agents, colouring.agents, bandit.agents) = (10, 10, 24);
        bandit.hosts = 2;
        (sensors.pulses, colouring.pulses, bandit.pulses) = (12, 12, 12);
    }
    colouring.limit = colouring.pulses;
    let scenarios = if cx.quick { 1 } else { SCENARIOS };
    let domains = [
        Domain::measure(cx, &SENSORS, scenarios, |strategy| Sensors {
            strategy,
            ..sensors.clone()
        })?,
        Domain::measure(cx, &COLOURING, scenarios, |strategy| Colouring {
            strategy,
            ..colouring.clone()
        })?,
        Domain::measure(cx, &BANDIT, scenarios.min(BANDIT_SCENARIOS), |strategy| Bandit {
            strategy,
            ..bandit
        })?,
    ];

    let mut sizes = Table::new("The domains").label("domain").paper("accesses").ours("accesses");
    for Domain { name, published, trials } in &domains {
        sizes.row([(*name).into(), published.accesses.into(), trials[0].accesses.into()]);
    }
    let timing = format!(
        "Seconds are wall-clock medians on {} workers, where a remote access is a part of an event. \
         Network seconds are the messages at the paper's 0.8 ms each.",
        workers::count()
    );
    let speeds = speed_table(cx, &sensors)?;
    let notes = [
        "The paper gives each domain's size but not who reads what, so the access patterns are ours.",
        "A remote access counts as one message, as in the paper's equation 1.",
        "In sensors, each group publishes its totals of messages in every pulse, as Farm's do.",
        "Sensors and colouring have ten scenarios, and bandit three; the paper has fifty for sensors.",
        &timing,
        "S and SAP learn from a run of the same scenario, whose time is not counted.",
    ];
    Ok(Report {
        notes: notes.map(str::to_owned).into(),
        tables: [sizes]
            .into_iter()
            .chain(domains.iter().map(Domain::table))
            .chain([speeds])
            .collect(),
        plots: domains.iter().flat_map(Domain::plots).collect(),
        findings: findings(&domains),
    })
}
