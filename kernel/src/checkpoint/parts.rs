//! A checkpoint in parts, of which each host writes and reads its own.
//!
//! The parts of `NAME` are in the folder `NAME.parts`. Each checkpoint has a random id, which is in the
//! names of its parts, so writing them leaves the last checkpoint whole. Replacing the manifest then
//! switches from one to the other at once.

use super::file;
use crate::files::parts_folder;
use crate::lp::{PartitionType, Partitions, Totals, WorkerId};
use crate::{CheckpointError, Error, codec};
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Manifest {
    id: u64,
    count: usize,
    pub totals: Totals,
}

/// One part's file. Its payload is the id and its number, and then encoded partitions.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub(super) manifest: PathBuf,
    pub(super) name: (u64, usize),
}

impl Manifest {
    #[cfg(feature = "hosts")]
    pub fn new(count: usize, totals: Totals) -> Self {
        use std::hash::BuildHasher;
        Self { id: std::hash::RandomState::new().hash_one(std::process::id()), count, totals }
    }

    /// `path` is the manifest's. Other hosts may work in other folders, so it is made absolute.
    pub fn parts(self, path: &Path) -> impl Iterator<Item = Part> + use<> {
        let manifest = std::path::absolute(path).unwrap_or(path.into());
        (0..self.count)
            .map(move |number| Part { manifest: manifest.clone(), name: (self.id, number) })
    }

    pub(super) fn size_of_parts(self, path: &Path) -> Result<u64, CheckpointError> {
        let size =
            |part: Part| part.path().metadata().map(|it| it.len()).map_err(|it| part.error(it));
        self.parts(path).map(size).sum()
    }
}

impl Part {
    pub(super) fn path(&self) -> PathBuf {
        parts_folder(&self.manifest).join(format!("{:016x}-{}", self.name.0, self.name.1))
    }

    fn error(&self, cause: impl ToString) -> CheckpointError {
        CheckpointError::Part { path: self.path(), cause: cause.to_string() }
    }

    /// Adds its LPs and events to `partitions`, which must then be sorted.
    pub fn restore(
        &self,
        model: &dyn PartitionType,
        partitions: &mut Partitions,
        totals_to: WorkerId,
    ) -> Result<(), Error> {
        let mut restore = || {
            let (bytes, payload, _) =
                file::read(&self.path()).map_err(|cause| self.error(cause))?;
            let rest = &mut &bytes[payload];
            if codec::decode(rest) != Ok(self.name) {
                return Err(self.error("it belongs to another checkpoint"));
            }
            model.decode(rest, partitions, totals_to).map_err(CheckpointError::OtherModel)
        };
        restore().map_err(|source| Error::Checkpoint { path: self.manifest.clone(), source })
    }
}

/// Removes the parts of earlier checkpoints at `path`, and nothing that has another form of name. The
/// run's result does not depend on that, so a failure is ignored.
pub(super) fn remove_all_but(path: &Path, kept: Option<Manifest>) {
    let id_of = |name: &str| {
        let (id, number) = name.trim_end_matches(".partial").split_once('-')?;
        u64::from_str_radix(id, 16).ok().filter(|_| id.len() == 16 && number.parse::<u32>().is_ok())
    };
    for file in fs::read_dir(parts_folder(path)).into_iter().flatten().flatten() {
        if file
            .file_name()
            .to_str()
            .and_then(id_of)
            .is_some_and(|id| Some(id) != kept.map(|it| it.id))
        {
            let _ = fs::remove_file(file.path());
        }
    }
    let _ = fs::remove_dir(parts_folder(path));
}
