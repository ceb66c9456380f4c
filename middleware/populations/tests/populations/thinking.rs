//! Thinking that takes simulated time: budgets, and declared, measured and replayed charges.

use rewarp_cache::{Cache, Mode, cacheable};
use rewarp_model::InputFile;
use rewarp_populations::{Thinker, Timing, Work};

#[cacheable]
fn collatz(mut number: u64, work: &mut Work) -> u64 {
    let mut peak = number;
    while number != 1 {
        number = if number.is_multiple_of(2) { number / 2 } else { 3 * number + 1 };
        peak = peak.max(number);
        work.charge(1);
    }
    peak
}

#[test]
fn a_long_thought_is_carried_on_and_the_rest_is_released() {
    let (mut thinker, timing) = (Thinker::new(0), Timing::default());
    assert_eq!(thinker.pulse(50), None);
    assert_eq!(thinker.think(&timing, |work| collatz(8, work)).1, Some(8));
    // 27 takes 111 steps: 47, 50 and 14.
    assert_eq!(thinker.think(&timing, |work| collatz(27, work)).1, None);
    assert_eq!((thinker.pulse(50), thinker.is_free()), (None, false));
    assert_eq!((thinker.pulse(50), thinker.is_free()), (Some(9_232), true));
    thinker.release();
    let account = thinker.account();
    assert_eq!(
        [account.granted, account.spent, account.released, account.carried],
        [150, 114, 36, 2]
    );
    assert!(!thinker.is_free());
}

fn charge(timing: &Timing, agent: u64) -> u64 {
    let mut thinker = Thinker::new(agent);
    thinker.pulse(1);
    thinker.think(timing, |work| collatz(27, work)).0.charged
}

#[test]
fn a_hit_is_charged_what_the_computation_was() {
    let cache = Cache::new(Mode::Hard);
    assert_eq!(cache.scope(|| [0, 1].map(|agent| charge(&Timing::default(), agent))), [111, 111]);
    assert_eq!(cache.stats().hits(), 1);
}

#[test]
fn a_measured_thought_bypasses_the_cache_and_costs_the_same_when_it_is_redone() {
    let (cache, timing) = (Cache::new(Mode::Hard), Timing::measured());
    let [first, again] = cache.scope(|| [0, 0].map(|agent| charge(&timing, agent)));
    assert_eq!((first, cache.stats().hits()), (again, 0));
    assert!(timing.warning().unwrap().contains("not repeatable"));
    assert_eq!(Timing::default().warning(), None);
}

#[test]
fn a_record_is_replayed_and_a_bad_one_is_refused() {
    let replay = |text| Timing::replay(InputFile::new("charges.csv", text));
    let timing = replay("time,lp,agent,thought,declared,charged\n0,4,4,0,111,5000\n").unwrap();
    assert_eq!((charge(&timing, 4), timing.is_repeatable()), (5_000, true));
    assert!(replay("").unwrap_err().to_string().contains("`agent`"));
    let error = replay("agent,thought,declared,charged\n1,2,3,-4").unwrap_err();
    assert!(error.place().unwrap().line == Some(2) && error.to_string().contains("`charged`"));
}
