//! The command line, generic over models: the built-in ones take the same route as a user's.
//!
//! All input is read and checked before anything is written. With `--json`, standard output
//! carries one document and nothing else.

mod arguments;
mod cache_report;
mod caching;
mod check;
mod compare;
mod completions;
mod config;
mod document;
pub(crate) mod failure;
mod files;
mod hosts;
mod label;
mod listing;
mod live;
mod options;
mod out;
#[cfg_attr(not(feature = "parquet"), path = "without_parquet.rs")]
mod parquet;
mod profile;
mod reload;
mod repeat;
mod reproduce;
mod results;
mod run;
mod signals;
pub(crate) mod sweep;
pub(crate) mod terminal;
mod tracing;

use std::{process::ExitCode, time::Duration};

use rewarp_kernel::Checkpoint;
use rewarp_model::{InputError, Model, Place, input};

use crate::plugins::{Offer, Plugin, Property};
use crate::reproduce::Study;
use arguments::{Command, Request};
pub(crate) use failure::Failure;
use hosts::{Invitation, Launcher};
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
    studies: &'static [Study],
    plugins: Vec<Offer>,
}

/// A model without its type.
struct Entry {
    listing: Listing,
    start: fn(&Request) -> Result<(), Failure>,
    resume: fn(&Request, Checkpoint, Label) -> Result<(), Failure>,
    serve: fn(Invitation, &Request) -> Result<(), Failure>,
}

impl CommandLine {
    /// A program with this name in its help, and no models yet.
    pub fn new(name: &'static str) -> Self {
        Self { name, models: Vec::new(), studies: &[], plugins: Offer::provided() }
    }

    /// Adds the command `reproduce`, with the experiments of the papers behind rewarp.
    #[must_use]
    #[doc(hidden)]
    pub fn studies(self, studies: &'static [Study]) -> Self {
        Self { studies, ..self }
    }

    /// Lets the dashboard attach a plugin of this kind, which `make` makes for the chosen property.
    #[must_use]
    pub fn plugin<T: Plugin>(mut self, name: &'static str, make: fn(Property) -> T) -> Self {
        self.plugins.push(Offer::new(name, make));
        self
    }

    /// Adds a model.
    #[must_use]
    pub fn model<M: Model>(mut self) -> Self {
        let start = |request: &Request| match request.command {
            Command::Compare => compare::compare::<M>(request),
            Command::Profile => profile::profile::<M>(request),
            Command::Check => check::check::<M>(request),
            Command::Sweep => sweep::sweep::<M>(request),
            _ => run::run::<M>(request),
        };
        self.models.push(Entry {
            listing: Listing::of::<M>(),
            start,
            resume: run::resume::<M>,
            serve: Invitation::serve::<M>,
        });
        self
    }

    /// Carries out the process's arguments. The status is 0 for success, 1 for a run or a check
    /// that failed, and 2 for bad usage or input.
    pub fn main(self) -> ExitCode {
        let is_later_rank =
            Launcher::found(&Default::default()).is_some_and(|launcher| launcher.rank > 0);
        let matches =
            match arguments::grammar(self.name, !self.studies.is_empty()).try_get_matches() {
                Ok(matches) => matches,
                // Rank 0 says what is wrong, and a launcher might end it early if this rank failed.
                Err(_) if is_later_rank => return ExitCode::SUCCESS,
                Err(error) => error.exit(),
            };
        terminal::mute(is_later_rank);
        let request = Request::new(&matches, &self.plugins).inspect_err(|_| {
            // Rank 0 most likely fails alike, and the launcher then ends this rank unheard.
            std::thread::sleep(Duration::from_secs(if is_later_rank { 3 } else { 0 }));
            terminal::mute(false);
        });
        match request.map_err(Failure::from).and_then(|request| self.carry_out(&request)) {
            Ok(()) => ExitCode::SUCCESS,
            Err(failure) => {
                match failure.is_news_to_the_first_host() {
                    true => terminal::alert(format_args!("error: {failure}")),
                    false => terminal::note(format_args!("error: {failure}")),
                }
                ExitCode::from(if failure.is_bad_input() { 2 } else { 1 })
            }
        }
    }

    fn carry_out(&self, request: &Request) -> Result<(), Failure> {
        let launcher =
            Launcher::found(&request.options.network).filter(|launcher| launcher.rank > 0);
        terminal::mute(
            request.attached || (launcher.is_some() && request.command != Command::Join),
        );
        match (request.command, &request.model) {
            (Command::Join, name) => {
                let model = name.as_ref().map(|name| self.find(name)).transpose()?;
                let url = request.url.as_ref().expect("the grammar requires it");
                self.serve(
                    Invitation::by_url(
                        url,
                        model.map(|entry| entry.listing.name),
                        &request.options,
                    )?,
                    request,
                )
            }
            (Command::Run | Command::Resume, _) if let Some(launcher) = &launcher => {
                self.serve(Invitation::by_launcher(launcher, &request.options)?, request)
            }
            (Command::Sweep, _) if launcher.is_some() => match self.start(request) {
                // Rank 0 says what is wrong, and a launcher might end it early if this rank failed.
                Err(failure) if failure.is_bad_input() => Ok(()),
                ended => ended,
            },
            // The other commands are for one process.
            _ if launcher.is_some() => Ok(()),
            (Command::Secret, _) => {
                hosts::make_secret(request.file.as_ref().expect("the grammar requires it"))
            }
            (Command::Models, None) => {
                listing::print(self.models.iter().map(|entry| &entry.listing), request.options.json)
            }
            (Command::Models, Some(name)) => {
                listing::print([&self.find(name)?.listing], request.options.json)
            }
            (Command::Play, _) => live::play(request),
            (Command::Completions, _) => {
                let grammar = arguments::grammar(self.name, !self.studies.is_empty());
                let models = self.models.iter().map(|entry| entry.listing.name).collect();
                let studies = self.studies.iter().map(|study| study.name).collect();
                let shell = request.shell.expect("the grammar requires it");
                terminal::print(&completions::script(shell, grammar, models, studies))
            }
            (Command::Reproduce, _) => reproduce::reproduce(self.studies, request),
            (Command::Resume, _) => {
                let file = request.file.as_ref().expect("the grammar requires it");
                let checkpoint = Checkpoint::open(file)?;
                let in_file = |error: InputError| error.at(Place::file(file));
                let label = Label::decode(checkpoint.label()).map_err(in_file)?;
                let foreign = |error: InputError| in_file(error.about("from another program"));
                (self.find(&label.model).map_err(foreign)?.resume)(request, checkpoint, label)
            }
            _ => self.start(request),
        }
    }

    fn start(&self, request: &Request) -> Result<(), Failure> {
        match (&request.model, &self.models[..]) {
            (Some(name), _) => (self.find(name)?.start)(request),
            (None, [only]) => (only.start)(request),
            (None, _) => {
                let names = self.names().collect::<Vec<_>>().join(", ");
                Err(InputError::new(format!("name a model: {names}")).into())
            }
        }
    }

    fn serve(&self, invitation: Invitation, request: &Request) -> Result<(), Failure> {
        (self.find(invitation.model())?.serve)(invitation, request)
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.models.iter().map(|entry| entry.listing.name)
    }

    fn find(&self, name: &str) -> Result<&Entry, InputError> {
        Ok(&self.models[input::choose("model", name, self.names())?])
    }
}
