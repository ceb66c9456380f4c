//! Every call of nng.
//!
//! The links use nng's byte streams, which read and write on the caller's thread. Its message sockets
//! pass each message through several threads, and an exchange over them takes five times as long. The
//! `nng` crate does not wrap the streams, which is why this module is `unsafe`.
#![allow(unsafe_code)]

use super::address;
use crate::lock::lock;
use nng::ffi::*;
use std::ffi::{CStr, CString, c_int};
use std::net::SocketAddr;
use std::ptr::null_mut;
use std::sync::Mutex;
use std::time::Duration;

/// How long a thread blocks that must notice the end of the run by itself.
pub(super) const SOCKET_TIMEOUT: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
pub(super) enum Wait {
    No,
    For(Duration),
    /// Until the operation is complete, or its socket is closed.
    Forever,
}

#[derive(Debug)]
pub(super) struct SocketError(c_int);

impl SocketError {
    pub const CLOSED: Self = Self(NNG_ECLOSED as c_int);
}

impl std::fmt::Display for SocketError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // SAFETY: nng returns a C string for any number.
        f.write_str(&unsafe { CStr::from_ptr(nng_strerror(self.0)) }.to_string_lossy())
    }
}

fn check(code: c_int) -> Result<(), SocketError> {
    if code == 0 { Ok(()) } else { Err(SocketError(code)) }
}

fn url_of(address: SocketAddr) -> CString {
    CString::new(address::url(address)).expect("an address has no NUL")
}

/// What nng needs for one operation at a time. None is open between calls.
pub(super) struct Operation(*mut nng_aio);

// SAFETY: nng's handles are valid on every thread.
unsafe impl Send for Operation {}

impl Operation {
    pub fn new() -> Result<Self, SocketError> {
        let mut aio = null_mut();
        // SAFETY: the call writes the handle if it succeeds.
        check(unsafe { nng_aio_alloc(&mut aio, None, null_mut()) }).map(|()| Self(aio))
    }

    /// Runs the operation that `begin` starts, and returns whether it was complete within `wait`.
    fn run(&mut self, wait: Wait, begin: impl FnOnce(*mut nng_aio)) -> Result<bool, SocketError> {
        let millis = if let Wait::For(time) = wait { time.as_millis().max(1) as i32 } else { -1 };
        // SAFETY: the handle is valid. Cancelling an operation that is complete does nothing.
        let code = unsafe {
            nng_aio_set_timeout(self.0, millis);
            begin(self.0);
            if let Wait::No = wait {
                nng_aio_cancel(self.0);
            }
            nng_aio_wait(self.0);
            nng_aio_result(self.0)
        };
        match code as u32 {
            NNG_ECANCELED | NNG_ETIMEDOUT => Ok(false),
            _ => check(code).map(|()| true),
        }
    }

    /// Runs an operation that makes a connection.
    fn connect(
        &mut self,
        wait: Duration,
        begin: impl FnOnce(*mut nng_aio),
    ) -> Result<Option<Socket>, SocketError> {
        // SAFETY: such an operation's first output is a stream, which its caller owns.
        Ok(self.run(Wait::For(wait), begin)?.then(|| unsafe {
            let stream = nng_aio_get_output(self.0, 0).cast();
            nng_stream_set_bool(stream, c"tcp-nodelay".as_ptr(), true);
            Socket { stream, is_closed: Mutex::new(false) }
        }))
    }
}

impl Drop for Operation {
    fn drop(&mut self) {
        // SAFETY: no operation is open.
        unsafe { nng_aio_free(self.0) }
    }
}

/// A TCP connection.
pub(super) struct Socket {
    stream: *mut nng_stream,
    /// nng never completes an operation that begins on a closed stream. So each begins under this lock.
    is_closed: Mutex<bool>,
}

// SAFETY: a stream has its own lock.
unsafe impl Send for Socket {}
unsafe impl Sync for Socket {}

impl Socket {
    /// Makes one attempt to connect, for at most `wait`.
    pub fn dial(peer: SocketAddr, wait: Duration) -> Option<Self> {
        let (mut operation, mut dialer) = (Operation::new().ok()?, null_mut());
        // SAFETY: the dialer is used only if it was made, and a stream may outlive it.
        unsafe {
            check(nng_stream_dialer_alloc(&mut dialer, url_of(peer).as_ptr())).ok()?;
            let socket = operation.connect(wait, |aio| nng_stream_dialer_dial(dialer, aio));
            nng_stream_dialer_free(dialer);
            socket.ok()?
        }
    }

