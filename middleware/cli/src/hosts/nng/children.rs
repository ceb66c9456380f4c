//! The child processes of `--processes`. Each is this program with the command `join`, and is
//! killed at the latest when the run ends.

use std::io;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rewarp_kernel::{HostOptions, Secret};

use super::secret;
use crate::request::options::Options;

#[derive(Default)]
pub struct Children(Vec<Child>);

impl Children {
    pub fn start(
        count: usize,
        url: &str,
        host: &HostOptions,
        options: &Options,
    ) -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["join", url, "--attached", "--threads", &host.threads.to_string()]);
        command.args(["--peer-timeout", &format!("{}ms", host.patience.as_millis())]);
        if let Some(folder) = &options.cache_dir {
            command.arg("--cache-dir").arg(std::path::absolute(folder)?);
        }
        command.envs(host.secret.as_ref().map(|key| (secret::VARIABLE, Secret::expose(key))));
        let mut children = Self::default();
        for _ in 0..count {
            children.0.push(command.stdin(Stdio::null()).spawn()?);
        }
        Ok(children)
    }

    pub fn are_all_running(&mut self) -> bool {
        self.0.iter_mut().all(is_running)
    }

    /// Waits up to `grace` for the children to exit, and then kills the rest.
    pub fn wait_for_exit(mut self, grace: Duration) {
        let since = Instant::now();
        while self.0.iter_mut().any(is_running) && since.elapsed() < grace {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

fn is_running(child: &mut Child) -> bool {
    matches!(child.try_wait(), Ok(None))
}

impl Drop for Children {
    fn drop(&mut self) {
        for child in &mut self.0 {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
