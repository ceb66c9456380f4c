//! Entries on disk, so that a later run starts warm.
//!
//! Each build of the program has a subfolder, named after a hash of its executable, which also seeds
//! each file's checksum. A file appears whole, by a rename, and never changes, so runs can share the
//! folder with no lock. A save removes a file only after copying all its records into the new one,
//! so no run loses another's entries, whatever its budget.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufReader, BufWriter, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use xxhash_rust::xxh3::Xxh3;

use crate::batch::{self, BatchWriter, Importer, Record};
use crate::store::Entry;
use crate::{Cache, lock};

const EXTENSION: &str = "entries";
/// A file above this size is read only by a cache whose budget is in proportion.
const LARGE_FILE: u64 = 1 << 30;
/// A save copies at most this many bytes of earlier files, and leaves the others as they are.
const MOST_MERGED: u64 = LARGE_FILE / 4;

/// What [`Cache::load`] found.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Loaded {
    /// The number of entries that the cache took in.
    pub entries: usize,
    /// One line for each cause of a saved call that will not hit: a file that was ignored, entries
    /// that did not fit, or a block whose results could not be saved.
    pub warnings: Vec<String>,
}

/// Why a cache folder could not be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DiskError {
    /// The folder could not be read or written.
    #[error("cannot use the cache folder {}: {cause}", path.display())]
    Folder {
        /// The folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The running program could not be read, so entries cannot be tied to its build.
    #[error("cannot read this program's executable, to tell its build: {0}")]
    Executable(io::Error),
}

fn this_build() -> Result<u128, DiskError> {
    static BUILD: OnceLock<u128> = OnceLock::new();
    let hash = || {
        // Where there is one, this link still leads to the running program after a rebuild.
        let mut file =
            File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))?;
        let (mut hasher, mut buffer) = (Xxh3::new(), vec![0; 1 << 16]);
        loop {
            match file.read(&mut buffer)? {
                0 => return Ok(hasher.digest128()),
                read => hasher.update(&buffer[..read]),
            }
        }
    };
    match BUILD.get() {
        Some(build) => Ok(*build),
        None => hash().map(|build| *BUILD.get_or_init(|| build)).map_err(DiskError::Executable),
    }
}

/// This build's subfolder, made if need be, and the build.
fn subfolder(folder: &Path) -> Result<(PathBuf, u128), DiskError> {
    let build = this_build()?;
    let path = folder.join(format!("{build:032x}"));
    fs::create_dir_all(&path).map_err(in_folder(folder))?;
    Ok((path, build))
}

fn in_folder(folder: &Path) -> impl Fn(io::Error) -> DiskError {
    |cause| DiskError::Folder { path: folder.to_owned(), cause }
}

fn open_at_most(path: &Path, limit: u64) -> io::Result<BufReader<File>> {
    match fs::metadata(path)? {
        file if !file.is_file() => Err(io::Error::other("it is not a plain file")),
        file if file.len() > limit => Err(io::Error::other("it is far larger than the budget")),
        _ => File::open(path).map(BufReader::new),
    }
}

/// A file that is being written, and is removed unless it has been renamed.
struct Unfinished(PathBuf);

impl Drop for Unfinished {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

impl Cache {
    /// Takes in the entries that this build of the program has saved in `folder`, as far as the
    /// budget allows. The folder is made if it does not exist.
    pub fn load(&self, folder: impl AsRef<Path>) -> Result<Loaded, DiskError> {
        self.load_from(folder.as_ref())
    }

