//! Threads that a handler can borrow, for an LP whose one event is a great deal of work.

use crate::lock::lock;
use crate::mix::hash_words;
use crate::pool::Pool;
use crate::{machine, unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// What one thread did in a job, in nanoseconds.
pub(crate) enum JobTime {
    Helper {
        thread: usize,
        busy: u64,
    },
    /// The handler's own thread, which may have had to wait for the others.
    Owner {
        whole: u64,
        waited: u64,
    },
}

/// The run's threads, for a process that [asks](crate::Process::USES_HELPERS) for them. Whatever the
/// handler does with them, its result must be the one that it has without.
#[doc(hidden)]
pub struct Helpers {
    threads: usize,
    are_compulsory: bool,
    driver: Driver,
}

enum Driver {
    /// The threads start with the first job.
    Threads { pool: Mutex<Option<Pool>>, report: Box<dyn Fn(JobTime) + Send + Sync> },
    /// This thread does all tasks, in an order drawn from the seed and the number of the job.
    Seeded { seed: u64, jobs: AtomicU64 },
}

impl Helpers {
    pub(crate) fn on_threads(
        threads: usize,
        are_compulsory: bool,
        report: impl Fn(JobTime) + Send + Sync + 'static,
    ) -> Self {
        let driver = Driver::Threads { pool: Mutex::new(None), report: Box::new(report) };
        Self { threads, are_compulsory, driver }
    }

    pub(crate) fn seeded(threads: usize, seed: u64) -> Self {
        Self { threads, are_compulsory: true, driver: Driver::Seeded { seed, jobs: 0.into() } }
    }

    /// Ends the threads. A run's outcome keeps its configuration, and would else keep them too.
    pub(crate) fn dismiss(&self) {
        if let Driver::Threads { pool, .. } = &self.driver {
            lock(pool).take();
        }
    }

    /// How many threads there are, the handler's own among them.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Whether to use them even where that does not pay, as a test or the user wants.
    pub fn are_compulsory(&self) -> bool {
        self.are_compulsory
    }

    /// Does every task once, and returns `None` if one panicked. Each thread begins with the task
    /// of its own number, whose data its core may still have.
    pub fn for_each<T: Send>(
        &self,
        tasks: impl Iterator<Item = T>,
        work: impl Fn(T) + Sync,
    ) -> Option<()> {
        let tasks: Vec<_> = tasks.map(|task| Mutex::new(Some(task))).collect();
        self.run(tasks.len(), &|index| {
            let task = lock(&tasks[index]).take();
            task.into_iter().for_each(&work);
        })
    }

    /// Calls `attempt` at least once for each index below `count`.
    fn run(&self, count: usize, attempt: &(dyn Fn(usize) + Sync)) -> Option<()> {
        let (has_panicked, since) = (AtomicBool::new(false), Instant::now());
        let attempt_all_from = |first: usize| {
            let attempt_all = || (first..first + count).for_each(|index| attempt(index % count));
            if unwind::quietly(attempt_all).is_err() {
                has_panicked.store(true, Relaxed);
            }
        };
        match &self.driver {
            Driver::Seeded { seed, jobs } => {
                attempt_all_from(hash_words([*seed, jobs.fetch_add(1, Relaxed)]) as u16 as usize);
            }
            Driver::Threads { pool, report } => {
                let start = || Pool::new(self.threads - 1, self.threads > machine::cores());
                let own = AtomicU64::new(0);
                lock(pool).get_or_insert_with(start).run(count.saturating_sub(1), &|thread| {
                    let began = Instant::now();
                    attempt_all_from(thread);
                    match (thread, began.elapsed().as_nanos() as u64) {
                        (0, busy) => own.store(busy, Relaxed),
                        (thread, busy) => report(JobTime::Helper { thread, busy }),
                    }
                });
                let whole = since.elapsed().as_nanos() as u64;
                report(JobTime::Owner { whole, waited: whole.saturating_sub(own.into_inner()) });
            }
        }
        (!has_panicked.into_inner()).then_some(())
    }
}
