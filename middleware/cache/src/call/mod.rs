//! One call of a block, as the macros drive it: [`engaged`], [`begin`], the body, [`finish`].
//!
//! Nothing is locked, borrowed or half stored while the body runs. A panic drops the running, and
//! that is all.

pub mod classify;
mod consumed;
pub mod guards;
mod inputs;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::MismatchKind;
use crate::block::Block;
use crate::cache::selection;
use crate::counters::Obstacle;
use crate::manager::Decision;
use crate::store::{Encoded, Entry, Storable, Stored};
use crate::thread::ThreadCache;
use crate::thread::{Observation, Pending, Recheck};
use crate::walk::{self, Description, FeatureReader};
use consumed::{Consumed, Copies};
use inputs::{ChangeCheck, Inputs};

/// A block, as one instance of a generic function calls it.
#[derive(Clone, Copy)]
pub struct Site {
    block: &'static Block,
    types: u64,
    hint: Option<f32>,
}

impl Site {
    /// `T` is a type that differs whenever the function's concrete types do.
    #[inline(always)]
    pub fn new<T>(block: &'static Block, _: T, hint: Option<f32>) -> Self {
        /// A type's id is a hash already.
        struct Bits(u64);
        impl Hasher for Bits {
            #[inline(always)]
            fn write(&mut self, bytes: &[u8]) {
                self.0 =
                    bytes.iter().fold(self.0, |bits, &byte| bits.rotate_left(8) ^ u64::from(byte));
            }
            #[inline(always)]
            fn write_u64(&mut self, word: u64) {
                self.0 ^= word;
            }
            #[inline(always)]
            fn finish(&self) -> u64 {
                self.0
            }
        }
        let mut bits = Bits(0);
        typeid::of::<T>().hash(&mut bits);
        Self { block, types: bits.finish(), hint }
    }

    #[inline(always)]
    fn features<const LABELLED: bool>(
        self,
        owned: &impl Inputs,
        borrowed: &impl Inputs,
    ) -> FeatureReader<LABELLED> {
        let mut features = FeatureReader::default();
        if let Some(hint) = self.hint {
            walk::Sink::field(&mut features, "the cost hint");
            features.push(hint);
        }
        owned.show(&mut features);
        borrowed.show(&mut features);
        features
    }
}

/// A call whose body is running, and whose outcome is wanted.
pub struct RunningCall<Mark, W> {
    pending: Box<Pending>,
    mark: Mark,
    /// Only while a hit is verified.
    copies: Option<Box<W>>,
}

/// Whether the call needs [`begin`]. This is all that a block costs while it is switched off.
#[inline(always)]
pub fn engaged(block: &Block) -> bool {
    selection::with_selected(|local| local.skip_call(block)).is_none()
}

/// Looks a call up. On a hit, repeats its writes and effects and returns its result. Otherwise the
/// body must run, followed by [`finish`] if a running was left.
#[inline(never)]
pub fn begin<R: Storable, O: Consumed, B: Inputs>(
    site: Site,
    owned: O,
    mut borrowed: B,
    running: &mut Option<RunningCall<B::Mark, O::Copies>>,
) -> Option<R> {
    const { assert!(B::AMBIENTS <= 1, "a cached block can take only one context") };
    selection::with_local(|local| {
        let (index, decision) =
            local.admit(site.block, || site.features::<false>(&owned, &borrowed).features)?;
        let started = (decision == Decision::Observe).then(|| local.registry.timer.now());
        local.key.start(site.types);
        if borrowed.encode(&mut local.key).and_then(|()| owned.encode(&mut local.key)).is_err() {
            local.give_up(index, Obstacle::NotSerialisable);
            return None;
        }
        local.key.seal();

        if started.is_none()
            && local.is_plain()
            && let Some(entry) =
                local.find_local(index, B::AMBIENTS > 0, &|bit| borrowed.facet(bit))
            && let Some(result) = serve(entry, &mut borrowed)
        {
            let cost = entry.cost();
            local.count_hit(index, cost);
            return Some(result);
        }
        begin_slowly(local, (site, index, started), &owned, &mut borrowed, running)
    })
}

#[inline(always)]
fn serve<R: Storable, B: Inputs>(entry: &Entry, borrowed: &mut B) -> Option<R> {
    let Stored((result, saved)) = entry.value::<Stored<(R, B::Saved)>>()?;
    let result = result.clone();
    borrowed.restore(saved, entry.identity.mask.facets);
    Some(result)
}

