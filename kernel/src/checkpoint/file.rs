//! The frame of a checkpoint file, and how one is replaced so that a crash leaves the old or the
//! new.
//!
//! A file is the magic text, the version (4 bytes), the payload's length (8) and its XXH3 hash (8),
//! all little-endian, and then the payload.

use crate::api::{CHECKPOINT_VERSION, CheckpointError};
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const MAGIC: &[u8] = b"rewarp checkpoint\n";
const PREFIX: usize = MAGIC.len() + 20;

/// A checkpoint that is being written to a temporary file. If it is dropped unfinished, that file
/// is removed.
pub(super) struct PartialFile {
    file: File,
    path: PathBuf,
    length: u64,
    hash: Xxh3,
}

impl PartialFile {
    pub fn beside(target: &Path) -> io::Result<Self> {
        let mut path = target.as_os_str().to_owned();
        path.push(".partial");
        let mut partial =
            Self { file: File::create(&path)?, path: path.into(), length: 0, hash: Xxh3::new() };
        partial.file.write_all(&[0; PREFIX])?;
        Ok(partial)
    }

    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hash.update(bytes);
        self.length += bytes.len() as u64;
        self.file.write_all(bytes)
    }

    pub fn replace(mut self, target: &Path) -> io::Result<()> {
        let (length, hash) = (self.length.to_le_bytes(), self.hash.digest().to_le_bytes());
        self.file.seek(SeekFrom::Start(0))?;
        self.file
            .write_all(&[MAGIC, &CHECKPOINT_VERSION.to_le_bytes(), &length, &hash].concat())?;
        self.file.sync_all()?;
        fs::rename(&self.path, target)?;
        if cfg!(unix) {
            let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
            File::open(folder.unwrap_or(Path::new(".")))?.sync_all()?;
        }
        Ok(())
    }
}

impl Drop for PartialFile {
    fn drop(&mut self) {
        // After `replace` there is nothing to remove.
        let _ = fs::remove_file(&self.path);
    }
}

pub(super) fn probe(target: &Path) -> io::Result<()> {
    // Renaming over a device or a folder would fail late, or replace what is no checkpoint.
    if fs::metadata(target).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    PartialFile::beside(target).map(drop)
}

/// The file's bytes, and where among them its verified payload lies.
pub(super) fn read(path: &Path) -> Result<(Vec<u8>, Range<usize>), CheckpointError> {
    let mut file = File::open(path).map_err(CheckpointError::Read)?;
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
    if version != CHECKPOINT_VERSION {
        return Err(CheckpointError::Version(version));
    }
    file.read_to_end(&mut bytes).map_err(CheckpointError::Read)?;
    let payload = PREFIX..bytes.len();
    match &bytes[payload.clone()] {
        found if (found.len() as u64) < length => Err(CheckpointError::Truncated),
        found if found.len() as u64 > length || xxh3_64(found) != hash => {
            Err(CheckpointError::Damaged)
        }
        _ => Ok((bytes, payload)),
    }
}
