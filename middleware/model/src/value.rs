//! The types that a parameter may have. For each, parsing its text gives back exactly the same
//! value.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use rewarp_cache::CacheKey;
use rewarp_kernel::{Delay, Time};
use serde::{Serialize, Serializer};

use crate::{InputError, Setting, input};

/// A type that a parameter may have. For a choice among names, see
/// [`choices!`](crate::choices).
pub trait ParameterValue: Sized {
    /// Reads the value from what the user gave.
    fn read(setting: &Setting) -> Result<Self, InputError>;

    /// The text from which [`read`](Self::read) makes this value again.
    fn text(&self) -> String;

    /// The content of the file that the value names, for checkpoints to carry.
    fn content(&self) -> Option<&str> {
        None
    }
}

macro_rules! values {
    ($($type:ty: $read:expr, $write:expr;)*) => {$(
        impl ParameterValue for $type {
            fn read(setting: &Setting) -> Result<Self, InputError> {
                $read(setting.text.as_str())
            }

            fn text(&self) -> String {
                $write(self)
            }
        }
    )*};
}

values! {
    u8: whole, u8::to_string;
    u16: whole, u16::to_string;
    u32: whole, u32::to_string;
    u64: whole, u64::to_string;
    usize: whole, usize::to_string;
    i32: whole, i32::to_string;
    i64: whole, i64::to_string;
    f64: input::number, f64::to_string;
    bool: input::switch, bool::to_string;
    String: |text: &str| Ok(text.to_owned()), String::clone;
    Size: |text| input::size(text).map(Size), |size: &Size| input::size_text(size.0);
    Time: |text| input::time(text).map(Time::from_ticks), |t: &Time| input::time_text(t.ticks());
    Delay: |text| input::time(text).map(Delay::from_ticks), |d: &Delay| input::time_text(d.ticks());
}

fn whole<T: TryFrom<i128>>(text: &str) -> Result<T, InputError> {
    let value = input::integer(text)?;
    let problem = if value < 0 { "too small" } else { "too large" };
    T::try_from(value).map_err(|_| InputError::new(format!("{} is {problem}", input::quoted(text))))
}

/// An empty text means `None`.
impl<T: ParameterValue> ParameterValue for Option<T> {
    fn read(setting: &Setting) -> Result<Self, InputError> {
        (!setting.text.is_empty()).then(|| T::read(setting)).transpose()
    }

    fn text(&self) -> String {
        self.as_ref().map(T::text).unwrap_or_default()
    }

    fn content(&self) -> Option<&str> {
        self.as_ref()?.content()
    }
}

/// A number of bytes, which users may write as `64KiB`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Size(pub u64);

/// A text file that a parameter names. It is read once, and checkpoints carry it, so a run
/// resumes where the file is gone or has changed.
#[derive(Clone, Debug, CacheKey)]
pub struct InputFile {
    path: PathBuf,
    content: Arc<str>,
}

impl InputFile {
    /// Reads a file with [`input::read_text`].
    pub fn open(path: impl Into<PathBuf>) -> Result<Self, InputError> {
        let path = path.into();
        Ok(Self::new(&path, &input::read_text(&path)?))
    }

    /// A file with the given content. The path is used only in messages.
    pub fn new(path: impl Into<PathBuf>, content: &str) -> Self {
        Self { path: path.into(), content: content.into() }
    }

    /// Where the file was read.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The lines that are not blank, trimmed, each with its number counted from 1.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..).zip(self.content.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
    }
}

impl ParameterValue for InputFile {
    fn read(setting: &Setting) -> Result<Self, InputError> {
        match &setting.content {
            Some(content) => Ok(Self::new(&setting.text, content)),
            None => Self::open(setting.path()?),
        }
    }

    fn text(&self) -> String {
        self.path.display().to_string()
    }

    fn content(&self) -> Option<&str> {
        Some(&self.content)
    }
}

/// Serialises only the content, so that moving the file does not change a digest.
impl Serialize for InputFile {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.content)
    }
}
