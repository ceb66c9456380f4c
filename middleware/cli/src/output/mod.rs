//! Writes a run's `--out` folder: its tables, `run.json`, the report and the agents' positions.
//!
//! Tables are always streamed to CSV, because resuming from a checkpoint can truncate that. Parquet
//! is converted from the CSV at the end.

mod folder;
#[cfg_attr(not(feature = "parquet"), path = "without_parquet.rs")]
mod parquet;
mod text_columns;

use std::cell::RefCell;
use std::collections::HashSet;
use std::{fs, io, path::Path, rc::Rc};

use rewarp_cache::Cache;
use rewarp_kernel::{Error, Row};
use rewarp_model::InputError;
use rewarp_report::run::{MAX_MARKS, RunReport, Timeline};
use serde_json::Value;

use crate::document::RunDocument;
use crate::erased::{AnyModel, AnyOutcome, AnySimulation, Setup};
use crate::failure::Failure;
use crate::repeat_command::RepeatCommand;
use crate::request::options::{Exports, Options};
use crate::{files, terminal};
pub use folder::{OutFolder, check_file_path};
pub use text_columns::TextColumns;

/// Refuses exports that have no folder to go to, or that this build cannot write.
pub fn check_exports(exports: Exports, has_folder: bool) -> Result<(), InputError> {
    if (exports.parquet || exports.geojson) && !has_folder {
        return Err(InputError::new("--format parquet and --geojson need --out DIR to write to"));
    }
    if exports.parquet { parquet::available() } else { Ok(()) }
}

pub struct RunOutput {
    out: Rc<OutFolder>,
    exports: Exports,
    may_resume: bool,
    timeline: Rc<RefCell<Timeline>>,
    /// They are saved in the folder too, for the Parquet conversion of a resumed run.
    texts: Rc<RefCell<TextColumns>>,
}

impl RunOutput {
    /// Nothing is written yet.
    pub fn new(out: OutFolder, options: &Options, cache: &Cache) -> Self {
        Self {
            out: Rc::new(out),
            exports: options.exports,
            may_resume: options.checkpoint.is_some(),
            timeline: Rc::new(Timeline::new(cache).into()),
            texts: Rc::default(),
        }
    }

    pub fn folder(&self) -> &OutFolder {
        &self.out
    }

    /// Makes `simulation` write its tables to the folder, and report its progress to the timeline.
    pub fn attach(&self, simulation: Box<dyn AnySimulation>) -> Box<dyn AnySimulation> {
        let timeline = Rc::clone(&self.timeline);
        simulation
            .with(Setup::Gather)
            .with(Setup::Output(self.out.path().into()))
            .with(Setup::WhenAccepted(Box::new(self.preparation())))
            .with(Setup::OnRow(Box::new(self.table_lister())))
            .with_all(self.text_finder().map(|finder| Setup::OnRow(Box::new(finder))))
            .with(Setup::OnProgress(Box::new(move |it| timeline.borrow_mut().record(it))))
    }

    fn preparation(&self) -> impl FnOnce() -> Result<(), Error> + use<> {
        let (out, texts) = (Rc::clone(&self.out), Rc::clone(&self.texts));
        move || {
            out.prepare()?;
            let kept =
                fs::read_to_string(out.path().join(OutFolder::TEXT_COLUMNS)).unwrap_or_default();
            texts.replace(kept.parse().and_then(serde_json::from_value).unwrap_or_default());
            Ok(())
        }
    }

    fn table_lister(&self) -> impl FnMut(&Row) + use<> {
        let (out, mut seen) = (Rc::clone(&self.out), HashSet::<String>::new());
        move |row| {
            if !seen.contains(row.table())
                && seen.insert(row.table().into())
                && let Err(failure) = out.list_table(row.table())
            {
                terminal::note(format_args!("warning: {failure}"));
            }
        }
    }

    fn text_finder(&self) -> Option<impl FnMut(&Row) + use<>> {
        let texts = self.exports.parquet.then(|| Rc::clone(&self.texts))?;
        let file = self.may_resume.then(|| self.out.path().join(OutFolder::TEXT_COLUMNS));
        Some(move |row: &Row| {
            if texts.borrow_mut().add(row)
                && let (Some(file), Ok(json)) = (&file, terminal::json(&*texts))
                && let Err(failure) = files::write(file, &json)
            {
                terminal::note(format_args!("warning: {failure}"));
            }
        })
    }

    /// Writes `run.json`, the report and the exports.
    pub fn finish(
        self,
        model: &dyn AnyModel,
        outcome: &AnyOutcome,
        document: &RunDocument,
        repeat: &RepeatCommand,
        comparison: Option<&Value>,
    ) -> Result<(), Failure> {
        self.out.write(OutFolder::RUN, &terminal::json(document)?)?;
        let html = RunReport {
            about: model.about(),
            run: &serde_json::to_value(document)?,
            comparison,
            picture: &outcome.states.picture(MAX_MARKS)?,
            folder: self.out.path(),
            timeline: &self.timeline.borrow(),
            hosts: &outcome.hosts,
            command: &repeat.line(&outcome.changes),
            needs: repeat.needs(),
        }
        .html();
        self.out.write(rewarp_report::FILE, &html)?;
        self.export(outcome)
    }

    fn export(&self, outcome: &AnyOutcome) -> Result<(), Failure> {
        if self.exports.geojson {
            files::write_with(&self.out.path().join(OutFolder::GEOJSON), &|file| {
                outcome.states.write_geojson(Box::new(io::BufWriter::new(file)))
            })?;
        }
        for table in outcome.tables.iter().filter(|_| self.exports.parquet) {
            let is_text = |column: &str| self.texts.borrow().contains(table, column);
            to_parquet(&self.out.path().join(format!("{table}.csv")), &is_text, self.may_resume)?;
        }
        Ok(())
    }
}

/// Writes the Parquet file beside the CSV file, or in its place.
pub fn to_parquet(csv: &Path, is_text: &dyn Fn(&str) -> bool, keep: bool) -> Result<(), Failure> {
    files::write_with(&csv.with_extension("parquet"), &|file| {
        parquet::convert(csv, is_text, file)
    })?;
    if keep { Ok(()) } else { fs::remove_file(csv).map_err(|source| files::failure(csv, source)) }
}
