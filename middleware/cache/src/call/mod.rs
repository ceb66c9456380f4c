//! One call of a block, as the macros drive it: [`begin`], the body, [`finish`].
//!
//! Nothing is locked, borrowed or half stored while the body runs, so a panic only has to drop the
//! [`RunningCall`].

pub mod classify;
pub mod guards;
mod inputs;
mod site;

use std::sync::Arc;

use crate::block::Block;
use crate::cache::selection;
use crate::counters::Obstacle;
use crate::key::{Key, Report, Role, ShortKey};
use crate::manager::Decision;
use crate::preview::Description;
use crate::store::{Cloned, Encoded, Entry, Measured, RecentHits, Storable};
use crate::thread::{Facets, Observation, Pending, Recheck, ThreadCache};
use crate::{MismatchKind, codec, verify};
use inputs::{ChangeCheck, Inputs, Walks};
pub use site::Site;

/// The count of hits at which the first spot check is due.
const FIRST_SPOT_CHECK: u64 = 8;

/// A call whose body is running, and whose outcome is wanted.
pub struct RunningCall<Mark> {
    pending: Box<Pending>,
    mark: Mark,
}

/// Whether the call needs [`begin`]. A block with a cost hint asks this first, so that the hint is
/// not computed while the block is switched off.
#[inline(always)]
pub fn engaged(block: &Block) -> bool {
    selection::with_selected(|thread| thread.current_state(block)?.skip_call().then_some(()))
        .is_none()
}

/// Looks a call up. On a hit, repeats its writes and effects and returns its result. Otherwise the
/// body must run, followed by [`finish`] if `running` was set.
///
/// Only a decided bypass, and a repeat of a recent hit on a few scalars, are done in line.
#[inline(always)]
pub fn begin<R: Storable, O: Inputs, B: Inputs>(
    site: Site,
    owned: O,
    mut borrowed: B,
    running: &mut Option<RunningCall<B::Mark>>,
) -> Option<R> {
    const { assert!(B::AMBIENTS <= 1, "a cached block can take only one context") };
    let settled = selection::with_selected(|thread| {
        let mut key = None;
        if const { O::IS_SCALARS && B::IS_SCALARS && RecentHits::can_hold::<(R, B::Saved)>() } {
            key = short_key(site, &owned, &borrowed).words();
        }
        thread.settle(site.block, key, |outcome| replay(outcome, 0, &mut borrowed))
    });
    match settled {
        Some(result) => result,
        None => look_up(site, owned, borrowed, running),
    }
}

#[inline(never)]
fn look_up<R: Storable, O: Inputs, B: Inputs>(
    site: Site,
    owned: O,
    mut borrowed: B,
    running: &mut Option<RunningCall<B::Mark>>,
) -> Option<R> {
    selection::with_local(|thread| {
        if const { O::IS_SCALARS && B::IS_SCALARS } {
            let mut key = short_key(site, &owned, &borrowed);
            let result = thread
                .serve_short(site.block, &mut key, |outcome| replay(outcome, 0, &mut borrowed));
            if result.is_some() {
                return result;
            }
        }
        let (index, decision) =
            thread.admit(site.block, || site.features::<false>(&owned, &borrowed).features)?;
        let started = (decision == Decision::Observe).then(|| thread.registry.timer.now());
        let limit = thread.key_limit();
        thread.key.start(Role::Lookup, site.types, limit);
        if let Err(obstacle) = build_key(&mut thread.key, &owned, &borrowed) {
            thread.refuse(index, obstacle);
            return None;
        }
        let mut timing = started.map(|started| Timing { started, found: None });
        if thread.is_plain()
            && let Some(entry) =
                thread.find_local(index, facets_of::<B>(&|bit| borrowed.facet(bit)))
        {
            if let Some(timing) = &mut timing {
                timing.found = Some(thread.registry.timer.now());
            } else if let Some(result) = serve(entry, &mut borrowed) {
                let cost = entry.cost();
                thread.count_hit(index, cost);
                thread.trim_key();
                return Some(result);
            }
        }
        look_further(thread, (site, index, timing), &owned, &mut borrowed, running)
    })
}

