//! Entries on disk, so that a later run starts warm.
//!
//! Each build of the program has a subfolder, named after a hash of its executable, which also seeds
//! each file's checksum. A file appears whole, by a rename, and never changes, so runs can share the
//! folder with no lock. A save removes only the files that this cache had loaded.

use std::collections::HashSet;
use std::fmt::Display;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::batch::{self, Batch};
use crate::store::Entry;
use crate::{Cache, lock};

const EXTENSION: &str = "entries";
/// A file above this size is read only by a cache whose budget is in proportion.
const LARGE_FILE: u64 = 1 << 30;

/// What [`Cache::load`] found.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Loaded {
    /// The number of entries that were read.
    pub entries: usize,
    /// One line for each file that was ignored, with the cause.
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

fn read_at_most(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    match fs::metadata(path)? {
        file if !file.is_file() => Err(io::Error::other("it is not a plain file")),
        file if file.len() > limit => Err(io::Error::other("it is far larger than the budget")),
        _ => fs::read(path),
    }
}

impl Cache {
    /// Takes in the entries that this build of the program has saved in `folder`, as far as the
    /// budget allows. The folder is made if it does not exist.
    pub fn load(&self, folder: impl AsRef<Path>) -> Result<Loaded, DiskError> {
        let folder = folder.as_ref();
        let (path, build) = subfolder(folder)?;
        let mut loaded = Loaded::default();
        let limit = (self.settings().budget as u64).saturating_mul(8).max(LARGE_FILE);
        for file in fs::read_dir(path).map_err(in_folder(folder))? {
            let path = file.map_err(in_folder(folder))?.path();
            if path.extension().is_none_or(|extension| extension != EXTENSION) {
                continue;
            }
            let ignored =
                |cause: &dyn Display| format!("ignored the cache file {}: {cause}", path.display());
            match read_at_most(&path, limit)
                .map(|bytes| batch::unpack(self.registry(), &bytes, build))
            {
                Ok(Ok(entries)) => loaded.entries += entries,
                Ok(Err(damaged)) => loaded.warnings.push(ignored(&damaged)),
                // Another run has just replaced it.
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                Err(error) => {
                    loaded.warnings.push(ignored(&error));
                    continue;
                }
            }
            lock(&self.0.loaded).push(path);
        }
        Ok(loaded)
    }

    /// Writes the entries into `folder`, and returns their number. Of a thread that is still in a
    /// [`scope`](Self::scope) elsewhere, only the costly entries are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<usize, DiskError> {
        let folder = folder.as_ref();
        let (path, build) = subfolder(folder)?;
        let mut batch = Batch::default();
        self.entries().iter().for_each(|entry| batch.push(entry));
        let count = batch.entries;
        let Some(body) = batch.seal(build) else { return Ok(0) };
        let target = path.join(format!("{:032x}.{EXTENSION}", xxh3_128(&body)));
        // Runs that share the folder may save the same entries at once, so each has its own draft.
        let draft = path.join(format!(".{:016x}.new", RandomState::new().hash_one(&target)));
        let mut file = File::create_new(&draft).map_err(in_folder(folder))?;
        file.write_all(&body)
            .and_then(|()| fs::rename(&draft, &target))
            .inspect_err(|_| _ = fs::remove_file(&draft))
            .map_err(in_folder(folder))?;

        let mut loaded = lock(&self.0.loaded);
        for replaced in loaded.extract_if(.., |file| file.parent() == Some(&path)) {
            if replaced != target {
                // Another run may have removed it already, and one that stays does no harm.
                let _ = fs::remove_file(replaced);
            }
        }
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
