//! The rules of PHOLD and JPHold.

use rewarp_cache::{Cache, Mode};
use rewarp_kernel::Delay;
use rewarp_model::Size;
use rewarp_models::{Jphold, Phold};

use crate::{figure, plain};

#[test]
fn a_phold_message_moves_once_a_second_whatever_the_lookahead() {
    for lookahead in [0.0, 0.5].map(Delay::from_secs) {
        let model = Phold { lps: 100, population: 2, lookahead, ..Phold::default() };
        let events = plain(&model, 500.0).run().unwrap().committed();
        assert!((99_000..101_000).contains(&events), "{events}");
    }
}

#[test]
fn without_remote_sends_every_lp_keeps_its_message() {
    let spread = |remote| {
        let model = Phold {
            lps: 50,
            remote,
            lookahead: Delay::from_secs(1.0),
            population: 1,
            ..Phold::default()
        };
        let outcome = plain(&model, 100.0).run().unwrap();
        (figure(&model, &outcome, "fewest"), figure(&model, &outcome, "most"))
    };
    assert_eq!(spread(0.0), (99, 99));
    assert!(spread(1.0).0 < 99 && spread(1.0).1 > 99);
}

#[test]
fn the_fibonacci_number_feeds_the_state() {
    let lookahead = Delay::from_secs(1.0);
    let model = Jphold { lps: 1, k_min: 20, k_max: 20, lookahead, ..Jphold::default() };
    assert_eq!(figure(&model, &plain(&model, 1.5).run().unwrap(), "checksum"), 6_765);
}

#[test]
fn only_the_outermost_call_is_cached_and_distinct_multiplies_its_inputs() {
    for (distinct, inputs) in [(1, Some(6)), (4, Some(24)), (0, None)] {
        let state_bytes = Size(100);
        let model = Jphold { lps: 20, k_max: 6, distinct, state_bytes, ..Jphold::default() };
        let cache = Cache::new(Mode::Hard);
        let events = plain(&model, 50.0).cache(cache.clone()).run().unwrap().committed();
        let stats = cache.stats();
        assert_eq!((stats.calls(), stats.misses()), (events, inputs.unwrap_or(events)));
    }
}

#[test]
fn a_tired_agent_gives_up_two_tasks_in_three() {
    let model = Jphold { lps: 1, k_max: 5, energy: true, ..Jphold::default() };
    let outcome = plain(&model, 1_000.0).run().unwrap();
    let count = |name| figure(&model, &outcome, name);
    assert!(count("given_up").abs_diff(2 * count("done")) <= 8);
}
