//! Plugins in the library.

use std::{cell::RefCell, rc::Rc};

use rewarp::models::Sugarscape;
use rewarp::plugins::{Plot, Plugins, Property, PropertyLog, RunningMean};
use rewarp::{Delay, Model};
use serde::Serialize;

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
