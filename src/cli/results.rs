//! What a run leaves in its `--out` folder: tables, `run.json`, the report and the agents' positions.
//!
//! Tables always stream to CSV, which a checkpoint can cut back. Parquet is made from that at the end.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::{fs, io, path::Path, rc::Rc};

use rewarp_cache::Cache;
use rewarp_kernel::{Error, HostReport, Outcome, Process, Row, Simulation};
use rewarp_model::picture::{self, Picture};
use rewarp_model::{InputError, Model};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Failure, document::RunDocument, options::Options, parquet, repeat::Repeat, terminal};
use super::{files, out::OutFolder};
use crate::report::{self, Chronicle, MOST_MARKS, RunReport};

/// What is wanted beyond CSV.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Exports {
    pub parquet: bool,
    pub geojson: bool,
}

impl Exports {
    pub fn check(self, has_folder: bool) -> Result<(), InputError> {
        if (self.parquet || self.geojson) && !has_folder {
            return Err(InputError::new(
                "--format parquet and --geojson need --out DIR to write to",
            ));
        }
        if self.parquet { parquet::available() } else { Ok(()) }
    }
}

/// The columns that hold text, by table. CSV does not tell `"7"` from `7`, so the folder keeps them
/// for a resumed run.
type TextColumns = BTreeSet<(String, String)>;

pub struct Results {
    out: Rc<OutFolder>,
    exports: Exports,
    may_resume: bool,
    chronicle: Rc<RefCell<Chronicle>>,
    texts: Rc<RefCell<TextColumns>>,
}

impl Results {
    /// Nothing is written yet.
    pub fn new(out: OutFolder, options: &Options, cache: &Cache) -> Self {
        Self {
            out: Rc::new(out),
            exports: options.exports,
            may_resume: options.checkpoint.is_some(),
            chronicle: Rc::new(Chronicle::new(cache).into()),
            texts: Rc::default(),
        }
    }

    pub fn folder(&self) -> &OutFolder {
        &self.out
    }

    pub fn follow<P: Process>(&self, simulation: Simulation<P>) -> Simulation<P> {
        let chronicle = Rc::clone(&self.chronicle);
        let simulation = simulation.output(self.out.path());
        let simulation = simulation.when_accepted(self.preparation()).on_row(self.table_lister());
        let simulation = self.text_finder().into_iter().fold(simulation, Simulation::on_row);
        simulation.on_progress(move |progress| chronicle.borrow_mut().note(progress))
    }

    fn preparation(&self) -> impl FnOnce() -> Result<(), Error> + use<> {
        let (out, texts) = (Rc::clone(&self.out), Rc::clone(&self.texts));
        move || {
            out.prepare()?;
            let kept = fs::read(out.path().join(OutFolder::TEXT_COLUMNS)).unwrap_or_default();
            texts.replace(serde_json::from_slice(&kept).unwrap_or_default());
            Ok(())
        }
    }

    fn table_lister(&self) -> impl FnMut(&Row) + use<> {
        let (out, mut seen) = (Rc::clone(&self.out), BTreeSet::<String>::new());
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
            for (name, _) in row.fields().filter(|it| matches!(it.1, rewarp_kernel::Value::Text(_)))
            {
                if texts.borrow_mut().insert((row.table().into(), name.into()))
                    && let (Some(file), Ok(json)) = (&file, terminal::json(&*texts))
                    && let Err(failure) = files::write(file, &json)
                {
                    terminal::note(format_args!("warning: {failure}"));
                }
            }
        })
    }

    pub fn finish<M: Model>(
        self,
        model: &M,
        outcome: &Outcome<M::Process>,
        document: &RunDocument,
        repeat: &Repeat,
        comparison: Option<&Value>,
    ) -> Result<(), Failure> {
        self.out.write(OutFolder::RUN, &terminal::json(document)?)?;
        let model = &model.changed(outcome.changes())?;
        let picture = Picture::of(model, outcome.states(), MOST_MARKS, None);
        let command = repeat.line(outcome.changes());
        self.report(
            (M::ABOUT, &command, repeat.needs()),
            document,
            comparison,
            &picture,
            outcome.hosts(),
        )?;
        self.export(&mut outcome.tables(), &|file| {
            picture::write_geojson(model, outcome.states(), file)
        })
    }

    fn report(
        &self,
        (about, command, needs): (&str, &str, &str),
        document: &RunDocument,
        comparison: Option<&Value>,
        picture: &Picture,
        hosts: &[HostReport],
    ) -> Result<(), Failure> {
        let (run, folder, chronicle) =
            (&serde_json::to_value(document)?, self.out.path(), &*self.chronicle.borrow());
        let report =
            RunReport { about, run, comparison, picture, folder, chronicle, hosts, command, needs };
        self.out.write(report::FILE, &report.html())
    }

    fn export(
        &self,
        tables: &mut dyn Iterator<Item = &str>,
        geojson: &dyn Fn(Box<dyn io::Write>) -> io::Result<()>,
    ) -> Result<(), Failure> {
        if self.exports.geojson {
            let file = self.out.path().join(OutFolder::GEOJSON);
            files::write_with(&file, &|file| geojson(Box::new(io::BufWriter::new(file))))?;
        }
        for table in tables.filter(|_| self.exports.parquet) {
            let is_text =
                |column: &str| self.texts.borrow().contains(&(table.into(), column.into()));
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
