//! Keeps the rows of a sweep's finished runs, in the one file `sweep.rows`.
//!
//! A run writes its tables to a folder of its own. When it has ended they are appended here, and
//! the journal records where. So a large sweep needs few files, and bytes that no line of the
//! journal names, as after a crash, do no harm.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::output::{OutFolder, TextColumns};

/// The tables of one run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RunRows {
    pub texts: TextColumns,
    pub parts: Vec<Part>,
}

/// One table of one run, as CSV with its header.
#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    pub table: String,
    offset: u64,
    length: u64,
    hash: u64,
}

pub struct Spool {
    pub path: PathBuf,
    file: File,
}

/// The folder within `staging` to which a run writes its tables.
pub fn folder_of_run(staging: &Path, run: usize) -> PathBuf {
    staging.join(run.to_string())
}

impl Spool {
    pub fn open(folder: &Path) -> io::Result<Self> {
        let path = folder.join(OutFolder::SPOOL);
        Ok(Self { file: File::options().create(true).read(true).append(true).open(&path)?, path })
    }

    /// Appends the file of `table` in a run's `folder`.
    pub fn add(&mut self, folder: &Path, table: &str) -> io::Result<Part> {
        let offset = self.file.seek(SeekFrom::End(0))?;
        let length =
            io::copy(&mut File::open(folder.join(format!("{table}.csv")))?, &mut self.file)?;
        let part = Part { table: table.into(), offset, length, hash: 0 };
        Ok(Part { hash: self.hash(&part)?, ..part })
    }

    /// Whether the file still has all of a run's rows.
    pub fn holds(&self, rows: &RunRows) -> bool {
        // A table's name becomes that of a file.
        let is_plain = |c: char| c.is_alphanumeric() || "_-".contains(c);
        let is_whole = |part: &Part| self.hash(part).is_ok_and(|hash| hash == part.hash);
        rows.parts.iter().all(|part| part.table.chars().all(is_plain) && is_whole(part))
    }

    /// The bytes of a part. Only one can be read at a time.
    pub fn read(&self, part: &Part) -> io::Result<impl Read> {
        (&self.file).seek(SeekFrom::Start(part.offset))?;
        Ok((&self.file).take(part.length))
    }

    fn hash(&self, part: &Part) -> io::Result<u64> {
        let mut hash = Xxh3::new();
        io::copy(&mut self.read(part)?, &mut hash)?;
        Ok(hash.digest())
    }
}

/// A folder for the tables of the runs that are under way. It is removed when dropped.
pub struct Staging(PathBuf);

impl Staging {
    /// Makes the folder, and removes what a killed sweep left in it.
    pub fn new(path: PathBuf) -> io::Result<Self> {
        let _ = fs::remove_dir_all(&path);
        fs::create_dir(&path).map(|()| Self(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}