/// The rest of [`begin`]: misses, and the hits that are shared, observed or verified.
#[cold]
fn begin_slowly<R: Storable, O: Consumed, B: Inputs>(
    local: &mut ThreadCache,
    (site, index, started): (Site, usize, Option<u64>),
    owned: &O,
    borrowed: &mut B,
    running: &mut Option<RunningCall<B::Mark, O::Copies>>,
) -> Option<R> {
    let found = local.find(index, B::AMBIENTS > 0, &|bit| borrowed.facet(bit));
    let found = found.and_then(|entry| decoded::<(R, B::Saved)>(local, index, entry));
    let features = started.map(|_| site.features::<true>(owned, borrowed));
    let observed = |local: &ThreadCache| {
        Some(Observation { features: features?, lookup: local.registry.timer.since(started?) })
    };
    let recheck = match found {
        Some(entry) => match local.reason_to_rerun(index, &entry, started) {
            Some(reason) => Some((entry, reason)),
            None => {
                let result = serve(&entry, borrowed)?;
                local.count_hit(index, entry.cost());
                if let Some(observation) = observed(local) {
                    local.learn(index, &observation, entry.cost(), None);
                }
                return Some(result);
            }
        },
        None if owned.may_hide_a_borrow() => {
            local.give_up(index, Obstacle::HiddenBorrow);
            return None;
        }
        None => None,
    };

    let copies = matches!(recheck, Some((_, Recheck::Verify))).then(|| Box::new(owned.copies()));
    let mut pending = local.new_pending(index, recheck);
    if B::AMBIENTS > 0 {
        pending.facets = std::array::from_fn(|bit| borrowed.facet(bit as u8));
    }
    pending.observation = observed(local);
    pending.input = (local.verify > 0.0).then(|| {
        let mut description = Description::default();
        owned.show(&mut description);
        borrowed.show(&mut description);
        description.finish()
    });
    let mark = borrowed.open();
    pending.started = local.registry.timer.now();
    *running = Some(RunningCall { pending, mark, copies });
    None
}

/// The entry with its value as a `V`, decoding and storing it anew if it came from a file.
fn decoded<V: Storable>(
    local: &mut ThreadCache,
    index: usize,
    entry: Arc<Entry>,
) -> Option<Arc<Entry>> {
    if entry.value::<Stored<V>>().is_some() {
        return Some(entry);
    }
    let value = entry.value::<Encoded>()?.decode::<V>()?;
    let bytes = size_of::<V>() + walk::weigh(&value).ok()?;
    local.store(index, entry.identity.clone(), (Box::new(Stored(value)), bytes), entry.cost(), true)
}

/// Stores the outcome of a body that has run.
#[inline(never)]
pub fn finish<R: Storable, B: Inputs>(
    running: RunningCall<B::Mark, impl Copies>,
    result: &R,
    borrowed: B,
) {
    let RunningCall { mut pending, mark, copies } = running;
    selection::with_selected(|local| {
        let (cost, ended) = local.end_body(&pending);
        let mut check = ChangeCheck::new(&pending.key, &mut local.key);
        let saved = borrowed.close(mark, &mut check);
        let ChangeCheck { facets, changed, .. } = check;
        let changed = changed.or_else(|| copies?.changed());
        if let Some(name) = changed {
            local.report(&pending, || MismatchKind::ChangedInput { name: name.to_owned() });
        }
        // A nested call that panicked took with it the record of what had been read before it.
        let is_recorded = B::AMBIENTS == 0 || local.unfinished == pending.unfinished_before;
        let value = saved.filter(|_| is_recorded).map(|saved| (result.clone(), saved));

        match (&pending.recheck, value) {
            (Some((entry, Recheck::Verify)), Some(fresh)) => {
                let Stored(cached) = entry.value::<Stored<(R, B::Saved)>>()?;
                if let Some(fault) = crate::verify::compare(cached, &fresh) {
                    local.report(&pending, || fault);
                }
            }
            (Some(_), _) => {}
            // Weighing counts as reading any grid in the value, so it comes before the reads are taken.
            (None, Some(value)) => match walk::weigh(&value) {
                Ok(heap) => {
                    let bytes = size_of_val(&value) + heap;
                    local.store_call(&mut pending, facets, (Box::new(Stored(value)), bytes), cost);
                }
                Err(_) => local.note(pending.index, Obstacle::NotSerialisable),
            },
            (None, None) => {
                local.note(pending.index, changed.map_or(Obstacle::Effect, Obstacle::ChangedInput));
            }
        }
        local.retire(pending, cost, ended);
        Some(())
    });
}
