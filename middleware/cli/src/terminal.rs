//! Prints results to standard output and notes to standard error.
//!
//! A closed pipe, as under `head`, is not an error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::Serialize;

use crate::failure::Failure;

pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Write { path: "standard output".into(), source })
        }
        _ => Ok(()),
    }
}

/// The document as indented JSON.
pub fn json(document: &impl Serialize) -> Result<String, Failure> {
    // Going through `Value` reuses serde_json's compiled printer, where `to_string_pretty` would
    // compile another for every type of document.
    Ok(format!("{:#}\n", serde_json::to_value(document)?))
}

static MUTED: AtomicBool = AtomicBool::new(false);

/// Silences notes. Hosts that share a terminal with the first host use this to avoid duplicates.
pub fn mute(muted: bool) {
    MUTED.store(muted, Relaxed);
}

pub fn note(message: impl Display) {
    if !MUTED.load(Relaxed) {
        alert(message);
    }
}

/// A note that shows even when muted.
pub fn alert(message: impl Display) {
    // If standard error cannot be written, there is nowhere to report that.
    let _ = writeln!(io::stderr(), "{message}");
}

/// Quotes `text`, if necessary, so that a POSIX shell reads it as one word.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-+=:,./@".contains(c);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
