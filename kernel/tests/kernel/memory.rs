//! The memory budget.

use crate::support::*;
use rewarp_kernel::{Context, Engine, Error, Process, Simulation};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const MIB: u64 = 1 << 20;

#[test]
fn events_that_multiply_are_an_error_about_memory() {
    for layout in Layout::all() {
        let double = |_: &mut _, _, cx: &mut Cx| (0..2).for_each(|to| cx.send(lp(to), ticks(1), 0));
        let error = layout.run(script(2, kick, double).memory(2 * MIB)).unwrap_err();
        assert!(error.to_string().contains("memory"));
        assert!(matches!(error, Error::Memory { needed, .. } if needed < 4 * MIB), "{error}");
    }
}

#[test]
fn so_are_states_that_grow() {
    for layout in Layout::all() {
        let hoard = |actor: &mut Actor, _, cx: &mut Cx| {
            actor.seen.extend([0; 512]);
            cx.send(cx.id(), ticks(1), 0);
        };
        let error = layout.run(script(4, kick, hoard).memory(MIB).until(at(5_000))).unwrap_err();
        assert!(matches!(error, Error::Memory { .. }), "{error}");
    }
}

#[test]
fn states_that_cannot_fit_are_refused_before_any_event() {
    let start = |actor: &mut Actor, cx: &mut Cx| {
        actor.seen = vec![0; 1 << 16];
        kick(actor, cx);
    };
    let error = agreed_error(|| script(8, start, |_, _, cx| cx.fail("ran")).memory(MIB));
    assert!(matches!(error, Error::Memory { .. }), "{error}");
}

static ALIVE: AtomicU64 = AtomicU64::new(0);
static PEAK: AtomicU64 = AtomicU64::new(0);

/// A mebibyte that knows how many of its kind exist.
#[derive(Serialize, Deserialize)]
struct Parcel(String);

impl Parcel {
    fn new() -> Self {
        PEAK.fetch_max(ALIVE.fetch_add(1, Relaxed) + 1, Relaxed);
        Self("x".repeat(MIB as usize))
    }
}

impl Clone for Parcel {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl Drop for Parcel {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, Relaxed);
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Ticker(Parcel);

impl Process for Ticker {
    type Event = Parcel;

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), ticks(1), Parcel::new());
    }

    fn handle(&mut self, _: &Parcel, cx: &mut Context<Self>) {
        if cx.id() == lp(1) {
            std::thread::sleep(Duration::from_millis(1));
        }
        cx.send(cx.id(), ticks(1), Parcel::new());
    }
}

#[test]
fn a_fast_lp_beside_a_slow_one_keeps_within_the_budget() {
    let model = || Simulation::new(2, |_| Ticker(Parcel::new())).until(at(120)).memory(64 * MIB);
    let expected = Layout::SEQUENTIAL.run(model()).unwrap().digest();
    for layout in
        [Layout::threads(Engine::Optimistic, 2), Layout::scheduled(2, 0), Layout::scheduled(2, 2)]
    {
        assert_eq!(layout.run(model()).unwrap().digest(), expected);
    }
    assert!((8..=64).contains(&PEAK.load(Relaxed)), "{PEAK:?} MiB at the peak");
}
