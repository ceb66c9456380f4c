//! The command line, generic over models: the built-in ones take the same route as a user's.
//!
//! All input is read and checked before anything is written. With `--json`, standard output
//! carries one document and nothing else.

mod arguments;
mod cache_report;
mod caching;
mod check;
mod compare;
mod config;
mod document;
mod label;
mod listing;
mod options;
mod out;
mod reload;
mod run;
mod signals;
mod terminal;

use std::{io, path::PathBuf, process::ExitCode};

use rewarp_kernel::Checkpoint;
use rewarp_model::{InputError, Model, Place, input};

use arguments::{Command, Request};
use label::Label;
use listing::Listing;

/// Gives a model every command: `fn main() -> ExitCode { rewarp::main::<MyModel>() }`.
pub fn main<M: Model>() -> ExitCode {
    CommandLine::new(M::NAME).model::<M>().main()
}

/// A program that offers the commands for several models. For one model, see [`main`].
pub struct CommandLine {
    name: &'static str,
    models: Vec<Entry>,
}

/// A model without its type.
struct Entry {
    listing: Listing,
    start: fn(&Request) -> Result<(), Failure>,
    resume: fn(&Request, Checkpoint, Label) -> Result<(), Failure>,
}

impl CommandLine {
    /// A program with this name in its help, and no models yet.
    pub fn new(name: &'static str) -> Self {
        Self { name, models: Vec::new() }
    }

    /// Adds a model.
    #[must_use]
    pub fn model<M: Model>(mut self) -> Self {
        let start = |request: &Request| match request.command {
            Command::Compare => compare::compare::<M>(request),
            Command::Check => check::check::<M>(request),
            _ => run::run::<M>(request),
        };
        self.models.push(Entry { listing: Listing::of::<M>(), start, resume: run::resume::<M> });
        self
    }

    /// Carries out the process's arguments. The status is 0 for success, 1 for a run or a check
    /// that failed, and 2 for bad usage or input.
    pub fn main(self) -> ExitCode {
        let matches = arguments::grammar(self.name).get_matches();
        match Request::new(&matches).map_err(Failure::from).and_then(|r| self.carry_out(&r)) {
            Ok(()) => ExitCode::SUCCESS,
            Err(failure) => {
                terminal::note(format_args!("error: {failure}"));
                ExitCode::from(if failure.is_bad_input() { 2 } else { 1 })
            }
        }
    }

    fn carry_out(&self, request: &Request) -> Result<(), Failure> {
        match (request.command, &request.model) {
            (Command::Models, None) => {
                listing::print(self.models.iter().map(|entry| &entry.listing), request.options.json)
            }
            (Command::Models, Some(name)) => {
                listing::print([&self.find(name)?.listing], request.options.json)
            }
            (Command::Resume, _) => {
                let file = request.resumed.as_ref().expect("the grammar requires it");
                let checkpoint = Checkpoint::open(file)?;
                let in_file = |error: InputError| error.at(Place::file(file));
                let label = Label::decode(checkpoint.label()).map_err(in_file)?;
                let foreign = |error: InputError| in_file(error.about("from another program"));
                (self.find(&label.model).map_err(foreign)?.resume)(request, checkpoint, label)
            }
            (_, Some(name)) => (self.find(name)?.start)(request),
            (_, None) => match &self.models[..] {
                [only] => (only.start)(request),
                _ => {
                    let names = self.names().collect::<Vec<_>>().join(", ");
                    Err(InputError::new(format!("name a model: {names}")).into())
                }
            },
        }
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.models.iter().map(|entry| entry.listing.name)
    }

    fn find(&self, name: &str) -> Result<&Entry, InputError> {
        Ok(&self.models[input::choose("model", name, self.names())?])
    }
}

/// Why a command failed.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Run(#[from] rewarp_kernel::Error),
    #[error("cannot write {}: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error("the model's results do not fit JSON: {0}")]
    Results(#[from] serde_json::Error),
    #[error("cannot listen for Ctrl-C: {0}")]
    Signals(io::Error),
    #[error("a cached result differs from the recomputed one:\n{0}")]
    Mismatch(String),
    #[error("the comparison was interrupted")]
    Interrupted,
    #[error("the runs gave different results; `check` finds the block or the handler at fault")]
    Disagreement,
}

impl Failure {
    fn is_bad_input(&self) -> bool {
        match self {
            Self::Input(_) => true,
            Self::Run(error) => error.is_bad_input(),
            _ => false,
        }
    }
}
