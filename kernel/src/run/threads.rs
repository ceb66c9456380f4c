//! Drives each worker on a thread of its own, over channels.
//!
//! The threads last for the whole run. A worker is handed to its thread for a leg and handed back
//! at the pause, so the supervisor needs no lock to read it.

use super::{Crew, Desk};
use crate::placement::WorkerId;
use crate::step::{Commit, Pause, Port, Step, Worker};
use crate::timewarp::Batch;
use crate::{Error, Process, Time, machine, unwind};
use rewarp_cache::Cache;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

/// As much as a main thread has, since handlers may recurse deeply.
const STACK: usize = 16 << 20;
/// How soon a sleeping thread notices an interrupt, or that the run was abandoned.
const NAP: Duration = Duration::from_millis(10);
/// A peer usually answers within this time, and waking from sleep takes about as long.
const SPIN: Duration = Duration::from_micros(30);
/// How long a waiting worker offers its core to others before it sleeps.
const YIELD: Duration = Duration::from_micros(300);

enum News<W> {
    Commit(Commit),
    Paused(WorkerId, Box<W>, Pause),
    Crashed(String),
}

#[derive(Default)]
struct Signals {
    pause: AtomicBool,
    abandon: AtomicBool,
}

pub(super) struct Threads<'a, W> {
    legs: Vec<Sender<Box<W>>>,
    news: Receiver<News<W>>,
    signals: &'a Signals,
}

impl<W> Drop for Threads<'_, W> {
    fn drop(&mut self) {
        self.signals.abandon.store(true, Relaxed);
    }
}

/// Starts `count` threads, lends them to `supervise`, and ends them.
pub(super) fn with_crew<P: Process, W: Worker<P>, T>(
    count: usize,
    cache: &Cache,
    supervise: impl FnOnce(&mut Threads<W>) -> Result<T, Error>,
) -> Result<T, Error> {
    let signals = &Signals::default();
    thread::scope(|scope| {
        // Bounded, so that workers wait for slow output and memory stays flat.
        let (tell, news) = mpsc::sync_channel(16 + 2 * count);
        let mut crew = Threads { legs: Vec::new(), news, signals };
        let (peers, inboxes): (Vec<_>, Vec<_>) = (0..count).map(|_| mpsc::channel()).unzip();
        for (id, inbox) in inboxes.into_iter().enumerate() {
            let (start_leg, legs) = mpsc::channel();
            crew.legs.push(start_leg);
            let (peers, news) = (peers.clone(), tell.clone());
            let mut port = ThreadPort { peers, inbox, early: None, news, signals };
            let work = move || {
                if let Err(panic) = unwind::quietly(|| cache.scope(|| port.serve(id, legs))) {
                    let _ = port.news.send(News::Crashed(panic));
                }
            };
            let builder = thread::Builder::new().name(format!("rewarp-{id}")).stack_size(STACK);
            builder.spawn_scoped(scope, work).map_err(|cause| Error::Worker(cause.to_string()))?;
        }
        supervise(&mut crew)
    })
}

impl<P: Process, W: Worker<P>> Crew<P, W> for Threads<'_, W> {
    fn run_leg(
        &mut self,
        workers: &mut Vec<W>,
        limit: Time,
        desk: &mut Desk<P>,
    ) -> Result<Pause, Error> {
        for (mut worker, thread) in workers.drain(..).zip(&self.legs) {
            worker.begin(limit);
            // A thread that is gone has said why.
            let _ = thread.send(Box::new(worker));
        }
        let mut paused = Vec::new();
        loop {
            match self.news.recv_timeout(NAP) {
                Ok(News::Commit(commit)) => desk.gather(commit)?,
                Ok(News::Paused(id, worker, pause)) => {
                    paused.push((id, worker));
                    if paused.len() == self.legs.len() {
                        paused.sort_by_key(|(id, _)| *id);
                        workers.extend(paused.into_iter().map(|(_, worker)| *worker));
                        return desk.attend().map(|_| pause);
                    }
                }
                Ok(News::Crashed(panic)) => return Err(Error::Worker(panic)),
                Err(_) => {}
            }
            if desk.attend()? {
                self.signals.pause.store(true, Relaxed);
            }
        }
    }
}

/// A send fails only when the run is being abandoned, and is then of no consequence.
struct ThreadPort<'a, P: Process, W> {
    peers: Vec<Sender<Batch<P>>>,
    inbox: Receiver<Batch<P>>,
    /// The batch that ended a wait.
    early: Option<Batch<P>>,
    news: SyncSender<News<W>>,
    signals: &'a Signals,
}

impl<P: Process, W: Worker<P>> ThreadPort<'_, P, W> {
    fn serve(&mut self, id: WorkerId, legs: Receiver<Box<W>>) {
        let origin = Instant::now();
        for mut worker in legs {
            let pause = loop {
                match worker.step(origin.elapsed().as_nanos() as u64, self) {
                    _ if self.signals.abandon.load(Relaxed) => return,
                    Step::Busy => {}
                    Step::Waiting => self.early = self.wait(),
                    Step::Paused(pause) => break pause,
                }
            };
            let _ = self.news.send(News::Paused(id, worker, pause));
        }
    }

    fn wait(&self) -> Option<Batch<P>> {
        let (since, has_own_core) = (Instant::now(), self.peers.len() <= machine::cores());
        loop {
            if let Ok(batch) = self.inbox.try_recv() {
                return Some(batch);
            }
            match since.elapsed() {
                waited if waited < SPIN && has_own_core => std::hint::spin_loop(),
                waited if waited < YIELD => thread::yield_now(),
                _ => return self.inbox.recv_timeout(NAP).ok(),
            }
        }
    }
}

impl<P: Process, W> Port<P> for ThreadPort<'_, P, W> {
    fn send(&mut self, to: WorkerId, batch: Batch<P>) {
        let _ = self.peers[to].send(batch);
    }

    fn receive(&mut self) -> Option<Batch<P>> {
        self.early.take().or_else(|| self.inbox.try_recv().ok())
    }

    fn commit(&mut self, commit: Commit) {
        let _ = self.news.send(News::Commit(commit));
    }

    fn pause_requested(&mut self) -> bool {
        self.signals.pause.load(Relaxed)
    }
}
