//! Threads that help one worker with a job, and sleep when it has had none for a while.
//!
//! The worker never waits for a thread that has not joined the job. So a thread that is asleep, or
//! that has no core, costs only the help that it would have given.

use crate::lock::lock;
use crate::{machine, unwind};
use rewarp_cache::Cache;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, Ordering::*};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

/// How long a waiting thread spins, and until when it then yields its core, before it sleeps. Waking
/// a thread takes some tens of microseconds, and jobs usually follow each other within a step.
const SPIN: Duration = Duration::from_micros(50);
const YIELD: Duration = Duration::from_micros(1_000);

/// The parts of `Shared::state`: how many threads are in the job, whether more may join, and the
/// job's number.
const INSIDE: u64 = OPEN - 1;
const OPEN: u64 = 1 << 16;
const NEXT_JOB: u64 = OPEN << 1;

/// It is called once by each thread that joins, with the thread's number. The owner is 0.
type Job<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Default)]
struct Shared {
    state: AtomicU64,
    /// Points to the owner's `Job` while that is open or has threads inside.
    job: AtomicPtr<()>,
    /// The thread to wake when the last helper leaves a closed job.
    owner: Mutex<Option<Thread>>,
    owner_sleeps: AtomicBool,
    panic: Mutex<Option<String>>,
    has_panicked: AtomicBool,
    is_ending: AtomicBool,
}

pub(crate) struct Pool {
    shared: Arc<Shared>,
    /// Each helper, and whether it sleeps.
    helpers: Vec<(JoinHandle<()>, Arc<AtomicBool>)>,
    /// Whether there are more threads than cores, so that waiting must not take a core.
    oversubscribed: bool,
}

impl Pool {
    /// Starts `helpers` threads, which use this thread's cache. If the system refuses a thread, the
    /// pool does without it.
    pub fn new(helpers: usize, oversubscribed: bool) -> Self {
        // This thread stays where its data is, and the helpers take the cores after its own.
        let own_core = machine::current_core();
        let shared = Arc::<Shared>::default();
        let start = |number: usize| {
            let (shared, cache, sleeps) =
                (shared.clone(), Cache::current(), Arc::<AtomicBool>::default());
            let flag = sleeps.clone();
            let go_to_core = move || machine::go_to_core(own_core + number, helpers + 1);
            let work =
                move || cache.scope(|| shared.help(number, &go_to_core, &flag, oversubscribed));
            Some((machine::worker_thread(number).spawn(work).ok()?, sleeps))
        };
        Self { helpers: (1..=helpers).map_while(start).collect(), shared, oversubscribed }
    }

    /// Runs `job` on this thread and on up to `wanted` helpers, and returns when all have left it.
    ///
    /// # Panics
    ///
    /// If the job panicked on any thread.
    pub fn run(&mut self, wanted: usize, job: Job) {
        let shared = &*self.shared;
        shared.job.store(std::ptr::from_ref(&job).cast_mut().cast(), Relaxed);
        shared.state.fetch_add(NEXT_JOB | OPEN, SeqCst);
        let closer = Closer(shared, self.oversubscribed);
        for (helper, sleeps) in self.helpers.iter().take(wanted) {
            if sleeps.load(SeqCst) && sleeps.swap(false, SeqCst) {
                helper.thread().unpark();
            }
        }
        job(0);
        drop(closer);
        if shared.has_panicked.load(Relaxed) {
            let message = lock(&shared.panic).take();
            std::panic::resume_unwind(Box::new(message.unwrap_or_default()));
        }
    }
}

/// Closes the job and waits for the helpers inside, even if the owner's part of it panics.
struct Closer<'a>(&'a Shared, bool);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        let Self(shared, oversubscribed) = *self;
        let is_empty = || shared.state.load(SeqCst) & INSIDE == 0;
        if shared.state.fetch_and(!OPEN, SeqCst) & INSIDE != 0
            && !wait_awake(is_empty, oversubscribed)
        {
            *lock(&shared.owner) = Some(thread::current());
            shared.owner_sleeps.store(true, SeqCst);
            while !is_empty() {
                thread::park();
            }
            shared.owner_sleeps.store(false, SeqCst);
        }
    }
}

