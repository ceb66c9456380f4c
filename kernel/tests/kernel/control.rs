//! Changes of parameters, and live control.

use crate::support::*;
use rewarp_kernel::control::{Controller, PausedRun, SegmentPlan};
use rewarp_kernel::{Change, Checkpoint, Error, Row, Simulation, Time};
use serde::Serialize;
use std::{cell::RefCell, rc::Rc};

#[derive(Serialize)]
struct Seen {
    dial: u64,
}

#[rewarp_cache::cacheable]
fn read_dial(cx: &mut Cx) -> u64 {
    dial(cx)
}

/// Each LP keeps the times and dials that it has seen. States are large, so they are replayed.
fn dialled() -> Simulation<Actor> {
    let start = |actor: &mut Actor, cx: &mut Cx| {
        actor.seen = vec![0; 600];
        kick(actor, cx);
    };
    let handle = |actor: &mut Actor, token, cx: &mut Cx| {
        let (last, dial) = (actor.seen.pop().unwrap(), read_dial(cx));
        actor.seen.extend([cx.now().ticks(), dial, last]);
        cx.emit("seen", &Seen { dial });
        gossip(actor, token, cx);
    };
    let cache = rewarp_cache::Cache::new(rewarp_cache::Mode::Hard);
    with_dial(script(8, start, handle)).until(at(60)).cache(cache)
}

fn changed() -> Simulation<Actor> {
    dialled().change(Change::new(at(40), "dial", 2)).change(Change::new(at(20), "dial", 1))
}

#[test]
fn events_see_the_parameters_of_their_time_on_every_layout() {
    let (outcome, rolled_back) = agreed(changed);
    assert!(rolled_back > 0);
    let pairs = (0..8).flat_map(|index| seen(&outcome, index)[599..].chunks_exact(2));
    let pairs: Vec<_> = pairs.collect();
    assert!(pairs.iter().all(|pair| pair[1] == pair[0] / 20), "{pairs:?}");
    assert!([19, 20, 39, 40].iter().all(|time| pairs.iter().any(|pair| pair[0] == *time)));
    assert_eq!(outcome.changes()[0].to_string(), "0.00000002s:dial=1");

    let cache = rewarp_cache::Cache::new(rewarp_cache::Mode::Hard);
    Layout::SEQUENTIAL.run(changed().cache(cache.clone())).unwrap();
    let (misses, hits) = (cache.stats().misses(), cache.stats().hits());
    assert!(misses == 3 && hits > 100, "{misses} misses, {hits} hits");
}

#[test]
fn changes_survive_a_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let (file, expected) = (folder.path().join("run"), changed().run().unwrap());
    for end in [10, 20, 30] {
        changed().until(at(end)).checkpoint(&file).run().unwrap();
        let resumed = || dialled().resume(Checkpoint::open(&file).unwrap()).until(at(60));
        let outcome = resumed().run().unwrap();
        assert_eq!((outcome.digest(), outcome.changes()), (expected.digest(), expected.changes()));
        let error = resumed().change(Change::new(at(end - 1), "dial", 7)).run().unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains("has reached"), "{error}");
    }
}

#[test]
fn a_bad_change_is_refused_before_the_run() {
    let error = dialled().change(Change::new(at(50), "dial", "x")).run().unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("invalid digit"), "{error}");
    let nameless = script(1, kick, gossip).change(Change::new(at(5), "dial", 1));
    assert!(nameless.run().unwrap_err().is_bad_input());
}

/// Takes control whenever it can, keeps the run paused every other time, and changes the dial once.
#[derive(Default)]
struct EagerController {
    calls: u64,
    rows: Rc<RefCell<u64>>,
}

impl Controller for EagerController {
    fn control(&mut self, run: &mut dyn PausedRun) -> Result<SegmentPlan, Error> {
        self.calls += 1;
        let (now, mut events) = (run.now(), 0);
        let hosts = run.inspect(&mut |states| {
            let states = states.of::<Actor>();
            let pairs = states.iter().flat_map(|(_, actor)| actor.seen[599..].chunks_exact(2));
            events = pairs.inspect(|pair| assert!(pair[0] < now.ticks())).count() as u64;
        })?;
        assert_eq!(events, run.events().0);
        assert_eq!(hosts.iter().flat_map(|it| &it.workers).map(|it| it.lps).sum::<usize>(), 8);
        if now >= at(25) && run.changes().is_empty() {
            assert!(run.change(Change::new(at(now.ticks() - 1), "dial", 9)).is_err());
            run.change(Change::new(now, "dial", 9)).unwrap();
        }
        assert!(run.retire(&hosts[0].name).is_err());
        let until = Time::from_ticks(now.ticks() + self.calls % 2 * 7);
        Ok(SegmentPlan { until: Some(until), samples: false, rows: self.calls % 4 == 1 })
    }

    fn wants_control(&mut self) -> bool {
        true
    }

    fn on_row(&mut self, _: &Row) {
        *self.rows.borrow_mut() += 1;
    }
}

#[test]
fn a_controller_sees_whole_instants_and_its_run_replays() {
    for layout in Layout::all() {
        let controller = EagerController::default();
        let rows = Rc::clone(&controller.rows);
        let controlled = layout.run(dialled().controller(controller)).unwrap();
        let [change] = controlled.changes() else { panic!("{layout:?} made no change") };
        let replayed = Layout::SEQUENTIAL.run(dialled().change(change.clone())).unwrap();
        assert_eq!(controlled.digest(), replayed.digest(), "{layout:?}");
        assert!((1..controlled.committed()).contains(&rows.borrow()), "{layout:?}");
    }
}

#[test]
#[expect(deprecated)]
fn a_pilot_of_version_0_1_still_controls_a_run() {
    use rewarp_kernel::pilot::{Course, Helm, Pilot};

    struct OneChange;

    impl Pilot<Actor> for OneChange {
        fn steer(&mut self, helm: &mut Helm<Actor>) -> Result<Course, Error> {
            let mut count = 0;
            helm.look(&mut |states| count = states.len())?;
            if helm.changes().is_empty() {
                helm.change(Change::new(at(20), "dial", count)).unwrap();
            }
            Ok(Course { until: None, samples: false, rows: false })
        }

        fn wants_helm(&mut self) -> bool {
            false
        }

        fn hear(&mut self, _: &Row) {}
    }

    let expected = dialled().change(Change::new(at(20), "dial", 8)).run().unwrap();
    assert_eq!(dialled().pilot(OneChange).run().unwrap().digest(), expected.digest());
}
