//! Figures 5.2 to 5.4: a concentrated crowd on four workers.

use rewarp_kernel::{Balance, CutStep, Delay, Engine, LoadMeasurement, SideLoad};
use rewarp_model::Model;
use rewarp_models::Crowd;

use crate::studies::{Axis, Plot, Report, Series, StudyContext, Table, verdict};
use rewarp::reproduce::Failure;

const WORKERS: usize = 4;
/// The workers count as balanced when the busiest has at most this many times the idlest's load.
const BALANCED: f64 = 1.5;
const CUT_STEPS: [(&str, CutStep); 3] = [
    ("normal", CutStep::Normal),
    ("fixed", CutStep::Fixed(5.0)),
    ("fractional", CutStep::Fraction(0.5)),
];
const SIDE_LOADS: [(&str, SideLoad); 2] =
    [("maximum", SideLoad::Maximum), ("average", SideLoad::Average)];

/// One run, with the loads measured after each step.
struct Trial {
    name: String,
    measurements: Vec<LoadMeasurement>,
}

impl Trial {
    fn run(
        cx: &StudyContext,
        name: String,
        crowd: &Crowd,
        balance: Balance,
    ) -> Result<Self, Failure> {
        (cx.announce)(format!("{} crowd, {name}", if crowd.moving { "moving" } else { "still" }));
        let simulation = crowd.simulation(cx.seed)?.engine(Engine::Conservative).threads(WORKERS);
        let outcome =
            simulation.balance(balance).measure_load_every(Delay::from_secs(1.0)).run()?;
        Ok(Self { name, measurements: outcome.load_measurements().to_vec() })
    }

    fn second_half(&self) -> &[LoadMeasurement] {
        &self.measurements[self.measurements.len() / 2..]
    }

    /// The median balance of the second half.
    fn balance(&self) -> f64 {
        median(self.second_half().iter().map(LoadMeasurement::imbalance))
    }

    /// The median share of the busiest worker in the second half's work.
    fn busiest(&self) -> f64 {
        median(self.second_half().iter().map(|measurement| {
            let loads = measurement.loads.iter().map(|load| load.as_secs_f64());
            loads.clone().fold(0.0, f64::max) / loads.sum::<f64>()
        }))
    }

    /// The mean change of the balance from one step to the next, in the second half.
    fn fluctuation(&self) -> f64 {
        let changes = self.second_half().windows(2).map(|it| it[1].imbalance() - it[0].imbalance());
        changes.clone().map(f64::abs).sum::<f64>() / changes.len().max(1) as f64
    }

    fn steps_to_balance(&self) -> Option<u64> {
        self.measurements.iter().position(|it| it.imbalance() <= BALANCED).map(|steps| steps as u64)
    }

    /// How often the balance was lost after it had been found.
    fn peaks(&self) -> u64 {
        let is_peak =
            |it: &&[LoadMeasurement]| it[0].imbalance() <= BALANCED && it[1].imbalance() > BALANCED;
        self.measurements.windows(2).filter(is_peak).count() as u64
    }

