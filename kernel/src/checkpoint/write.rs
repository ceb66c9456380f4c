//! Writes checkpoints. Each file is complete on the disk before it gets its name.

use super::file::{self, PartialFile, Version};
use super::{Header, parts};
use crate::lp::{AnyPartition, Detail, EncodeError, PartitionType};
use crate::{CheckpointError, Error, codec};
use serde::Serialize;
use std::path::Path;

/// Replaces the file at `path` by a checkpoint of `partitions`.
pub(crate) fn write(
    path: &Path,
    header: &Header,
    model: &dyn PartitionType,
    partitions: &[&dyn AnyPartition],
) -> Result<(), Error> {
    write_file(path, Version::Whole, header, Some((model, partitions)))?;
    parts::remove_all_but(path, None);
    Ok(())
}

#[cfg(feature = "hosts")]
pub(crate) fn write_part(
    part: &parts::Part,
    model: &dyn PartitionType,
    partitions: &[&dyn AnyPartition],
) -> Result<(), Error> {
    // The checkpoint's own folder is not made, since a host that lacks it does not share it.
    let _ = std::fs::create_dir(crate::files::parts_folder(&part.manifest));
    write_file(&part.path(), Version::InParts, &part.name, Some((model, partitions)))
}

/// Replaces the file at `path` by a manifest, once all its parts have been written.
#[cfg(feature = "hosts")]
pub(crate) fn write_manifest(
    path: &Path,
    header: &Header,
    manifest: parts::Manifest,
) -> Result<(), Error> {
    // A network file system may take a while to show what other hosts wrote, unless it is listed.
    let _ = std::fs::read_dir(crate::files::parts_folder(path)).map(Iterator::count);
    manifest.size_of_parts(path).map_err(|cause| {
        let cause = format!("all hosts must share its folder, and the first cannot see {cause}");
        Error::Checkpoint {
            path: path.into(),
            source: CheckpointError::Write(std::io::Error::other(cause)),
        }
    })?;
    write_file(path, Version::InParts, &(header, manifest), None)?;
    parts::remove_all_but(path, Some(manifest));
    Ok(())
}

fn write_file(
    path: &Path,
    version: Version,
    first: &impl Serialize,
    then: Option<(&dyn PartitionType, &[&dyn AnyPartition])>,
) -> Result<(), Error> {
    const CHUNK: usize = 1 << 20;
    let write = || {
        let (mut file, mut bytes) = (PartialFile::beside(path)?, Vec::new());
        codec::encode(first, &mut bytes).map_err(EncodeError::Serialise)?;
        if let Some((model, partitions)) = then {
            model.encode(
                partitions,
                Detail::Everything,
                &mut bytes,
                &mut |bytes| match bytes.len() {
                    CHUNK.. => file.append(bytes).map(|()| bytes.clear()),
                    _ => Ok(()),
                },
            )?;
        }
        file.append(&bytes)?;
        Ok(file.replace(path, version)?)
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
