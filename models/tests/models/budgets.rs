//! Farm's domains under pulse budgets and the message model.

use std::{cell::RefCell, rc::Rc};

use rewarp_kernel::{Delay, Engine};
use rewarp_model::InputFile;
use rewarp_models::Protocol;
use rewarp_models::{Colouring, Sensors};
use rewarp_populations::Timing;

use crate::{plain, results};

fn sensors() -> Sensors {
    Sensors { agents: 30, hosts: 2, speed: 0.2, ..Sensors::default() }
}

#[test]
fn slow_thought_slow_messages_and_lost_ones_each_cost_utility() {
    let run = |model: Sensors| results(&model, &plain(&model, 80.0).run().unwrap());
    let ideal = run(sensors());
    let slow = run(Sensors { budget: 1, ..sensors() });
    assert!(ideal["thinking"]["carried"] == 0 && slow["thinking"]["carried"].as_u64() > Some(0));
    let [granted, spent, released] =
        ["granted", "spent", "released"].map(|it| slow["thinking"][it].as_u64().unwrap());
    assert_eq!((granted, spent + released), (30 * 80, granted));
    let delayed = run(Sensors { transit: Delay::from_secs(3.0), ..sensors() });
    for worse in [slow, delayed, run(Sensors { loss: 0.3, ..sensors() })] {
        let [utility, best] = [&worse, &ideal].map(|it| it["utility"].as_f64().unwrap());
        assert!(0.0 < utility && utility < 0.95 * best, "{worse} {ideal}");
    }
}

#[test]
fn released_sensors_take_fewer_events_and_track_the_same() {
    for (budget, transit) in [(1_000, 0.0), (1, 0.0), (8, 3.0)] {
        let [kept, released] = [false, true].map(|release| {
            let model =
                Sensors { release, budget, transit: Delay::from_secs(transit), ..sensors() };
            let outcome = plain(&model, 80.0).run().unwrap();
            let speculative = plain(&model, 80.0).engine(Engine::Optimistic).threads(3);
            assert_eq!(speculative.run_scheduled(2).unwrap().digest(), outcome.digest());
            (outcome.committed(), results(&model, &outcome))
        });
        assert!(released.0 + 24 * 80 / 4 < kept.0, "{} {}", released.0, kept.0);
        for figure in
            ["/utility", "/conflicts", "/mean_distance", "/agent_messages", "/thinking/spent"]
        {
            assert_eq!(released.1.pointer(figure).unwrap(), kept.1.pointer(figure).unwrap());
        }
    }
}

#[test]
fn the_groups_totals_add_up_to_the_messages_and_leave_the_results_alone() {
    let (model, latest) = (Sensors { totals: true, ..sensors() }, Rc::new(RefCell::new(None)));
    let seen = Rc::clone(&latest);
    let simulation = plain(&model, 22.0).on_row(move |row| {
        if row.table() == "messages" {
            *seen.borrow_mut() =
                Some(["sent", "received"].map(|it| row.get(it).unwrap().to_string()));
        }
    });
    let without = |seconds| results(&sensors(), &plain(&sensors(), seconds).run().unwrap());
    assert_eq!(results(&model, &simulation.run().unwrap()), without(22.0));
    // A counter publishes a message in the next pulse, and the analysis reads it in the one after.
    let sent = without(20.0)["agent_messages"].to_string();
    assert_eq!(latest.take(), Some([sent.clone(), sent]));
}

#[test]
fn a_graph_is_coloured_later_when_thought_and_messages_are_slow() {
    let quick = Colouring {
        agents: 15,
        hosts: 2,
        pulses: 0,
        protocol: Protocol::Awc,
        ..Colouring::default()
    };
    let slow = Colouring { budget: 3, transit: Delay::from_secs(0.5), ..quick.clone() };
    let [quick, slow] = [quick, slow].map(|it| results(&it, &plain(&it, 2_000.0).run().unwrap()));
    assert!(quick["solved"] == true && slow["solved"] == true, "{slow}");
    assert!(slow["pulses"].as_u64() > quick["pulses"].as_u64());
}

#[test]
fn a_measured_run_that_was_rolled_back_is_replayed_exactly_from_its_table() {
    let (folder, model) = (tempfile::tempdir().unwrap(), Sensors { budget: 100, ..sensors() });
    let measured = Sensors { timing: Timing::measured(), ..model.clone() };
    let run = plain(&measured, 20.0).engine(Engine::Optimistic).threads(3).output(folder.path());
    let original = run.run_scheduled(2).unwrap();
    assert!(original.rolled_back() > 0);
    assert_ne!(original.digest(), plain(&model, 20.0).run().unwrap().digest());

    let record = InputFile::open(folder.path().join("charges.csv")).unwrap();
    let replay = Sensors { timing: Timing::replay(record).unwrap(), ..model };
    assert_eq!(plain(&replay, 20.0).run().unwrap().digest(), original.digest());
    let error = plain(&replay, 500.0).run().unwrap_err().to_string();
    assert!(error.contains("another run's"), "{error}");
}
