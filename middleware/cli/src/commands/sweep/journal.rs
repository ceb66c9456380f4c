//! The finished runs of a sweep. With `--out`, each is appended to `sweep.jsonl` as soon as it
//! ends, so that an interrupted sweep can continue.
//!
//! The first line identifies the sweep. A last line without a newline is a partial write, and is
//! discarded. A run's field `rows` says where the spool has its tables.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use rewarp_model::{InputError, InputLocation, Setting};
use rewarp_report::sweep::run_number;
use serde_json::{Value, json};

use super::plan::Plan;
use super::spool::{self, RunRows, Spool};
use super::tables;
use crate::failure::Failure;
use crate::output::OutFolder;
use crate::request::options::Options;
use crate::{files, terminal};

/// Keeps a file with no line ends from filling the memory.
const MAX_LINE_BYTES: u64 = 256 << 20;

pub struct Journal {
    /// By the number of the run.
    entries: Vec<Option<Value>>,
    rows: BTreeMap<usize, RunRows>,
    storage: Option<Storage>,
}

struct Storage {
    path: PathBuf,
    file: File,
    spool: Spool,
    /// Its lock keeps other commands out.
    folder: OutFolder,
}

/// `None` unless the line is JSON.
pub fn parse_line(line: &[u8]) -> Option<Value> {
    str::from_utf8(line).ok()?.parse().ok()
}

/// The bytes up to the end of the last whole line.
pub fn whole_lines(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1)]
}

fn take_rows(entry: &mut Value) -> serde_json::Result<Option<RunRows>> {
    let rows = entry.as_object_mut().and_then(|entry| entry.shift_remove("rows"));
    rows.map(serde_json::from_value).transpose()
}

impl Journal {
    /// `inputs` are the settings whose files must not be replaced.
    pub fn open(options: &Options, plan: &Plan, inputs: &[Setting]) -> Result<Self, Failure> {
        let (entries, rows) = (vec![None; plan.design.runs()], BTreeMap::new());
        let mut journal = Self { entries, rows, storage: None };
        let Some(out) = &options.out else { return Ok(journal) };
        let path = out.join(OutFolder::JOURNAL);
        let failure = |source| files::failure(&path, source);
        let header =
            format!("{}\n", json!({ "model": plan.design.model, "sweep": plan.fingerprint }));
        let is_continued = path.is_file() && !options.overwrite;
        let (folder, length) = if is_continued {
            let folder = OutFolder::continued(out, "sweep")?;
            (folder, journal.read(&header, &path)?)
        } else {
            let folder = OutFolder::claim(out, options.overwrite)?;
            folder.check_inputs_survive(inputs)?;
            (folder, header.len() as u64)
        };
        folder.prepare()?;
        if !is_continued {
            files::write(&path, &header)?;
            tables::NAMES.into_iter().try_for_each(|table| folder.list_table(table))?;
        }
        let spool =
            Spool::open(out).map_err(|it| files::failure(&out.join(OutFolder::SPOOL), it))?;
        journal.forget_runs_missing_from(&spool);
        journal.describe(&path, options);
        let file = File::options().append(true).open(&path).map_err(failure)?;
        if file.metadata().map_err(failure)?.len() != length {
            file.set_len(length).map_err(failure)?;
        }
        Ok(Self { storage: Some(Storage { path, file, spool, folder }), ..journal })
    }

    fn forget_runs_missing_from(&mut self, spool: &Spool) {
        let lost: Vec<_> = self.rows.extract_if(.., |_, rows| !spool.holds(rows)).collect();
        lost.iter().for_each(|(run, _)| self.entries[*run] = None);
        if !lost.is_empty() {
            let (file, count) = (spool.path.display(), lost.len());
            terminal::note(format_args!(
                "warning: {file} lacks the rows of {count} runs, which run again"
            ));
        }
    }

    /// Tells the user what an earlier command has left.
    fn describe(&self, path: &Path, options: &Options) {
        let (done, all, folder) =
            (self.len(), self.entries.len(), files::folder_of(path).display());
        if done == 0 {
            return;
        }
        terminal::note(format_args!("note: {folder} holds {done} of the {all} runs"));
        let modified = |file: &Path| fs::metadata(file).and_then(|it| it.modified()).ok();
        if std::env::current_exe().is_ok_and(|program| modified(&program) > modified(path)) {
            terminal::note(
                "warning: this program is newer than they are; --overwrite runs them again",
            );
        }
        if let (count @ 1.., false) = (done - self.rows.len(), options.no_tables) {
            terminal::note(format_args!(
                "warning: {count} of them did not keep the model's tables; --overwrite runs all again"
            ));
        }
    }

