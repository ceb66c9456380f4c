//! The `--out` folder. An earlier result in it is replaced only when the user asks.
//!
//! A run writes a random id into its folder and into its checkpoints. By that id `resume`
//! recognises the folder even after it has been moved, and never continues one that another run has
//! taken over.

use std::cell::{OnceCell, RefCell};
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rewarp_kernel::{Error, Time};
use rewarp_model::{InputError, InputLocation, Setting};

use crate::failure::Failure;
use crate::files::{folder_of, is_same, write};
use crate::terminal;

const ID_FILE: &str = ".run-id";
/// The file that lists the tables of the result, one per line. Any other table in the folder may be
/// the user's own, and is never removed.
const TABLES: &str = ".tables";

pub struct OutFolder {
    path: PathBuf,
    id: String,
    /// The files of an earlier result, which the user has agreed to lose.
    stale: RefCell<Vec<PathBuf>>,
    /// The file with the run's id. It stays locked, to keep other runs out of the folder.
    id_file: OnceCell<File>,
}

impl OutFolder {
    pub const RUN: &str = "run.json";
    pub const COMPARISON: &str = "compare.json";
    pub const SWEEP: &str = "sweep.json";
    pub const JOURNAL: &str = "sweep.jsonl";
    pub const SPOOL: &str = "sweep.rows";
    pub const GEOJSON: &str = "agents.geojson";
    pub const TEXT_COLUMNS: &str = ".text-columns";

    /// Checks that the folder can take a new result. Nothing is changed yet.
    pub fn claim(path: &Path, overwrite: bool) -> Result<Self, InputError> {
        let refusal = |cause: String| InputError::new(cause).at(InputLocation::file(path));
        let files = match files_in(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            files => {
                files.map_err(|error| refusal(format!("cannot be used for --out: {error}")))?
            }
        };
        let id_file = lock_existing_id(path)?;
        // The names of this run's tables are not known yet, so any existing table might be
        // overwritten.
        let in_the_way = files.iter().filter(|file| is_document(file) || is_table(file)).min();
        if let (Some(file), false) = (in_the_way.and_then(|file| file.file_name()), overwrite) {
            return Err(refusal(format!(
                "holds an earlier result ({}); choose another folder, or add --overwrite",
                file.display()
            )));
        }
        let listed = listed_tables(path);
        let is_stale = |file: &PathBuf| {
            is_document(file)
                || [Self::TEXT_COLUMNS, TABLES].iter().any(|name| file.ends_with(name))
                || is_table(file) && listed.iter().any(|it| file.file_stem() == Some(it.as_ref()))
        };
        let stale = RefCell::new(files.into_iter().filter(is_stale).collect());
        let id = format!("{:016x}", RandomState::new().hash_one(path));
        Ok(Self { path: path.to_owned(), id, stale, id_file })
    }

    /// Opens a folder to add to it, keeping everything that it holds.
    pub fn continued(path: &Path, id: &str) -> Result<Self, InputError> {
        let id_file = lock_existing_id(path)?;
        Ok(Self { path: path.to_owned(), id: id.to_owned(), stale: RefCell::default(), id_file })
    }

    /// Whether the folder belongs to the run with this id.
    pub fn has_id(path: &Path, id: &str) -> bool {
        fs::read_to_string(path.join(ID_FILE)).is_ok_and(|id_file| id_file == id)
    }

    /// Opens a run's folder to continue from a checkpoint at `time`. Without `overwrite`, it
    /// refuses a folder with results beyond that time, which resuming would truncate.
    pub fn resumed(path: &Path, id: &str, time: Time, overwrite: bool) -> Result<Self, InputError> {
        let folder = Self::continued(path, id)?;
        let json = fs::read_to_string(path.join(Self::RUN)).unwrap_or_default();
        let run: serde_json::Value = json.parse().unwrap_or_default();
        let end = run["end_ticks"].as_u64().map(Time::from_ticks);
        if let Some(end) = end.filter(|&end| end > time && !overwrite) {
            let cause = format!(
                "holds a result up to {end}, and the checkpoint is at {time}; choose another \
                 folder, or add --overwrite"
            );
            return Err(InputError::new(cause).at(InputLocation::file(path)));
        }
        let files = listed_tables(path).into_iter().map(|table| path.join(table + ".csv"));
        for file in files.filter(|file| !file.exists()) {
            terminal::note(format_args!(
                "warning: {} is gone, and starts at {time}",
                file.display()
            ));
        }
        Ok(folder)
    }

    /// Refuses to replace a file that the model reads.
    pub fn check_inputs_survive(&self, parameters: &[Setting]) -> Result<(), InputError> {
        let files =
            parameters.iter().filter(|it| it.content.is_some()).map(|it| Path::new(&it.text));
        files.into_iter().find(|file| self.may_replace(file)).map_or(Ok(()), |file| {
            let cause = "is an input, and --out would replace it; choose another folder";
            Err(InputError::new(cause).at(InputLocation::file(file)))
        })
    }

