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
    // Once the draws have cost as much as a look at every number, that look follows.
    (0..count)
        .find_map(|_| candidate(rng.random_range(0..count)))
        .or_else(|| by_reservoir((0..count).filter_map(&candidate), |end| rng.random_range(0..end)))
}

/// One of the candidates, each equally likely. `draw` gives a random number below its argument, and
/// is not called unless there is a choice.
#[inline(always)]
pub(super) fn by_reservoir<T>(
    mut candidates: impl Iterator<Item = T>,
    mut draw: impl FnMut(u32) -> u32,
) -> Option<T> {
    let mut chosen = candidates.next()?;
    for (candidate, seen) in candidates.zip(2..) {
        if draw(seen) == 0 {
            chosen = candidate;
        }
    }
    Some(chosen)
}
