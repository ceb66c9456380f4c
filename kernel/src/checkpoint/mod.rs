//! Checkpoints: the committed state of a run between two legs.
//!
//! A checkpoint says nothing of engines or workers, so it resumes on any.

mod file;

use crate::output::Lengths;
use crate::parcel::{self, Detail};
use crate::part::Part;
use crate::placement::Placement;
use crate::setting::Setting;
use crate::{Change, Error, Process, Time, codec};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// Why a checkpoint could not be written or read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// Writing failed, as on a full disk.
    #[error("cannot be written, and any earlier one is left whole: {0}")]
    Write(std::io::Error),
    /// A state or an event refused to be serialised.
    #[error("a state or an event cannot be stored: {0}")]
    Encode(String),
    /// Reading failed.
    #[error("cannot be read: {0}")]
    Read(std::io::Error),
    /// The file is something else.
    #[error("this is not a rewarp checkpoint")]
    Foreign,
    /// The file is of a later version of rewarp.
    #[error("its format is version {0}, and this build reads version {v}", v = file::VERSION)]
    Version(u32),
    /// The end of the file is missing.
    #[error("the file is truncated")]
    Truncated,
    /// The file has changed since it was written.
    #[error("the file is damaged: its checksum does not match")]
    Damaged,
    /// The file is whole, but does not hold this model's states and events.
    #[error("it was written by another model, or another version of this one: {0}")]
    OtherModel(String),
}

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
    /// Reads the file, and verifies its version, length and checksum.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref().to_owned();
        let read = file::read(&path).and_then(|(bytes, payload)| {
            let mut rest = &bytes[payload.clone()];
            let header = codec::decode(&mut rest).map_err(|_| CheckpointError::Foreign)?;
            let content = payload.end - rest.len()..payload.end;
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

    /// Those of `asked` that the run lacks. A future change that another has overridden counts as
    /// lacking if it is to have the last word now.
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
    /// Deals the stored LPs and events to the workers.
    pub(crate) fn restore<P: Process>(
        &self,
        setting: &Setting,
        placement: &Placement,
    ) -> Result<Vec<Part<P>>, Error> {
        let (stored, own) = (&self.header.process, P::stored_name());
        let mut parts = Part::empty(setting, placement);
        // The checkpoint may be older than the process's own choice of a name.
        let restored = match *stored == own || *stored == crate::short_type_name::<P>() {
            true => parcel::unpack(&self.bytes[self.content.clone()], &mut parts, 0),
            false => Err(format!("it holds LPs of type {stored}, not {own}")),
        };
        let other = |cause| Error::Checkpoint {
            path: self.path.clone(),
            source: CheckpointError::OtherModel(cause),
        };
        restored.map_err(other)?;
        let initial =
            parts.iter().flat_map(|part| part.shard.seated()).filter(|(id, _)| !id.is_spawned());
        if initial.count() == setting.lp_count {
            Ok(parts)
        } else {
            Err(other("LPs are missing".into()))
        }
    }
}

/// Why a write stopped. A bare text is the cause of a failure to serialise.
struct Unwritten(CheckpointError);

impl From<String> for Unwritten {
    fn from(cause: String) -> Self {
        Self(CheckpointError::Encode(cause))
    }
}

/// Replaces the file at `path` by `header` and the parcel of `parts`.
pub(crate) fn write<P: Process>(
    path: &Path,
    header: &Header,
    parts: &[&Part<P>],
) -> Result<(), Error> {
    const CHUNK: usize = 1 << 20;
    let failed = |cause| Unwritten(CheckpointError::Write(cause));
    let write = || {
        let (mut draft, mut bytes) = (file::Draft::beside(path).map_err(failed)?, Vec::new());
        codec::encode(header, &mut bytes)?;
        parcel::pack(parts, Detail::Everything, &mut bytes, |bytes| match bytes.len() {
            CHUNK.. => draft.append(bytes).map(|()| bytes.clear()).map_err(failed),
            _ => Ok(()),
        })?;
        draft.append(&bytes).and_then(|()| draft.replace(path)).map_err(failed)
    };
    write().map_err(|Unwritten(source)| Error::Checkpoint { path: path.into(), source })
}

/// Fails now if a checkpoint could not be written to `path` later.
pub(crate) fn probe(path: &Path) -> Result<(), Error> {
    file::probe(path).map_err(|cause| {
        Error::Setup(format!("cannot write the checkpoint {}: {cause}", path.display()))
    })
}
