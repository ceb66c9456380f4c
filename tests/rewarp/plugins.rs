//! Plugins in the library, and those that drive a run.

use std::{cell::RefCell, rc::Rc};

use rewarp::models::Sugarscape;
use rewarp::plugins::{DrivenRun, Plot, Plugin, Plugins, Property, PropertyLog, RunningMean};
use rewarp::{Balance, Delay, Engine, Model, Row};
use serde::Serialize;
use serde_json::json;

use crate::program::{example, result};
use crate::served::{Served, changes_of};

#[derive(Serialize)]
struct Count {
    number: u64,
}

#[test]
fn plugins_see_the_rows_while_they_are_attached_and_leave_the_digest_alone() {
    let model = || Sugarscape { steps: 12, ..Sugarscape::default() }.simulation(1).unwrap();
    let (plugins, property) = (Plugins::default(), || Property::new("counts", "number"));
    let plot = plugins.attach(Plot::new(property()));
    let log = plugins.attach(PropertyLog::new(property()).keep(2));
    let (shared, mut attached, removed) = (plugins.clone(), None, Rc::new(RefCell::new(None)));
    let kept = Rc::clone(&removed);
    let simulation = model().sample(Delay::from_secs(0.01), move |sample| {
        let number = sample.now().ticks() / 10_000_000;
        match number {
            100 => attached = Some(shared.attach(RunningMean::new(property()))),
            201 => *kept.borrow_mut() = attached.take().map(|mean| mean.remove()),
            _ => {}
        }
        sample.emit("counts", &Count { number });
    });
    let outcome = plugins.observe(simulation).run().unwrap();
    assert_eq!(outcome.digest(), model().run().unwrap().digest());

    // The numbers from 100 to 200.
    let mean = removed.take().unwrap();
    assert_eq!((mean.count(), mean.mean()), (101, Some(150.0)));
    assert!((mean.deviation().unwrap() - (101.0 * 102.0 / 12.0_f64).sqrt()).abs() < 1e-9);
    let latest = log.read(|log| log.entries().map(|it| it.2.to_string()).collect::<Vec<_>>());
    assert_eq!(latest, ["1199", "1200"]);
    let plot = plot.remove();
    assert_eq!(plot.points().len(), 301);
    assert!(plot.points().iter().all(|(time, number)| (time * 100.0 - number).abs() < 1e-6));
    assert!(plot.svg().contains("counts.number"));
}

/// Sets the metabolism from every Gini coefficient so far, so that a missed row would show.
#[derive(Default)]
struct Climate {
    sum: f64,
    refusals: Vec<String>,
}

impl Plugin for Climate {
    fn observe(&mut self, row: &Row) {
        self.sum += Property::new("society", "gini").number(row).unwrap_or(0.0);
    }

    fn period(&self) -> Option<Delay> {
        Some(Delay::from_secs(2.5))
    }

    fn drive(&mut self, run: &mut DrivenRun) {
        run.set("metabolism", 1 + (1e6 * self.sum) as u64 % 9).unwrap();
        let refused = [run.set("agents", 3), run.set("metabolism", "high"), run.set("rain", 1)];
        self.refusals = refused.map(|it| it.unwrap_err().to_string()).into();
    }
}

#[test]
fn a_driver_makes_the_same_changes_on_every_engine_and_they_repeat_the_run() {
    let model = Sugarscape { steps: 12, ..Sugarscape::default() };
    let simulation =
        || model.simulation(1).unwrap().wall_limit(std::time::Duration::from_secs(120));
    let runs = [Engine::Sequential, Engine::Conservative, Engine::Optimistic].map(|engine| {
        let plugins = Plugins::default();
        let climate = plugins.attach(Climate::default());
        let simulation = simulation().engine(engine).threads(2).balance(Balance::Off);
        let outcome = plugins.drive(&model, 1, simulation).run().unwrap();
        let Climate { sum, refusals } = climate.remove();
        assert!(sum > 0.0 && refusals[0].contains("initial"), "{refusals:?}");
        assert!(refusals[1].contains("high") && refusals[2].contains("rain"), "{refusals:?}");
        (outcome.digest(), outcome.changes().to_vec())
    });
    assert!(runs.iter().all(|run| *run == runs[0]), "{runs:?}");
    let (digest, changes) = &runs[0];
    let times: Vec<_> = changes.iter().map(|change| change.time.as_secs()).collect();
    assert_eq!(times, [0.0, 3.0, 5.0, 8.0, 10.0]);
    let replay = changes.iter().cloned().fold(simulation(), |run, change| run.change(change));
    assert_eq!(replay.run().unwrap().digest(), *digest);

    let plugins = Plugins::default();
    plugins.attach(Climate::default());
    let observed = plugins.observe(simulation()).run().unwrap();
    assert!(observed.changes().is_empty() && observed.digest() != *digest);
}

#[test]
fn a_driver_that_the_dashboard_attaches_is_replayed_by_its_changes() {
    let (program, model) = (example("driver"), "run --until 70");
    let served = Served::start(&program, &format!("{model} --serve --paused --json"));
    served.control(
        json!({ "attach": { "plugin": "evasion", "table": "tracking", "column": "utility" } }),
    );
    let driven = served.finish();
    let changes = changes_of(&driven);
    assert!(changes.contains(" 20s:speed=") && changes.contains(" 60s:speed="), "{changes}");
    assert_eq!(result(&driven), result(&program.json(&format!("{model}{changes}"))));
    assert_ne!(driven["digest"], program.json(model)["digest"]);
}
