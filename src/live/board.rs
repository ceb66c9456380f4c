//! What the run and the server's threads share. No lock is held while a socket is used.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rewarp_kernel::Progress;

use super::history::History;
use super::orders::{Order, Verdict};

/// A browser that asks for news gets at least the run's progress after this long.
const LONGEST_POLL: Duration = Duration::from_millis(500);
/// A browser that has not asked for this long has left.
const ABSENCE: Duration = Duration::from_secs(5);
const PATIENCE_FOR_VERDICT: Duration = Duration::from_secs(5);
const MOST_ORDERS: usize = 64;
/// How long an ended run waits for a browser to take its last frame, and then for any other.
const FAREWELL: [Duration; 2] = [Duration::from_secs(3), Duration::from_millis(800)];
const OVER: &str = "the run has ended";

pub struct Board {
    /// What never changes, as JSON.
    pub(super) about: String,
    state: Mutex<State>,
    history: Mutex<History>,
    for_browsers: Condvar,
    for_run: Condvar,
    has_orders: AtomicBool,
    wants_frame: AtomicBool,
}

#[derive(Default)]
struct State {
    /// The latest frame as JSON, its number, and the highest number that a browser has had.
    frame: Option<Arc<str>>,
    version: u64,
    served: u64,
    /// Seconds, committed events and undone ones.
    progress: (f64, u64, u64),
    orders: Vec<(Order, Sender<Verdict>)>,
    heard: Option<Instant>,
    is_over: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The server's side.
impl Board {
    /// As JSON: the first frame after the version `after`, if one comes soon, and the rows from the
    /// number `rows` on.
    pub(super) fn news(&self, after: u64, rows: u64) -> String {
        let mut state = lock(&self.state);
        // A newcomer gets the latest frame at once, however old.
        self.wants_frame.fetch_or(after == 0 || after >= state.version, Relaxed);
        state.heard = Some(Instant::now());
        let waited =
            self.for_browsers.wait_timeout_while(state, LONGEST_POLL, |it| it.version <= after);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let (version, (time, committed, rolled_back)) = (state.version, state.progress);
        let frame = state.frame.clone().filter(|_| version > after);
        state.served = version;
        if state.is_over {
            self.for_run.notify_all();
        }
        drop(state);
        let (frame, rows) = (frame.as_deref().unwrap_or("null"), self.history().since(rows));
        let progress =
            format!(r#"{{"time":{time},"committed":{committed},"rolled_back":{rolled_back}}}"#);
        format!(r#"{{"version":{version},"progress":{progress},"rows":{rows},"frame":{frame}}}"#)
    }

    /// `None` if the run has not come to the order yet. It still will.
    pub(super) fn submit(&self, order: Order) -> Option<Verdict> {
        let (tell, verdict) = mpsc::channel();
        let mut state = lock(&self.state);
        if state.is_over {
            return Some(Err(OVER.into()));
        } else if state.orders.len() == MOST_ORDERS {
            return Some(Err("too many orders wait for this instant to end".into()));
        }
        state.orders.push((order, tell));
        state.heard = Some(Instant::now());
        self.has_orders.store(true, Relaxed);
        drop(state);
        self.for_run.notify_all();
        match verdict.recv_timeout(PATIENCE_FOR_VERDICT) {
            Ok(verdict) => Some(verdict),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Err(OVER.into())),
        }
    }
}

/// The run's side.
impl Board {
    pub(super) fn new(about: String) -> Self {
        let (state, history, for_browsers, for_run, has_orders, wants_frame) = Default::default();
        Self { about, state, history, for_browsers, for_run, has_orders, wants_frame }
    }

    pub(super) fn history(&self) -> MutexGuard<'_, History> {
        lock(&self.history)
    }

    /// Whether a browser is there, or `None` if there has never been one.
    pub(super) fn is_attended(&self) -> Option<bool> {
        lock(&self.state).heard.map(|heard| heard.elapsed() < ABSENCE)
    }

    pub(super) fn has_orders(&self) -> bool {
        self.has_orders.load(Relaxed)
    }

    pub(super) fn take_orders(&self) -> Vec<(Order, Sender<Verdict>)> {
        let mut state = lock(&self.state);
        self.has_orders.store(false, Relaxed);
        std::mem::take(&mut state.orders)
    }

    pub(super) fn await_orders(&self, limit: Duration) {
        drop(self.for_run.wait_timeout_while(lock(&self.state), limit, |it| it.orders.is_empty()));
    }

    /// Whether a browser has asked since the last frame.
    pub(super) fn wants_frame(&self) -> bool {
        self.wants_frame.load(Relaxed)
    }

    pub(super) fn show_progress(&self, progress: &Progress) {
        lock(&self.state).progress =
            (progress.time.as_secs(), progress.committed, progress.rolled_back);
    }

    pub(super) fn show(&self, frame: &str) {
        let (frame, mut state) = (frame.into(), lock(&self.state));
        self.wants_frame.store(false, Relaxed);
        (state.frame, state.version) = (Some(frame), state.version + 1);
        self.for_browsers.notify_all();
    }

    /// Refuses orders from now on, and gives browsers a moment to take the last frame.
    pub(super) fn close(&self) {
        let is_attended = self.is_attended() == Some(true);
        let mut state = lock(&self.state);
        (state.is_over, state.orders) = (true, Vec::new());
        if is_attended {
            drop(self.for_run.wait_timeout_while(state, FAREWELL[0], |it| it.served < it.version));
            std::thread::sleep(FAREWELL[1]);
        }
    }
}
