//! Figures 12 to 22 of Chen and others, "Data Access in Distributed Simulations of Multi-agent
//! Systems" (PDES-MAS), on `range-walk` with migration off.
//!
//! Each sweep varies one parameter, and runs both routings on the same requests.

mod findings;
mod id_queries;

use rewarp_agents::{Cost, Routing, Traffic};
use rewarp_model::Model;
use rewarp_models::RangeWalk;

use super::{Axis, Plot, Report, Series, Study, StudyContext, Table, workers};
use rewarp::reproduce::Failure;

pub const STUDY: Study = Study {
    name: "pdes-mas",
    about: "Messages, hops and accuracy of address-based and range-based routing",
    paper: "Chen and others, Data Access in Distributed Simulations of Multi-agent Systems",
    run,
};

/// The paper's accuracy of queries by id, by address and by range.
const ID_ACCURACY: [f64; 2] = [1.0, 0.36];

struct Sweep {
    figures: &'static str,
    parameter: &'static str,
    /// The names of the plots of messages, hops and accuracy.
    plots: [&'static str; 3],
    values: &'static [f64],
    set: fn(RangeWalk, f64) -> RangeWalk,
}

macro_rules! plots {
    ($name:literal) => {
        [concat!($name, "-messages"), concat!($name, "-hops"), concat!($name, "-accuracy")]
    };
}

const SWEEPS: [Sweep; 7] = [
    Sweep {
        figures: "Figures 12 and 13",
        parameter: "spread",
        plots: plots!("spread"),
        values: &[0.0, 1.0, 2.5, 5.0, 10.0],
        set: |base, spread| RangeWalk { peaks: true, spread, ..base },
    },
    Sweep {
        figures: "Figures 14, 15 and 17",
        parameter: "root imbalance",
        plots: plots!("imbalance"),
        values: &[0.0, 0.25, 0.5, 0.75, 0.9, 1.0],
        set: |base, imbalance| RangeWalk { imbalance, ..base },
    },
    Sweep {
        figures: "Figures 16 and 17",
        parameter: "fluctuation",
        plots: plots!("fluctuation"),
        values: &[0.05, 0.1, 0.25, 0.5, 1.0],
        set: |base, fluctuation| RangeWalk { fluctuation, ..base },
    },
    Sweep {
        figures: "Figure 18",
        parameter: "offset",
        plots: plots!("offset"),
        values: &[0.01, 1.0, 5.0],
        set: |base, offset| RangeWalk { updates: 0.25, offset, ..base },
    },
    Sweep {
        figures: "Figure 19",
        parameter: "share of updates",
        plots: plots!("updates"),
        values: &[0.01, 0.1, 0.25, 0.5],
        set: |base, updates| RangeWalk { updates, ..base },
    },
    Sweep {
        figures: "Figures 20 and 21",
        parameter: "segments",
        plots: plots!("segments"),
        values: &[1.0, 10.0, 50.0, 100.0, 200.0],
        set: |base, segments| RangeWalk { updates: 0.1, segments: segments as u32, ..base },
    },
    Sweep {
        figures: "Figure 22, with 4 agents",
        parameter: "step size",
        plots: plots!("step"),
        values: &[0.1, 1.0, 2.5, 5.0],
        set: |base, step_size| RangeWalk {
            agents: 4,
            objects: 775,
            types: 1,
            depth: 2,
            interest: 5.0,
            updates: 0.1,
            step_size,
            step_deviation: step_size / 2.0,
            ..base
        },
    },
];

/// One value of a sweep, with the traffic by address and by range.
struct Point {
    value: f64,
    traffic: [Traffic; 2],
}

impl Point {
    fn both(&self, figure: impl Fn(&Traffic) -> f64) -> [f64; 2] {
        self.traffic.each_ref().map(figure)
    }
}

/// The minimum number of messages that could answer the queries, divided by the number sent.
fn accuracy(cost: Cost) -> f64 {
    if cost.messages == 0 { 1.0 } else { cost.fewest_messages as f64 / cost.messages as f64 }
}

fn hop_accuracy(cost: Cost) -> f64 {
    if cost.hops == 0 { 1.0 } else { cost.fewest_hops as f64 / cost.hops as f64 }
}

/// The messages of the updates themselves, and of bringing the bitmaps up to date.
fn update_messages(traffic: &Traffic) -> u64 {
    traffic.writes.messages + traffic.upkeep
}

fn base_model(cx: &StudyContext) -> RangeWalk {
    let paper = RangeWalk { migration: false, updates: 0.0, ..RangeWalk::default() };
    let small = RangeWalk { agents: 8, objects: 200, types: 1, depth: 2, steps: 4, ..paper };
    if cx.quick { small } else { paper }
}

impl Sweep {
    fn measure(&self, cx: &StudyContext) -> Result<Vec<Point>, Failure> {
        let base = base_model(cx);
        let point = |&value: &f64| {
            (cx.announce)(format!("range-walk, {} {value}", self.parameter));
            let by = |routing| {
                let model = RangeWalk { routing, ..(self.set)(base.clone(), value) };
                let outcome = workers::run(model.simulation(cx.seed)?, workers::count())?;
                Ok::<_, Failure>(Traffic::of(&outcome))
            };
            Ok(Point { value, traffic: [by(Routing::Address)?, by(Routing::Range)?] })
        };
        self.values.iter().map(point).collect()
    }