    /// Takes in the finished runs, and returns the length of the file's whole lines.
    fn read(&mut self, header: &str, path: &Path) -> Result<u64, InputError> {
        let refusal = |cause: &str, place| {
            InputError::new(format!("{cause}; choose another folder, or add --overwrite")).at(place)
        };
        let other = || {
            refusal("is from a sweep with other parameters, seed or end", InputLocation::file(path))
        };
        let unreadable =
            |error| refusal(&format!("cannot be read: {error}"), InputLocation::file(path));
        let (mut file, mut text) =
            (BufReader::new(File::open(path).map_err(unreadable)?), Vec::new());
        file.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut text).map_err(unreadable)?;
        let Some(found) = parse_line(&text).filter(|_| text.ends_with(b"\n")) else {
            return Err(refusal("this is no journal of a sweep", InputLocation::line(path, 1)));
        };
        if Some(found) != parse_line(header.as_bytes()) {
            return Err(other());
        }
        let mut length = text.len() as u64;
        for line in 2.. {
            text.clear();
            file.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut text).map_err(unreadable)?;
            if !text.ends_with(b"\n") && (text.len() as u64) < MAX_LINE_BYTES {
                break;
            }
            length += text.len() as u64;
            if text.trim_ascii().is_empty() {
                continue;
            }
            let no_record =
                || refusal("this is no record of a run", InputLocation::line(path, line));
            let mut entry =
                parse_line(&text).filter(|it| it["run"].is_u64()).ok_or_else(no_record)?;
            let rows = take_rows(&mut entry).map_err(|_| no_record())?;
            if run_number(&entry) >= self.entries.len() {
                return Err(refusal(
                    "is from a sweep with more replications",
                    InputLocation::file(path),
                ));
            }
            // Failed runs are retried, since the cause may have been temporary, such as a lack of
            // memory.
            if entry.get("error").is_none() {
                self.store(entry, rows);
            }
        }
        Ok(length)
    }

    /// Records a run, whose tables, if it kept any, are in its folder within `staging`.
    pub fn add(&mut self, mut entry: Value, staging: Option<&Path>) -> Result<(), Failure> {
        let mut rows = take_rows(&mut entry)?;
        if let Some(Storage { path, file, spool, .. }) = &mut self.storage {
            let mut line = entry.clone();
            let folder = staging.map(|staging| spool::folder_of_run(staging, run_number(&entry)));
            if let (Some(rows), Some(folder)) = (&mut rows, &folder) {
                let tables =
                    entry["tables"].as_array().into_iter().flatten().filter_map(Value::as_str);
                let parts = tables.map(|table| spool.add(folder, table)).collect::<Result<_, _>>();
                rows.parts = parts.map_err(|source| files::failure(&spool.path, source))?;
                line["rows"] = json!(rows);
            }
            file.write_all(format!("{line}\n").as_bytes())
                .map_err(|source| files::failure(path, source))?;
            // What is left goes with the staging folder.
            let _ = folder.map(fs::remove_dir_all);
        }
        self.store(entry, rows);
        Ok(())
    }

    fn store(&mut self, entry: Value, rows: Option<RunRows>) {
        let run = run_number(&entry);
        self.entries[run] = Some(entry);
        self.rows.remove(&run);
        self.rows.extend(rows.map(|rows| (run, rows)));
    }

    /// The `--out` folder and its spool, if there is one.
    pub fn stored(&self) -> Option<(&OutFolder, &Spool)> {
        self.storage.as_ref().map(|storage| (&storage.folder, &storage.spool))
    }

    /// The runs that kept their tables, in order.
    pub fn rows(&self) -> impl Iterator<Item = (usize, &RunRows)> {
        self.rows.iter().map(|(run, rows)| (*run, rows))
    }

    pub fn len(&self) -> usize {
        self.entries().count()
    }

    pub fn missing(&self) -> Vec<usize> {
        (0..self.entries.len()).filter(|&run| self.entries[run].is_none()).collect()
    }

    pub fn entries(&self) -> impl Iterator<Item = &Value> {
        self.entries.iter().flatten()
    }
}
