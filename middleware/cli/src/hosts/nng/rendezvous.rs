//! How the ranks of a launch find rank 0. It writes its address and the run's secret to a file in a
//! shared folder. Only the owner can read the file, and it is removed when all ranks have joined.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use rewarp_kernel::Secret;
use rewarp_model::{InputError, InputLocation};

use super::secret;
use crate::launcher::Launcher;
use crate::request::options::Network;

pub fn file(launcher: &Launcher, network: &Network) -> PathBuf {
    let folder = network.rendezvous.as_deref().unwrap_or(Path::new("."));
    folder.join(format!(".rewarp-{}", launcher.job))
}

/// The rendezvous file, which is removed when this is dropped.
pub struct RendezvousFile(PathBuf);

impl RendezvousFile {
    pub fn create(file: PathBuf, url: &str, secret: &Secret) -> Result<Self, InputError> {
        // A launch that was killed may have left one.
        let _ = fs::remove_file(&file);
        let created = Self(file);
        let text = format!("{url}\n{}\n", secret.expose());
        let written =
            secret::private_file(&created.0).and_then(|mut file| file.write_all(text.as_bytes()));
        written.map_err(|cause| {
            InputError::new(format!("{cause}; give --rendezvous a folder that all ranks share"))
                .at(InputLocation::file(&created.0))
        })?;
        Ok(created)
    }
}

impl Drop for RendezvousFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// The address and the secret, or `None` until the file has been written completely.
pub fn read(file: &Path) -> Option<(String, Secret)> {
    // NFS caches the fact that a file is missing. Listing its folder refreshes that cache.
    let _ = file.parent().map(fs::read_dir);
    let text = fs::read_to_string(file).ok()?;
    let (url, secret) = text.strip_suffix('\n')?.split_once('\n')?;
    Some((url.into(), Secret::new(secret).ok()?))
}
