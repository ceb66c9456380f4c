//! Parts as bytes, for a checkpoint or for another host.
//!
//! A parcel is the totals and then four lists: LPs in the order of their ids, pending events,
//! armed timers and counts of sends. Each list is its length and then its items. Nothing in it
//! tells which worker held what.

use crate::event::Envelope;
use crate::part::{self, Part};
use crate::shard::{Channel, Ledger, Totals};
use crate::{LpId, Process, Timer, codec};
use rewarp_cache::host::with_shared_pool;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Detail {
    /// Enough for a sample or an outcome.
    States,
    /// Enough to go on.
    Everything,
}

/// Appends the parcel of `parts` to `bytes`. After each item `spill` may take the bytes away.
pub(crate) fn pack<P: Process, E: From<String>>(
    parts: &[&Part<P>],
    detail: Detail,
    bytes: &mut Vec<u8>,
    spill: impl FnMut(&mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    with_shared_pool(|| {
        let totals = part::totals(parts);
        codec::encode(&totals, bytes)?;
        let mut out = Packer { bytes, spill };
        let mut lps: Vec<_> = parts.iter().flat_map(|part| part.shard.seated()).collect();
        crate::id::sort_by_id(&mut lps);
        out.list(|| lps.iter().map(|(id, lp)| (id, &lp.ledger, &lp.state)))?;
        let parts = if detail == Detail::Everything { parts } else { &[] };
        out.list(|| parts.iter().flat_map(|part| part.queue.pending()).map(|e| (&e.key, &e.body)))?;
        out.list(|| parts.iter().flat_map(|part| &part.shard.armed))?;
        let counts = || parts.iter().flat_map(|part| &part.shard.counts);
        out.list(|| counts().filter(|((sent_at, ..), _)| *sent_at >= totals.latest))
    })
}

struct Packer<'a, F> {
    bytes: &'a mut Vec<u8>,
    spill: F,
}

impl<E: From<String>, F: FnMut(&mut Vec<u8>) -> Result<(), E>> Packer<'_, F> {
    fn list<I: Iterator<Item: Serialize>>(&mut self, items: impl Fn() -> I) -> Result<(), E> {
        codec::encode(&items().count(), self.bytes)?;
        items().try_for_each(|item| {
            codec::encode(&item, self.bytes)?;
            (self.spill)(self.bytes)
        })
    }
}

/// Deals a parcel's content to `parts`, which are those of all the workers. Its totals go to the
/// part of `keeper`.
pub(crate) fn unpack<P: Process>(
    mut bytes: &[u8],
    parts: &mut [Part<P>],
    keeper: usize,
) -> Result<(), String> {
    let (bytes, shard) = (&mut bytes, &mut parts[keeper].shard);
    shard.totals = shard.totals.merge(codec::decode::<Totals>(bytes)?);
    let (lp_count, placement) = (shard.cx.setting.lp_count, shard.placement.clone());
    let worker_of = |lp: LpId| match lp.is_spawned() || lp.index() < lp_count {
        true => Ok(placement.worker_of(lp)),
        false => Err(format!("it names the unknown LP {lp}")),
    };
    with_shared_pool(|| {
        read_list(bytes, |(id, ledger, state): (LpId, Ledger, Option<P>)| {
            parts[worker_of(id)?].shard.admit(id, ledger, state);
            Ok(())
        })?;
        read_list(bytes, |event: Envelope<P>| {
            parts[worker_of(event.key.receiver)?].queue.insert(event);
            Ok(())
        })?;
        read_list(bytes, |timer: (LpId, Timer)| {
            parts[worker_of(timer.0)?].shard.armed.insert(timer);
            Ok(())
        })?;
        read_list(bytes, |(channel, count): (Channel, u32)| {
            parts[worker_of(channel.1)?].shard.counts.insert(channel, count);
            Ok(())
        })
    })?;
    if bytes.is_empty() { Ok(()) } else { Err("its states have another layout".into()) }
}

fn read_list<T: DeserializeOwned>(
    bytes: &mut &[u8],
    mut take: impl FnMut(T) -> Result<(), String>,
) -> Result<(), String> {
    (0..codec::decode::<usize>(bytes)?).try_for_each(|_| take(codec::decode(bytes)?))
}
