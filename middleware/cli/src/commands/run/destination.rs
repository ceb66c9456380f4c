//! Guards the files of `--checkpoint` and `--record`: a run replaces only what is its own, unless
//! the user says otherwise, and two running commands never share one.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use rewarp_kernel::files::parts_folder;
use rewarp_kernel::{Change, Checkpoint, CheckpointError, Error};
use rewarp_model::{InputError, InputLocation};

use super::label::Label;
use crate::erased::AnyModel;
use crate::request::Request;
use crate::{files, terminal};

/// What decides a run's course, besides the parameters in its label.
pub struct RunIdentity {
    pub seed: u64,
    pub changes: Vec<Change>,
    /// Whether it leaves the course of the checkpoint that it starts from.
    pub is_branch: bool,
}

fn refusal(file: &Path, cause: impl std::fmt::Display) -> InputError {
    InputError::new(cause).at(InputLocation::file(file))
}

/// Keeps other commands from a file, through a locked file beside it. The file itself cannot hold
/// the lock, since each checkpoint is a new file.
pub struct FileLock {
    path: PathBuf,
    _file: File,
}

impl FileLock {
    /// `None` where no lock can be had: some shared file systems have none, and an `--out` folder
    /// that is not there yet will have its own.
    pub fn take(file: &Path) -> Result<Option<Self>, InputError> {
        let Some(name) = file.file_name().filter(|_| file.is_file() || !file.exists()) else {
            return Ok(None);
        };
        let path = file.with_file_name(format!(".{}.rewarp-lock", name.display()));
        let Ok(lock) = File::options().create(true).append(true).open(&path) else {
            return Ok(None);
        };
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Err(refusal(
                file,
                "belongs to a command that is still running; choose another file",
            )),
            _ => Ok(Some(Self { path, _file: lock })),
        }
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Refuses a file that the run reads. No option allows replacing that.
pub fn check_is_no_input(
    file: &Path,
    option: &str,
    model: &dyn AnyModel,
    request: &Request,
) -> Result<(), InputError> {
    let parameters = model.settings().into_iter().filter(|it| it.content.is_some());
    let others = request
        .config
        .file
        .iter()
        .chain(&request.options.network.secret_file)
        .chain(&request.options.calls.journal)
        .cloned();
    match parameters.map(|it| it.text.into()).chain(others).any(|it| files::is_same(&it, file)) {
        true => Err(refusal(file, format!("is an input; choose another file for {option}"))),
        false => Ok(()),
    }
}

/// Refuses to replace `file` unless it is empty, or a checkpoint of this very run.
pub fn check_is_own_checkpoint(
    file: &Path,
    label: &Label,
    run: &RunIdentity,
) -> Result<(), InputError> {
    if !file.metadata().is_ok_and(|it| it.is_file() && it.len() > 0) {
        let parts = parts_folder(file);
        if std::fs::read_dir(&parts).is_ok_and(|mut files| files.next().is_some()) {
            let cause = "may hold the parts of a checkpoint that was moved; move it too, or add --overwrite";
            return Err(refusal(&parts, cause.to_owned()));
        }
        return Ok(());
    }
    let cause = match Checkpoint::open(file) {
        Ok(stored) => match difference(&stored, label, run) {
            Some(difference) => format!("holds another run, {difference}"),
            None => {
                let time = stored.time();
                let file = file.display();
                terminal::note(format_args!(
                    "note: {file} has this run at {time}, and will be replaced"
                ));
                return Ok(());
            }
        },
        Err(Error::Checkpoint { source: CheckpointError::Foreign, .. }) => {
            "is no checkpoint".into()
        }
        Err(Error::Checkpoint { source, .. }) => format!("may hold another run ({source})"),
        Err(error) => error.to_string(),
    };
    Err(refusal(file, format!("{cause}; choose another file for --checkpoint, or add --overwrite")))
}

fn difference(stored: &Checkpoint, label: &Label, run: &RunIdentity) -> Option<String> {
    let Ok(theirs) = Label::decode(stored.label()) else {
        return Some("from another program".into());
    };
    let has_all = |these: &[Change], of: &[Change]| of.iter().all(|it| these.contains(it));
    let has_same_changes =
        has_all(stored.changes(), &run.changes) && has_all(&run.changes, stored.changes());
    (theirs.difference_from(label))
        .or_else(|| (stored.seed() != run.seed).then(|| format!("with the seed {}", stored.seed())))
        .or_else(|| (!has_same_changes).then(|| "with other changes of parameters".into()))
}
