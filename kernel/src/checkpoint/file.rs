//! The frame of a checkpoint file.
//!
//! A file is the magic text, the version (4 bytes), the payload's length (8) and its XXH3 hash (8),
//! all little-endian, and then the payload.

use crate::api::CheckpointError;
use crate::files::{Draft, Source};
use flate2::{Compression, write::GzEncoder};
use std::fs;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::path::Path;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const MAGIC: &[u8] = b"rewarp checkpoint\n";
const PREFIX: usize = MAGIC.len() + 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    Whole = 1,
    /// A manifest, or one of its parts.
    InParts = 2,
}

/// A checkpoint that is being written.
pub(super) struct PartialFile {
    draft: Draft,
    length: u64,
    hash: Xxh3,
}

impl PartialFile {
    pub fn beside(target: &Path) -> io::Result<Self> {
        let draft = Draft::of(target)?;
        draft.file().write_all(&[0; PREFIX])?;
        Ok(Self { draft, length: 0, hash: Xxh3::new() })
    }

    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hash.update(bytes);
        self.length += bytes.len() as u64;
        self.draft.file().write_all(bytes)
    }

    /// A target that its user has compressed stays compressed, so that its name stays true.
    pub fn replace(self, target: &Path, version: Version) -> io::Result<()> {
        let (length, hash) = (self.length.to_le_bytes(), self.hash.digest().to_le_bytes());
        let mut file = self.draft.file();
        file.rewind()?;
        file.write_all(&[MAGIC, &(version as u32).to_le_bytes(), &length, &hash].concat())?;
        if Source::open(target).is_ok_and(|old| old.is_gzip()) {
            let packed = Draft::of(&target.with_added_extension("gz"))?;
            let mut encoder = GzEncoder::new(packed.file(), Compression::fast());
            file.rewind()?;
            io::copy(&mut file, &mut encoder)?;
            encoder.finish()?;
            return packed.finish_as(target);
        }
        self.draft.finish()
    }
}

pub(super) fn probe(target: &Path) -> io::Result<()> {
    // Renaming over a device or a folder would fail late, or replace what is no checkpoint.
    if fs::metadata(target).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    PartialFile::beside(target).map(drop)
}

/// The file's bytes, where among them its verified payload lies, and its version.
pub(super) fn read(path: &Path) -> Result<(Vec<u8>, Range<usize>, Version), CheckpointError> {
    let mut file = Source::open(path).map_err(CheckpointError::Read)?;
    let mut bytes = Vec::new();
    // The prefix comes first, so that a huge foreign file is not read at all.
    (&mut file).take(PREFIX as u64).read_to_end(&mut bytes).map_err(CheckpointError::Read)?;
    if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err(CheckpointError::Foreign);
    }
    let number = |at: usize, size: usize| {
        let field = bytes.get(MAGIC.len() + at..MAGIC.len() + at + size);
        let fold = |field: &[u8]| field.iter().rfold(0, |n, &byte| n << 8 | u64::from(byte));
        field.map(fold).ok_or(CheckpointError::Truncated)
    };
    let (version, length, hash) = (number(0, 4)? as u32, number(4, 8)?, number(12, 8)?);
    let known = [Version::Whole, Version::InParts].into_iter().find(|it| *it as u32 == version);
    let version = known.ok_or(CheckpointError::Version(version))?;
    // One byte more than the length shows that there is too much, however much that is.
    file.take(length.saturating_add(1)).read_to_end(&mut bytes).map_err(CheckpointError::Read)?;
    let payload = PREFIX..bytes.len();
    match &bytes[payload.clone()] {
        found if (found.len() as u64) < length => Err(CheckpointError::Truncated),
        found if found.len() as u64 > length || xxh3_64(found) != hash => {
            Err(CheckpointError::Damaged)
        }
        _ => Ok((bytes, payload, version)),
    }
}