    fn table(&self, points: &[Point]) -> Table {
        let title = format!("{}: range queries and updates by {}", self.figures, self.parameter);
        let mut table = Table::new(title).label(self.parameter).ours("fewest");
        for figure in ["messages", "accuracy", "hops", "update messages", "of bitmaps"] {
            table = table.ours(format!("{figure} A")).ours(format!("{figure} R"));
        }
        for Point { value, traffic: [address, range] } in points {
            table.row([
                value.to_string().into(),
                address.ranges.fewest_messages.into(),
                address.ranges.messages.into(),
                range.ranges.messages.into(),
                accuracy(address.ranges).into(),
                accuracy(range.ranges).into(),
                address.ranges.hops.into(),
                range.ranges.hops.into(),
                update_messages(address).into(),
                update_messages(range).into(),
                address.upkeep.into(),
                range.upkeep.into(),
            ]);
        }
        table
    }

    fn plots(&self, points: &[Point]) -> [Plot; 3] {
        type Figure = (&'static str, fn(&Traffic) -> f64);
        let plot = |index: usize, unit: &str, figures: [Figure; 2]| {
            let mut series = Vec::new();
            for (colour, routing) in ["by address", "by range"].into_iter().enumerate() {
                for (dashed, (name, figure)) in [false, true].into_iter().zip(figures) {
                    let points = points.iter().map(|it| (it.value, figure(&it.traffic[colour])));
                    let name = format!("{name}, {routing}");
                    series.push(Series { name, points: points.collect(), colour, dashed });
                }
            }
            Plot {
                name: self.plots[index],
                title: format!("{}: {unit} by {}", self.figures, self.parameter),
                x: Axis::linear(self.parameter),
                y: Axis::linear(unit),
                baseline: unit.starts_with("accuracy").then_some(ID_ACCURACY[1]),
                series,
            }
        };
        [
            plot(
                0,
                "messages",
                [
                    ("range queries", |it| it.ranges.messages as f64),
                    ("updates", |it| update_messages(it) as f64),
                ],
            ),
            plot(
                1,
                "hops",
                [
                    ("range queries", |it| it.ranges.hops as f64),
                    ("updates", |it| it.writes.hops as f64),
                ],
            ),
            plot(
                2,
                "accuracy (grey: the paper's, of ids by range)",
                [
                    ("range queries", |it| accuracy(it.ranges)),
                    ("queries by id", |it| accuracy(it.reads)),
                ],
            ),
        ]
    }
}

fn id_table(by_imbalance: &[Point]) -> Table {
    let mut table = Table::new("Figure 14: the accuracy of queries by id")
        .label("root imbalance")
        .paper("by address")
        .ours("by address")
        .paper("by range")
        .ours("by range");
    for point in by_imbalance {
        let [address, range] = point.both(|it| accuracy(it.reads));
        let published = (point.value == 0.0).then_some(ID_ACCURACY[1]);
        let value = point.value.to_string();
        table.row([
            value.into(),
            ID_ACCURACY[0].into(),
            address.into(),
            published.into(),
            range.into(),
        ]);
    }
    table
}

fn run(cx: &StudyContext) -> Result<Report, Failure> {
    let measured: Vec<_> = SWEEPS.iter().map(|it| it.measure(cx)).collect::<Result<_, _>>()?;
    let sweeps = || SWEEPS.iter().zip(&measured);
    let mut tables = vec![id_table(&measured[1])];
    tables.extend(sweeps().map(|(sweep, points)| sweep.table(points)));
    tables.push(id_queries::table(&base_model(cx), accuracy(measured[1][0].traffic[1].reads)));
    let placement =
        format!("Each run has {} workers, over which the tree is spread.", workers::count());
    let notes = [
        &placement,
        "A node replies straight to the asker, where the paper's replies retrace the path. Either \
         way it sends one message, but our hops are the request's alone, so half the paper's.",
        "A is address-based routing and R range-based. Migration is off, as in the paper.",
        "Accuracy is the fewest messages that could fetch the answers, over those sent.",
        "One request in ten is by id. Only Figures 18 to 22 have updates.",
        "Bitmaps are exact from the start and after each write. The paper's are narrowed by empty \
         replies, so its range routing pays for moving agents and ours does not.",
        "The paper's text gives few numbers, so mostly its claims are tested.",
    ];
    Ok(Report {
        notes: notes.map(str::to_owned).into(),
        tables,
        plots: sweeps().flat_map(|(sweep, points)| sweep.plots(points)).collect(),
        findings: findings::all(std::array::from_fn(|index| &measured[index][..])),
    })
}
