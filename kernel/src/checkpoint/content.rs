//! What follows a checkpoint's header: four lists, of LPs in the order of their ids, pending
//! events, armed timers and counts of sends. Each is its length and then its items.

use super::file::Draft;
use super::{Checkpoint, CheckpointError, Header, process_name};
use crate::event::Envelope;
use crate::part::Part;
use crate::placement::Placement;
use crate::setting::Setting;
use crate::shard::{Channel, Ledger};
use crate::{Error, LpId, Process, Timer, codec};
use rewarp_cache::host::with_shared_pool;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::path::Path;

const CHUNK: usize = 1 << 20;

pub(crate) fn write<P: Process>(
    path: &Path,
    header: &Header,
    parts: &[&Part<P>],
) -> Result<(), Error> {
    let written = with_shared_pool(|| {
        let draft = Draft::beside(path).map_err(CheckpointError::Write)?;
        let mut out = Writer { draft, chunk: Vec::new() };
        out.item(header)?;
        let mut lps: Vec<_> = parts.iter().flat_map(|part| part.shard.seated()).collect();
        lps.sort_by_key(|(id, _)| *id);
        out.list(|| lps.iter().map(|(id, lp)| (id, &lp.ledger, &lp.state)))?;
        out.list(|| parts.iter().flat_map(|part| part.queue.pending()).map(|e| (&e.key, &e.body)))?;
        out.list(|| parts.iter().flat_map(|part| &part.shard.armed))?;
        let counts = || parts.iter().flat_map(|part| &part.shard.counts);
        out.list(|| counts().filter(|((sent_at, ..), _)| *sent_at >= header.time))?;
        let Writer { mut draft, chunk } = out;
        draft.append(&chunk).and_then(|()| draft.replace(path)).map_err(CheckpointError::Write)
    });
    written.map_err(|source| Error::Checkpoint { path: path.into(), source })
}

struct Writer {
    draft: Draft,
    chunk: Vec<u8>,
}

impl Writer {
    fn item(&mut self, item: &impl Serialize) -> Result<(), CheckpointError> {
        codec::encode(item, &mut self.chunk).map_err(CheckpointError::Encode)?;
        if self.chunk.len() >= CHUNK {
            self.draft.append(&self.chunk).map_err(CheckpointError::Write)?;
            self.chunk.clear();
        }
        Ok(())
    }

    fn list<I: Iterator<Item: Serialize>>(
        &mut self,
        items: impl Fn() -> I,
    ) -> Result<(), CheckpointError> {
        self.item(&items().count())?;
        items().try_for_each(|item| self.item(&item))
    }
}

impl Checkpoint {
    /// Deals the stored LPs and events to the workers.
    pub(crate) fn restore<P: Process>(
        &self,
        setting: &Setting,
        placement: &Placement,
    ) -> Result<Vec<Part<P>>, Error> {
        with_shared_pool(|| self.read(setting, placement)).map_err(|cause| Error::Checkpoint {
            path: self.path.clone(),
            source: CheckpointError::OtherModel(cause),
        })
    }

    fn read<P: Process>(
        &self,
        setting: &Setting,
        placement: &Placement,
    ) -> Result<Vec<Part<P>>, String> {
        let Header { process, lp_count, totals, .. } = &self.header;
        if *process != process_name::<P>() {
            return Err(format!("it holds LPs of type {process}, not {}", process_name::<P>()));
        }
        let mut parts = Part::empty(setting, placement);
        parts[0].shard.totals = *totals;
        let worker_of = |lp: LpId| match lp.is_spawned() || lp.index() < *lp_count {
            true => Ok(placement.worker_of(lp)),
            false => Err(format!("it names the unknown LP {lp}")),
        };
        let (bytes, mut initial) = (&mut &self.bytes[self.content.clone()], 0);
        read_list(bytes, |(id, ledger, state): (LpId, Ledger, Option<P>)| {
            initial += usize::from(id.index() == initial);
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
        })?;
        let whole = bytes.is_empty() && initial == *lp_count;
        whole.then_some(parts).ok_or_else(|| "its states have another layout".into())
    }
}

fn read_list<T: DeserializeOwned>(
    bytes: &mut &[u8],
    mut take: impl FnMut(T) -> Result<(), String>,
) -> Result<(), String> {
    (0..codec::decode::<usize>(bytes)?).try_for_each(|_| take(codec::decode(bytes)?))
}
