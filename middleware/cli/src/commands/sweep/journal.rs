//! The finished runs of a sweep. With `--out`, each is appended to `sweep.jsonl` as soon as it
//! ends, so that an interrupted sweep can continue.
//!
//! The first line identifies the sweep. A last line without a newline is a partial write, and is
//! discarded.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use rewarp_model::{InputError, InputLocation};
use rewarp_report::sweep::run_number;
use serde_json::{Value, json};

use super::plan::Plan;
use crate::failure::Failure;
use crate::output::OutFolder;
use crate::{files, terminal};

pub struct Journal {
    /// By the number of the run.
    entries: Vec<Option<Value>>,
    file: Option<(PathBuf, File)>,
    /// Its lock keeps other commands out of the folder.
    _folder: Option<OutFolder>,
}

/// `None` unless the line is JSON.
pub fn parse_line(line: &[u8]) -> Option<Value> {
    str::from_utf8(line).ok()?.parse().ok()
}

/// The bytes up to the end of the last whole line.
pub fn whole_lines(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1)]
}

impl Journal {
    pub fn open(folder: Option<&Path>, overwrite: bool, plan: &Plan) -> Result<Self, Failure> {
        let mut journal =
            Self { entries: vec![None; plan.design.runs()], file: None, _folder: None };
        let Some(folder) = folder else { return Ok(journal) };
        let path = folder.join(OutFolder::JOURNAL);
        let header =
            format!("{}\n", json!({ "model": plan.design.model, "sweep": plan.fingerprint }));
        let is_continued = path.is_file() && !overwrite;
        let held = match is_continued {
            true => OutFolder::continued(folder, "sweep")?,
            false => OutFolder::claim(folder, overwrite)?,
        };
        held.prepare()?;
        if !is_continued {
            files::write(&path, &header)?;
            ["runs", "summary"].into_iter().try_for_each(|table| held.list_table(table))?;
        }
        let opened = File::options().read(true).append(true).open(&path);
        let mut file = opened.map_err(|source| files::failure(&path, source))?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(|source| files::failure(&path, source))?;
        journal.read(whole_lines(&bytes), &header, &path)?;
        if journal.len() > 0 {
            let (done, all) = (journal.len(), plan.design.runs());
            terminal::note(format_args!(
                "note: {} holds {done} of the {all} runs",
                folder.display()
            ));
            let modified = |file: &Path| fs::metadata(file).and_then(|it| it.modified()).ok();
            if std::env::current_exe().is_ok_and(|program| modified(&program) > modified(&path)) {
                terminal::note(
                    "warning: this program is newer than they are; --overwrite runs them again",
                );
            }
        }
        file.set_len(whole_lines(&bytes).len() as u64)
            .map_err(|source| files::failure(&path, source))?;
        Ok(Self { file: Some((path, file)), _folder: Some(held), ..journal })
    }

    fn read(&mut self, bytes: &[u8], header: &str, path: &Path) -> Result<(), InputError> {
        let refusal = |cause: &str, place| {
            InputError::new(format!("{cause}; choose another folder, or add --overwrite")).at(place)
        };
        let other = || {
            refusal("is from a sweep with other parameters, seed or end", InputLocation::file(path))
        };
        let lines = bytes.strip_prefix(header.as_bytes()).ok_or_else(other)?;
        for (line, text) in (2..).zip(lines.split_inclusive(|&byte| byte == b'\n')) {
            let entry = parse_line(text).filter(|it| it["run"].is_u64());
            let entry = entry.ok_or_else(|| {
                refusal("this is no record of a run", InputLocation::line(path, line))
            })?;
            if run_number(&entry) >= self.entries.len() {
                return Err(refusal(
                    "is from a sweep with more replications",
                    InputLocation::file(path),
                ));
            }
            // Failed runs are retried, since the cause may have been temporary, such as a lack of
            // memory.
            if entry.get("error").is_none() {
                self.store(entry);
            }
        }
        Ok(())
    }

    pub fn add(&mut self, entry: Value) -> Result<(), Failure> {
        if let Some((path, file)) = &mut self.file {
            file.write_all(format!("{entry}\n").as_bytes())
                .map_err(|source| files::failure(path, source))?;
        }
        self.store(entry);
        Ok(())
    }

    fn store(&mut self, entry: Value) {
        let run = run_number(&entry);
        self.entries[run] = Some(entry);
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
