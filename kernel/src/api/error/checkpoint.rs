//! The ways in which a checkpoint can fail.

/// The latest version of the checkpoint format. Version 1 is one file, and 2 a manifest with parts.
const CHECKPOINT_VERSION: u32 = 2;

/// Why a checkpoint could not be written or read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// Writing failed, as on a full disk.
    #[error("cannot be written, and any earlier one is left whole: {0}")]
    Write(std::io::Error),
    /// A state or an event refused to be serialised.
    #[error("a state or an event cannot be stored: {0}")]
    Encode(String),
    /// Reading failed.
    #[error("cannot be read: {0}")]
    Read(std::io::Error),
    /// The file is something else.
    #[error("this is not a rewarp checkpoint")]
    Foreign,
    /// The file is of a later version of rewarp.
    #[error("its format is version {0}, and this build reads up to version {CHECKPOINT_VERSION}")]
    Version(u32),
    /// The end of the file is missing.
    #[error("the file is truncated")]
    Truncated,
    /// The file has changed since it was written.
    #[error("the file is damaged: its checksum does not match")]
    Damaged,
    /// The file is a manifest, and one of its parts is missing or wrong.
    #[error("its part {}: {cause}; the folder of the parts must stay beside it, with its name", path.display())]
    Part {
        /// The part's file.
        path: std::path::PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The file is whole, but does not hold this model's states and events.
    #[error("it was written by another model, or another version of this one: {0}")]
    OtherModel(String),
}
