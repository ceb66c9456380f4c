//! A name and a value as the user typed them, before the value is parsed.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::{InputError, InputLocation, input};

/// One `KEY=VALUE`, from the command line, a configuration file or a checkpoint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setting {
    /// The key, in any spelling.
    pub name: String,
    /// The value.
    pub text: String,
    /// The content of the file that the value names, if the setting carries it: to a checkpoint, or
    /// to another host.
    pub content: Option<String>,
    /// The location of the setting, if it came from a file.
    #[serde(skip)]
    pub place: Option<InputLocation>,
}

impl Setting {
    /// A setting with no location.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), content: None, place: None }
    }

    /// Splits `KEY=VALUE`.
    pub fn parse(assignment: &str) -> Result<Self, InputError> {
        let (name, text) = assignment.split_once('=').ok_or_else(|| {
            InputError::new(format!("{} is not of the form KEY=VALUE", input::quoted(assignment)))
        })?;
        Ok(Self::new(name.trim(), text.trim()))
    }

    /// The value as a path. In a configuration file, a relative path starts from that file's
    /// folder.
    pub fn path(&self) -> Result<PathBuf, InputError> {
        if self.text.is_empty() {
            return Err(InputError::new("the path is empty"));
        }
        let folder = self.place.as_ref().and_then(|place| place.file.parent());
        Ok(folder.unwrap_or(Path::new("")).join(&self.text))
    }

    /// Adds this setting's name and location to an error about its value.
    pub fn blame(&self, error: InputError) -> InputError {
        error.about(self.name.escape_debug()).at(self.place.clone())
    }
}
