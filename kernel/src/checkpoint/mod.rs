//! Checkpoints: the committed state of a run between two segments, in a file.
//!
//! A checkpoint says nothing of engines or workers, so it resumes on any. Its payload is a `Header`
//! and then the encoded partitions. Released files must keep opening, so the order of the fields in
//! both is fixed.

mod file;

use crate::api::Config;
use crate::lp::{AnyPartition, Detail, EncodeError, PartitionType, Partitions, Placement};
use crate::output::Lengths;
use crate::{Change, CheckpointError, Error, Time, codec};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What a checkpoint holds besides LPs and events.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    pub label: String,
    pub process: String,
    pub seed: u64,
    pub tie_seed: u64,
    pub lp_count: usize,
    pub until: Option<Time>,
    /// Every event before this time has run, and at most some of those at it.
    pub time: Time,
    /// Every sample before this time has been taken.
    pub sampled: Time,
    pub stopped: bool,
    pub tables: Lengths,
    pub changes: Vec<Change>,
}

/// A stored run, which [`Simulation::resume`](crate::Simulation::resume) continues.
#[derive(Clone)]
pub struct Checkpoint {
    pub(crate) header: Header,
    path: PathBuf,
    bytes: Vec<u8>,
    content: std::ops::Range<usize>,
}

impl Checkpoint {
    /// Reads the file, which may be compressed with gzip, and verifies its version, length and checksum.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref().to_owned();
        let read = file::read(&path).and_then(|(bytes, payload)| {
            let mut rest = &bytes[payload.clone()];
            let header: Header = codec::decode(&mut rest).map_err(|_| CheckpointError::Foreign)?;
            let content = payload.end - rest.len()..payload.end;
            // Room is made for the LPs before they are read, and each takes at least a byte.
            if header.lp_count > content.len() {
                return Err(CheckpointError::Foreign);
            }
            Ok((header, bytes, content))
        });
        match read {
            Ok((header, bytes, content)) => Ok(Self { header, path, bytes, content }),
            Err(source) => Err(Error::Checkpoint { path, source }),
        }
    }

    /// The text given to [`Simulation::label`](crate::Simulation::label).
    pub fn label(&self) -> &str {
        &self.header.label
    }

    /// The run's seed.
    pub fn seed(&self) -> u64 {
        self.header.seed
    }

    /// The time at which the run was to end.
    pub fn until(&self) -> Option<Time> {
        self.header.until
    }

    /// The run's changes of parameters, past and future.
    pub fn changes(&self) -> &[Change] {
        &self.header.changes
    }

    /// The changes in `asked` that the stored run does not have yet. A stored future change counts
    /// as new if a later one overrode it and `asked` now makes it the last.
    #[doc(hidden)]
    pub fn new_among(&self, asked: &[Change]) -> Vec<Change> {
        let is_last = |change: &Change, list: &[Change]| {
            list.iter().rfind(|it| it.time == change.time && it.name == change.name) == Some(change)
        };
        let stored = self.changes();
        let is_new = |change: &&Change| {
            is_last(change, asked)
                && !is_last(change, stored)
                && (change.time >= self.time() || !stored.contains(change))
        };
        asked.iter().filter(is_new).cloned().collect()
    }

    /// Drops the past changes of one parameter, for a branch that gives it another value.
    #[doc(hidden)]
    pub fn forget_changes_of(&mut self, name: &str) {
        let Header { changes, time, .. } = &mut self.header;
        changes.retain(|change| change.name != name || change.time > *time);
    }

    /// How far the run had come.
    pub fn time(&self) -> Time {
        self.header.time
    }
}

impl std::fmt::Debug for Checkpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Checkpoint({} at {})", self.path.display(), self.time())
    }
}

impl Checkpoint {
    /// Decodes the stored LPs and events into a single partition.
    pub(crate) fn restore(
        &self,
        model: &dyn PartitionType,
        config: &Config,
    ) -> Result<Partitions, Error> {
        let other_model = |cause| Error::Checkpoint {
            path: self.path.clone(),
            source: CheckpointError::OtherModel(cause),
        };
        let (stored, own) = (&self.header.process, model.stored_name());
        // The checkpoint may have been written before the process chose a stored name.
        if *stored != own && *stored != model.type_name() {
            return Err(other_model(format!("it holds LPs of type {stored}, not {own}")));
        }
        let mut partitions = model.empty(config, &Placement::blocks(config.lp_count, 1));
        model.decode(&self.bytes[self.content.clone()], &mut partitions, 0).map_err(other_model)?;
        if partitions[0].initial_lps() != config.lp_count {
            return Err(other_model("LPs are missing".into()));
        }
        Ok(partitions)
    }
}

/// Replaces the file at `path` by a checkpoint of `partitions`.
pub(crate) fn write(
    path: &Path,
    header: &Header,
    model: &dyn PartitionType,
    partitions: &[&dyn AnyPartition],
) -> Result<(), Error> {
    const CHUNK: usize = 1 << 20;
    let write = || {
        let (mut file, mut bytes) = (file::PartialFile::beside(path)?, Vec::new());
        codec::encode(header, &mut bytes).map_err(EncodeError::Serialise)?;
        model.encode(
            partitions,
            Detail::Everything,
            &mut bytes,
            &mut |bytes| match bytes.len() {
                CHUNK.. => file.append(bytes).map(|()| bytes.clear()),
                _ => Ok(()),
            },
        )?;
        file.append(&bytes)?;
        Ok(file.replace(path)?)
    };
    write().map_err(|error| {
        let source = match error {
            EncodeError::Serialise(cause) => CheckpointError::Encode(cause),
            EncodeError::Write(cause) => CheckpointError::Write(cause),
        };
        Error::Checkpoint { path: path.into(), source }
    })
}

/// Fails now if a checkpoint could not be written to `path` later.
pub(crate) fn probe(path: &Path) -> Result<(), Error> {
    file::probe(path).map_err(|cause| {
        Error::Setup(format!("cannot write the checkpoint {}: {cause}", path.display()))
    })
}
