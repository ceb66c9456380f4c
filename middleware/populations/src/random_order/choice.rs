//! Uniform choices among candidates that are not listed beforehand.

use rand::RngExt;

use crate::AgentRng;

/// One of the values that `candidate` gives for the numbers below `count`, each equally likely.
#[inline(always)]
pub(super) fn by_rejection<T>(
    rng: &mut AgentRng,
    count: u32,
    candidate: impl Fn(u32) -> Option<T>,
) -> Option<T> {
    for _ in 0..count {
        if let Some(chosen) = candidate(rng.random_range(0..count)) {
            return Some(chosen);
        }
    }
    // The draws have now cost as much as a look at every number.
    std::hint::cold_path();
    by_reservoir((0..count).filter_map(&candidate), |_| true, |end| rng.random_range(0..end))
}

/// One of the candidates that meet a condition, each equally likely. `draw` gives a random number
/// below its argument, and is not called unless there is a choice.
#[inline(always)]
pub(super) fn by_reservoir<T>(
    candidates: impl Iterator<Item = T>,
    condition: impl Fn(&T) -> bool,
    mut draw: impl FnMut(u32) -> u32,
) -> Option<T> {
    let (mut chosen, mut seen) = (None, 0);
    for candidate in candidates {
        if condition(&candidate) {
            seen += 1;
            if seen == 1 || draw(seen) == 0 {
                chosen = Some(candidate);
            }
        }
    }
    chosen
}
