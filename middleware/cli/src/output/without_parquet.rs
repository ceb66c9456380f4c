//! Replaces the Parquet writer in a build without the `parquet` feature. It only says how to get
//! it.

use std::{fs::File, io, path::Path};

use rewarp_model::InputError;

pub fn available() -> Result<(), InputError> {
    Err(InputError::new(
        "this build cannot write Parquet: build with rewarp's `parquet` feature, as in \
         `cargo build --release --features parquet`",
    ))
}

pub fn convert(_: &Path, _: &dyn Fn(&str) -> bool, _: File) -> io::Result<()> {
    available().map_err(io::Error::other)
}
