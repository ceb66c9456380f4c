//! The program: it parses the arguments, picks the command and the model, and sets the exit status.

use std::{process::ExitCode, time::Duration};

use rewarp_dashboard::PluginKind;
use rewarp_dashboard::plugins::{Plugin, Property};
use rewarp_kernel::Checkpoint;
use rewarp_model::{InputError, InputLocation, Model, input};

use crate::commands::run::Label;
use crate::commands::{check, compare, completions, models, play, profile, reproduce, run, sweep};
use crate::erased::AnyModel;
use crate::failure::Failure;
use crate::hosts::{self, JoinedRun};
use crate::launcher::Launcher;
use crate::request::{Command, Request, grammar};
use crate::study::Study;
use crate::{calls, restarts, signals, terminal};

/// Gives a model every command: `fn main() -> ExitCode { rewarp::main::<MyModel>() }`.
pub fn main<M: Model>() -> ExitCode {
    CommandLine::new(M::NAME).model::<M>().main()
}

/// A program that offers the commands for several models. For one model, see [`main`].
pub struct CommandLine {
    name: &'static str,
    /// Each with its default parameters.
    models: Vec<Box<dyn AnyModel>>,
    studies: &'static [Study],
    plugins: Vec<PluginKind>,
}

impl CommandLine {
    /// A program with this name in its help, and no models yet.
    pub fn new(name: &'static str) -> Self {
        Self { name, models: Vec::new(), studies: &[], plugins: PluginKind::provided() }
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
        self.plugins.push(PluginKind::new(name, make));
        self
    }

    /// Adds a model.
    #[must_use]
    pub fn model<M: Model>(mut self) -> Self {
        self.models.push(Box::new(M::default()));
        self
    }

    /// Runs the command in the process's arguments. The status is 0 for success, 1 for a run or a
    /// check that failed, and 2 for bad usage or input.
    pub fn main(self) -> ExitCode {
        let is_later_rank =
            Launcher::found(&Default::default()).is_some_and(|launcher| launcher.rank > 0);
        let matches = match grammar(self.name, !self.studies.is_empty()).try_get_matches() {
            Ok(matches) => matches,
            // Rank 0 prints the error. If this rank failed, the launcher might kill rank 0 before
            // it has.
            Err(_) if is_later_rank => return ExitCode::SUCCESS,
            Err(error) => error.exit(),
        };
        terminal::mute(is_later_rank);
        let request = Request::new(&matches, &self.plugins).inspect_err(|_| {
            // Rank 0 probably has the same error. Wait, so that it is printed once: when rank 0
            // fails, the launcher kills this rank. If that does not happen, print it here.
            std::thread::sleep(Duration::from_secs(if is_later_rank { 3 } else { 0 }));
            terminal::mute(false);
        });
        let is_run = |it: &&Request| matches!(it.command, Command::Run | Command::Resume);
        let run_options = request.as_ref().ok().filter(is_run).map(|it| it.options.clone());
        match request
            .map_err(Failure::from)
            .and_then(|it| restarts::execute(it, |it| self.execute(it)))
        {
            Ok(()) => ExitCode::SUCCESS,
            Err(failure) => {
                match failure.is_unknown_to_first_host() {
                    true => terminal::alert(format_args!("error: {failure}")),
                    false => terminal::note(format_args!("error: {failure}")),
                }
                run_options.inspect(|options| hosts::release_other_ranks(options, &failure));
                ExitCode::from(if failure.is_bad_input() { 2 } else { 1 })
            }
        }
    }

    fn execute(&self, request: &Request) -> Result<(), Failure> {
        let launcher =
            Launcher::found(&request.options.network).filter(|launcher| launcher.rank > 0);
        terminal::mute(
            request.attached || (launcher.is_some() && request.command != Command::Join),
        );
        if matches!(
            request.command,
            Command::Run | Command::Resume | Command::Join | Command::Sweep
        ) {
            signals::checkpoint_request()?;
        }
        match (request.command, &request.model) {
            (Command::Join, name) => {
                let model = name.as_ref().map(|name| self.find(name)).transpose()?;
                let url = request.url.as_ref().expect("the grammar requires it");
                self.serve(
                    JoinedRun::by_url(url, model.map(|model| model.name()), &request.options)?,
                    request,
                )
            }
            (Command::Run | Command::Resume, _) if let Some(launcher) = &launcher => {
                self.serve(JoinedRun::by_launcher(launcher, &request.options)?, request)
            }
            (Command::Sweep, _) if launcher.is_some() => match self.start(request) {
                // As with bad arguments, leave it to rank 0 to print the error and fail.
                Err(failure) if failure.is_bad_input() => Ok(()),
                ended => ended,
            },
            // The other commands are for one process.
            _ if launcher.is_some() => Ok(()),
            (Command::Secret, _) => {
                hosts::make_secret(request.file.as_ref().expect("the grammar requires it"))
            }
            (Command::Models, None) => {
                let all: Vec<_> = self.models.iter().map(Box::as_ref).collect();
                models::print(&all, request.options.json)
            }
            (Command::Models, Some(name)) => {
                models::print(&[self.find(name)?], request.options.json)
            }
            (Command::Play, _) => play::play(request),
            (Command::Completions, _) => {
                let grammar = grammar(self.name, !self.studies.is_empty());
                let models = self.models.iter().map(|model| model.name()).collect();
                let studies = self.studies.iter().map(|study| study.name).collect();
                let shell = request.shell.expect("the grammar requires it");
                terminal::print(&completions::script(shell, grammar, models, studies))
            }
            (Command::Reproduce, _) => reproduce::reproduce(self.studies, request),
            (Command::Resume, _) => {
                let file = request.file.as_ref().expect("the grammar requires it");
                let checkpoint = Checkpoint::open(file)?;
                let in_file = |error: InputError| error.at(InputLocation::file(file));
                let label = Label::decode(checkpoint.label()).map_err(in_file)?;
                let foreign = |error: InputError| in_file(error.about("from another program"));
                run::resume(self.find(&label.model).map_err(foreign)?, request, checkpoint, label)
            }
            _ => self.start(request),
        }
    }

    fn start(&self, request: &Request) -> Result<(), Failure> {
        let model = match (&request.model, &self.models[..]) {
            (Some(name), _) => self.find(name)?,
            (None, [only]) => &**only,
            (None, _) => {
                let names = self.names().collect::<Vec<_>>().join(", ");
                return Err(InputError::new(format!("name a model: {names}")).into());
            }
        };
        match Launcher::found(&request.options.network)
            .filter(|_| request.command == Command::Sweep)
        {
            Some(launcher) => calls::install_in_rank(&request.options, &launcher)?,
            None => calls::install(&request.options)?,
        }
        match request.command {
            Command::Compare => compare::compare(model, request),
            Command::Profile => profile::profile(model, request),
            Command::Check => check::check(model, request),
            Command::Sweep => sweep::sweep(model, request),
            _ => run::run(model, request),
        }
    }

    fn serve(&self, joined: JoinedRun, request: &Request) -> Result<(), Failure> {
        let model = self.find(joined.model())?;
        joined.serve(model, request)
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.models.iter().map(|model| model.name())
    }

    fn find(&self, name: &str) -> Result<&dyn AnyModel, InputError> {
        Ok(&*self.models[input::choose("model", name, self.names())?])
    }
}
