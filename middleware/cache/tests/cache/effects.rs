//! Blocks that read the time, draw random numbers and send.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use rewarp_cache::{Cache, Mode, cacheable, embed};

use crate::support::{Context, agree};

#[cacheable]
fn inner(action: u8, cx: &mut Context) {
    let message = match action {
        0 => 7,
        1 => cx.now(),
        2 => cx.draw(),
        _ => {
            cx.stopped = true;
            0
        }
    };
    cx.send(message);
}

#[cacheable]
fn outer(action: u8, cx: &mut Context) {
    cx.send(1);
    inner(action, cx);
}

/// Calls `block` in contexts with these times and random states. Returns the hits and misses.
#[track_caller]
fn across(contexts: &[(u64, u64)], block: impl Fn(&mut Context)) -> (u64, u64) {
    let run = |&(time, random)| {
        let mut cx = Context::at(time, random);
        block(&mut cx);
        cx.outcome()
    };
    agree(|| contexts.iter().map(run).collect::<Vec<_>>())
}

#[test]
fn a_facet_is_in_the_key_only_when_it_is_read() {
    let contexts = [(1, 1), (2, 1), (1, 2), (1, 3)];
    assert_eq!(across(&contexts, |cx| inner(0, cx)), (3, 1));
    assert_eq!(across(&contexts, |cx| inner(1, cx)), (2, 2));
    assert_eq!(across(&contexts, |cx| inner(2, cx)), (1, 3));
}

#[test]
fn an_outer_block_inherits_from_an_inner_miss_and_from_an_inner_hit() {
    for action in [1, 2] {
        let contexts = [(1, 1), (2, 2), (1, 1)];
        assert_eq!(across(&contexts, |cx| outer(action, cx)), (1, 4));
        let after_warming = |cx: &mut Context| {
            inner(action, &mut cx.clone());
            outer(action, cx);
        };
        assert_eq!(across(&contexts, after_warming), (4, 4));
    }
}

#[test]
fn an_effect_that_cannot_be_repeated_is_never_stored() {
    assert_eq!(across(&[(1, 1), (1, 1)], |cx| outer(3, cx)), (0, 4));
}

#[test]
fn a_caught_panic_in_an_inner_block_loses_no_read() {
    #[cacheable]
    fn failing(_cx: &mut Context) {
        resume_unwind(Box::new(()));
    }
    #[cacheable]
    fn catching(cx: &mut Context) {
        cx.send(cx.now());
        assert!(catch_unwind(AssertUnwindSafe(|| failing(cx))).is_err());
    }
    #[cacheable]
    fn enclosing(cx: &mut Context) {
        catching(cx);
    }
    let step = |cx: &mut Context| {
        enclosing(cx);
        inner(0, cx);
    };
    assert_eq!(across(&[(1, 1), (2, 1)], step), (1, 7));
}

#[test]
fn a_shared_context_is_read_by_facet_too() {
    #[cacheable]
    fn hour(cx: &Context) -> u64 {
        cx.now() / 60
    }
    let step = |cx: &mut Context| cx.sent.push(hour(&cx.clone()));
    assert_eq!(across(&[(60, 1), (120, 1), (60, 2)], step), (1, 2));
}

#[test]
fn one_input_can_have_an_entry_for_each_of_many_random_states() {
    let contexts: Vec<_> = (0..100_000).map(|call| (call, call % 50_000)).collect();
    assert_eq!(across(&contexts, |cx| inner(2, cx)), (50_000, 50_000));
}

#[test]
fn hits_during_repeated_work_are_counted_apart() {
    let cache = Cache::new(Mode::Hard);
    for repeating in [false, false, true, false] {
        embed::set_repeating(repeating);
        cache.scope(|| inner(0, &mut Context::default()));
    }
    assert_eq!((cache.stats().hits(), cache.stats().blocks()[0].repeat_hits), (3, 1));
}
