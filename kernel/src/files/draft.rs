//! Replaces a file so that a reader, or a crash, finds all of the old content or all of the new.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

/// The new content of a file, in `NAME.partial` beside it. If it is dropped unfinished it is
/// removed, since a part of a file is of no use and may be what has filled the disk.
pub struct Draft {
    file: File,
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    /// An empty draft of `target`.
    pub fn of(target: &Path) -> io::Result<Self> {
        let mut path = target.as_os_str().to_owned();
        path.push(".partial");
        let file =
            File::options().read(true).write(true).create(true).truncate(true).open(&path)?;
        Ok(Self { file, path: path.into(), target: target.into() })
    }

    /// The file to write to.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Puts the draft on the disk, and then in its target's place.
    pub fn finish(self) -> io::Result<()> {
        let target = self.target.clone();
        self.finish_as(&target)
    }

    /// The same, for another target in the same folder.
    pub(crate) fn finish_as(self, target: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.path, target)?;
        // Only syncing the folder makes the new name survive a power cut. Some file systems cannot
        // do that, and the old content is whole there too.
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
        let _ = File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After `finish` there is nothing to remove.
        let _ = fs::remove_file(&self.path);
    }
}
