//! The command that repeats a run, as a POSIX shell reads it.
//!
//! It spells out what a configuration file said, since the file may change, and leaves out where
//! the output went.

use rewarp_kernel::{Change, Time};
use rewarp_model::{Model, Setting, input};
use serde::{Deserialize, Serialize};

use super::{arguments::Request, options::OptionSpec, terminal::shell_word};

/// The options that decide what is computed, and how.
const KEPT: [&str; 13] = [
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
    "repeat",
    "replications",
    "quick",
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Repeat {
    words: Vec<String>,
    /// A sentence on what else the command needs.
    needs: String,
}

impl Repeat {
    pub fn new(command: &str, operand: &str) -> Self {
        let program = std::env::args_os().next().unwrap_or_default();
        let words = vec![program.to_string_lossy().into(), command.into(), operand.into()];
        Self { words, needs: String::new() }
    }

    /// With the parameters that differ from their defaults.
    pub fn of<M: Model>(command: &str, model: &M) -> Self {
        let defaults = M::default().settings();
        let changed = model.settings().into_iter().filter(|setting| !defaults.contains(setting));
        Self::new(command, M::NAME).setting(&changed.collect::<Vec<_>>())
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

    pub fn setting<'a>(mut self, settings: impl IntoIterator<Item = &'a Setting>) -> Self {
        for Setting { name, text, .. } in settings {
            self.words.extend(["--set".into(), format!("{name}={text}")]);
        }
        self
    }

    /// Gives an option, in place of any earlier value.
    pub fn option(mut self, name: &str, value: impl ToString) -> Self {
        let flag = format!("--{name}");
        if let Some(at) = self.words.iter().position(|word| *word == flag && name != "vary") {
            self.words.drain(at..at + 2);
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
