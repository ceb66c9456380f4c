//! The grammar of the command line, and the request that it and the configuration file make up.
//! The command line wins over the file.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, value_parser};
use clap_complete::Shell;
use rewarp_model::{InputError, Model, Setting};

use super::config::Config;
use super::options::{OPTIONS, OptionSpec, Options};
use super::terminal;
use crate::plugins::Offer;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Models,
    Run,
    Compare,
    Profile,
    Check,
    Sweep,
    Resume,
    Play,
    Join,
    Secret,
    Reproduce,
    Completions,
}

const COMMANDS: [(Command, &str, &str); 12] = [
    (Command::Models, "models", "List the models, their parameters and defaults"),
    (Command::Run, "run", "Run a model"),
    (Command::Compare, "compare", "Run a model with caching off, hard and soft, side by side"),
    (Command::Profile, "profile", "Measure each block's cost against the cache's overhead"),
    (Command::Check, "check", "Is this model deterministic, and safe to roll back and cache?"),
    (Command::Sweep, "sweep", "Run a grid of parameters times replications, and give the means"),
    (Command::Resume, "resume", "Go on from a checkpoint, or branch a what-if run from it"),
    (Command::Play, "play", "Play a recorded run back in the dashboard"),
    (Command::Join, "join", "Lend this host to a run"),
    (Command::Secret, "secret", "Write a new secret for the hosts of a run to share"),
    (Command::Reproduce, "reproduce", "Run a paper's experiment, beside its published result"),
    (Command::Completions, "completions", "Print a script with which a shell completes commands"),
];

pub fn grammar(program: &'static str, has_studies: bool) -> clap::Command {
    let offered = COMMANDS.into_iter().filter(|it| has_studies || it.0 != Command::Reproduce);
    let subcommands = offered.map(|(command, name, about)| {
        let options = OPTIONS.iter().filter(|option| option.commands.contains(&command));
        clap::Command::new(name).about(about).args(operands(command)).args(options.map(flag))
    });
    clap::Command::new(program)
        .about("A deterministic parallel discrete-event simulator for agent-based models")
        .version(env!("CARGO_PKG_VERSION"))
        .subcommand_required(true)
        .arg_required_else_help(true)
        .args_override_self(true)
        .subcommands(subcommands)
}

fn operands(command: Command) -> Vec<Arg> {
    let model = Arg::new("model").value_name("MODEL").help("A model's name");
    let path = |id| Arg::new(id).value_name("FILE").value_parser(value_parser!(PathBuf));
    let set = Arg::new("set").long("set").value_name("KEY=VALUE").action(ArgAction::Append);
    let set = set.help("A model parameter; repeatable; wins over the file");
    let config = path("config").long("config");
    let config = config.help("TOML: options at the top, then [model] and [cache.blocks.NAME]");
    let change = Arg::new("change").long("change").value_name("TIME:KEY=VALUE");
    let change =
        change.action(ArgAction::Append).help("Change a parameter at this time; repeatable");
    match command {
        Command::Run => vec![model, set, change, config],
        Command::Play => vec![path("file").required(true).help("A file from --record")],
        Command::Models => vec![model],
        Command::Completions => {
            vec![
                Arg::new("shell")
                    .value_name("SHELL")
                    .required(true)
                    .value_parser(value_parser!(Shell)),
            ]
        }
        Command::Reproduce => {
            vec![
                Arg::new("study")
                    .value_name("STUDY")
                    .help("A study's name; without it, lists them"),
            ]
        }
        Command::Profile => {
            let draw = Arg::new("draw").long("draw").value_name("INPUT=VALUES");
            let help = "Draw a block's input, as in k=1..30, k=5|30 or k=normal(20,3); repeatable";
            vec![model, set, config, draw.action(ArgAction::Append).help(help)]
        }
        Command::Sweep => {
            let vary = Arg::new("vary").long("vary").value_name("KEY=A,B,C");
            let help = "A parameter and its values; repeatable, for every combination";
            vec![model, vary.action(ArgAction::Append).help(help), set, config]
        }
        Command::Resume => {
            vec![path("file").required(true).help("A checkpoint"), set, change, config]
        }
        Command::Join => {
            let url =
                Arg::new("url").value_name("URL").required(true).help("The run's --listen address");
            let attached =
                Arg::new("attached").long("attached").action(ArgAction::SetTrue).hide(true);
            vec![url, model.help("Join only a run of this model"), attached]
        }
        Command::Secret => vec![path("file").required(true).help("A file that does not exist yet")],
        _ => vec![model, set, config],
    }
}

fn flag(option: &OptionSpec) -> Arg {
    let flag = Arg::new(option.name).long(option.name).help(option.help);
    match option.value {
        Some(value) if let Some(value) = value.strip_prefix('[') => {
            flag.value_name(value.trim_end_matches(']')).num_args(0..=1).default_missing_value("on")
        }
        // A negative value then gets its own message instead of "unexpected argument".
        Some(value) => flag.value_name(value).allow_negative_numbers(true),
        None => flag.action(ArgAction::Set).num_args(0).default_missing_value("true"),
    }
}

/// What the user asks for.
pub struct Request {
    pub command: Command,
    pub model: Option<String>,
    /// The checkpoint to go on from, the recording to play, or the secret to write.
    pub file: Option<PathBuf>,
    /// The run to join.
    pub url: Option<String>,
    /// Whether this process shares its terminal with the run's first.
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
    /// In the order in which they apply.
    pub parameters: Vec<Setting>,
    /// Each is `TIME:KEY=VALUE`.
    pub changes: Vec<Setting>,
    /// What the dashboard can attach.
    pub plugins: Vec<Offer>,
}

impl Request {
    pub fn new(matches: &ArgMatches, plugins: &[Offer]) -> Result<Self, InputError> {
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
        // One file may serve several commands, but all that it says must be sound.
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
    pub fn model<M: Model>(&self) -> Result<M, InputError> {
        let mut model = M::default();
        self.parameters.iter().try_for_each(|setting| model.set(setting))?;
        for warning in model.warnings() {
            super::terminal::note(format_args!("warning: {warning}"));
        }
        Ok(model)
    }
}
