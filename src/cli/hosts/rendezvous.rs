//! How the ranks of a launch find the first: it leaves its address and the run's secret in a
//! private file, in a folder that they share, until all have joined.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use rewarp_kernel::Secret;
use rewarp_model::{InputError, Place};

use super::{Launcher, Network, secret};

pub fn file(launcher: &Launcher, network: &Network) -> PathBuf {
    let folder = network.rendezvous.as_deref().unwrap_or(Path::new("."));
    folder.join(format!(".rewarp-{}", launcher.job))
}

/// The file, for as long as it exists.
pub struct Notice(PathBuf);

impl Notice {
    pub fn post(file: PathBuf, url: &str, secret: &Secret) -> Result<Self, InputError> {
        // A launch that was killed may have left one.
        let _ = fs::remove_file(&file);
        let notice = Self(file);
        let text = format!("{url}\n{}\n", secret.expose());
        let written =
            secret::private_file(&notice.0).and_then(|mut file| file.write_all(text.as_bytes()));
        written.map_err(|cause| {
            InputError::new(format!("{cause}; give --rendezvous a folder that all ranks share"))
                .at(Place::file(&notice.0))
        })?;
        Ok(notice)
    }
}

impl Drop for Notice {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// The address and the secret, once the file is whole.
pub fn read(file: &Path) -> Option<(String, Secret)> {
    // Listing the folder makes NFS forget that the file was missing.
    let _ = file.parent().map(fs::read_dir);
    let text = fs::read_to_string(file).ok()?;
    let (url, secret) = text.strip_suffix('\n')?.split_once('\n')?;
    Some((url.into(), Secret::new(secret).ok()?))
}