impl Shared {
    /// A helper's life: it joins each job at most once.
    fn help(
        &self,
        number: usize,
        go_to_core: &dyn Fn(),
        sleeps: &AtomicBool,
        oversubscribed: bool,
    ) {
        go_to_core();
        let mut last_job = 0;
        while !self.is_ending.load(SeqCst) {
            let is_new = |state: u64| state & OPEN != 0 && state / NEXT_JOB != last_job;
            let has_news = || is_new(self.state.load(SeqCst)) || self.is_ending.load(SeqCst);
            if !wait_awake(has_news, oversubscribed) {
                sleeps.store(true, SeqCst);
                if !has_news() {
                    thread::park();
                    go_to_core();
                }
                sleeps.store(false, SeqCst);
            }
            let enter = |state| is_new(state).then_some(state + 1);
            if let Ok(state) = self.state.fetch_update(SeqCst, SeqCst, enter) {
                last_job = state / NEXT_JOB;
                self.work_and_leave(number);
            }
        }
    }

    #[expect(unsafe_code)]
    fn work_and_leave(&self, number: usize) {
        // SAFETY: this thread entered while the job was open, and is counted in `state`. The owner
        // stored the pointer before it opened the job, and its `Closer` keeps `Pool::run` from
        // returning or unwinding until the count is zero. So the `Job` is alive, and it is `Sync`.
        let job = unsafe { *self.job.load(Relaxed).cast::<Job>() };
        if let Err(message) = unwind::quietly(|| job(number)) {
            *lock(&self.panic) = Some(message);
            self.has_panicked.store(true, Relaxed);
        }
        if self.state.fetch_sub(1, SeqCst) & (OPEN | INSIDE) == 1 && self.owner_sleeps.load(SeqCst)
        {
            lock(&self.owner).iter().for_each(Thread::unpark);
        }
    }
}

/// Spins and then yields until `is_done`, and returns `false` if it is time to sleep instead.
fn wait_awake(is_done: impl Fn() -> bool, oversubscribed: bool) -> bool {
    let since = Instant::now();
    while !is_done() {
        match since.elapsed() {
            waited if waited < SPIN && !oversubscribed => {
                (0..8).for_each(|_| std::hint::spin_loop())
            }
            waited if waited < YIELD && !oversubscribed => thread::yield_now(),
            _ => return false,
        }
    }
    true
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.is_ending.store(true, SeqCst);
        self.helpers.iter().for_each(|(helper, _)| helper.thread().unpark());
        self.helpers.drain(..).for_each(|(helper, _)| drop(helper.join()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs a job whose owner waits until a helper has joined.
    fn with_a_helper(pool: &mut Pool, in_helper: &(dyn Fn() + Sync)) {
        let (has_joined, since) = (AtomicBool::new(false), Instant::now());
        pool.run(2, &|thread| {
            if thread > 0 {
                has_joined.store(true, SeqCst);
                return in_helper();
            }
            while !has_joined.load(SeqCst) {
                assert!(since.elapsed() < Duration::from_secs(60), "no helper came");
                thread::yield_now();
            }
        });
    }

    #[test]
    fn a_job_ends_only_when_its_helpers_have_left_whether_they_slept_or_not() {
        for oversubscribed in [false, true] {
            let mut pool = Pool::new(2, oversubscribed);
            for round in 0..40 {
                let (began, ended) = (AtomicU64::new(0), AtomicU64::new(0));
                with_a_helper(&mut pool, &|| {
                    began.fetch_add(1, SeqCst);
                    thread::sleep(YIELD * (round % 3));
                    ended.fetch_add(1, SeqCst);
                });
                assert!(ended.load(SeqCst) > 0 && began.into_inner() == ended.into_inner());
                thread::sleep(YIELD * (round % 2 * 2));
            }
        }
    }

    #[test]
    fn a_helpers_panic_reaches_the_owner() {
        let run = || with_a_helper(&mut Pool::new(2, false), &|| panic!("the cause"));
        assert!(unwind::quietly(run).unwrap_err().contains("the cause"));
    }
}
