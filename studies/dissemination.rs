//! Figures 2, 3 and 4 and Table 1 of Horling and Lesser, "Data Dissemination Techniques for
//! Distributed Simulation Environments": every dissemination strategy, in three domains.

use rewarp_agents::{Agent, Strategy, Traffic, WorldLp};
use rewarp_kernel::Engine;
use rewarp_model::Model;
use rewarp_models::{Bandit, Colouring, Sensors};

use super::{Axis, Finding, Plot, Report, Series, Study, StudyContext, Table, clock::Stopwatch};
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
const SCENARIOS: u64 = 3;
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

/// One strategy's means over the scenarios.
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
        model: impl Fn(Strategy) -> M,
    ) -> Result<Self, Failure> {
        let scenarios = if cx.quick { 1 } else { SCENARIOS };
        let trial = |&strategy| {
            (cx.announce)(format!("{}, strategy {strategy}", M::NAME));
            let (mut sums, mut seconds) = ([0; 3], 0.0);
            for seed in (0..scenarios).map(|scenario| cx.seed.wrapping_add(scenario)) {
                let simulation = model(strategy).simulation(seed)?.engine(Engine::Sequential);
                let stopwatch = Stopwatch::start();
                let outcome = simulation.run()?;
                seconds += stopwatch.elapsed().as_secs_f64() / scenarios as f64;
                let Traffic { accesses, messages, remote_accesses, .. } = Traffic::of(&outcome);
                sums = [sums[0] + accesses, sums[1] + messages, sums[2] + remote_accesses];
            }
            let [accesses, messages, remote] = sums.map(|sum| sum / scenarios);
            Ok::<_, Failure>(Trial { strategy, accesses, messages, remote, seconds })
        };
        let trials = Strategy::ALL.iter().map(trial).collect::<Result<_, _>>()?;
        Ok(Self { name: M::NAME, published, trials })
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
    let pulling = sensors.shares(|it| PULLING.contains(&it));
    let favoured = colouring.shares(|it| matches!(it, Frp | S));
    let best = colouring.shares(|it| it != Auto).0;
    let readers = bandit.shares(|it| matches!(it, Fr | Frp));
    let writers = bandit.shares(|it| !matches!(it, C | Fr | Frp | Frap | Auto));
    let unpushed = bandit.shares(|it| matches!(it, Lw | Fw));
    let learned = [sensors, colouring, bandit].map(|domain| {
        let trial = domain.trials.iter().find(|it| it.strategy == S);
        trial.map_or(0.0, |trial| domain.time_saved(trial))
    });
    vec![
        Finding::new(
            "sensors: pushing takes about a quarter of C's messages",
            pushing.0 > 0.2 && pushing.1 < 1.0 / 3.0,
            span(pushing),
        ),
        Finding::new(
            "sensors: pushing takes about half the messages of the best strategy without it, or less",
            pushing.1 < 0.6 * pulling.0,
            format!("{}, against {:.3}", span(pushing), pulling.0),
        ),
        Finding::new(
            "colouring: FRP and S do well, within a quarter of the fewest messages",
            favoured.1 <= 1.25 * best,
            format!("{}, against {best:.3}", span(favoured)),
        ),
        Finding::new("bandit: FR and FRP are no better than C", readers.0 > 0.95, span(readers)),
        Finding::new(
            "bandit: moving properties to their writers saves most messages, with or without push",
            writers.1 < 0.25 && unpushed.1 < 1.25 * writers.0,
            span(writers),
        ),
        Finding::new(
            "Table 1: S saves about 5, 29 and 44 % of the time, to within 10 points",
            learned.iter().zip([4.8, 28.5, 44.4]).all(|(ours, paper)| (ours - paper).abs() < 10.0),
            format!("{learned:.0?} %; here a message between hosts is a local event"),
        ),
    ]
}

fn run(cx: &StudyContext) -> Result<Report, Failure> {
    let (mut sensors, mut colouring, mut bandit) =
        (Sensors::default(), Colouring::default(), Bandit::default());
    if cx.quick {
        (sensors.agents, colouring.agents, bandit.agents) = (10, 10, 24);
        bandit.hosts = 2;
        (sensors.pulses, colouring.pulses, bandit.pulses) = (12, 12, 12);
    }
    colouring.limit = colouring.pulses;
    let domains = [
        Domain::measure(cx, &SENSORS, |strategy| Sensors { strategy, ..sensors.clone() })?,
        Domain::measure(cx, &COLOURING, |strategy| Colouring { strategy, ..colouring.clone() })?,
        Domain::measure(cx, &BANDIT, |strategy| Bandit { strategy, ..bandit })?,
    ];

    let mut sizes = Table::new("The domains").label("domain").paper("accesses").ours("accesses");
    for Domain { name, published, trials } in &domains {
        sizes.row([(*name).into(), published.accesses.into(), trials[0].accesses.into()]);
    }
    let notes = [
        "The paper gives each domain's size but not who reads what, so the access patterns are ours.",
        "A remote access counts as one message, as in the paper's equation 1.",
        "Figures are means of three scenarios; the paper has fifty for the sensors.",
        "Seconds are those of a sequential run. Network seconds are the messages at the paper's \
         0.8 ms each.",
        "S and SAP learn from a run of the same scenario, whose time is not counted.",
    ];
    Ok(Report {
        notes: notes.map(str::to_owned).into(),
        tables: [sizes].into_iter().chain(domains.iter().map(Domain::table)).collect(),
        plots: domains.iter().flat_map(Domain::plots).collect(),
        findings: findings(&domains),
    })
}
