//! The error for bad input, which gives the file, the line and the cause.

use std::{fmt, path::PathBuf};

/// Input that was refused. The command line exits with status 2 on it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", .place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default())]
pub struct InputError {
    place: Option<Place>,
    cause: String,
}

impl InputError {
    /// An error with this cause and no place.
    pub fn new(cause: impl fmt::Display) -> Self {
        Self { place: None, cause: cause.to_string() }
    }

    /// Says where the input stands.
    #[must_use]
    pub fn at(self, place: impl Into<Option<Place>>) -> Self {
        Self { place: place.into(), ..self }
    }

    /// Says what the input was meant for, ahead of the cause.
    #[must_use]
    pub fn about(self, subject: impl fmt::Display) -> Self {
        Self { cause: format!("{subject}: {self}"), place: None }
    }

    /// Where the input stands, if in a file.
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }
}

/// A file, or a line of one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// The file, as the user named it.
    pub file: PathBuf,
    /// The line, counted from 1.
    pub line: Option<usize>,
}

impl Place {
    /// A file as a whole.
    pub fn file(file: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), line: None }
    }

    /// One line of a file, counted from 1.
    pub fn line(file: impl Into<PathBuf>, line: usize) -> Self {
        Self { file: file.into(), line: Some(line) }
    }
}

impl fmt::Display for Place {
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