/// The clock's readings during an observed lookup.
#[derive(Clone, Copy)]
struct Timing {
    started: u64,
    /// When an entry was found in the thread's own table. An unobserved hit would end there.
    found: Option<u64>,
}

#[inline(always)]
fn facets_of<B: Inputs>(facet: &dyn Fn(u8) -> u128) -> Facets<'_> {
    (B::AMBIENTS > 0).then_some(facet)
}

#[inline]
fn build_key(key: &mut Key, owned: &impl Inputs, borrowed: &impl Inputs) -> Result<(), Obstacle> {
    borrowed.encode(key)?;
    owned.encode(key)?;
    key.seal();
    Ok(())
}

#[inline(always)]
fn short_key(site: Site, owned: &impl Inputs, borrowed: &impl Inputs) -> ShortKey {
    let mut key = ShortKey::new(site.types);
    // A walk over scalars cannot fail.
    let _ = borrowed.walk(&mut key).and_then(|()| owned.walk(&mut key));
    key
}

#[inline(always)]
fn serve<R: Storable, B: Inputs>(entry: &Entry, borrowed: &mut B) -> Option<R> {
    let Cloned(outcome) = entry.value::<Cloned<R, B::Saved>>()?;
    Some(replay(outcome, entry.identity.mask.facets, borrowed))
}

/// Repeats the writes and effects of a body that read these facets, and returns its result.
#[inline(always)]
fn replay<R: Storable, B: Inputs>(
    (result, saved): &(R, B::Saved),
    facets: u8,
    borrowed: &mut B,
) -> R {
    let result = result.clone();
    borrowed.restore(saved, facets);
    result
}

/// The rest of [`begin`]: misses, and the hits that are shared, encoded, observed or verified.
#[cold]
fn look_further<R: Storable, O: Inputs, B: Inputs>(
    thread: &mut ThreadCache,
    (site, index, timing): (Site, usize, Option<Timing>),
    owned: &O,
    borrowed: &mut B,
    running: &mut Option<RunningCall<B::Mark>>,
) -> Option<R> {
    let found = thread.find(index, facets_of::<B>(&|bit| borrowed.facet(bit)));
    let started = timing.map(|timing| timing.started);
    let observation = timing.map(|Timing { started, found }| {
        let timer = &thread.registry.timer;
        let lookup = timer.between(started, found.unwrap_or_else(|| timer.now()));
        Observation { features: site.features::<true>(owned, borrowed), lookup }
    });
    let mut recheck = None;
    if let Some(entry) = found {
        if let Some(reason) = thread.reason_to_rerun(index, &entry, started) {
            recheck = Some((entry, reason));
        } else {
            let (cost, serving) = (entry.cost(), started.map(|_| thread.registry.timer.now()));
            if let Some(result) =
                serve(&entry, borrowed).or_else(|| serve_encoded(thread, index, entry, borrowed))
            {
                thread.count_hit(index, cost);
                if let Some((mut observation, since)) = observation.zip(serving) {
                    observation.lookup += thread.registry.timer.since(since);
                    thread.learn(index, &observation, cost, None);
                }
                thread.trim_key();
                return Some(result);
            }
        }
    }

    let mut pending = thread.spare_pending();
    pending.observation = observation;
    let building = started.map(|_| thread.registry.timer.now());
    pending.key.start(Role::Miss, site.types, thread.key_limit());
    let inspect = |report: &mut dyn FnMut(&'static str, Report)| {
        borrowed.inspect(report);
        owned.inspect(report);
    };
    let checked = build_key(&mut pending.key, owned, borrowed).and_then(|()| {
        check_inputs(thread, index, &pending.key, owned.may_hide_a_borrow(), &inspect)
    });
    if let Err(obstacle) = checked {
        thread.refuse(index, obstacle);
        return None;
    }
    let is_compared = thread.verify > 0.0 || matches!(recheck, Some((_, Recheck::SpotCheck)));
    pending.input = is_compared.then(|| {
        let mut description = Description::default();
        owned.preview(&mut description);
        borrowed.preview(&mut description);
        description.finish()
    });
    if B::AMBIENTS > 0 {
        pending.facets = std::array::from_fn(|bit| borrowed.facet(bit as u8));
    }
    thread.begin_body(&mut pending, index, recheck);
    let mark = borrowed.open();
    pending.started = thread.registry.timer.now();
    pending.preparing =
        building.map_or(0.0, |since| thread.registry.timer.between(since, pending.started));
    *running = Some(RunningCall { pending, mark });
    None
}

