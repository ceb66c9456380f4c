//! `completions`: a script with which a shell completes commands, options and names.

use clap::{Arg, ValueHint};
use clap_complete::Shell;

pub fn script(
    shell: Shell,
    grammar: clap::Command,
    models: Vec<&'static str>,
    studies: Vec<&'static str>,
) -> String {
    // The grammar itself lists no choices, since it takes them in any spelling.
    let hinted = |argument: Arg| {
        let value = argument.get_value_names().and_then(<[_]>::first).map(ToString::to_string);
        match (argument.get_id().as_str(), value.as_deref()) {
            (_, Some("MODEL")) => argument.value_parser(models.clone()),
            (_, Some("STUDY")) => argument.value_parser(studies.clone()),
            (_, Some("FILE")) => argument.value_hint(ValueHint::FilePath),
            (_, Some("DIR")) => argument.value_hint(ValueHint::DirPath),
            ("engine", _) => argument.value_parser(["sequential", "conservative", "optimistic"]),
            ("cache", _) => argument.value_parser(["off", "hard", "soft"]),
            ("balance", _) => argument.value_parser(["off", "auto"]),
            _ => argument,
        }
    };
    let mut grammar = grammar.mut_subcommands(|command| command.mut_args(hinted));
    let (program, mut script) = (grammar.get_name().to_owned(), Vec::new());
    clap_complete::generate(shell, &mut grammar, program, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}