    fn may_replace(&self, file: &Path) -> bool {
        is_same(&self.path, folder_of(file)) && (is_document(file) || is_table(file))
    }

    /// Claims a new folder for a resumed run. It must hold no foreign table, because a resumed run
    /// appends to the tables that it finds.
    pub fn claim_for_resume(path: &Path, overwrite: bool) -> Result<Self, InputError> {
        let folder = Self::claim(path, overwrite)?;
        let is_left = |file: &PathBuf| is_table(file) && !folder.stale.borrow().contains(file);
        if files_in(path).is_ok_and(|files| files.iter().any(is_left)) {
            let cause = "holds tables that no run wrote there; choose another folder";
            return Err(InputError::new(cause).at(InputLocation::file(path)));
        }
        Ok(folder)
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Creates the folder, writes the run's id, and removes the earlier result.
    pub fn prepare(&self) -> Result<(), Error> {
        let failure = |path: &Path, source| Error::Output { path: path.to_owned(), source };
        let write_id = || {
            fs::create_dir_all(&self.path)?;
            let mut id_file = match self.id_file.get() {
                Some(id_file) => id_file,
                None => {
                    lock_id_file(&self.path).map(|id_file| self.id_file.get_or_init(|| id_file))?
                }
            };
            if !Self::has_id(&self.path, &self.id) {
                id_file.set_len(0)?;
                id_file.write_all(self.id.as_bytes())?;
            }
            id_file.sync_data()
        };
        write_id().map_err(|source| failure(&self.path, source))?;
        let stale = self.stale.take();
        stale.iter().try_for_each(|file| fs::remove_file(file).map_err(|e| failure(file, e)))
    }

    /// Adds a table to the list as soon as it has a row, so that `--overwrite` can also clean up
    /// after a run that was killed.
    pub fn list_table(&self, name: &str) -> Result<(), Failure> {
        let mut tables = listed_tables(&self.path);
        if let Err(index) = tables.binary_search(&name.to_owned()) {
            tables.insert(index, name.to_owned());
        }
        self.write(TABLES, &tables.into_iter().map(|name| name + "\n").collect::<String>())
    }

    pub fn has_listed(&self, table: &str) -> bool {
        listed_tables(&self.path).iter().any(|name| name == table)
    }

    pub fn write(&self, name: &str, content: &str) -> Result<(), Failure> {
        write(&self.path.join(name), content)
    }
}

fn lock_existing_id(folder: &Path) -> Result<OnceCell<File>, InputError> {
    if !folder.join(ID_FILE).exists() {
        return Ok(OnceCell::new());
    }
    let refusal = |error| InputError::new(format!("cannot be used for --out: {error}"));
    lock_id_file(folder)
        .map(OnceCell::from)
        .map_err(|error| refusal(error).at(InputLocation::file(folder)))
}

fn lock_id_file(folder: &Path) -> io::Result<File> {
    let id_file = File::options().create(true).append(true).open(folder.join(ID_FILE))?;
    match id_file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(io::Error::other("it belongs to a command that is still running"))
        }
        // Some shared file systems have no locks.
        _ => Ok(id_file),
    }
}

/// Checks that `file` can be written, so that a mistyped path fails now and not after a long run.
pub fn check_file_path(
    file: &Path,
    option: &str,
    out: Option<&OutFolder>,
) -> Result<(), InputError> {
    let is_in_out = out.is_some_and(|out| is_same(out.path(), folder_of(file)));
    let problem = if file.is_dir() || out.is_some_and(|out| is_same(out.path(), file)) {
        format!("is a folder, and {option} names a file")
    } else if out.is_some_and(|out| out.may_replace(file)) {
        format!("could be one of the files of --out; choose another name for {option}")
    } else if !is_in_out && !folder_of(file).is_dir() {
        "its folder does not exist".to_owned()
    } else {
        return Ok(());
    };
    Err(InputError::new(problem).at(InputLocation::file(file)))
}

fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}

fn is_table(file: &Path) -> bool {
    // Some file systems take `LOAD.CSV` and `load.csv` for one file.
    let extension = file.extension().unwrap_or_default();
    extension.eq_ignore_ascii_case("csv") || extension.eq_ignore_ascii_case("parquet")
}

fn is_document(file: &Path) -> bool {
    let of_runs = [OutFolder::RUN, OutFolder::COMPARISON, OutFolder::GEOJSON, rewarp_report::FILE];
    let of_sweeps = [OutFolder::SWEEP, OutFolder::JOURNAL, OutFolder::SPOOL];
    of_runs.iter().chain(&of_sweeps).any(|name| file.ends_with(name))
}

fn listed_tables(folder: &Path) -> Vec<String> {
    fs::read_to_string(folder.join(TABLES)).unwrap_or_default().lines().map(Into::into).collect()
}
