//! A sweep under `mpirun` or `srun`. The ranks need no network, only a folder that they share.
//!
//! Each rank R other than 0 picks a random name, and keeps rewriting the file `rank-R` with that
//! name and its elapsed time, as a heartbeat. Rank 0 answers with a list of runs in `NAME.work`,
//! and reads their results from `NAME.done` and their tables from `NAME.tables`.
//! The rank deletes its list when it has finished.
//! Because the names are random, files left by an earlier launch are never mistaken for this one's.
//! Only rank 0 writes the final results, and it takes over the runs of a rank whose heartbeat
//! stops.

use std::collections::HashSet;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rewarp_report::sweep::run_number;
use serde_json::Value;

use super::journal;
use super::plan::Plan;
use super::pool::{POLL_INTERVAL, Pool};
use crate::failure::Failure;
use crate::launcher::Launcher;
use crate::request::options::Options;
use crate::{files, terminal};

/// A shared file system may take a minute to show a change.
const TIMEOUT: Duration = Duration::from_secs(120);

pub struct RankExchange {
    launcher: Launcher,
    folder: PathBuf,
    timeout: Duration,
}

/// What rank 0 knows about another rank.
struct RemoteRank {
    rank: usize,
    runs: Vec<usize>,
    heartbeat: String,
    last_heartbeat: Instant,
    name: Option<String>,
    /// The bytes of its `.done` file that have been read.
    read: u64,
    is_over: bool,
}

/// Takes a run's entry, and the staging folder that has its tables.
type Record<'a> = &'a mut dyn FnMut(Value, Option<&Path>) -> Result<(), Failure>;

impl RankExchange {
    pub fn new(launcher: Launcher, plan: &Plan, options: &Options) -> Self {
        let folder = match (&options.network.rendezvous, &options.out) {
            (None, Some(out)) => out.join(format!(".ranks-{}", plan.fingerprint)),
            (shared, _) => {
                let name = format!(".rewarp-{}-{}", launcher.job, plan.fingerprint);
                shared.as_deref().unwrap_or(Path::new(".")).join(name)
            }
        };
        Self { launcher, folder, timeout: options.network.join_timeout.unwrap_or(TIMEOUT) }
    }

    pub fn is_first(&self) -> bool {
        self.launcher.rank == 0
    }

    /// On rank 0: distributes the runs, executes its own share, and returns those that no rank
    /// finished.
    pub fn coordinate(
        &self,
        pool: &Pool,
        runs: Vec<usize>,
        staging: Option<&Path>,
        record: Record,
    ) -> Result<Vec<usize>, Failure> {
        let _ = fs::remove_dir_all(&self.folder);
        fs::create_dir_all(&self.folder).map_err(|source| files::failure(&self.folder, source))?;
        let size = self.launcher.size;
        let mut shares = vec![Vec::new(); size];
        // Round robin, shifted by one rank in each round, so that no rank gets all runs of a slow
        // point.
        runs.iter().enumerate().for_each(|(at, &run)| shares[(at + at / size) % size].push(run));
        let rank_state = |(runs, rank)| {
            let (heartbeat, last_heartbeat) = (String::new(), Instant::now());
            RemoteRank {
                rank,
                runs,
                heartbeat,
                last_heartbeat,
                name: None,
                read: 0,
                is_over: false,
            }
        };
        let mut remote_ranks: Vec<_> = shares.drain(1..).zip(1..).map(rank_state).collect();
        let (mut left, mut looked) =
            (HashSet::<usize>::from_iter(runs.iter().copied()), Instant::now());
        let mut record = |entry: Value, staging: Option<&Path>| {
            if left.remove(&run_number(&entry)) { record(entry, staging) } else { Ok(()) }
        };
        // Returns whether any other rank is still working.
        let mut poll = |entry: Option<Value>| {
            entry.map_or(Ok(()), |entry| record(entry, staging))?;
            if looked.elapsed() >= POLL_INTERVAL {
                remote_ranks
                    .iter_mut()
                    .filter(|it| !it.is_over)
                    .try_for_each(|it| self.poll(it, &mut record))?;
                looked = Instant::now();
            }
            Ok::<_, Failure>(remote_ranks.iter().any(|rank_state| !rank_state.is_over))
        };
        let result =
            pool.work(&shares[0], staging, &mut |entry| poll(entry).map(drop)).and_then(|()| {
                while poll(None)? && !pool.must_stop() {
                    sleep(POLL_INTERVAL);
                }
                Ok(())
            });
        // Rename the folder first, so that no rank can add a file while it is being removed.
        let closed = self.folder.with_added_extension("closed");
        let _ = fs::rename(&self.folder, &closed).and_then(|()| fs::remove_dir_all(&closed));
        result.map(|()| runs.into_iter().filter(|run| left.contains(run)).collect())
    }

