//! The `--out` folder. An earlier result in it is replaced only when the user asks.
//!
//! A run marks its folder with an id that its checkpoints hold too. So `resume` continues that
//! folder wherever it has been moved, and never one that another run has taken since.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rewarp_kernel::{Error, Time};
use rewarp_model::{InputError, Place, Setting};

use super::files::{folder_of, is_same, write};
use super::{Failure, terminal};

const MARK: &str = ".run-id";
/// The names of the result's tables, a line each. Other tables may be the user's own.
const TABLES: &str = ".tables";

pub struct OutFolder {
    path: PathBuf,
    id: String,
    /// The files of an earlier result, which the user has agreed to lose.
    stale: RefCell<Vec<PathBuf>>,
    /// Locked, to keep other runs out.
    mark: OnceCell<File>,
}

impl OutFolder {
    pub const RUN: &str = "run.json";
    pub const COMPARISON: &str = "compare.json";
    pub const SWEEP: &str = "sweep.json";
    pub const JOURNAL: &str = "sweep.jsonl";
    pub const GEOJSON: &str = "agents.geojson";
    pub const TEXT_COLUMNS: &str = ".text-columns";

    /// Checks that the folder can take a new result. Nothing is changed yet.
    pub fn claim(path: &Path, overwrite: bool) -> Result<Self, InputError> {
        let refusal = |cause: String| InputError::new(cause).at(Place::file(path));
        let files = match files_in(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            files => {
                files.map_err(|error| refusal(format!("cannot be used for --out: {error}")))?
            }
        };
        let mark = earlier_mark(path)?;
        // Any table may have the name of one of this run's.
        let in_the_way = files.iter().find(|file| is_document(file) || is_table(file));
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
        Ok(Self { path: path.to_owned(), id, stale, mark })
    }

    /// Takes the folder with all that it holds.
    pub fn continued(path: &Path, id: &str) -> Result<Self, InputError> {
        let mark = earlier_mark(path)?;
        Ok(Self { path: path.to_owned(), id: id.to_owned(), stale: RefCell::default(), mark })
    }

    /// Whether the run with this id marked the folder.
    pub fn is_marked(path: &Path, id: &str) -> bool {
        fs::read_to_string(path.join(MARK)).is_ok_and(|mark| mark == id)
    }

    /// Goes on with a run's folder from a checkpoint at `time`, unless that would cut a later result.
    pub fn resumed(path: &Path, id: &str, time: Time, overwrite: bool) -> Result<Self, InputError> {
        let folder = Self::continued(path, id)?;
        let json = fs::read(path.join(Self::RUN)).unwrap_or_default();
        let run: serde_json::Value = serde_json::from_slice(&json).unwrap_or_default();
        let end = run["end_ticks"].as_u64().map(Time::from_ticks);
        if let Some(end) = end.filter(|&end| end > time && !overwrite) {
            let cause = format!(
                "holds a result up to {end}, and the checkpoint is at {time}; choose another \
                 folder, or add --overwrite"
            );
            return Err(InputError::new(cause).at(Place::file(path)));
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
    pub fn spare(&self, parameters: &[Setting]) -> Result<(), InputError> {
        let files =
            parameters.iter().filter(|it| it.content.is_some()).map(|it| Path::new(&it.text));
        files.into_iter().find(|file| self.may_replace(file)).map_or(Ok(()), |file| {
            let cause = "is an input, and --out would replace it; choose another folder";
            Err(InputError::new(cause).at(Place::file(file)))
        })
    }

    fn may_replace(&self, file: &Path) -> bool {
        is_same(&self.path, folder_of(file)) && (is_document(file) || is_table(file))
    }

    /// Claims a folder for a resumed run, which would take a table left there for its own.
    pub fn claim_for_resume(path: &Path, overwrite: bool) -> Result<Self, InputError> {
        let folder = Self::claim(path, overwrite)?;
        let is_left = |file: &PathBuf| is_table(file) && !folder.stale.borrow().contains(file);
        if files_in(path).is_ok_and(|files| files.iter().any(is_left)) {
            let cause = "holds tables that no run wrote there; choose another folder";
            return Err(InputError::new(cause).at(Place::file(path)));
        }
        Ok(folder)
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes and marks the folder, and removes the earlier result from it.
    pub fn prepare(&self) -> Result<(), Error> {
        let failure = |path: &Path, source| Error::Output { path: path.to_owned(), source };
        let mark_folder = || {
            fs::create_dir_all(&self.path)?;
            let mut mark = match self.mark.get() {
                Some(mark) => mark,
                None => locked_mark(&self.path).map(|mark| self.mark.get_or_init(|| mark))?,
            };
            if !Self::is_marked(&self.path, &self.id) {
                mark.set_len(0)?;
                mark.write_all(self.id.as_bytes())?;
            }
            mark.sync_data()
        };
        mark_folder().map_err(|source| failure(&self.path, source))?;
        let stale = self.stale.take();
        stale.iter().try_for_each(|file| fs::remove_file(file).map_err(|e| failure(file, e)))
    }

    /// Notes a table as soon as it begins, so that even a killed run's can be replaced.
    pub fn list_table(&self, name: &str) -> Result<(), Failure> {
        let mut tables = listed_tables(&self.path);
        tables.insert(name.to_owned());
        self.write(TABLES, &tables.into_iter().map(|name| name + "\n").collect::<String>())
    }

    pub fn write(&self, name: &str, content: &str) -> Result<(), Failure> {
        write(&self.path.join(name), content)
    }
}

fn earlier_mark(folder: &Path) -> Result<OnceCell<File>, InputError> {
    if !folder.join(MARK).exists() {
        return Ok(OnceCell::new());
    }
    let refusal = |error| InputError::new(format!("cannot be used for --out: {error}"));
    locked_mark(folder).map(OnceCell::from).map_err(|error| refusal(error).at(Place::file(folder)))
}

fn locked_mark(folder: &Path) -> io::Result<File> {
    let mark = File::options().create(true).append(true).open(folder.join(MARK))?;
    match mark.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(io::Error::other("it belongs to a command that is still running"))
        }
        // Some shared file systems have no locks.
        _ => Ok(mark),
    }
}

/// Finds a mistyped path now, not at the end of a long run.
pub fn check_file_path(
    file: &Path,
    option: &str,
    out: Option<&OutFolder>,
) -> Result<(), InputError> {
    let is_in_out = out.is_some_and(|out| is_same(out.path(), folder_of(file)));
    let fault = if file.is_dir() || out.is_some_and(|out| is_same(out.path(), file)) {
        format!("is a folder, and {option} names a file")
    } else if out.is_some_and(|out| out.may_replace(file)) {
        format!("could be one of the files of --out; choose another name for {option}")
    } else if !is_in_out && !folder_of(file).is_dir() {
        "its folder does not exist".to_owned()
    } else {
        return Ok(());
    };
    Err(InputError::new(fault).at(Place::file(file)))
}

fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(folder)?.map(|e| Ok(e?.path())).collect::<io::Result<Vec<_>>>()?;
    files.sort();
    Ok(files)
}

fn is_table(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension == "csv" || extension == "parquet")
}

fn is_document(file: &Path) -> bool {
    let of_runs = [OutFolder::RUN, OutFolder::COMPARISON, OutFolder::GEOJSON, crate::report::FILE];
    of_runs.iter().chain(&[OutFolder::SWEEP, OutFolder::JOURNAL]).any(|name| file.ends_with(name))
}

fn listed_tables(folder: &Path) -> BTreeSet<String> {
    fs::read_to_string(folder.join(TABLES)).unwrap_or_default().lines().map(Into::into).collect()
}
