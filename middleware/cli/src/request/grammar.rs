//! The grammar of the command line, for clap. Values stay text here, and `options` reads them.

use std::path::PathBuf;

use clap::{Arg, ArgAction, value_parser};
use clap_complete::Shell;

use super::command::{COMMANDS, Command};
use super::options::{OPTIONS, OptionSpec};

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
        // So that a negative number is refused by the option's own reader, with a better message
        // than "unexpected argument".
        Some(value) => flag.value_name(value).allow_negative_numbers(true),
        None => flag.action(ArgAction::Set).num_args(0).default_missing_value("true"),
    }
}
