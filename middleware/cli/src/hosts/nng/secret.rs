//! Reads and creates the secret that hosts share. It comes from a file or the environment, never
//! from an argument, which other users could see in the process list.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use rewarp_kernel::Secret;
use rewarp_model::{InputError, InputLocation, input};

use crate::failure::Failure;
use crate::request::options::Network;
use crate::terminal;

pub const VARIABLE: &str = "REWARP_SECRET";
pub const HOW_TO_MAKE: &str =
    "make one with the command `secret FILE`, copy it to every host, and give `--secret-file FILE`";

pub fn given(network: &Network) -> Result<Option<Secret>, InputError> {
    let parse = |text: String| {
        Secret::new(&text).map_err(|error| InputError::new(format!("{error}; {HOW_TO_MAKE}")))
    };
    match (&network.secret_file, std::env::var(VARIABLE)) {
        (Some(file), _) => parse(input::read_text(file)?)
            .map(Some)
            .map_err(|error| error.at(InputLocation::file(file))),
        (None, Ok(text)) => parse(text).map(Some).map_err(|error| error.about(VARIABLE)),
        (None, Err(_)) => Ok(None),
    }
}

/// A new file that only its owner can read.
pub fn private_file(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path)
}

pub fn make(file: &Path) -> Result<(), Failure> {
    let secret = Secret::generate()?;
    let mut new =
        private_file(file).map_err(|cause| InputError::new(cause).at(InputLocation::file(file)))?;
    writeln!(new, "{}", secret.expose())
        .map_err(|source| Failure::Write { path: file.into(), source })?;
    terminal::note(format_args!(
        "note: copy {0} to every host, and give `--secret-file {0}`",
        file.display()
    ));
    Ok(())
}
