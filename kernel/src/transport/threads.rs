//! The transport of a worker that has its own thread: a channel to each worker of this host, and
//! possibly a link to other hosts.

use super::{AnyBatch, GvtReport, Incoming, Transport};
use crate::lp::WorkerId;
use crate::machine;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};

/// How often a sleeping thread wakes, to notice an interrupt or that the run was abandoned.
pub(crate) const WAKE_INTERVAL: Duration = Duration::from_millis(10);
/// How long a waiting worker spins. A peer usually answers within this time, and waking from sleep
/// takes about as long.
const SPIN: Duration = Duration::from_micros(30);
/// How long a waiting worker yields its core before it sleeps.
const YIELD: Duration = Duration::from_micros(300);
/// A yield that takes this long means that another program has taken the core.
const SLOW_YIELD: Duration = Duration::from_millis(1);
/// After two slow yields the worker sleeps instead of yielding, for this long. A thread that is
/// woken from sleep gets its core back at once, and one that yielded does not.
const NO_YIELDING: Duration = Duration::from_millis(50);

/// How long a worker sleeps at most, if nothing arrives unless it looks.
const POLLED_SLEEP: Duration = Duration::from_micros(200);

/// Sends one worker's batches to the workers of other hosts.
pub(super) trait RemoteSender: Send {
    fn add(&mut self, to: WorkerId, batch: &dyn AnyBatch);
    fn reduce(&mut self, report: GvtReport);
    /// Sends what was added, in one message for each host.
    fn flush(&mut self);
    /// Takes in what has arrived: at once for a worker that waits, and otherwise if it is time to.
    fn poll(&mut self, is_waiting: bool);
    fn stop_polling(&mut self);
    fn has_threads(&self) -> bool;
}

/// The way into a worker's inbox. `None` only ends its wait.
#[derive(Clone)]
pub(super) struct Inbox(Sender<Option<Incoming>>);

impl Inbox {
    /// The worker is gone only when the run is over, and then the batch does not matter.
    pub fn put(&self, batch: Incoming) {
        let _ = self.0.send(Some(batch));
    }
}

impl Wake for Inbox {
    fn wake(self: Arc<Self>) {
        let _ = self.0.send(None);
    }
}

pub(crate) struct ThreadTransport {
    /// The id of this host's first worker.
    first: WorkerId,
    /// The channels to this host's workers, this one included.
    pub(super) peers: Arc<[Inbox]>,
    running: usize,
    inbox: Receiver<Option<Incoming>>,
    pub waker: Waker,
    pub(super) remote: Option<Box<dyn RemoteSender>>,
    /// The batch that ended the last wait.
    early: Option<Incoming>,
    /// When the last two slow yields happened.
    slow_yields: [Option<Instant>; 2],
}

impl ThreadTransport {
    /// One transport for each of `workers`, all connected to each other.
    pub fn connect(workers: Range<WorkerId>) -> Vec<Self> {
        let (peers, inboxes): (Vec<_>, Vec<_>) = workers.clone().map(|_| mpsc::channel()).unzip();
        let (first, peers) = (workers.start, peers.into_iter().map(Inbox).collect::<Arc<[_]>>());
        let transport = |(inbox, own): (_, &Inbox)| Self {
            waker: Arc::new(own.clone()).into(),
            first,
            peers: peers.clone(),
            running: peers.len(),
            inbox,
            remote: None,
            early: None,
            slow_yields: [None; 2],
        };
        inboxes.into_iter().zip(&*peers).map(transport).collect()
    }

    /// Says how many of this host's workers run in the next segment.
    pub fn set_running(&mut self, workers: usize) {
        self.running = workers;
    }

    /// Exchanges batches with other hosts, at the end of a step.
    pub fn flush(&mut self) {
        if let Some(remote) = &mut self.remote {
            remote.flush();
            remote.poll(false);
        }
    }

    /// Waits for a batch, for at most about [`WAKE_INTERVAL`]: it spins, then yields, then sleeps.
    pub fn wait(&mut self) {
        let has_threads = self.remote.as_ref().map(|remote| remote.has_threads());
        let may_spin = self.running <= machine::cores();
        let since = Instant::now();
        let may_yield = self.slow_yields[0].is_none_or(|then| since - then >= NO_YIELDING);
        self.early = loop {
            self.remote.iter_mut().for_each(|remote| remote.poll(true));
            match (self.inbox.try_recv(), since.elapsed()) {
                (Ok(batch), _) => break batch,
                (_, waited) if waited < SPIN && may_spin => std::hint::spin_loop(),
                (_, waited) if waited < YIELD && may_yield => {
                    std::thread::yield_now();
                    // With more workers than cores, a slow yield only means that another worker ran.
                    if since.elapsed() > waited + SLOW_YIELD && self.running <= machine::cores() {
                        self.slow_yields = [self.slow_yields[1], Some(Instant::now())];
                    }
                }
                (_, waited) if has_threads == Some(false) && waited < WAKE_INTERVAL => {
                    if let Ok(batch) = self.inbox.recv_timeout(POLLED_SLEEP) {
                        break batch;
                    }
                }
                _ if has_threads == Some(false) => break None,
                _ => {
                    self.remote.iter_mut().for_each(|remote| remote.stop_polling());
                    break self.inbox.recv_timeout(WAKE_INTERVAL).ok().flatten();
                }
            }
        };
    }
}

impl Transport for ThreadTransport {
    fn send(&mut self, to: WorkerId, batch: Box<dyn AnyBatch>) {
        match self.peers.get(to.wrapping_sub(self.first)) {
            Some(peer) => peer.put(Incoming::Local(batch)),
            None => self.remote.as_mut().expect("other hosts have a link").add(to, &*batch),
        }
    }

    fn reduce(&mut self, report: GvtReport) {
        self.remote.as_mut().expect("other hosts have a link").reduce(report);
    }

    fn receive(&mut self) -> Option<Incoming> {
        self.early.take().or_else(|| self.inbox.try_iter().flatten().next())
    }
}
