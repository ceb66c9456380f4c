//! Checkpoints: the committed state of a run between two segments, in a file.
//!
//! A checkpoint says nothing of engines or workers, so it resumes on any. Its payload is a `Header`
//! and then the encoded partitions. Released files must keep opening, so the order of the fields in
//! both is fixed. In a checkpoint of many hosts, a manifest takes the place of the partitions.

mod file;
mod parts;
mod write;

#[cfg(feature = "hosts")]
pub(crate) use parts::{Manifest, Part};
pub(crate) use write::{probe, write};
#[cfg(feature = "hosts")]
pub(crate) use write::{write_manifest, write_part};

use crate::api::Config;
use crate::lp::{PartitionType, Partitions, Placement};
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
    content: Content,
}

#[derive(Clone)]
enum Content {
    /// The file's bytes, and where the encoded partitions are among them.
    Whole(Vec<u8>, std::ops::Range<usize>),
    /// These are read only when the run is restored.
    Parts(parts::Manifest),
}

impl Checkpoint {
    /// Reads the file, which may be compressed with gzip, and verifies its version, length and checksum.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let mut path = path.as_ref().to_owned();
        let read = file::read(&path).and_then(|(bytes, payload, version)| {
            let mut rest = &bytes[payload.clone()];
            let header: Header = codec::decode(&mut rest).map_err(|_| CheckpointError::Foreign)?;
            let (size, content) = match version {
                file::Version::Whole => {
                    let partitions = payload.end - rest.len()..payload.end;
                    (partitions.len() as u64, Content::Whole(bytes, partitions))
                }
                file::Version::InParts => {
                    let manifest: parts::Manifest =
                        codec::decode(&mut rest).map_err(|_| CheckpointError::Foreign)?;
                    // The parts lie beside the manifest, and not beside a link to it.
                    if path.is_symlink() {
                        path = path.canonicalize().map_err(CheckpointError::Read)?;
                    }
                    (manifest.size_of_parts(&path)?, Content::Parts(manifest))
                }
            };
            // Room is made for the LPs before they are read, and each takes at least a byte.
            (header.lp_count as u64 <= size)
                .then_some((header, content))
                .ok_or(CheckpointError::Foreign)
        });
        match read {
            Ok((header, content)) => Ok(Self { header, path, content }),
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
    fn other_model(&self, cause: String) -> Error {
        Error::Checkpoint { path: self.path.clone(), source: CheckpointError::OtherModel(cause) }
    }

    pub(crate) fn check_model(&self, model: &dyn PartitionType) -> Result<(), Error> {
        let (stored, own) = (&self.header.process, model.stored_name());
        // The checkpoint may have been written before the process chose a stored name.
        match *stored == own || *stored == model.type_name() {
            true => Ok(()),
            false => Err(self.other_model(format!("it holds LPs of type {stored}, not {own}"))),
        }
    }

    /// Its parts and the totals of the whole, if it is in parts.
    #[cfg(feature = "hosts")]
    pub(crate) fn parts(&self) -> Option<(Vec<Part>, crate::lp::Totals)> {
        let Content::Parts(manifest) = &self.content else { return None };
        Some((manifest.parts(&self.path).collect(), manifest.totals))
    }

    /// Decodes the stored LPs and events into a single partition.
    pub(crate) fn restore(
        &self,
        model: &dyn PartitionType,
        config: &Config,
    ) -> Result<Partitions, Error> {
        self.check_model(model)?;
        let mut partitions = model.empty(config, &Placement::blocks(config.lp_count, 1));
        match &self.content {
            Content::Whole(bytes, content) => {
                let decoded = model.decode(&bytes[content.clone()], &mut partitions, 0);
                decoded.map_err(|cause| self.other_model(cause))?;
            }
            Content::Parts(manifest) => {
                manifest
                    .parts(&self.path)
                    .try_for_each(|it| it.restore(model, &mut partitions, 0))?;
            }
        }
        if partitions[0].initial_lps() != config.lp_count {
            return Err(self.other_model("LPs are missing".into()));
        }
        Ok(partitions)
    }
}
