//! What the user asks for: the command line and the configuration file, merged into a `Request`.
//! The command line wins over the file.

mod balance;
mod command;
pub mod config;
mod grammar;
pub mod options;
pub mod tracing;

use std::path::PathBuf;

use clap::ArgMatches;
use clap_complete::Shell;
use rewarp_dashboard::PluginKind;
use rewarp_model::{InputError, Setting};

use crate::erased::AnyModel;
use crate::terminal;
use command::COMMANDS;
pub use command::Command;
use config::Config;
pub use grammar::grammar;
use options::{OPTIONS, OptionSpec, Options};

/// What the user asks for.
pub struct Request {
    pub command: Command,
    pub model: Option<String>,
    /// The checkpoint to go on from, the recording to play, or the secret to write.
    pub file: Option<PathBuf>,
    /// The run to join.
    pub url: Option<String>,
    /// Whether the first host started this process, so that they share a terminal.
    pub attached: bool,
    pub study: Option<String>,
    pub shell: Option<Shell>,
    /// The distributions of the inputs to profile.
    pub draws: Vec<Setting>,
    /// The parameters to sweep, each with its list of values.
    pub varied: Vec<Setting>,
    pub config: Config,
    /// The options on the command line.
    pub flags: Vec<(&'static OptionSpec, Setting)>,
    pub options: Options,
    /// The model's parameters, in the order in which they apply: later ones win.
    pub parameters: Vec<Setting>,
    /// Each is `TIME:KEY=VALUE`.
    pub changes: Vec<Setting>,
    /// The kinds of plugin that the dashboard can attach.
    pub plugins: Vec<PluginKind>,
}

impl Request {
    pub fn new(matches: &ArgMatches, plugins: &[PluginKind]) -> Result<Self, InputError> {
        let (name, matches) = matches.subcommand().expect("the grammar requires one");
        let (command, ..) = COMMANDS.into_iter().find(|c| c.1 == name).expect("it was listed");
        let text = |id| matches.try_get_one::<String>(id).ok().flatten();
        let path = |id| matches.try_get_one::<PathBuf>(id).ok().flatten();

        let config = path("config").map(|file| Config::read(file)).transpose()?.unwrap_or_default();
        for setting in &config.options {
            if !OptionSpec::find(setting)?.commands.contains(&command) {
                let unused = setting.blame(InputError::new(format!("`{name}` does not use it")));
                terminal::note(format_args!("note: {unused}"));
            }
        }
        if let Some(change) =
            config.changes.first().filter(|_| ![Command::Run, Command::Resume].contains(&command))
        {
            let unused = change.blame(InputError::new(format!("`{name}` does not use it")));
            terminal::note(format_args!("note: {unused}"));
        }
        let changes = matches.try_get_many::<String>("change").ok().flatten().unwrap_or_default();
        let changes =
            config.changes.iter().cloned().chain(changes.map(|it| Setting::new("--change", it)));
        let changes = changes.collect();
        let given = |option: &'static OptionSpec| {
            Some((option, Setting::new(format!("--{}", option.name), text(option.name)?)))
        };
        let assignments = |id: &str| -> Result<Vec<_>, InputError> {
            let texts = matches.try_get_many::<String>(id).ok().flatten().unwrap_or_default();
            texts.map(|it| Setting::parse(it).map_err(|e| e.about(format!("--{id}")))).collect()
        };
        let parameters = [config.parameters.clone(), assignments("set")?].concat();
        let mut request = Self {
            command,
            model: text("model").cloned(),
            file: path("file").cloned(),
            url: text("url").cloned(),
            attached: matches!(matches.try_get_one("attached"), Ok(Some(true))),
            study: text("study").cloned(),
            shell: matches.try_get_one("shell").ok().flatten().copied(),
            draws: assignments("draw")?,
            varied: assignments("vary")?,
            config,
            flags: OPTIONS.iter().filter_map(given).collect(),
            options: Options::default(),
            parameters,
            changes,
            plugins: plugins.to_vec(),
        };
        request.options = request.options_with(&request.config)?;
        Ok(request)
    }

    /// The options that the command line and this configuration give together.
    pub fn options_with(&self, config: &Config) -> Result<Options, InputError> {
        // One file may serve several commands. Options for other commands are validated, then
        // ignored.
        let (mut options, mut unused) = (Options::default(), Options::default());
        for setting in &config.options {
            let option = OptionSpec::find(setting)?;
            let is_used = option.commands.contains(&self.command);
            option.apply(if is_used { &mut options } else { &mut unused }, setting)?;
        }
        self.flags.iter().try_for_each(|(option, setting)| option.apply(&mut options, setting))?;
        Ok(options)
    }

    /// The model with the user's parameters.
    pub fn model(&self, defaults: &dyn AnyModel) -> Result<Box<dyn AnyModel>, InputError> {
        let model = defaults.with(&self.parameters)?;
        for warning in model.warnings() {
            terminal::note(format_args!("warning: {warning}"));
        }
        Ok(model)
    }
}