    fn load_from(&self, folder: &Path) -> Result<Loaded, DiskError> {
        let (path, build) = subfolder(folder)?;
        let limit = (self.settings().budget as u64).saturating_mul(8).max(LARGE_FILE);
        let (mut importer, mut warnings) = (Importer::new(self.registry(), true), Vec::new());
        let mut tried = HashSet::new();
        // If another run merges a file away meanwhile, its entries are in a file that is newer.
        let mut must_list = true;
        while std::mem::take(&mut must_list) {
            for file in fs::read_dir(&path).map_err(in_folder(folder))? {
                let file = file.map_err(in_folder(folder))?.path();
                if file.extension().is_none_or(|it| it != EXTENSION) || !tried.insert(file.clone())
                {
                    continue;
                }
                let read = open_at_most(&file, limit).and_then(|batch| {
                    batch::read(batch, build, &mut |record| Ok(importer.take(&record).map(drop)?))
                });
                match &read {
                    Err(error) if error.kind() == ErrorKind::NotFound => must_list = true,
                    Err(error) => {
                        warnings.push(format!("ignored the cache file {}: {error}", file.display()))
                    }
                    Ok(()) => {}
                }
                if read.err().is_none_or(|error| error.kind() == ErrorKind::InvalidData) {
                    lock(&self.0.loaded).push(file);
                }
            }
        }
        if let left @ 1.. = importer.without_room {
            warnings.push(format!(
                "{left} saved entries do not fit in the cache's budget, and stay on disk for a run with a larger one"
            ));
        }
        importer.notes.sort();
        importer.notes.dedup();
        warnings.append(&mut importer.notes);
        Ok(Loaded { entries: importer.stored, warnings })
    }

    /// Adds this cache's entries to those in `folder`, and returns how many it wrote of its own. Of
    /// a thread that is still in a [`scope`](Self::scope) elsewhere, only the costly entries are
    /// written. An entry that would not come back unchanged is left out, and its block's
    /// [`reason`](crate::BlockStats::reason) says why.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<usize, DiskError> {
        let (folder, entries) = (folder.as_ref(), self.entries());
        let (path, build) = subfolder(folder)?;
        if entries.is_empty() {
            return Ok(0);
        }
        self.write_file(&path, build, &entries).map_err(in_folder(folder))
    }

    fn write_file(&self, path: &Path, build: u128, entries: &[Arc<Entry>]) -> io::Result<usize> {
        let name = RandomState::new().hash_one(std::process::id());
        let unfinished = Unfinished(path.join(format!(".{name:016x}.unfinished")));
        let mut batch = BatchWriter::new(BufWriter::new(File::create_new(&unfinished.0)?), build);
        let mut written = HashSet::new();
        let mut write = |record: Record| {
            if written.insert(record.identity()) { batch.push(&record) } else { Ok(()) }
        };

        let (mut count, mut left_out) = (0, BTreeMap::new());
        for entry in entries {
            let block = entry.charge.account.block;
            match Record::of_entry(entry) {
                Ok(record) => count += write(record).map(|()| 1)?,
                Err(reason) => drop(left_out.insert(block.index(), (block, reason))),
            }
        }
        for (block, reason) in left_out.into_values() {
            write(Record::note(&block.identity(), &reason))?;
            self.registry().record(block).note_unsaved(&reason);
        }

        let mut loaded = lock(&self.0.loaded);
        let (mut merged, mut room) = (Vec::new(), MOST_MERGED);
        for file in loaded.iter().filter(|file| file.parent() == Some(path)) {
            let Ok(earlier) = open_at_most(file, room) else { continue };
            room = room.saturating_sub(earlier.get_ref().metadata()?.len());
            match batch::read(earlier, build, &mut write) {
                // A damaged file has no entries to lose.
                Err(error) if error.kind() != ErrorKind::InvalidData => return Err(error),
                _ => merged.push(file.clone()),
            }
        }
        let file = batch.finish()?;
        // The earlier files are about to go, so this one must first be safe from a power cut.
        file.get_ref().sync_data()?;
        drop(file);
        // Not named by its content: two runs could then each remove the other's copy of one file.
        let target = path.join(format!("{name:016x}.{EXTENSION}"));
        fs::rename(&unfinished.0, &target)?;
        for file in &merged {
            // Another run may have removed it already, and one that stays does no harm.
            let _ = fs::remove_file(file);
        }
        loaded.retain(|file| !merged.contains(file));
        loaded.push(target);
        Ok(count)
    }

    /// Each entry once, although several tables may hold it or its like.
    fn entries(&self) -> Vec<Arc<Entry>> {
        let mut all = Vec::new();
        self.for_each_idle_local(|local| {
            all.extend(local.tables.iter().flat_map(|own| own.table.entries()).cloned());
        });
        for partition in self.registry().layout().partitions {
            all.extend(lock(&partition.shared).entries().cloned());
        }
        let mut seen = HashSet::new();
        all.iter().filter(|entry| seen.insert(&entry.identity)).cloned().collect()
    }
}
