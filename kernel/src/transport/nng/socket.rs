//! nng's sockets, as the links use them.
//!
//! A host listens with a raw REP socket and dials with raw REQ ones. Raw sockets are not bound to
//! requests and replies, and carry messages freely both ways. Unlike with PAIR, one listener then
//! serves any number of peers, and a stranger cannot take the place of one.

use super::noise::{self, Sealer};
use nng::options::transport::tcp::NoDelay;
use nng::options::{Options, ReconnectMinTime, RecvBufferSize, RecvMaxSize, RecvTimeout};
use nng::options::{SendBufferSize, SendTimeout};
use nng::{Message, Pipe, Protocol, RawSocket, Socket};
use std::time::Duration;

/// How long a send or a receive blocks, so that its thread can notice that the run is over.
pub(super) const SOCKET_TIMEOUT: Duration = Duration::from_millis(50);
/// The header that REQ and REP expect: a request id, whose top bit is set.
pub(super) const REQUEST_ID: [u8; 4] = [0x80, 0, 0, 0];

pub(super) fn open(protocol: Protocol) -> nng::Result<Socket> {
    let socket = RawSocket::new(protocol)?.socket;
    // Without a limit nng allocates whatever length a stranger claims.
    socket.set_opt::<RecvMaxSize>(noise::LONGEST + REQUEST_ID.len())?;
    socket.set_opt::<RecvTimeout>(Some(SOCKET_TIMEOUT))?;
    socket.set_opt::<SendTimeout>(Some(SOCKET_TIMEOUT))?;
    socket.set_opt::<RecvBufferSize>(32)?;
    socket.set_opt::<SendBufferSize>(128)?;
    socket.set_opt::<NoDelay>(true)?;
    socket.set_opt::<ReconnectMinTime>(Some(Duration::from_millis(20)))?;
    Ok(socket)
}

/// Closes a connection that may be gone already, on which `Pipe::close` would panic.
#[expect(unsafe_code)]
pub(super) fn close(pipe: Pipe) {
    // SAFETY: the handle is a plain number, which nng looks up under its own lock. For a stale one
    // it returns an error and does nothing.
    unsafe { nng::ffi::nng_pipe_close(pipe.nng_pipe()) };
}

/// Sends to one peer. Dropping it closes the connection.
pub(super) struct PipeSender {
    pub socket: Socket,
    /// The header that routes a message to the peer.
    pub route: Vec<u8>,
    pub pipe: Option<Pipe>,
}

impl PipeSender {
    /// Returns whether nng took the bytes, which is no promise that they arrive.
    pub fn send(&self, bytes: &[u8]) -> bool {
        let mut message = Message::from(bytes);
        message.as_mut_header().push_back(&self.route);
        self.socket.send(message).is_ok()
    }
}

impl Drop for PipeSender {
    fn drop(&mut self) {
        self.pipe.take().into_iter().for_each(close);
    }
}

/// The sending half of an encrypted connection.
pub(super) struct Connection {
    pub sender: PipeSender,
    pub sealer: Sealer,
}

impl Connection {
    pub fn send(&mut self, frame: &[u8]) -> bool {
        self.sealer.seal(frame).is_some_and(|sealed| self.sender.send(&sealed))
    }
}
