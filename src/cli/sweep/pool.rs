//! The threads that carry out a process's runs.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::{thread, time::Duration};

use rewarp_cache::Cache;
use serde_json::{Map, Value, json};

use super::{Failure, Means, Plan, Runner};

pub const BEAT: Duration = Duration::from_millis(100);
/// As much as a main thread has, since a model is built on it.
const STACK: usize = 16 << 20;

pub struct Pool<'a> {
    pub plan: &'a Plan,
    pub run: Runner<'a>,
    pub cache: Cache,
    pub interrupted: Arc<AtomicBool>,
    pub threads: usize,
}

impl Pool<'_> {
    /// Carries out these runs. `hear` gets the entry of each, and `None` after a beat without one.
    pub fn work(
        &self,
        runs: &[usize],
        hear: &mut dyn FnMut(Option<Value>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let at_once = self.threads.min(runs.len());
        let (cache, interrupted) = (self.cache.clone(), self.interrupted.clone());
        let means = &Means { cache, interrupted, threads: self.threads / at_once.max(1) };
        let (next, (tell, entries)) = (&AtomicUsize::new(0), mpsc::channel());
        let stop = |_: &Failure| self.interrupted.store(true, Relaxed);
        thread::scope(|scope| {
            for tell in vec![tell; at_once] {
                let work = move || {
                    while let Some(&run) = runs.get(next.fetch_add(1, Relaxed))
                        && !self.interrupted.load(Relaxed)
                        && let Some(entry) = self.entry(run, means)
                        && tell.send(entry).is_ok()
                    {}
                };
                let spawned = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
                spawned
                    .map_err(|it| rewarp_kernel::Error::Worker(it.to_string()).into())
                    .inspect_err(stop)?;
            }
            loop {
                match entries.recv_timeout(BEAT) {
                    Err(mpsc::RecvTimeoutError::Disconnected) => return Ok(()),
                    entry => hear(entry.ok()).inspect_err(stop)?,
                }
            }
        })
    }

    /// A run's document or its error, with its place in the sweep.
    fn entry(&self, run: usize, means: &Means) -> Option<Value> {
        let Self { plan, cache, .. } = self;
        let (point, seed) = (run % plan.points(), plan.seed(run));
        let attempt = || cache.scope(|| (self.run)(&plan.settings(point), seed, means));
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
        let place =
            json!({ "run": run, "replication": run / plan.points(), "varied": plan.varied(point) });
        let fields = [place, outcome]
            .into_iter()
            .filter_map(|it| serde_json::from_value::<Map<_, _>>(it).ok());
        Some(fields.flatten().collect())
    }
}
