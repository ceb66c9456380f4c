//! A run that chooses its own number of threads, and threads that share a stage.

use crate::support::*;
use rewarp_kernel::{Balance, Bottleneck, EndReason, Engine, Projection, Simulation};
use serde::Serialize;
use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

#[derive(Serialize)]
struct Seen {
    token: u64,
}

/// An event of some tens of microseconds, which goes on to another LP at the next tick.
fn work(actor: &mut Actor, token: u64, cx: &mut Cx) {
    (0..5_000u64).for_each(|n| _ = std::hint::black_box(n));
    actor.seen.push(token);
    cx.emit("seen", &Seen { token });
    cx.send(lp((cx.id().index() * 7 + 1) % cx.lp_count()), ticks(1), token + 1);
}

/// A stepped model, in which `handle` may end the run in the middle of a stage.
fn stepped(handle: Handler) -> Simulation<Actor> {
    script(64, kick, handle).until(at(40))
}

/// Real threads, and the seeded schedules that change the mode.
fn layouts() -> impl Iterator<Item = Layout> {
    [2, 7].map(Layout::balanced).into_iter().chain((0..12).map(|n| Layout::scheduled(3, 4 * n + 1)))
}

#[test]
fn a_stop_in_a_shared_stage_ends_at_the_sequential_state() {
    let handle = |actor: &mut Actor, token, cx: &mut Cx| {
        work(actor, token, cx);
        if cx.now() == at(30) && cx.id().index().is_multiple_of(16) {
            cx.stop();
        }
    };
    let run = |layout: Layout| {
        let (simulation, rows) = recorded(stepped(handle));
        let outcome = layout.run(simulation).unwrap();
        (outcome.end_reason(), outcome.committed(), outcome.digest(), rows.take())
    };
    let expected = run(Layout::SEQUENTIAL);
    assert!(expected.0 == EndReason::Stopped && (29 * 64 + 1..30 * 64).contains(&expected.1));
    layouts().for_each(|layout| assert!(run(layout) == expected, "{layout:?}"));
}

#[test]
fn of_several_failures_in_a_shared_stage_the_first_counts() {
    let handle = |actor: &mut Actor, token, cx: &mut Cx| {
        work(actor, token, cx);
        assert!(cx.now() < at(30) || !cx.id().index().is_multiple_of(16), "too late");
    };
    let run = |layout: Layout| {
        let (simulation, rows) = recorded(stepped(handle));
        (layout.run(simulation).unwrap_err().to_string(), rows.take())
    };
    let expected = run(Layout::SEQUENTIAL);
    assert!(expected.0.contains("too late"));
    layouts().for_each(|layout| assert!(run(layout) == expected, "{layout:?}"));
}

#[test]
fn a_timer_that_its_own_stage_cancels_does_not_fire() {
    // Each tick has two timers of one LP. The first cancels the second.
    let start = |actor: &mut Actor, cx: &mut Cx| {
        cx.set_timer(ticks(1), 0);
        actor.timer = Some(cx.set_timer(ticks(1), 1));
    };
    let handle = |actor: &mut Actor, which, cx: &mut Cx| {
        assert_eq!(which, 0, "a cancelled timer fired");
        (0..5_000u64).for_each(|n| _ = std::hint::black_box(n));
        cx.cancel(actor.timer.unwrap());
        cx.set_timer(ticks(1), 0);
        actor.timer = Some(cx.set_timer(ticks(1), 1));
    };
    let run = |layout: Layout| layout.run(script(16, start, handle).until(at(21))).unwrap();
    let expected = run(Layout::SEQUENTIAL);
    assert_eq!(expected.committed(), 20 * 16);
    layouts().for_each(|layout| assert_eq!(run(layout).digest(), expected.digest(), "{layout:?}"));
}

#[test]
fn with_balancing_off_every_thread_is_a_worker() {
    static THREADS: Mutex<Option<HashSet<std::thread::ThreadId>>> = Mutex::new(None);
    let handle = |_: &mut Actor, _, _: &mut Cx| {
        THREADS.lock().unwrap().get_or_insert_default().insert(std::thread::current().id());
    };
    script(14, kick, handle).threads(7).balance(Balance::Off).run().unwrap();
    assert_eq!(THREADS.lock().unwrap().take().unwrap().len(), 7);
}

#[test]
fn a_single_chain_of_events_says_that_it_has_too_little_work() {
    let start = |_: &mut Actor, cx: &mut Cx| {
        if cx.id() == lp(0) {
            cx.send(lp(0), ticks(1), 0);
        }
    };
    let outcome = Layout::balanced(2).run(script(8, start, work).until(at(5_000))).unwrap();
    let utilisation = outcome.utilisation().unwrap();
    let has_cores = std::thread::available_parallelism().unwrap().get() > 1;
    let causes = if has_cores {
        [Bottleneck::TooLittleWork, Bottleneck::UnevenLoad]
    } else {
        [Bottleneck::Cores; 2]
    };
    assert!(utilisation.threads == 2 && causes.contains(&utilisation.bottleneck), "{utilisation}");
}

#[test]
fn handlers_that_block_get_more_threads_than_there_are_cores() {
    // The engine goes by the processor time of the whole process, so other tests must not share it.
    if std::env::var_os("IS_ALONE").is_none() {
        let name = "parallelism::handlers_that_block_get_more_threads_than_there_are_cores";
        let mut alone = std::process::Command::new(std::env::current_exe().unwrap());
        let output = alone.args(["--exact", name]).env("IS_ALONE", "").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        return assert!(report.contains("1 passed"), "{report}");
    }
    static INSIDE: AtomicUsize = AtomicUsize::new(0);
    static MOST: AtomicUsize = AtomicUsize::new(0);
    let cores = std::thread::available_parallelism().unwrap().get();
    let threads = (cores + 6).min(rewarp_kernel::MAX_THREADS);
    let handle = |_: &mut Actor, _, cx: &mut Cx| {
        MOST.fetch_max(INSIDE.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(Duration::from_millis(5));
        INSIDE.fetch_sub(1, SeqCst);
        cx.send(cx.id(), ticks(1), 0);
    };
    Layout::balanced(threads).run(script(threads, kick, handle).until(at(40))).unwrap();
    assert!(MOST.load(SeqCst) > cores.min(threads - 1), "{MOST:?} at once");
}

#[test]
fn a_projection_runs_the_real_model() {
    let expected = stepped(work).engine(Engine::Sequential).run().unwrap().digest();
    for (threads, shares_stages) in [(1, false), (9, false), (30, false), (9, true)] {
        let projection = Projection { latency: Duration::from_nanos(100), shares_stages };
        let (outcome, time) = stepped(work).threads(threads).project(projection).unwrap();
        assert!(outcome.digest() == expected && time > Duration::ZERO, "{threads} threads");
    }
}
