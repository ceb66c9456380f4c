//! The thread pool that executes one process's share of a sweep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{cell::RefCell, fs, path::Path, rc::Rc, thread};

use rewarp_cache::Cache;
use rewarp_model::Setting;
use serde_json::{Value, json};

use super::plan::Plan;
use super::spool::{self, RunRows};
use crate::document::RunDocument;
use crate::erased::Setup;
use crate::failure::Failure;
use crate::files;

pub const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A model is built on the pool's thread, so that needs as much stack as a main thread has.
const STACK: usize = 16 << 20;

/// What a run is given, besides its parameters and seed.
pub struct RunResources {
    pub cache: Cache,
    pub interrupted: Arc<AtomicBool>,
    pub is_out_of_calls: Arc<AtomicBool>,
    pub threads: usize,
}

/// Executes one run with some further setup, and returns its document, or `None` if it was cut short.
pub type Runner<'a> = &'a (
        dyn Fn(&[&Setting], u64, &RunResources, Vec<Setup>) -> Result<Option<RunDocument>, Failure>
            + Sync
    );

pub struct Pool<'a> {
    pub plan: &'a Plan,
    pub run: Runner<'a>,
    pub cache: Cache,
    pub interrupted: Arc<AtomicBool>,
    pub threads: usize,
    /// When `--wall-limit` runs out.
    pub deadline: Option<Instant>,
    pub is_out_of_calls: Arc<AtomicBool>,
    pub keeps_tables: bool,
}

impl Pool<'_> {
    /// The option whose limit has ended the sweep, if one has.
    pub fn limit_reached(&self) -> Option<&'static str> {
        let is_out_of_time = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let calls = self.is_out_of_calls.load(Relaxed).then_some("--max-calls");
        calls.or(is_out_of_time.then_some("--wall-limit"))
    }

    /// Whether the sweep is to end early. At a limit this interrupts the runs under way.
    pub fn must_stop(&self) -> bool {
        let is_at_limit = self.limit_reached().is_some();
        self.interrupted.fetch_or(is_at_limit, Relaxed) || is_at_limit
    }

    /// Executes `runs`. `on_entry` gets each run's journal entry, and `None` whenever
    /// `POLL_INTERVAL` passes without one. Tables go to a folder for each run within `staging`.
    pub fn work(
        &self,
        runs: &[usize],
        staging: Option<&Path>,
        on_entry: &mut dyn FnMut(Option<Value>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let at_once = self.threads.min(runs.len());
        let (cache, interrupted) = (self.cache.clone(), self.interrupted.clone());
        let (is_out_of_calls, threads) =
            (self.is_out_of_calls.clone(), self.threads / at_once.max(1));
        let resources = &RunResources { cache, interrupted, is_out_of_calls, threads };
        let (next, (sender, entries)) = (&AtomicUsize::new(0), mpsc::channel());
        let stop = |_: &Failure| self.interrupted.store(true, Relaxed);
        thread::scope(|scope| {
            for sender in vec![sender; at_once] {
                let work = move || {
                    while let Some(&run) = runs.get(next.fetch_add(1, Relaxed))
                        && !self.must_stop()
                        && let Some(entry) = self.entry(run, resources, staging)
                        && sender.send(entry).is_ok()
                    {}
                };
                let spawned = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
                spawned
                    .map_err(|it| rewarp_kernel::Error::Worker(it.to_string()).into())
                    .inspect_err(stop)?;
            }
            loop {
                self.must_stop();
                match entries.recv_timeout(POLL_INTERVAL) {
                    Err(mpsc::RecvTimeoutError::Disconnected) => return Ok(()),
                    entry => on_entry(entry.ok()).inspect_err(stop)?,
                }
            }
        })
    }

    /// Executes a run. Its journal entry is its position in the sweep, with its document or its
    /// error.
    fn entry(&self, run: usize, resources: &RunResources, staging: Option<&Path>) -> Option<Value> {
        let Self { plan, cache, .. } = self;
        let (point, seed) = (run % plan.design.points(), plan.seed(run));
        let folder = staging.map(|staging| spool::folder_of_run(staging, run));
        let rows = Rc::new(RefCell::new(RunRows::default()));
        let attempt = || {
            let mut setups = Vec::new();
            if let Some(folder) = &folder {
                // The kernel would also make the folders above, after rank 0 has removed them.
                fs::create_dir(folder).map_err(|source| files::failure(folder, source))?;
                let rows = Rc::clone(&rows);
                setups.push(Setup::Output(folder.clone()));
                setups
                    .push(Setup::OnRow(Box::new(move |row| _ = rows.borrow_mut().texts.add(row))));
            }
            cache.scope(|| (self.run)(&plan.design.settings(point), seed, resources, setups))
        };
        let failure = |error: String| json!({ "seed": seed, "error": error });
        let outcome = match catch_unwind(AssertUnwindSafe(attempt)) {
            Ok(Ok(document)) => {
                let mut document = json!(document?);
                if folder.is_some() {
                    document["rows"] = json!(rows.take());
                }
                document
            }
            Ok(Err(error)) => failure(error.to_string()),
            Err(panic) => {
                let message = panic.downcast_ref::<String>().map(String::as_str);
                failure(format!(
                    "panic: {}",
                    message.or(panic.downcast_ref().copied()).unwrap_or("no message")
                ))
            }
        };
        let design = &plan.design;
        let mut entry = json!({ "run": run, "replication": run / design.points(), "varied": design.varied(point) });
        if let (Value::Object(entry), Value::Object(outcome)) = (&mut entry, outcome) {
            entry.extend(outcome);
        }
        Some(entry)
    }
}
