//! The `--out` folder. An earlier result in it is replaced only when the user asks.
//!
//! A run marks its folder with an id that its checkpoints hold too. So `resume` continues that
//! folder wherever it has been moved, and never one that another run has taken since.

use std::hash::{BuildHasher, RandomState};
use std::{fs, io, ops::RangeInclusive, path::Path, path::PathBuf};

use rewarp_kernel::{LpId, Time, Trace};
use rewarp_model::{InputError, Place};
use serde::{Deserialize, Serialize};

use super::Failure;

const MARK: &str = ".run-id";

pub struct OutFolder {
    path: PathBuf,
    id: String,
    /// The files of an earlier result, which the user has agreed to lose.
    stale: Vec<PathBuf>,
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
        // Any table may have the name of one of this run's.
        let in_the_way = files.iter().find(|file| is_document(file) || is_table(file));
        if let (Some(file), false) = (in_the_way.and_then(|file| file.file_name()), overwrite) {
            return Err(refusal(format!(
                "holds an earlier result ({}); choose another folder, or add --overwrite",
                file.display()
            )));
        }
        let mut stale = listed_tables(path, &files);
        stale.extend(
            files
                .into_iter()
                .filter(|file| is_document(file) || file.ends_with(Self::TEXT_COLUMNS)),
        );
        let id = format!("{:016x}", RandomState::new().hash_one(path));
        Ok(Self { path: path.to_owned(), id, stale })
    }

    /// The folder, if the run with this id marked it.
    pub fn continued(path: &Path, id: &str) -> Option<Self> {
        let is_marked = fs::read_to_string(path.join(MARK)).is_ok_and(|mark| mark == id);
        is_marked.then(|| Self { path: path.to_owned(), id: id.to_owned(), stale: Vec::new() })
    }

    /// Claims a folder for a resumed run, which would take a table left there for its own.
    pub fn claim_for_resume(path: &Path, overwrite: bool) -> Result<Self, InputError> {
        let folder = Self::claim(path, overwrite)?;
        let is_left = |file: &PathBuf| is_table(file) && !folder.stale.contains(file);
        if files_in(path).is_ok_and(|files| files.iter().any(is_left)) {
            let cause = "holds tables that no run.json lists; choose another folder";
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
    pub fn prepare(&self) -> Result<(), Failure> {
        fs::create_dir_all(&self.path).map_err(|source| failure(&self.path, source))?;
        self.write(MARK, &self.id)?;
        self.stale.iter().try_for_each(|file| fs::remove_file(file).map_err(|e| failure(file, e)))
    }

    pub fn write(&self, name: &str, content: &str) -> Result<(), Failure> {
        write(&self.path.join(name), content)
    }
}

/// Writes a file so that a reader sees all of it or none, also after a crash.
pub fn write(file: &Path, content: &str) -> Result<(), Failure> {
    write_with(file, &|mut new| io::Write::write_all(&mut new, content.as_bytes()))
}

pub fn write_with(file: &Path, fill: &dyn Fn(fs::File) -> io::Result<()>) -> Result<(), Failure> {
    let draft = file.with_added_extension("new");
    let written = fs::File::create(&draft).and_then(|new| {
        fill(new.try_clone()?)?;
        new.sync_data()?;
        fs::rename(&draft, file)
    });
    written.map_err(|source| failure(file, source))
}

/// Finds a mistyped path now, not at the end of a long run.
pub fn check_file_path(
    file: &Path,
    option: &str,
    out: Option<&OutFolder>,
) -> Result<(), InputError> {
    let folder = file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let fault = if file.is_dir() {
        format!("is a folder, and {option} names a file")
    } else if !folder.is_dir() && out.is_none_or(|out| out.path() != folder) {
        "its folder does not exist".to_owned()
    } else {
        return Ok(());
    };
    Err(InputError::new(fault).at(Place::file(file)))
}

pub fn failure(path: &Path, source: io::Error) -> Failure {
    Failure::Write { path: path.to_owned(), source }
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

/// The tables that the folder's `run.json` lists, and a sweep's. Others may be the user's own.
fn listed_tables(folder: &Path, files: &[PathBuf]) -> Vec<PathBuf> {
    #[derive(Default, Deserialize)]
    struct Earlier {
        tables: Vec<String>,
    }
    let json = fs::read(folder.join(OutFolder::RUN)).unwrap_or_default();
    let Earlier { mut tables } = serde_json::from_slice(&json).unwrap_or_default();
    if folder.join(OutFolder::SWEEP).exists() {
        tables.extend(["runs", "summary"].map(String::from));
    }
    let is_listed = |file: &&PathBuf| {
        is_table(file) && tables.iter().any(|table| file.file_stem() == Some(table.as_ref()))
    };
    files.iter().filter(is_listed).cloned().collect()
}

/// The trace options. Any of the limits asks for a trace.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Tracing {
    pub all: bool,
    pub lps: Option<Vec<RangeInclusive<usize>>>,
    pub from: Option<Time>,
    pub until: Option<Time>,
}

impl Tracing {
    pub fn trace(&self) -> Result<Option<Trace>, InputError> {
        if *self == Self::default() {
            return Ok(None);
        }
        if self.until.is_some_and(|until| until <= self.from.unwrap_or(Time::ZERO)) {
            return Err(InputError::new("--trace-until must be later than --trace-from"));
        }
        let mut trace = Trace::all();
        if let Some(ranges) = &self.lps {
            trace = trace.lps(ranges.iter().cloned().flatten().map(LpId::from_index));
        }
        let trace = self.from.into_iter().fold(trace, Trace::from);
        Ok(Some(self.until.into_iter().fold(trace, Trace::until)))
    }
}
