//! Cacheable blocks that take the context.

use crate::support::*;
use rand::RngExt;
use rewarp_cache::{Cache, Mode, cacheable};
use rewarp_kernel::{Context, Error, Process, Simulation, ViolationKind};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Serialize)]
struct Step {
    kind: u8,
}

/// Each kind of event reads and does other things through the context.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Versatile {
    parity: bool,
}

#[cacheable]
fn forward(kind: u8, cx: &mut Context<Versatile>) {
    let to = match kind {
        0 => cx.id().index() + 1,
        1 => cx.now().ticks() as usize,
        2 => cx.rng().random_range(0..8),
        3 => cx.sender().index(),
        _ => *cx.params::<usize>(),
    };
    cx.send(lp(to % 8), ticks(1 + u64::from(kind % 2)), (kind + 1) % 6);
}

impl Process for Versatile {
    type Event = u8;

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), ticks(1), cx.id().index() as u8 % 6);
    }

    #[cacheable]
    fn handle(&mut self, kind: &u8, cx: &mut Context<Self>) {
        self.parity = !self.parity;
        if *kind == 5 {
            let timer = cx.set_timer(ticks(1), 0);
            cx.cancel(timer);
            cx.emit("steps", &Step { kind: *kind });
        }
        forward(*kind, cx);
    }
}

#[test]
fn a_cached_handler_repeats_its_sends_rows_and_draws_on_every_layout() {
    let model = |target: usize, cache: &Cache| {
        Simulation::new(8, |_| Versatile::default())
            .params(target)
            .until(at(300))
            .cache(cache.clone())
    };
    let hard = Cache::new(Mode::Hard);
    for target in [2, 5] {
        let (plain, expected_rows) = recorded(model(target, &Cache::new(Mode::Off)));
        let expected = Layout::SEQUENTIAL.run(plain).unwrap().digest();
        assert_eq!(agreed(|| model(target, &hard)).0.digest(), expected);
        let (cached, rows) = recorded(model(target, &hard));
        assert_eq!(Layout::SEQUENTIAL.run(cached).unwrap().digest(), expected);
        assert!(rows == expected_rows && !rows.borrow().is_empty());
    }
    let stats = hard.stats();
    assert!(
        stats.blocks().iter().all(|block| block.hits > 0 && block.repeat_hits > 0),
        "{stats:?}"
    );
}

#[derive(Clone, Serialize, Deserialize)]
struct Echo;

impl Process for Echo {
    type Event = ();

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), ticks(1), ());
    }

    #[cacheable(name = "echo")]
    fn handle(&mut self, _event: &(), cx: &mut Context<Self>) {
        cx.send(lp(0), ticks(1), ());
    }
}

#[test]
fn a_handler_that_reads_nothing_hits_across_lps_and_times() {
    let cache = Cache::new(Mode::Hard);
    let outcome =
        cache.scope(|| Layout::SEQUENTIAL.run(Simulation::new(8, |_| Echo).until(at(11)))).unwrap();
    assert_eq!((outcome.committed(), cache.stats().hits(), cache.stats().misses()), (80, 79, 1));
}

static WEATHER: AtomicU64 = AtomicU64::new(0);

#[cacheable]
fn forecast() -> u64 {
    WEATHER.load(Relaxed)
}

#[test]
fn a_check_names_a_block_that_reads_a_global() {
    let _limit = time_limit();
    let simulation = script(1, kick, |actor, _, cx| {
        WEATHER.store(cx.now().ticks() / 3, Relaxed);
        actor.seen = vec![forecast()];
        kick(actor, cx);
    });
    let Err(Error::Check(violation)) = simulation.until(at(9)).check() else {
        panic!("no finding")
    };
    assert!(
        matches!(&violation.flaw, ViolationKind::Cached(cause) if cause.contains("forecast")),
        "{violation}"
    );
    assert_eq!(violation.time, at(3));
}

#[test]
fn parameters_that_serde_writes_alike_share_no_entry() {
    #[derive(Serialize)]
    struct Fare(u64, #[serde(skip)] u64);
    #[derive(Clone, Default, Serialize, Deserialize)]
    struct Rider(u64);
    impl Process for Rider {
        type Event = ();

        #[cacheable(name = "board")]
        fn start(&mut self, cx: &mut Context<Self>) {
            self.0 = cx.params::<Fare>().1;
        }

        fn handle(&mut self, (): &(), _: &mut Context<Self>) {}
    }
    let cache = Cache::new(Mode::Hard);
    for surcharge in [1, 2] {
        let riders = Simulation::new(2, |_| Rider::default()).params(Fare(0, surcharge));
        let outcome = riders.cache(cache.clone()).run().unwrap();
        assert!(outcome.states().all(|(_, rider)| rider.0 == surcharge));
    }
    assert!(cache.stats().block("board").unwrap().reason.contains("`Fare`"));
}
