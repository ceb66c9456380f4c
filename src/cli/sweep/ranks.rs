//! A sweep under `mpirun` or `srun`. The ranks need no network, only a folder that they share.
//!
//! A later rank keeps rewriting `rank-R` with a name that it drew and a count. Rank 0 answers with a
//! list of runs in `NAME.work`, and reads their entries from `NAME.done`. The rank removes the list
//! when it is through. So nothing that an earlier launch left is taken for news, and rank 0 alone
//! writes the results. It takes over the runs of a rank that falls silent.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::pool::{BEAT, Pool};
use super::{Plan, journal};
use crate::cli::{Failure, files, hosts::Launcher, options::Options, terminal};

/// A shared file system may take a minute to show a change.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Meeting {
    launcher: Launcher,
    folder: PathBuf,
    patience: Duration,
}

/// What rank 0 knows of another.
struct Other {
    rank: usize,
    runs: Vec<usize>,
    greeting: String,
    heard: Instant,
    name: Option<String>,
    /// How much of its entries has been read.
    read: u64,
    is_over: bool,
}

type Record<'a> = &'a mut dyn FnMut(Value) -> Result<(), Failure>;

impl Meeting {
    pub fn new(launcher: Launcher, plan: &Plan, options: &Options) -> Self {
        let folder = match (&options.network.rendezvous, &options.out) {
            (None, Some(out)) => out.join(format!(".ranks-{}", plan.fingerprint)),
            (shared, _) => {
                let name = format!(".rewarp-{}-{}", launcher.job, plan.fingerprint);
                shared.as_deref().unwrap_or(Path::new(".")).join(name)
            }
        };
        Self { launcher, folder, patience: options.network.join_timeout.unwrap_or(PATIENCE) }
    }

    pub fn is_first(&self) -> bool {
        self.launcher.rank == 0
    }

    /// Shares the runs out, carries out its own, and returns those that nobody finished.
    pub fn lead(
        &self,
        pool: &Pool,
        runs: Vec<usize>,
        record: Record,
    ) -> Result<Vec<usize>, Failure> {
        let _ = fs::remove_dir_all(&self.folder);
        fs::create_dir_all(&self.folder).map_err(|source| files::failure(&self.folder, source))?;
        let size = self.launcher.size;
        let mut shares = vec![Vec::new(); size];
        // Each round of the deal starts one rank on, so that no rank gets all runs of a slow point.
        runs.iter().enumerate().for_each(|(at, &run)| shares[(at + at / size) % size].push(run));
        let other = |(runs, rank)| {
            let (greeting, heard) = (String::new(), Instant::now());
            Other { rank, runs, greeting, heard, name: None, read: 0, is_over: false }
        };
        let mut others: Vec<_> = shares.drain(1..).zip(1..).map(other).collect();
        let (mut left, mut looked) = (BTreeSet::from_iter(runs), Instant::now());
        let mut record = |entry: Value| {
            if left.remove(&journal::number(&entry)) { record(entry) } else { Ok(()) }
        };
        // Says whether any other is still at work.
        let mut attend = |entry: Option<Value>| {
            entry.map_or(Ok(()), &mut record)?;
            if looked.elapsed() >= BEAT {
                others
                    .iter_mut()
                    .filter(|it| !it.is_over)
                    .try_for_each(|it| self.attend(it, &mut record))?;
                looked = Instant::now();
            }
            Ok::<_, Failure>(others.iter().any(|other| !other.is_over))
        };
        let led = pool.work(&shares[0], &mut |entry| attend(entry).map(drop)).and_then(|()| {
            while attend(None)? && !pool.interrupted.load(Relaxed) {
                sleep(BEAT);
            }
            Ok(())
        });
        // Under its new name no rank can add to it any more.
        let closed = self.folder.with_added_extension("closed");
        let _ = fs::rename(&self.folder, &closed).and_then(|()| fs::remove_dir_all(&closed));
        led.map(|()| left.into_iter().collect())
    }

    fn attend(&self, other: &mut Other, record: Record) -> Result<(), Failure> {
        let greeting = fs::read_to_string(self.greeting(other.rank)).unwrap_or_default();
        if greeting != other.greeting
            && let Some((name, _)) = greeting.split_once(' ')
        {
            if other.name.as_deref() != Some(name) && u64::from_str_radix(name, 16).is_ok() {
                files::write(&self.file(name, "work"), &terminal::json(&other.runs)?)?;
                (other.name, other.read) = (Some(name.to_owned()), 0);
            }
            (other.greeting, other.heard) = (greeting, Instant::now());
        }
        if let Some(name) = &other.name {
            other.is_over = !self.file(name, "work").exists();
            let mut bytes = Vec::new();
            // The file is missing until the rank has begun.
            let _ = File::open(self.file(name, "done")).and_then(|mut file| {
                file.seek(SeekFrom::Start(other.read)).and_then(|_| file.read_to_end(&mut bytes))
            });
            let lines = journal::whole_lines(&bytes);
            other.read += lines.len() as u64;
            let entries = lines.split(|&byte| byte == b'\n').map(serde_json::from_slice::<Value>);
            entries.flatten().try_for_each(record)?;
        }
        if !other.is_over && other.heard.elapsed() > self.patience {
            other.is_over = true;
            let (rank, folder) = (other.rank, self.folder.display());
            terminal::note(format_args!(
                "warning: rank {rank} is silent in {folder}, so rank 0 takes its runs"
            ));
        }
        Ok(())
    }

    /// Carries out the runs that rank 0 hands to this rank.
    pub fn assist(&self, pool: &Pool) -> Result<(), Failure> {
        let name = &format!("{:x}", RandomState::new().hash_one(std::process::id()));
        let (began, work, done) =
            (Instant::now(), self.file(name, "work"), self.file(name, "done"));
        let greet = || {
            fs::write(self.greeting(self.launcher.rank), format!("{name} {:?}", began.elapsed()))
        };
        let runs: Vec<usize> = loop {
            // The folder is missing until rank 0 has made it.
            let _ = greet();
            match fs::read(&work).ok().and_then(|json| serde_json::from_slice(&json).ok()) {
                Some(runs) => break runs,
                None if pool.interrupted.load(Relaxed) => return Ok(()),
                None if began.elapsed() > self.patience => {
                    return Err(Failure::NoRendezvous(self.folder.clone()));
                }
                None => sleep(BEAT),
            }
        };
        let worked = pool.work(&runs, &mut |entry| {
            // A shared file system shows what was written once the file is closed.
            let append = |entry| {
                File::options()
                    .create(true)
                    .append(true)
                    .open(&done)?
                    .write_all(format!("{entry}\n").as_bytes())
            };
            entry
                .map_or(Ok(()), append)
                .and_then(|()| greet())
                .map_err(|source| files::failure(&done, source))
        });
        // Without the list, rank 0 has gone on or has stopped, and says so itself.
        if fs::remove_file(&work).is_ok() { worked } else { Ok(()) }
    }

    fn greeting(&self, rank: usize) -> PathBuf {
        self.folder.join(format!("rank-{rank}"))
    }

    fn file(&self, name: &str, kind: &str) -> PathBuf {
        self.folder.join(format!("{name}.{kind}"))
    }
}
