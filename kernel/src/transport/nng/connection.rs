//! An encrypted connection, and who reads it.
//!
//! Waking a thread costs more than a message does. So while workers run they read the connections
//! themselves, between their steps. A connection's own thread reads it when they do not.

use super::frames::{FrameReceiver, FrameSender};
use super::noise::{Opener, Sealer};
use super::socket::{SocketError, Wait};
use crate::lock::lock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, Thread};
use std::time::Duration;

/// How long after a worker's last look the connection's thread begins to read.
const STANDBY: Duration = Duration::from_millis(3);

/// Dropping it closes the connection.
pub(super) struct Connection {
    sender: FrameSender,
    sealer: Sealer,
    pub reader: Arc<Reader>,
}

impl Connection {
    pub fn new(sender: FrameSender, sealer: Sealer, frames: FrameReceiver, opener: Opener) -> Self {
        let (source, is_polled) = (Mutex::new((frames, opener)), AtomicBool::new(false));
        let reader = Arc::new(Reader { source, is_polled, thread: OnceLock::new() });
        Self { sender, sealer, reader }
    }

    pub fn send(&mut self, frame: &[u8]) {
        match self.sealer.seal(frame) {
            Some(sealed) => self.sender.send(&sealed),
            None => self.sender.socket.close(),
        }
    }

    /// Waits for a frame of the handshake.
    pub fn wait(&self, wait: Wait, keep_waiting: impl Fn() -> bool) -> Option<Vec<u8>> {
        let (frames, opener) = &mut *lock(&self.reader.source);
        opener.open(&frames.wait(wait, keep_waiting)?)
    }
}

/// The receiving half of a connection.
pub(super) struct Reader {
    source: Mutex<(FrameReceiver, Opener)>,
    is_polled: AtomicBool,
    thread: OnceLock<Thread>,
}

/// Takes a frame, and returns whether it was valid.
type Consumer<'a> = &'a dyn Fn(&[u8]) -> bool;

impl Reader {
    /// Makes this the connection's thread, until the connection breaks.
    pub fn serve(&self, consume: Consumer) {
        self.thread.get_or_init(thread::current);
        while read(&mut lock(&self.source), Wait::Forever, consume).is_ok() {
            while self.is_polled.swap(false, Relaxed) {
                thread::park_timeout(STANDBY);
            }
        }
    }

    /// Takes what has arrived, unless another thread is reading. It fails if the connection broke.
    pub fn poll(&self, consume: Consumer) -> Result<(), SocketError> {
        self.is_polled.store(true, Relaxed);
        self.source.try_lock().map_or(Ok(()), |mut source| read(&mut source, Wait::No, consume))
    }

    /// Has the connection's thread read from now on.
    pub fn stop_polling(&self) {
        self.is_polled.store(false, Relaxed);
        self.thread.get().inspect(|thread| thread.unpark());
    }
}

fn read(
    (frames, opener): &mut (FrameReceiver, Opener),
    wait: Wait,
    consume: Consumer,
) -> Result<(), SocketError> {
    let mut consume_all = |frames: &mut FrameReceiver| {
        while let Some(sealed) = frames.take() {
            opener.open(sealed).filter(|frame| consume(frame)).ok_or(SocketError::CLOSED)?;
        }
        Ok(())
    };
    // Frames may have come together with the last one of the handshake.
    consume_all(frames)?;
    frames.read(wait)?;
    consume_all(frames)
}
