//! How files are opened and replaced, for checkpoints and for the crates above the kernel.

mod draft;
mod source;

pub use draft::Draft;
pub use source::Source;
