//! PHOLD on other simulators, which the user has built. `benches/peers/README.md` says what each
//! program must do.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use super::Timed;
use super::baseline::Workload;

/// How far a peer's count of events may be from the expected one. Their random draws differ.
const COUNT_TOLERANCE: f64 = 0.02;
/// A peer that is slower than this is taken to hang.
const MAX_TIME_PER_EVENT: Duration = Duration::from_micros(20);

#[derive(Clone, Copy)]
enum Simulator {
    Ross,
    RootSim,
}

pub struct Peer {
    pub name: &'static str,
    simulator: Simulator,
    program: PathBuf,
}

/// The program that an environment variable names, if it is set.
pub fn program_in(variable: &str) -> Option<PathBuf> {
    let path = std::env::var_os(variable).filter(|path| !path.is_empty())?;
    let found = fs::canonicalize(&path);
    Some(found.unwrap_or_else(|error| panic!("{variable} is {}: {error}", path.display())))
}

impl Peer {
    /// The peers that the environment names. Prints a line for each that it does not.
    pub fn all() -> Vec<Self> {
        let mut peers = Vec::new();
        for (name, simulator, variable) in [
            ("ROSS", Simulator::Ross, "ROSS_PHOLD"),
            ("ROOT-Sim", Simulator::RootSim, "ROOTSIM_PHOLD"),
        ] {
            match program_in(variable) {
                Some(program) => peers.push(Self { name, simulator, program }),
                None => println!("{name} is skipped, since {variable} is not set.\n"),
            }
        }
        peers
    }

    /// A whole process, from its start to its exit. A run that fails is reported, and counts no
    /// events, so that the other figures of a long benchmark are not lost.
    pub fn run(&self, workload: Workload, cores: u32) -> Timed {
        Timed::of(|| {
            let events = self.count_events(workload, cores).unwrap_or_else(|cause| {
                eprintln!("{} failed on \"{}\", cores: {cores}. {cause}", self.name, workload.name);
                0
            });
            serde_json::json!({ "events": { "committed": events } })
        })
    }

    fn count_events(&self, workload: Workload, cores: u32) -> Result<u64, String> {
        // Each LP's message is handled once a second, on average.
        let expected = f64::from(workload.lps) * workload.until;
        let limit = Duration::from_secs(20) + MAX_TIME_PER_EVENT.mul_f64(expected);
        let (status, text) = run_within(self.command(workload, cores), limit)
            .map_err(|error| format!("It could not be run: {error}"))?;
        let count =
            |line: &str| line.trim().strip_prefix("Net Events Processed")?.trim().parse().ok();
        let events: u64 = match text.lines().find_map(count) {
            Some(events) if status.success() => events,
            _ => return Err(format!("{status}\n{text}")),
        };
        match (events as f64 / expected - 1.0).abs() <= COUNT_TOLERANCE {
            true => Ok(events),
            false => Err(format!("It counted {events} events, and the workload has {expected}")),
        }
    }

    fn command(&self, workload: Workload, cores: u32) -> Command {
        let Workload { lps, remote, lookahead, until, .. } = workload;
        let mut command = on_loopback(Command::new(&self.program));
        let arguments = match self.simulator {
            Simulator::RootSim => format!("{lps} {remote} {lookahead} {until} {cores}"),
            Simulator::Ross => {
                let mut engine = "--synch=1";
                if cores > 1 {
                    command = mpirun(cores);
                    command.arg(&self.program);
                    // "tight" exhausts the default buffers.
                    engine = "--synch=3 --extramem=1024";
                }
                let lps_per_rank = lps / cores;
                format!(
                    "{engine} --nlp={lps_per_rank} --remote={remote} --lookahead={lookahead} \
                     --mean=1 --end={until}"
                )
            }
        };
        command.args(arguments.split_whitespace());
        command
    }
}

/// Open MPI's launcher, which needs a program as its next argument.
pub fn mpirun(ranks: u32) -> Command {
    let mut command = on_loopback(Command::new("mpirun"));
    command.args(["--oversubscribe", "-np", &ranks.to_string()]);
    command
}

/// Has Open MPI use only shared memory and loopback.
fn on_loopback(mut command: Command) -> Command {
    command.env("OMPI_MCA_pml", "ob1").env("OMPI_MCA_btl", "self,vader");
    command.env("OMPI_MCA_oob_tcp_if_include", "127.0.0.0/8");
    command
}

/// Runs a program, and kills it at the time limit. Returns its status and all that it printed.
fn run_within(mut command: Command, limit: Duration) -> io::Result<(ExitStatus, String)> {
    // ROSS writes statistics into its working folder.
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let log_path = folder.join("peer.log");
    let log = File::create(&log_path)?;
    command.current_dir(folder).stdin(Stdio::null()).stderr(log.try_clone()?).stdout(log);
    let (since, mut child) = (Instant::now(), command.spawn()?);
    while child.try_wait()?.is_none() {
        if since.elapsed() > limit {
            child.kill()?;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Ok((child.wait()?, String::from_utf8_lossy(&fs::read(log_path)?).into()))
}
