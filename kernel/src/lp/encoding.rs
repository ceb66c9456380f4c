//! Partitions as bytes, for a checkpoint or for another host.
//!
//! The bytes are the totals and then four lists: LPs in the order of their ids, pending events,
//! armed timers and counts of sends. Each list is its length and then its items. Nothing in them
//! tells which worker held what, so they can be decoded onto any number of workers.

use super::store::CountKey;
use super::{LpCounters, Partition, Totals};
use crate::api::KeyedEvent;
use crate::{LpId, Process, Timer, codec};
use rewarp_cache::embed::with_shared_pool;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// How much of the partitions to encode.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Detail {
    /// The LPs alone, which is enough for a sample or an outcome.
    States,
    /// The LPs and all that is pending, which is enough to continue the run.
    Everything,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum EncodeError {
    /// A state or an event refused to be serialised.
    #[error("{0}")]
    Serialise(String),
    #[error(transparent)]
    Write(#[from] std::io::Error),
}

pub(crate) type Drain<'a> = &'a mut dyn FnMut(&mut Vec<u8>) -> std::io::Result<()>;

/// Appends the encoding of `partitions` to `bytes`. After each item `drain` may take the bytes
/// away, so that a large model can be written without a copy of it in memory.
pub(crate) fn encode<P: Process>(
    partitions: &[&Partition<P>],
    detail: Detail,
    bytes: &mut Vec<u8>,
    drain: Drain,
) -> Result<(), EncodeError> {
    with_shared_pool(|| {
        let totals =
            partitions.iter().map(|it| it.store.totals).fold(Totals::default(), Totals::merge);
        codec::encode(&totals, bytes).map_err(EncodeError::Serialise)?;
        let mut out = Encoder { bytes, drain };
        let mut lps: Vec<_> =
            partitions.iter().flat_map(|partition| partition.store.started_lps()).collect();
        crate::lp::sort_by_id(&mut lps);
        out.list(|| lps.iter().map(|(id, lp)| (id, &lp.counters, &lp.state)))?;
        let partitions = if detail == Detail::Everything { partitions } else { &[] };
        out.list(|| {
            partitions
                .iter()
                .flat_map(|partition| partition.queue.pending())
                .map(|e| (&e.key, &e.body))
        })?;
        out.list(|| partitions.iter().flat_map(|partition| &partition.store.armed))?;
        let counts = || partitions.iter().flat_map(|partition| &partition.store.counts);
        out.list(|| counts().filter(|((sent_at, ..), _)| *sent_at >= totals.latest))
    })
}

struct Encoder<'a, 'b> {
    bytes: &'a mut Vec<u8>,
    drain: Drain<'b>,
}

impl Encoder<'_, '_> {
    fn list<I: Iterator<Item: Serialize>>(
        &mut self,
        items: impl Fn() -> I,
    ) -> Result<(), EncodeError> {
        codec::encode(&items().count(), self.bytes).map_err(EncodeError::Serialise)?;
        items().try_for_each(|item| {
            codec::encode(&item, self.bytes).map_err(EncodeError::Serialise)?;
            Ok((self.drain)(self.bytes)?)
        })
    }
}

/// Adds the LPs and events in `bytes` to `partitions`, which has one for every worker of the run.
/// The totals are added to the partition numbered `totals_to`.
pub(crate) fn decode<P: Process>(
    mut bytes: &[u8],
    partitions: &mut [&mut Partition<P>],
    totals_to: usize,
) -> Result<(), String> {
    let (bytes, store) = (&mut bytes, &mut partitions[totals_to].store);
    store.totals = store.totals.merge(codec::decode::<Totals>(bytes)?);
    let (lp_count, placement) = (store.cx.config.lp_count, store.placement.clone());
    let worker_of = |lp: LpId| match lp.is_spawned() || lp.index() < lp_count {
        true => Ok(placement.worker_of(lp)),
        false => Err(format!("it names the unknown LP {lp}")),
    };
    with_shared_pool(|| {
        read_list(bytes, |(id, counters, state): (LpId, LpCounters, Option<P>)| {
            partitions[worker_of(id)?].store.admit(id, counters, state);
            Ok(())
        })?;
        read_list(bytes, |event: KeyedEvent<P>| {
            partitions[worker_of(event.key.receiver)?].queue.insert(event);
            Ok(())
        })?;
        read_list(bytes, |timer: (LpId, Timer)| {
            partitions[worker_of(timer.0)?].store.armed.insert(timer);
            Ok(())
        })?;
        read_list(bytes, |(channel, count): (CountKey, u32)| {
            partitions[worker_of(channel.1)?].store.counts.insert(channel, count);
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
