//! What a check finds in models that break the rules.

use crate::support::*;
use rewarp_kernel::{Context, Engine, Error, Process, Simulation, ViolationKind};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What LP 2 does to its state from tick 5 on.
trait Habit: Clone + Default + Send + Serialize + DeserializeOwned + 'static {
    fn indulge(&mut self);
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(bound = "")]
struct Suspect<H: Habit>(H);

impl<H: Habit> Process for Suspect<H> {
    type Event = u64;

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), ticks(1), 1);
    }

    fn handle(&mut self, count: &u64, cx: &mut Context<Self>) {
        if cx.id() == lp(2) && *count >= 5 {
            self.0.indulge();
        }
        cx.send(cx.id(), ticks(1), count + 1);
    }
}

/// The flaw that a check finds, and the tick at which it does.
fn flaw_of<H: Habit>() -> (ViolationKind, u64) {
    let _limit = time_limit();
    let checked = Simulation::new(4, |_| Suspect::<H>::default()).until(at(20)).check();
    let Err(Error::Check(violation)) = checked else { panic!("{checked:?}") };
    assert_eq!(violation.lp, lp(2));
    assert!(violation.to_string().starts_with("LP 2 at "));
    (violation.flaw, violation.time.ticks())
}

macro_rules! habit {
    ($test:ident, $state:ident: $($(#[$serde:meta])* $type:ty),* => $body:expr, $expected:pat) => {
        #[test]
        fn $test() {
            #[derive(Clone, Default, Serialize, Deserialize)]
            struct State($($(#[$serde])* $type),*);
            impl Habit for State {
                fn indulge(&mut self) {
                    let $state = self;
                    $body;
                }
            }
            let found = flaw_of::<State>();
            assert!(matches!(found, $expected), "{found:?}");
        }
    };
}

static COUNTER: AtomicU64 = AtomicU64::new(0);

fn numbers() -> HashMap<u64, u64> {
    (0..50).map(|number| (number, number)).collect()
}

fn nanos() -> u128 {
    std::thread::sleep(std::time::Duration::from_micros(5));
    std::time::UNIX_EPOCH.elapsed().unwrap().as_nanos()
}

habit!(a_global_counter, s: u64 => s.0 = COUNTER.fetch_add(1, Relaxed), (ViolationKind::Rerun, 5));
habit!(the_clock, s: u128 => s.0 = nanos(), (ViolationKind::Rerun, 5));
habit!(a_new_hash_map, s: Vec<u64> => s.0 = numbers().into_keys().collect(), (ViolationKind::Rerun, 5));
habit!(a_hash_set_in_the_state, s: HashSet<u64> => s.0.extend(0..50), (ViolationKind::RoundTrip, 5));
habit!(
    iterating_over_a_kept_hash_map,
    s: HashMap<u64, u64>, Vec<u64> => s.1 = std::mem::replace(&mut s.0, numbers()).into_keys().collect(),
    (ViolationKind::Restored, 6)
);
habit!(
    a_field_that_serde_skips,
    s: u64, #[serde(skip)] u64 => (s.0, s.1) = (s.1, s.1 + 1),
    (ViolationKind::Restored, 6)
);
habit!(
    a_state_that_cannot_be_read_back,
    s: Option<serde_json::Value> => s.0 = Some(1.into()),
    (ViolationKind::Unreadable(_), 5)
);
habit!(
    the_thread_that_runs_the_event,
    s: bool => s.0 = std::thread::current().name().is_some_and(|name| name.starts_with("rewarp")),
    (ViolationKind::Engine(Engine::Conservative), 5)
);

#[test]
fn a_sound_model_passes_with_its_digest_and_its_ties() {
    let _limit = time_limit();
    let model = || script(8, kick, gossip).until(at(100));
    let (report, outcome) = (model().check().unwrap(), model().run().unwrap());
    assert_eq!((report.digest(), report.events()), (outcome.digest(), outcome.committed()));
    assert!(report.ties() > 0 && report.depends_on_ties());
}

#[test]
fn ties_that_do_not_matter_are_counted_and_cleared() {
    let _limit = time_limit();
    let start = |_: &mut _, cx: &mut Cx| cx.send(lp(0), ticks(1), cx.id().index() as u64);
    let sum = |actor: &mut Actor, event, cx: &mut Cx| {
        actor.seen = vec![actor.seen.iter().sum::<u64>() + event];
        cx.on_commit(|| panic!("a check calls no hook"));
    };
    let report = script(8, start, sum).check().unwrap();
    assert_eq!((report.ties(), report.depends_on_ties()), (7, false));
}
