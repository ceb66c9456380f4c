//! Runs a program in a folder of its own, under a time limit.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Once;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};

const BINARY: &str = env!("CARGO_BIN_EXE_rewarp");
const TIME_LIMIT: Duration = Duration::from_secs(90);

pub const ENGINES: [&str; 3] = ["sequential", "conservative", "optimistic"];

pub struct Program {
    executable: PathBuf,
    folder: TempDir,
}

pub fn rewarp() -> Program {
    Program { executable: BINARY.into(), folder: TempDir::new().unwrap() }
}

pub fn example(name: &str) -> Program {
    static BUILT: Once = Once::new();
    let profile = Path::new(BINARY).parent().unwrap();
    // Plain `cargo test` has built them, but with `--test` they would be stale or missing.
    BUILT.call_once(|| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["test", "--quiet", "--workspace", "--no-run"]);
        cargo.args(cfg!(feature = "net").then_some("--features=net"));
        cargo.args(cfg!(feature = "mpi").then_some("--features=mpi"));
        cargo.args(cfg!(feature = "parquet").then_some("--features=parquet"));
        cargo.args(profile.ends_with("release").then_some("--release"));
        assert!(
            cargo.arg("--target-dir").arg(profile.parent().unwrap()).status().unwrap().success()
        );
    });
    let file = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    Program { executable: profile.join("examples").join(file), ..rewarp() }
}

/// Whether the process was there to be signalled.
#[cfg(unix)]
pub fn signal(process: u32, name: &str) -> bool {
    let script = format!("kill -{name} {process} 2>/dev/null");
    Command::new("sh").args(["-c", &script]).status().unwrap().success()
}

pub fn wait_for(what: &str, mut happened: impl FnMut() -> bool) {
    let started = Instant::now();
    while !happened() {
        assert!(started.elapsed() < TIME_LIMIT, "waited too long for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

impl Program {
    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), content).unwrap();
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).expect(file)
    }

    pub fn read_bytes(&self, file: &str) -> Vec<u8> {
        fs::read(self.path(file)).expect(file)
    }

    pub fn start(&self, arguments: &str) -> Running {
        self.start_with(arguments, |file| file.into())
    }

    pub fn start_with(&self, arguments: &str, output: impl FnOnce(File) -> Stdio) -> Running {
        self.launch(Command::new(&self.executable), arguments, output)
    }

    /// Starts the program through another, such as `env` or `mpirun`.
    #[cfg(unix)]
    pub fn start_under(&self, launcher: &str, arguments: &str) -> Running {
        let mut words = launcher.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command.args(words).arg(&self.executable);
        self.launch(command, arguments, |file| file.into())
    }

    fn launch(
        &self,
        mut command: Command,
        arguments: &str,
        output: impl FnOnce(File) -> Stdio,
    ) -> Running {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let child = command
            .args(arguments.split_whitespace())
            .current_dir(self.folder.path())
            .stdout(output(stdout.reopen().unwrap()))
            .stderr(stderr.reopen().unwrap())
            .spawn();
        Running { child: child.unwrap(), stdout, stderr }
    }

    /// Runs a line as a user's shell would.
    #[cfg(unix)]
    pub fn shell(&self, line: &str) -> Ended {
        let mut shell = Command::new("sh");
        shell.args(["-c", line]);
        self.launch(shell, "", |file| file.into()).wait()
    }

    pub fn run(&self, arguments: &str) -> Ended {
        self.start(arguments).wait()
    }

    /// The document of a command that must succeed.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        self.run(&format!("{arguments} --json")).json()
    }

    /// Asserts that a command ends with `status` and a message that has all of `parts`.
    #[track_caller]
    pub fn fails(&self, status: i32, arguments: &str, parts: &[&str]) {
        let Ended { status: actual, stderr, .. } = self.run(arguments);
        assert_eq!(actual, Some(status), "{arguments}: {stderr}");
        assert!(parts.iter().all(|part| stderr.contains(part)), "{arguments}: {stderr}");
    }
}

pub struct Running {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Running {
    pub fn stderr(&self) -> String {
        fs::read_to_string(&self.stderr).unwrap()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        assert!(signal(self.id(), name));
    }

    pub fn wait(mut self) -> Ended {
        wait_for("the program to end", || self.child.try_wait().unwrap().is_some());
        let stdout = fs::read_to_string(&self.stdout).unwrap();
        Ended { status: self.child.wait().unwrap().code(), stdout, stderr: self.stderr() }
    }
}

/// Kills the program as `kill -9` does.
impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Ended {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        serde_json::from_str(&self.stdout).expect(&self.stdout)
    }
}

/// The parts of a run's document that must not depend on the engine, threads, hosts or caching.
pub fn result(run: &Value) -> [&Value; 3] {
    assert!(run["digest"].is_string() && run["events"]["committed"].as_u64() > Some(0), "{run}");
    [&run["digest"], &run["results"], &run["events"]["committed"]]
}
