//! The link to one peer. It outlives its connections.
//!
//! Any thread sends, when it has a message or has just received an acknowledgement. No thread waits
//! for the peer while it holds the lock, so two busy peers cannot deadlock.

use super::connection::{Connection, Reader};
use super::{HostId, noise};
use crate::LinkTraffic;
use crate::lock::lock;
use crate::transport::hosts::{BACKLOG, Payload};
use crate::transport::stream::{FrameError, HEADER, Stream};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

/// A one-way flow is acknowledged after this many frames, well within its window.
const FRAMES_PER_ACKNOWLEDGEMENT: u64 = 8;

pub(super) struct Link {
    pub host: HostId,
    /// The peer's name, for error messages.
    pub name: String,
    /// The number by which the peer is known when it dials.
    pub token: u64,
    backlog: Arc<AtomicUsize>,
    state: Mutex<State>,
    /// Held while a message is delivered, since an old and a new connection may be read at once.
    pub delivery: Mutex<()>,
}

pub(super) struct State {
    stream: Stream,
    connection: Option<Connection>,
    pub last_received: Instant,
    last_sent: Instant,
    /// When the peer said goodbye, or was given up.
    pub ended: Option<Instant>,
}

impl Link {
    pub fn new(host: HostId, name: &str, token: u64) -> Arc<Self> {
        let now = Instant::now();
        let state = State {
            stream: Stream::new(noise::LONGEST - noise::TAG - HEADER),
            connection: None,
            last_received: now,
            last_sent: now,
            ended: None,
        };
        let name = format!("host {host} ({name})");
        let (backlog, delivery) = Default::default();
        Arc::new(Self { host, name, token, backlog, state: Mutex::new(state), delivery })
    }

    /// The bytes that were received and are not yet dealt with.
    pub fn backlog(&self) -> usize {
        self.backlog.load(Relaxed)
    }

    pub fn lock(&self) -> MutexGuard<'_, State> {
        let mut state = lock(&self.state);
        state.stream.congested = self.backlog() > BACKLOG;
        state
    }

    /// Queues `message`, and sends what the window allows. It never blocks. It returns false if the
    /// peer has gone.
    pub fn send(&self, message: &[u8]) -> bool {
        let mut state = self.lock();
        if state.ended.is_none() {
            state.stream.push(message);
            state.send_frames(FRAMES_PER_ACKNOWLEDGEMENT);
        }
        state.ended.is_none()
    }

    pub fn receive(&self, frame: &[u8]) -> Result<Option<Payload>, FrameError> {
        let mut state = self.lock();
        let message = state.stream.accept(frame)?;
        state.last_received = Instant::now();
        state.send_frames(FRAMES_PER_ACKNOWLEDGEMENT);
        Ok(message.map(|bytes| Payload::new(bytes, Some(Arc::clone(&self.backlog)))))
    }
}

impl State {
    /// Goes on over a new connection, from the first frame that was not acknowledged.
    pub fn attach(&mut self, connection: Connection) {
        (self.connection, self.last_received) = (Some(connection), Instant::now());
        self.stream.rewind();
        self.send_frames(0);
    }

    /// Closes the connection. With a `reader`, only if that is still the connection's.
    pub fn detach(&mut self, reader: Option<&Arc<Reader>>) {
        self.connection.take_if(|it| reader.is_none_or(|reader| Arc::ptr_eq(reader, &it.reader)));
    }

    pub fn reader(&self) -> Option<Arc<Reader>> {
        self.connection.as_ref().map(|connection| Arc::clone(&connection.reader))
    }

    pub fn is_connected(&self) -> bool {
        self.connection.is_some()
    }

    pub fn unacknowledged(&self) -> Option<usize> {
        self.stream.unacknowledged()
    }

    /// Acknowledges what has arrived, and sends a heartbeat if nothing was sent for `interval`.
    pub fn keep_alive(&mut self, interval: Duration) {
        self.send_frames(u64::from(self.last_sent.elapsed() < interval));
    }

    pub fn traffic(&self, from: HostId, to: HostId) -> LinkTraffic {
        self.stream.traffic(from, to)
    }

    /// Sends every frame that may go, and an acknowledgement if `owed` frames wait for one.
    fn send_frames(&mut self, mut owed: u64) {
        while let Some(connection) = &mut self.connection
            && let Some(frame) = self.stream.next_frame(owed)
        {
            connection.send(&frame);
            (self.last_sent, owed) = (Instant::now(), owed.max(1));
        }
    }
}
