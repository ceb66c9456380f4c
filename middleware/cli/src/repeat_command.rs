//! The command that repeats a run, as a POSIX shell reads it.
//!
//! It includes the options from the configuration file, since that file may change, and omits the
//! options that only say where output goes.

use rewarp_kernel::{Change, Time};
use rewarp_model::{Setting, input};
use serde::{Deserialize, Serialize};

use crate::erased::AnyModel;
use crate::request::{Request, options::OptionSpec};
use crate::terminal::shell_word;

/// The options that decide what is computed, and how.
const KEPT: [&str; 15] = [
    "seed",
    "tie-seed",
    "until",
    "engine",
    "threads",
    "processes",
    "balance",
    "cache",
    "cache-size",
    "memory",
    "journal",
    "replay",
    "repeat",
    "replications",
    "quick",
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RepeatCommand {
    words: Vec<String>,
    /// A sentence that names anything else that the command needs, such as a checkpoint.
    needs: String,
}

impl RepeatCommand {
    pub fn new(command: &str, operand: &str) -> Self {
        let program = std::env::args_os().next().unwrap_or_default();
        let words = vec![program.to_string_lossy().into(), command.into(), operand.into()];
        Self { words, needs: String::new() }
    }

    /// A command for `model`, which sets the parameters that differ from their defaults.
    pub fn of(command: &str, model: &dyn AnyModel) -> Self {
        let defaults = model.defaults().settings();
        let changed = model.settings().into_iter().filter(|setting| !defaults.contains(setting));
        Self::new(command, model.name()).setting(&changed.collect::<Vec<_>>())
    }

    /// A what-if branch from a checkpoint at `time`.
    pub fn branch(request: &Request, time: Time) -> Self {
        let file = std::path::Path::new(".").join(request.file.clone().unwrap_or_default());
        let needs = format!("It needs the checkpoint as it was at {time}.");
        Self { needs, ..Self::new("resume", &file.to_string_lossy()).setting(&request.parameters) }
    }

    pub fn needs(&self) -> &str {
        &self.needs
    }

    /// Where the run starts: the command, its model or checkpoint, and the time of that.
    pub fn origin(&self) -> (Option<&[String]>, &str) {
        (self.words.get(1..3), &self.needs)
    }

    /// The value of an option, if it is set.
    pub fn value_of(&self, name: &str) -> Option<&str> {
        let flag = format!("--{name}");
        self.words.windows(2).find(|pair| pair[0] == flag).map(|pair| &*pair[1])
    }

    pub fn setting<'a>(mut self, settings: impl IntoIterator<Item = &'a Setting>) -> Self {
        for Setting { name, text, .. } in settings {
            self.words.extend(["--set".into(), format!("{name}={text}")]);
        }
        self
    }

    /// Sets an option, replacing any earlier value. Only `--vary` accumulates.
    pub fn option(mut self, name: &str, value: impl ToString) -> Self {
        let flag = format!("--{name}");
        if let Some(at) = self.words.iter().position(|word| *word == flag && name != "vary") {
            self.words.drain(at..self.words.len().min(at + 2));
        }
        self.words.extend([flag, value.to_string()]);
        self
    }

    /// Adds the options that the user chose.
    pub fn chosen(self, request: &Request) -> Self {
        self.chosen_among(request, &KEPT)
    }

    pub fn chosen_among(mut self, request: &Request, names: &[&str]) -> Self {
        let in_file =
            request.config.options.iter().filter_map(|it| Some((OptionSpec::find(it).ok()?, it)));
        for (option, setting) in
            in_file.chain(request.flags.iter().map(|(option, it)| (*option, it)))
        {
            if !names.contains(&option.name) || !option.commands.contains(&request.command) {
                continue;
            } else if option.value.is_some() {
                self = self.option(option.name, &setting.text);
            } else if input::switch(&setting.text) == Ok(true) {
                self.words.push(format!("--{}", option.name));
            }
        }
        self
    }

    /// The line to type, for a run in which these changes were made.
    pub fn line(&self, changes: &[Change]) -> String {
        let changes: Vec<_> =
            changes.iter().flat_map(|it| ["--change".to_owned(), it.to_string()]).collect();
        self.words.iter().chain(&changes).map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
    }
}