    fn moved(&self) -> u64 {
        self.measurements.iter().map(|measurement| measurement.moved as u64).sum()
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

fn steps_text(trial: &Trial) -> String {
    trial.steps_to_balance().map_or("never".into(), |steps| format!("after {steps} steps"))
}

fn show(report: &mut Report, name: &'static str, title: &str, trials: &[Trial]) {
    let columns = [
        "steps to balance",
        "late balance",
        "late unrest",
        "peaks",
        "busiest share",
        "tiles moved",
    ];
    let mut table = columns.into_iter().fold(Table::new(title).label("balancing"), Table::ours);
    let mut series = Vec::new();
    for (index, it) in trials.iter().enumerate() {
        let [balance, fluctuation, busiest] =
            [it.balance(), it.fluctuation(), it.busiest()].map(Into::into);
        let (steps, peaks, moved) =
            (it.steps_to_balance().into(), it.peaks().into(), it.moved().into());
        table.row([it.name.as_str().into(), steps, balance, fluctuation, peaks, busiest, moved]);
        let points = it.measurements.iter().map(|it| (it.time.as_secs(), it.imbalance())).collect();
        series.push(Series {
            name: it.name.clone(),
            points,
            colour: index / 2,
            dashed: index % 2 == 1,
        });
    }
    let (x, y) = (Axis::linear("step"), Axis::log("busiest worker's time over the idlest's"));
    report.plots.push(Plot { name, title: title.into(), x, y, baseline: Some(1.0), series });
    report.tables.push(table);
}

fn crowd(cx: &StudyContext, moving: bool, steps: u32) -> Crowd {
    match cx.quick {
        true => Crowd { moving, agents: 400, steps: 4, sight: 6.0, ..Crowd::default() },
        false => Crowd { moving, steps, tile: 1, ..Crowd::default() },
    }
}

/// One trial for each way of moving the cuts with each load measure, and a last one without
/// balancing.
fn variants(cx: &StudyContext, crowd: &Crowd) -> Result<Vec<Trial>, Failure> {
    let bisections = CUT_STEPS.into_iter().flat_map(|(way, moves)| {
        SIDE_LOADS.map(|(by, measure)| {
            (format!("{way}, {by}"), Balance::Bisect { moves, measure, proactive: false })
        })
    });
    let all = bisections.chain([("off".into(), Balance::Off)]);
    all.map(|(name, balance)| Trial::run(cx, name, crowd, balance)).collect()
}

pub fn partition(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let still = variants(cx, &crowd(cx, false, 50))?;
    let moving = variants(cx, &crowd(cx, true, 50))?;
    show(report, "figure-5-2", "Figure 5.2: a still crowd", &still);
    show(report, "figure-5-3", "Figure 5.3: a moving crowd", &moving);

    let [normal, fixed, fractional, off] = [0, 2, 4, 6];
    let gain = |trials: &[Trial]| trials[off].busiest() / trials[normal].busiest();
    let steps = |trial: &Trial| trial.steps_to_balance().unwrap_or(u64::MAX);
    report.findings.extend([
        verdict(
            "Figure 5.2: balancing a still crowd improves on none by 300 %",
            "the busiest worker's load falls to a third",
            gain(&still) >= 3.0,
            format!("it falls by a factor of {:.2}", gain(&still)),
        ),
        verdict(
            "Figure 5.2: it is balanced in as many steps as there are workers",
            "within four steps",
            steps(&still[normal]) <= WORKERS as u64,
            format!("normal moves reach {BALANCED} {}", steps_text(&still[normal])),
        ),
        verdict(
            "Figure 5.2: fractional moves are the steadier",
            "less change of the balance in a step, in the second half",
            still[fractional].fluctuation() < still[normal].fluctuation(),
            format!(
                "it changes by {:.2} a step, and with normal moves by {:.2}",
                still[fractional].fluctuation(),
                still[normal].fluctuation()
            ),
        ),
        verdict(
            "Figure 5.3: with a moving crowd the gain is still large",
            "the busiest worker's load halves",
            gain(&moving) >= 2.0,
            format!("it falls by a factor of {:.2}", gain(&moving)),
        ),
        verdict(
            "Figure 5.3: fixed moves are slow to find the balance",
            "over twice the steps of normal moves",
            steps(&moving[fixed]) / 2 > steps(&moving[normal]),
            format!(
                "fixed moves: {}; normal moves: {}",
                steps_text(&moving[fixed]),
                steps_text(&moving[normal])
            ),
        ),
    ]);
    Ok(())
}

pub fn proactive(cx: &StudyContext, report: &mut Report) -> Result<(), Failure> {
    let trial = |name: &str, proactive| {
        let balance = Balance::Bisect {
            moves: CutStep::Fraction(0.5),
            measure: SideLoad::Average,
            proactive,
        };
        Trial::run(cx, name.into(), &crowd(cx, true, 100), balance)
    };
    let trials = [trial("proactive", true)?, trial("reactive", false)?];
    show(
        report,
        "figure-5-4",
        "Figure 5.4: foresight, with fractional moves by the average",
        &trials,
    );
    let [proactive, reactive] = &trials;
    report.findings.extend([
        verdict(
            "Figure 5.4: proactive balancing has fewer peaks",
            "it loses the balance less often",
            proactive.peaks() < reactive.peaks(),
            format!("{} against {}", proactive.peaks(), reactive.peaks()),
        ),
        verdict(
            "Figure 5.4: its balance is a little better overall",
            "a lower median in the second half",
            proactive.balance() < reactive.balance(),
            format!("{:.2} against {:.2}", proactive.balance(), reactive.balance()),
        ),
    ]);
    Ok(())
}
