//! The thread pool that executes one process's share of a sweep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::{thread, time::Duration};

use rewarp_cache::Cache;
use rewarp_model::Setting;
use serde_json::{Value, json};

use super::plan::Plan;
use crate::document::RunDocument;
use crate::failure::Failure;

pub const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A model is built on the pool's thread, so that needs as much stack as a main thread has.
const STACK: usize = 16 << 20;

/// What a run is given, besides its parameters and seed.
pub struct RunResources {
    pub cache: Cache,
    pub interrupted: Arc<AtomicBool>,
    pub threads: usize,
}

/// Executes one run and returns its document, or `None` if it was interrupted.
pub type Runner<'a> =
    &'a (dyn Fn(&[&Setting], u64, &RunResources) -> Result<Option<RunDocument>, Failure> + Sync);

pub struct Pool<'a> {
    pub plan: &'a Plan,
    pub run: Runner<'a>,
    pub cache: Cache,
    pub interrupted: Arc<AtomicBool>,
    pub threads: usize,
}

impl Pool<'_> {
    /// Executes `runs`. `on_entry` gets each run's journal entry, and `None` whenever
    /// `POLL_INTERVAL` passes without one.
    pub fn work(
        &self,
        runs: &[usize],
        on_entry: &mut dyn FnMut(Option<Value>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let at_once = self.threads.min(runs.len());
        let (cache, interrupted) = (self.cache.clone(), self.interrupted.clone());
        let resources =
            &RunResources { cache, interrupted, threads: self.threads / at_once.max(1) };
        let (next, (sender, entries)) = (&AtomicUsize::new(0), mpsc::channel());
        let stop = |_: &Failure| self.interrupted.store(true, Relaxed);
        thread::scope(|scope| {
            for sender in vec![sender; at_once] {
                let work = move || {
                    while let Some(&run) = runs.get(next.fetch_add(1, Relaxed))
                        && !self.interrupted.load(Relaxed)
                        && let Some(entry) = self.entry(run, resources)
                        && sender.send(entry).is_ok()
                    {}
                };
                let spawned = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
                spawned
                    .map_err(|it| rewarp_kernel::Error::Worker(it.to_string()).into())
                    .inspect_err(stop)?;
            }
            loop {
                match entries.recv_timeout(POLL_INTERVAL) {
                    Err(mpsc::RecvTimeoutError::Disconnected) => return Ok(()),
                    entry => on_entry(entry.ok()).inspect_err(stop)?,
                }
            }
        })
    }

    /// Executes a run. Its journal entry is its position in the sweep, with its document or its
    /// error.
    fn entry(&self, run: usize, resources: &RunResources) -> Option<Value> {
        let Self { plan, cache, .. } = self;
        let (point, seed) = (run % plan.design.points(), plan.seed(run));
        let attempt = || cache.scope(|| (self.run)(&plan.design.settings(point), seed, resources));
        let failure = |error: String| json!({ "seed": seed, "error": error });
        let outcome = match catch_unwind(AssertUnwindSafe(attempt)) {
            Ok(Ok(document)) => json!(document?),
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
