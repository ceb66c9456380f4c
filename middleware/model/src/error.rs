//! The error for bad input, which gives the file, the line and the cause.

use std::{fmt, path::PathBuf};

/// Input that was refused. The command line exits with status 2 on it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", .place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default())]
pub struct InputError {
    place: Option<InputLocation>,
    cause: String,
}

impl InputError {
    /// An error with this cause and no location.
    pub fn new(cause: impl fmt::Display) -> Self {
        Self { place: None, cause: cause.to_string() }
    }

    /// Adds the file, and perhaps the line, that the input came from.
    #[must_use]
    pub fn at(self, place: impl Into<Option<InputLocation>>) -> Self {
        Self { place: place.into(), ..self }
    }

    /// Prefixes the message with what the input was for, such as an option's name.
    #[must_use]
    pub fn about(self, subject: impl fmt::Display) -> Self {
        Self { cause: format!("{subject}: {self}"), place: None }
    }

    /// The location of the input, if it came from a file.
    pub fn place(&self) -> Option<&InputLocation> {
        self.place.as_ref()
    }
}

/// A location in the input: a file, or one line of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputLocation {
    /// The file, as the user named it.
    pub file: PathBuf,
    /// The line, counted from 1.
    pub line: Option<usize>,
}

impl InputLocation {
    /// A file as a whole.
    pub fn file(file: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), line: None }
    }

    /// One line of a file, counted from 1.
    pub fn line(file: impl Into<PathBuf>, line: usize) -> Self {
        Self { file: file.into(), line: Some(line) }
    }
}

impl fmt::Display for InputLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        self.line.map_or(Ok(()), |line| write!(f, ", line {line}"))
    }
}

/// Lets a program use `?` on building a model and on running it alike.
impl From<InputError> for rewarp_kernel::Error {
    fn from(error: InputError) -> Self {
        Self::Setup(error.to_string())
    }
}
