//! How files are opened and replaced, for checkpoints and for the crates above the kernel.

mod draft;
mod source;

pub use draft::Draft;
pub use source::Source;
use std::path::{Path, PathBuf};

/// The folder that has the parts of a checkpoint which several hosts wrote.
pub fn parts_folder(manifest: &Path) -> PathBuf {
    manifest.with_added_extension("parts")
}