    fn poll(&self, rank_state: &mut RemoteRank, record: Record) -> Result<(), Failure> {
        let heartbeat = fs::read_to_string(self.heartbeat(rank_state.rank)).unwrap_or_default();
        if heartbeat != rank_state.heartbeat
            && let Some((name, _)) = heartbeat.split_once(' ')
        {
            if rank_state.name.as_deref() != Some(name) && u64::from_str_radix(name, 16).is_ok() {
                files::write(&self.file(name, "work"), &terminal::json(&rank_state.runs)?)?;
                (rank_state.name, rank_state.read) = (Some(name.to_owned()), 0);
            }
            (rank_state.heartbeat, rank_state.last_heartbeat) = (heartbeat, Instant::now());
        }
        if let Some(name) = &rank_state.name {
            rank_state.is_over = !self.file(name, "work").exists();
            let mut bytes = Vec::new();
            // The file is missing until the rank has begun.
            let _ = File::open(self.file(name, "done")).and_then(|mut file| {
                file.seek(SeekFrom::Start(rank_state.read))
                    .and_then(|_| file.read_to_end(&mut bytes))
            });
            let lines = journal::whole_lines(&bytes);
            rank_state.read += lines.len() as u64;
            let mut entries = lines.split(|&byte| byte == b'\n').filter_map(journal::parse_line);
            let staging = self.file(name, "tables");
            entries.try_for_each(|entry| record(entry, Some(&staging)))?;
        }
        if !rank_state.is_over && rank_state.last_heartbeat.elapsed() > self.timeout {
            rank_state.is_over = true;
            let (rank, folder) = (rank_state.rank, self.folder.display());
            terminal::note(format_args!(
                "warning: rank {rank} is silent in {folder}, so rank 0 takes its runs"
            ));
        }
        Ok(())
    }

    /// On the other ranks: executes the runs that rank 0 assigns.
    pub fn serve(&self, pool: &Pool) -> Result<(), Failure> {
        let name = &format!("{:x}", RandomState::new().hash_one(std::process::id()));
        let (began, work, done) =
            (Instant::now(), self.file(name, "work"), self.file(name, "done"));
        let write_heartbeat = || {
            fs::write(self.heartbeat(self.launcher.rank), format!("{name} {:?}", began.elapsed()))
        };
        let runs: Vec<usize> = loop {
            // The folder is missing until rank 0 has made it.
            let _ = write_heartbeat();
            match fs::read_to_string(&work)
                .ok()
                .and_then(|json| json.parse().and_then(serde_json::from_value).ok())
            {
                Some(runs) => break runs,
                None if pool.must_stop() => return Ok(()),
                None if began.elapsed() > self.timeout => {
                    return Err(Failure::NoRendezvous(self.folder.clone()));
                }
                None => sleep(POLL_INTERVAL),
            }
        };
        let staging = pool.keeps_tables.then(|| self.file(name, "tables"));
        let made =
            staging.iter().try_for_each(|it| fs::create_dir(it).map_err(|e| files::failure(it, e)));
        let worked = made.and_then(|()| {
            pool.work(&runs, staging.as_deref(), &mut |entry| {
                // Reopen the file each time: a shared file system may publish writes only on close.
                let append = |entry| {
                    File::options()
                        .create(true)
                        .append(true)
                        .open(&done)?
                        .write_all(format!("{entry}\n").as_bytes())
                };
                entry
                    .map_or(Ok(()), append)
                    .and_then(|()| write_heartbeat())
                    .map_err(|source| files::failure(&done, source))
            })
        });
        // If the list is gone, rank 0 has taken over or stopped, and reports any error itself.
        if fs::remove_file(&work).is_ok() { worked } else { Ok(()) }
    }

    fn heartbeat(&self, rank: usize) -> PathBuf {
        self.folder.join(format!("rank-{rank}"))
    }

    fn file(&self, name: &str, kind: &str) -> PathBuf {
        self.folder.join(format!("{name}.{kind}"))
    }
}
