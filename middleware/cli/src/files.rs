//! Atomic file writes, and comparison of paths.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rewarp_kernel::files::Draft;

use crate::failure::Failure;

/// Writes a file so that a reader sees all of it or none, also after a crash.
pub fn write(file: &Path, content: &str) -> Result<(), Failure> {
    write_with(file, &|mut new| new.write_all(content.as_bytes()))
}

pub fn write_with(file: &Path, fill: &dyn Fn(File) -> io::Result<()>) -> Result<(), Failure> {
    let written = Draft::of(file).and_then(|draft| {
        fill(draft.file().try_clone()?)?;
        draft.finish()
    });
    written.map_err(|source| failure(file, source))
}

/// Whether two paths name the same file or folder, which need not exist yet.
pub fn is_same(a: &Path, b: &Path) -> bool {
    fn resolved(path: &Path) -> PathBuf {
        match (path.canonicalize(), path.file_name()) {
            (Ok(path), _) => path,
            (_, Some(name)) => resolved(folder_of(path)).join(name),
            _ => path.to_owned(),
        }
    }
    resolved(a) == resolved(b)
}

pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

pub fn failure(path: &Path, source: io::Error) -> Failure {
    Failure::Write { path: path.to_owned(), source }
}
