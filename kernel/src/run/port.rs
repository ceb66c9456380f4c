//! A thread's way to the other workers: channels within the process, and an uplink beyond it.

use crate::machine;
use crate::placement::WorkerId;
use crate::step::{Commit, Content, Letter, Pause, Port, Wish, Worker};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::{Duration, Instant};

/// How soon a sleeping thread notices an interrupt, or that the run was abandoned.
pub(super) const NAP: Duration = Duration::from_millis(10);
/// A peer usually answers within this time, and waking from sleep takes about as long.
const SPIN: Duration = Duration::from_micros(30);
/// How long a waiting worker offers its core to others before it sleeps.
const YIELD: Duration = Duration::from_micros(300);
/// A core that was offered and kept this long went to another program. A thread that sleeps gets
/// its core back as soon as it is woken, so after two such cases the worker sleeps instead.
const HOGGED: Duration = Duration::from_millis(1);
const SHY: Duration = Duration::from_millis(50);

/// One thread's way to the workers of other hosts.
pub(super) trait Uplink: Send {
    fn add(&mut self, to: WorkerId, batch: &dyn Content);
    /// Sends what was added, in one message for each host.
    fn flush(&mut self);
}

/// The inboxes of this process's workers, whose numbers begin at `first`.
pub(super) struct Wiring {
    pub first: WorkerId,
    pub senders: Arc<[Sender<Letter>]>,
    pub inboxes: Vec<Inbox>,
}

type Inbox = (Receiver<Letter>, Option<Box<dyn Uplink>>);

impl Wiring {
    pub fn new(
        workers: std::ops::Range<WorkerId>,
        uplink: impl Fn() -> Option<Box<dyn Uplink>>,
    ) -> Self {
        let channels = workers.clone().map(|_| mpsc::channel());
        let (senders, inboxes): (Vec<_>, _) =
            channels.map(|(to, inbox)| (to, (inbox, uplink()))).unzip();
        Self { first: workers.start, senders: senders.into(), inboxes }
    }
}

pub(super) enum News {
    Commit(Commit),
    Paused(usize, Box<dyn Worker>, Pause),
    Crashed(String),
}

/// A send fails only when the run is being abandoned, and is then of no consequence.
pub(super) struct ThreadPort<'a> {
    pub first: WorkerId,
    pub peers: Arc<[Sender<Letter>]>,
    pub inbox: Receiver<Letter>,
    pub uplink: Option<Box<dyn Uplink>>,
    /// The letter that ended a wait.
    pub early: Option<Letter>,
    /// The last two times that another program kept the core.
    pub hogged: [Option<Instant>; 2],
    pub news: SyncSender<News>,
    pub wish: &'a AtomicU8,
}

impl ThreadPort<'_> {
    /// Waits a little while for a letter.
    pub fn wait(&mut self) {
        // A link's threads need a core too.
        let may_spin =
            self.peers.len() + usize::from(self.uplink.is_some()) * 2 <= machine::cores();
        let since = Instant::now();
        let is_shy = self.hogged[0].is_some_and(|then| since - then < SHY);
        self.early = loop {
            match (self.inbox.try_recv(), since.elapsed()) {
                (Ok(letter), _) => break Some(letter),
                (_, waited) if waited < SPIN && may_spin => std::hint::spin_loop(),
                (_, waited) if waited < YIELD && !is_shy => {
                    std::thread::yield_now();
                    // With more workers than cores, it most likely went to one of those.
                    if since.elapsed() > waited + HOGGED && self.peers.len() <= machine::cores() {
                        self.hogged = [self.hogged[1], Some(Instant::now())];
                    }
                }
                _ => break self.inbox.recv_timeout(NAP).ok(),
            }
        };
    }
}

impl Port for ThreadPort<'_> {
    fn send(&mut self, to: WorkerId, batch: Box<dyn Content>) {
        match self.peers.get(to.wrapping_sub(self.first)) {
            Some(peer) => drop(peer.send(Letter::Whole(batch))),
            None => self.uplink.as_mut().expect("other hosts have an uplink").add(to, &*batch),
        }
    }

    fn receive(&mut self) -> Option<Letter> {
        self.early.take().or_else(|| self.inbox.try_recv().ok())
    }

    fn commit(&mut self, commit: Commit) {
        let _ = self.news.send(News::Commit(commit));
    }

    fn wish(&mut self) -> Wish {
        Wish::ALL[usize::from(self.wish.load(Relaxed))]
    }
}