type Inspection<'a> = &'a dyn Fn(&mut dyn FnMut(&'static str, Report));

/// Whether the inputs behind `key` may have an entry. Each shape of key is inspected only once.
fn check_inputs(
    thread: &mut ThreadCache,
    index: usize,
    key: &Key,
    may_hide_a_borrow: bool,
    inspect: Inspection,
) -> Result<(), Obstacle> {
    let Some(state) = thread.state(index) else { return Ok(()) };
    state.check_shape(key.shape(), &|state| {
        let mut obstacle = may_hide_a_borrow.then_some(Obstacle::HiddenBorrow);
        inspect(&mut |label, report| {
            obstacle =
                obstacle.or(report.verdict().err().map(|refusal| Obstacle::Input(label, refusal)));
            if report.is_presumed {
                state.next_spot_check.get_or_insert(FIRST_SPOT_CHECK);
            }
            if let Some(table) = report.random_order {
                state.counters.note_random_order(table);
            }
        });
        obstacle
    })
}

/// Serves an entry that came from outside this process, or that is decoded for every hit.
fn serve_encoded<R: Storable, B: Inputs>(
    thread: &mut ThreadCache,
    index: usize,
    entry: Arc<Entry>,
    borrowed: &mut B,
) -> Option<R> {
    let encoded = entry.value::<Encoded>()?;
    let outcome = codec::decode::<(R, B::Saved)>(&encoded.bytes)?;
    borrowed.restore(&outcome.1, entry.identity.mask.facets);
    if !encoded.stays_encoded
        && let Ok(value) = Measured::new(outcome.clone())
    {
        thread.replace_decoded(index, entry, value);
    }
    Some(outcome.0)
}

/// Stores the outcome of a body that has run.
#[inline(never)]
pub fn finish<R: Storable, B: Inputs>(running: RunningCall<B::Mark>, result: &R, borrowed: B) {
    let RunningCall { mut pending, mark } = running;
    selection::with_selected(|thread| {
        let (cost, ended) = thread.end_body(&pending);
        let mut check = ChangeCheck::new(&pending.key, &mut thread.key);
        let saved = borrowed.close(mark, &mut check);
        let ChangeCheck { facets, obstacle, .. } = check;
        if let Some(Obstacle::ChangedInput(name)) = obstacle {
            thread.report(&pending, MismatchKind::ChangedInput { name: name.to_owned() });
        }
        // A nested call that panicked took with it the record of what had been read before it.
        let is_recorded = B::AMBIENTS == 0 || thread.unfinished == pending.unfinished_before;
        // An entry would keep an external call's error, or outlive the journal that has its answer.
        let is_external = thread.external_calls != pending.external_calls_before;
        let obstacle = obstacle.or(is_external.then_some(Obstacle::External));
        let outcome =
            saved.filter(|_| is_recorded && !is_external).map(|saved| (result.clone(), saved));

        match (&pending.recheck, outcome) {
            (Some((entry, Recheck::Verify | Recheck::SpotCheck)), Some(fresh)) => {
                if let Some(kind) = compare(entry, &fresh) {
                    thread.report(&pending, kind);
                }
            }
            (Some(_), _) => {}
            (None, Some(outcome)) => match Measured::new(outcome) {
                Ok(value) => thread.store_call(&mut pending, facets, value, cost),
                Err(refusal) => thread.note(pending.index, Obstacle::Outcome(refusal)),
            },
            (None, None) => thread.note(pending.index, obstacle.unwrap_or(Obstacle::Effect)),
        }
        thread.end_call(pending, cost, ended);
        Some(())
    });
}

fn compare<R: Storable, S: Storable>(entry: &Entry, fresh: &(R, S)) -> Option<MismatchKind> {
    match entry.value::<Cloned<R, S>>() {
        Some(Cloned(cached)) => verify::compare(cached, fresh),
        None => verify::compare(&codec::decode(&entry.value::<Encoded>()?.bytes)?, fresh),
    }
}
