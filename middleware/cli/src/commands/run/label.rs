//! What the command line stores in a checkpoint, so that `resume` needs nothing but the file.

use std::path::PathBuf;

use rewarp_kernel::Delay;
use rewarp_model::{InputError, InputLocation, Setting, input};
use serde::{Deserialize, Serialize};

use crate::erased::AnyModel;
use crate::output::OutFolder;
use crate::repeat_command::RepeatCommand;
use crate::request::options::{CallOptions, Exports, Options};
use crate::request::tracing::Tracing;

#[derive(Serialize, Deserialize)]
pub struct Label {
    pub model: String,
    /// Every parameter, so that a later change of a default does not reach the run.
    parameters: Vec<Setting>,
    checkpoint_every: Option<Delay>,
    /// Absolute, since the run may be resumed from another folder.
    pub out: Option<PathBuf>,
    pub out_id: Option<String>,
    trace: Tracing,
    exports: Exports,
    /// Absolute, like `out`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    journal: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_replay: bool,
    /// The command that repeats the run from its start.
    pub repeat: RepeatCommand,
}

fn unstorable(cause: impl std::fmt::Display) -> InputError {
    InputError::new(cause).about("--out")
}

/// Files are compared by content, so moving one is not a change.
fn is_same_value(a: &Setting, b: &Setting) -> bool {
    a.content == b.content && (a.content.is_some() || a.text == b.text)
}

impl Label {
    pub fn new(
        model: &dyn AnyModel,
        options: &Options,
        out: Option<&OutFolder>,
        repeat: &RepeatCommand,
    ) -> Result<Self, InputError> {
        let path = out.map(|out| std::path::absolute(out.path())).transpose();
        Ok(Self {
            model: model.name().to_owned(),
            parameters: model.settings(),
            checkpoint_every: options.checkpoint_every,
            out: path.map_err(unstorable)?,
            out_id: out.map(|out| out.id().to_owned()),
            trace: options.trace.clone(),
            exports: options.exports,
            journal: options.calls.journal.as_ref().and_then(|file| std::path::absolute(file).ok()),
            is_replay: options.calls.is_replay,
            repeat: repeat.clone(),
        })
    }

    pub fn encode(&self) -> Result<String, InputError> {
        serde_json::to_value(self).map(|json| json.to_string()).map_err(unstorable)
    }

    /// How this run differs from `other`, as the end of a sentence. A parameter that only one of
    /// them has is from another version of the model, and does not count.
    pub fn difference_from(&self, other: &Self) -> Option<String> {
        let differs = |own: &&Setting| {
            other.parameters.iter().any(|it| it.name == own.name && !is_same_value(it, own))
        };
        let tie_seed = |label: &Self| label.repeat.value_of("tie-seed").map(input::count);
        if self.model != other.model {
            Some(format!("of the model {}", input::quoted(&self.model)))
        } else if let Some(Setting { name, text, content, .. }) =
            self.parameters.iter().find(differs)
        {
            Some(match content {
                Some(_) => format!("with other content in the file for {name}"),
                None => format!("with {}", input::quoted(&format!("{name}={text}"))),
            })
        } else if self.repeat.origin() != other.repeat.origin() {
            Some("with another past".into())
        } else {
            (tie_seed(self) != tie_seed(other)).then(|| "with another --tie-seed".into())
        }
    }

    pub fn decode(text: &str) -> Result<Self, InputError> {
        text.parse().and_then(serde_json::from_value).map_err(|_| {
            InputError::new(
                "this checkpoint names no model; resume it with the program that wrote it",
            )
        })
    }

    /// The stored model with `changes` applied, and whether they differ from the stored parameters.
    pub fn model(
        &self,
        defaults: &dyn AnyModel,
        changes: &[Setting],
    ) -> Result<(Box<dyn AnyModel>, bool), InputError> {
        let mut model = defaults.copy();
        for setting in &self.parameters {
            model.set(setting).map_err(|error| error.about("the checkpoint's parameters"))?;
        }
        let mut before = model.copy();
        changes.iter().try_for_each(|setting| model.set(setting))?;

        let mut changed = false;
        for (old, new) in before.parameters().iter().zip(model.parameters()) {
            let (name, was, is) = (old.name(), old.setting(), new.setting());
            if !is_same_value(&was, &is) {
                if old.is_initial() {
                    return Err(InputError::new(format!(
                        "{name} shapes the initial state, so a resumed run cannot change it"
                    )));
                }
                changed = true;
            }
        }
        Ok((model, changed))
    }

    /// Gives a resumed run the journal that it had, unless the user names one.
    pub fn restore_journal(&self, calls: &mut CallOptions) -> Result<(), InputError> {
        match self.journal.as_ref().filter(|_| calls.journal.is_none()) {
            Some(file) if !file.exists() => {
                let cause =
                    "the run's journal is gone; give its new path, or another, as --journal";
                return Err(InputError::new(cause).at(InputLocation::file(file)));
            }
            Some(file) => {
                (calls.journal, calls.is_replay) =
                    (Some(file.clone()), calls.is_replay || self.is_replay)
            }
            None => {}
        }
        Ok(())
    }

    /// Gives a resumed run the interval of checkpoints, the trace and the exports that it had.
    pub fn restore_options(self, options: &mut Options) {
        if options.checkpoint.is_some() {
            options.checkpoint_every = options.checkpoint_every.or(self.checkpoint_every);
        }
        if options.out.is_some() {
            options.trace = self.trace;
            options.exports.parquet |= self.exports.parquet;
            options.exports.geojson |= self.exports.geojson;
        }
    }
}
