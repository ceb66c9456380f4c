//! All of this host's links: where their messages go, which peers are still alive, and how to close
//! them without losing anything.

use super::connection::Reader;
use super::link::Link;
use super::noise::SharedKey;
use super::socket::Listener;
use super::{HostId, NetError};
use crate::LinkTraffic;
use crate::lock::lock;
use crate::transport::hosts::{Arrival, BACKLOG, MessageKind, Payload, Router};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

const HEARTBEAT_CHECK: Duration = Duration::from_millis(20);
/// How long a host waits for a peer that has said goodbye to hang up. To hang up first could destroy
/// the acknowledgement that the peer waits for.
const LINGER: Duration = Duration::from_millis(250);
/// How long a host that is failing tries to tell the others why.
const GOODBYE_TIMEOUT: Duration = Duration::from_millis(700);

pub(crate) enum LinkEvent {
    Control(HostId, Payload),
    /// The host has left in good order.
    Left(HostId),
    Failed(NetError),
}

pub(crate) struct LinkSet {
    pub(super) key: SharedKey,
    /// How long a peer may be silent before it is given up.
    pub(super) patience: Duration,
    pub(super) listener: Mutex<Option<Arc<Listener>>>,
    links: Mutex<BTreeMap<HostId, Arc<Link>>>,
    events: Sender<LinkEvent>,
    router: OnceLock<Router>,
    /// The host whose link a worker last read, if any has since the workers last slept.
    polled: Mutex<Option<HostId>>,
    stopping: AtomicBool,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl LinkSet {
    /// Starts the heartbeat thread. The threads keep the set alive until [`close`](Self::close).
    pub(super) fn start(
        key: SharedKey,
        patience: Duration,
    ) -> Result<(Arc<Self>, Receiver<LinkEvent>), NetError> {
        let (events, inbox) = mpsc::channel();
        let links = Arc::new(Self {
            key,
            patience,
            listener: Mutex::default(),
            links: Mutex::default(),
            events,
            router: OnceLock::new(),
            polled: Mutex::default(),
            stopping: AtomicBool::new(false),
            threads: Mutex::default(),
        });
        links.spawn(|links| {
            while !links.is_stopping() {
                links.all().iter().for_each(|link| links.check_liveness(link));
                thread::park_timeout(HEARTBEAT_CHECK);
            }
        })?;
        Ok((links, inbox))
    }

    pub(super) fn spawn(
        self: &Arc<Self>,
        work: impl FnOnce(&Arc<Self>) + Send + 'static,
    ) -> Result<(), NetError> {
        let links = Arc::clone(self);
        let thread = thread::Builder::new().name("rewarp-link".into()).spawn(move || work(&links));
        let mut threads = lock(&self.threads);
        threads.retain(|thread| !thread.is_finished());
        threads.push(thread.map_err(NetError::system)?);
        Ok(())
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    pub(super) fn add(&self, link: Arc<Link>) {
        lock(&self.links).insert(link.host, link);
    }

    pub(super) fn all(&self) -> Vec<Arc<Link>> {
        lock(&self.links).values().cloned().collect()
    }

    fn link(&self, host: HostId) -> Arc<Link> {
        Arc::clone(&lock(&self.links)[&host])
    }

    pub fn name_of(&self, host: HostId) -> String {
        self.link(host).name.clone()
    }

    pub fn send(&self, host: HostId, message: &[u8]) {
        self.link(host).send(message);
    }

    pub fn is_congested(&self, host: HostId) -> bool {
        let link = self.link(host);
        let state = link.lock();
        state.ended.is_none() && state.unacknowledged().is_some_and(|bytes| bytes > BACKLOG)
    }

    pub fn route(&self, router: Router) {
        assert!(self.router.set(router).is_ok(), "a cluster serves one run");
    }

    pub fn traffic(&self, me: HostId) -> Vec<LinkTraffic> {
        self.all().iter().map(|link| link.lock().traffic(me, link.host)).collect()
    }

    /// Reads a connection of `link` on this thread, until it breaks.
    pub(super) fn serve(&self, link: &Link, reader: &Arc<Reader>) {
        // The links may have been closed just before this connection was attached.
        if !self.is_stopping() {
            reader.serve(&|frame| self.receive(link, frame));
        }
        link.lock().detach(Some(reader));
    }

    /// Takes what has arrived on one link, each in its turn.
    pub fn poll(&self) {
        let Ok(mut polled) = self.polled.try_lock() else { return };
        let next = {
            let (links, from) = (lock(&self.links), polled.map_or(0, |host| host + 1));
            links.range(from..).chain(&*links).next().map(|(_, link)| Arc::clone(link))
        };
        let Some(link) = next else { return };
        *polled = Some(link.host);
        let Some(reader) = link.lock().reader() else { return };
        if reader.poll(&|frame| self.receive(&link, frame)).is_err() {
            link.lock().detach(Some(&reader));
        }
    }

    pub fn stop_polling(&self) {
        if lock(&self.polled).take().is_some() {
            self.all()
                .iter()
                .filter_map(|link| link.lock().reader())
                .for_each(|it| it.stop_polling());
        }
    }

    /// Takes a frame, and returns whether its connection can still be used.
    fn receive(&self, link: &Link, frame: &[u8]) -> bool {
        let (_in_order, received) = (lock(&link.delivery), link.receive(frame).ok());
        let Some(Some(received)) = received else { return received.is_some() };
        let event = match received.kind {
            MessageKind::Batches | MessageKind::Service => {
                self.router.get().inspect(|route| route(Arrival::Message(link.host, received)));
                return true;
            }
            MessageKind::Goodbye => {
                let mut state = link.lock();
                state.ended = Some(Instant::now());
                state.keep_alive(Duration::ZERO);
                let (host, cause) =
                    (link.name.clone(), String::from_utf8_lossy(&received).into_owned());
                if cause.is_empty() {
                    LinkEvent::Left(link.host)
                } else {
                    LinkEvent::Failed(NetError::Ended { host, cause })
                }
            }
            MessageKind::Control => LinkEvent::Control(link.host, received),
        };
        // Nobody listens once the run is over.
        let _ = self.events.send(event);
        true
    }

    /// Sends heartbeats and times out a silent peer, since TCP reports neither a frozen peer nor a
    /// dead network in time.
    fn check_liveness(&self, link: &Link) {
        let mut state = link.lock();
        state.keep_alive(self.patience / 32);
        let silence = state.last_received.elapsed();
        if silence > self.patience / 4 {
            state.detach(None);
        }
        if silence > self.patience && state.ended.is_none() {
            state.ended = Some(Instant::now());
            let _ = self
                .events
                .send(LinkEvent::Failed(NetError::Lost { host: link.name.clone(), silence }));
        }
    }

    /// Says goodbye, with the `error` that ends this host if there is one, and stops the threads.
    /// Closing a socket flushes nothing, so this waits until each peer has all or has left.
    pub(super) fn close(&self, error: Option<&str>) {
        if self.is_stopping() {
            return;
        }
        let (links, since) = (self.all(), Instant::now());
        let goodbye =
            [&[MessageKind::Goodbye as u8], error.unwrap_or_default().as_bytes()].concat();
        self.stop_polling();
        let told: Vec<_> = links.iter().map(|link| (link, link.send(&goodbye))).collect();
        let is_done = |&(link, is_told): &(&Arc<Link>, bool)| {
            let state = link.lock();
            let is_gone = |ended: Instant| !state.is_connected() || ended.elapsed() > LINGER;
            (is_told && state.unacknowledged().is_none()) || state.ended.is_some_and(is_gone)
        };
        while !told.iter().all(is_done) && (error.is_none() || since.elapsed() < GOODBYE_TIMEOUT) {
            thread::sleep(Duration::from_micros(500));
        }
        self.stopping.store(true, Relaxed);
        lock(&self.listener).take().inspect(|listener| listener.close());
        links.iter().for_each(|link| link.lock().detach(None));
        lock(&self.threads).iter().for_each(|thread| thread.thread().unpark());
        // The listener's thread may start another before it ends.
        std::iter::from_fn(|| lock(&self.threads).pop()).for_each(|thread| drop(thread.join()));
    }
}
