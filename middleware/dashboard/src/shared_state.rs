//! The state that the run shares with the server's threads: the latest frame, the rows for the
//! plots, and the queue of control requests.
//!
//! No lock is held during socket I/O, so a slow browser cannot block the run.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rewarp_cache::{CacheStats, CallStats};
use rewarp_kernel::Progress;

use crate::control::{ControlRequest, Reply};
use crate::history::History;

/// A poll waits this long for a new frame, and is then answered with just the run's progress.
const LONG_POLL_TIMEOUT: Duration = Duration::from_millis(500);
/// A browser that has not polled for this long is taken to have left.
const BROWSER_TIMEOUT: Duration = Duration::from_secs(5);
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_REQUESTS: usize = 64;
/// How long a finished run waits for one browser to fetch the last frame, and then for any others.
const LINGER: [Duration; 2] = [Duration::from_secs(3), Duration::from_millis(800)];
const RUN_ENDED: &str = "the run has ended";

pub struct SharedState {
    /// The description of the run, as JSON.
    pub about: String,
    state: Mutex<State>,
    history: Mutex<History>,
    for_browsers: Condvar,
    for_run: Condvar,
    has_requests: AtomicBool,
    wants_frame: AtomicBool,
}

#[derive(Default)]
struct State {
    /// The latest frame, as JSON.
    frame: Option<Arc<str>>,
    /// The number of that frame.
    version: u64,
    /// The highest frame number that has been sent to a browser.
    served: u64,
    /// The simulated seconds, the committed events and the rolled-back events.
    progress: (f64, u64, u64),
    calls: CallStats,
    other_caches: CacheStats,
    requests: Vec<(ControlRequest, Sender<Reply>)>,
    last_contact: Option<Instant>,
    is_over: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Methods for the server's threads.
impl SharedState {
    /// Answers a long poll with JSON: a frame newer than version `after`, if one arrives in time,
    /// and the rows from number `rows` on.
    pub fn poll(&self, after: u64, rows: u64) -> String {
        let mut state = lock(&self.state);
        // Ask the run for a new frame if this browser has just arrived, or already has the latest.
        self.wants_frame.fetch_or(after == 0 || after >= state.version, Relaxed);
        state.last_contact = Some(Instant::now());
        let waited = self
            .for_browsers
            .wait_timeout_while(state, LONG_POLL_TIMEOUT, |it| it.version <= after);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let (version, (time, committed, rolled_back)) = (state.version, state.progress);
        let (frame, calls) = (state.frame.clone().filter(|_| version > after), state.calls);
        state.served = version;
        if state.is_over {
            self.for_run.notify_all();
        }
        drop(state);
        let (frame, rows) = (frame.as_deref().unwrap_or("null"), self.history().since(rows));
        let progress = serde_json::json!({
            "time": time, "committed": committed, "rolled_back": rolled_back, "calls": calls,
        });
        format!(r#"{{"version":{version},"progress":{progress},"rows":{rows},"frame":{frame}}}"#)
    }

    /// Queues a request and waits for the run's reply. `None` means that the wait timed out; the
    /// request stays queued and takes effect later.
    pub fn submit(&self, control: ControlRequest) -> Option<Reply> {
        let (reply_to, reply) = mpsc::channel();
        let mut state = lock(&self.state);
        if state.is_over {
            return Some(Err(RUN_ENDED.into()));
        } else if state.requests.len() == MAX_REQUESTS {
            return Some(Err("too many orders wait for this instant to end".into()));
        }
        state.requests.push((control, reply_to));
        state.last_contact = Some(Instant::now());
        self.has_requests.store(true, Relaxed);
        drop(state);
        self.for_run.notify_all();
        match reply.recv_timeout(REPLY_TIMEOUT) {
            Ok(reply) => Some(reply),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Err(RUN_ENDED.into())),
        }
    }
}

/// Methods for the run's supervisor.
impl SharedState {
    pub fn new(about: String) -> Self {
        let (state, history, for_browsers, for_run, has_requests, wants_frame) = Default::default();
        Self { about, state, history, for_browsers, for_run, has_requests, wants_frame }
    }

    pub fn history(&self) -> MutexGuard<'_, History> {
        lock(&self.history)
    }

    /// Whether a browser has polled recently, or `None` if none ever has.
    pub fn has_browser(&self) -> Option<bool> {
        lock(&self.state).last_contact.map(|last_contact| last_contact.elapsed() < BROWSER_TIMEOUT)
    }

    pub fn has_requests(&self) -> bool {
        self.has_requests.load(Relaxed)
    }

    pub fn take_requests(&self) -> Vec<(ControlRequest, Sender<Reply>)> {
        let mut state = lock(&self.state);
        self.has_requests.store(false, Relaxed);
        std::mem::take(&mut state.requests)
    }

    pub fn await_requests(&self, limit: Duration) {
        drop(
            self.for_run.wait_timeout_while(lock(&self.state), limit, |it| it.requests.is_empty()),
        );
    }

    /// Whether a browser has asked since the last frame.
    pub fn wants_frame(&self) -> bool {
        self.wants_frame.load(Relaxed)
    }

    pub fn show_progress(&self, progress: &Progress) {
        let mut state = lock(&self.state);
        state.progress = (progress.time.as_secs(), progress.committed, progress.rolled_back);
        (state.calls, state.other_caches) = (progress.calls, progress.other_caches.clone());
    }

    /// The run's external calls and the other hosts' caches, as of its latest progress.
    pub fn counts(&self) -> (CallStats, CacheStats) {
        let state = lock(&self.state);
        (state.calls, state.other_caches.clone())
    }

    pub fn show(&self, frame: &str) {
        let (frame, mut state) = (frame.into(), lock(&self.state));
        self.wants_frame.store(false, Relaxed);
        (state.frame, state.version) = (Some(frame), state.version + 1);
        self.for_browsers.notify_all();
    }

    /// Refuses further requests, and gives browsers a moment to fetch the last frame.
    pub fn close(&self) {
        let has_browser = self.has_browser() == Some(true);
        let mut state = lock(&self.state);
        (state.is_over, state.requests) = (true, Vec::new());
        if has_browser {
            drop(self.for_run.wait_timeout_while(state, LINGER[0], |it| it.served < it.version));
            std::thread::sleep(LINGER[1]);
        }
    }
}