    /// Sends some of `bytes`, and returns how many.
    pub fn send(&self, by: &mut Operation, bytes: &[u8], wait: Wait) -> Result<usize, SocketError> {
        // SAFETY: sending only reads the bytes.
        unsafe { self.transfer(by, nng_stream_send, bytes, wait) }
    }

    /// Fills some of `bytes`, and returns how many.
    pub fn receive(
        &self,
        by: &mut Operation,
        bytes: &mut [u8],
        wait: Wait,
    ) -> Result<usize, SocketError> {
        // SAFETY: the bytes may be written.
        unsafe { self.transfer(by, nng_stream_recv, &raw mut *bytes, wait) }
    }

    /// # Safety
    /// The bytes must be valid for what `begin` does with them.
    unsafe fn transfer(
        &self,
        operation: &mut Operation,
        begin: unsafe extern "C" fn(*mut nng_stream, *mut nng_aio),
        bytes: *const [u8],
        wait: Wait,
    ) -> Result<usize, SocketError> {
        let buffer = nng_iov { iov_buf: bytes.cast_mut().cast(), iov_len: bytes.len() };
        let is_closed = lock(&self.is_closed);
        if *is_closed {
            return Err(SocketError::CLOSED);
        }
        // SAFETY: the stream is valid. nng copies `buffer`, and is done with the bytes when `run` returns.
        unsafe {
            check(nng_aio_set_iov(operation.0, 1, &buffer))?;
            let is_complete = operation.run(wait, |aio| {
                begin(self.stream, aio);
                drop(is_closed);
            })?;
            Ok(if is_complete { nng_aio_count(operation.0) } else { 0 })
        }
    }

    /// Makes every open and later operation fail.
    pub fn close(&self) {
        *lock(&self.is_closed) = true;
        // SAFETY: the stream stays valid until it is freed, and may be closed twice.
        unsafe { nng_stream_close(self.stream) }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.close();
        // SAFETY: an open operation would borrow the socket.
        unsafe { nng_stream_free(self.stream) }
    }
}

pub(super) struct Listener(*mut nng_stream_listener);

// SAFETY: a listener has its own lock.
unsafe impl Send for Listener {}
unsafe impl Sync for Listener {}

impl Listener {
    /// Listens on `address`, and gives that its real port.
    pub fn open(address: &mut SocketAddr) -> Result<Self, SocketError> {
        let (mut handle, mut port) = (null_mut(), 0);
        // SAFETY: the handle is used only if it was made.
        unsafe {
            check(nng_stream_listener_alloc(&mut handle, url_of(*address).as_ptr()))?;
            let listener = Self(handle);
            check(nng_stream_listener_listen(handle))?;
            check(nng_stream_listener_get_int(handle, c"tcp-bound-port".as_ptr(), &mut port))?;
            address.set_port(port as u16);
            Ok(listener)
        }
    }

    /// The next caller, if one comes within `wait`.
    pub fn accept(&self, wait: Duration) -> Result<Option<Socket>, SocketError> {
        // SAFETY: the handle is valid.
        Operation::new()?.connect(wait, |aio| unsafe { nng_stream_listener_accept(self.0, aio) })
    }

    /// Makes every open and later `accept` fail.
    pub fn close(&self) {
        // SAFETY: the handle stays valid until it is freed, and may be closed twice.
        unsafe { nng_stream_listener_close(self.0) }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.close();
        // SAFETY: no operation is open, and streams do not refer to their listener.
        unsafe { nng_stream_listener_free(self.0) }
    }
}

#[test]
fn an_operation_on_a_closed_socket_fails_at_once() {
    let mut address = ([127, 0, 0, 1], 0).into();
    let _listener = Listener::open(&mut address).unwrap();
    let (patience, operation) = (Duration::from_secs(30), &mut Operation::new().unwrap());
    let socket = Socket::dial(address, patience).unwrap();
    assert_eq!(socket.receive(operation, &mut [0], Wait::No).unwrap(), 0);
    socket.close();
    assert!(socket.receive(operation, &mut [0], Wait::For(patience)).is_err());
    assert!(socket.send(operation, &[0], Wait::For(patience)).is_err());
}
