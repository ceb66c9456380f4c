//! Frames on one socket. Each is its length (2 bytes, little-endian) and then its bytes.

use super::socket::{Operation, Socket, SocketError, Wait};
use crate::lock::lock;
use std::ops::Range;
use std::sync::{Arc, Mutex};

const PREFIX: usize = size_of::<u16>();
/// A receiver's buffer holds two of the longest frames.
const CAPACITY: usize = 2 * (PREFIX + u16::MAX as usize);

pub(super) fn split(socket: Arc<Socket>) -> Result<(FrameSender, FrameReceiver), SocketError> {
    let (operation, overflow) = (Operation::new()?, Arc::default());
    let sender = FrameSender { socket: Arc::clone(&socket), operation, overflow };
    let (operation, buffer) = (Operation::new()?, vec![0; CAPACITY].into());
    Ok((sender, FrameReceiver { socket, operation, buffer, unread: 0..0 }))
}

/// Dropping it closes the socket.
pub(super) struct FrameSender {
    pub socket: Arc<Socket>,
    operation: Operation,
    /// What the socket has not taken yet. While this is `Some`, a thread is sending it.
    overflow: Arc<Mutex<Option<Vec<u8>>>>,
}

impl FrameSender {
    /// It never blocks, and is no promise that the frame arrives. The receiving half notices a break.
    pub fn send(&mut self, frame: &[u8]) {
        let length = u16::try_from(frame.len()).expect("Noise allows no longer frame");
        let (bytes, mut overflow) = ([&length.to_le_bytes(), frame].concat(), lock(&self.overflow));
        if let Some(waiting) = &mut *overflow {
            waiting.extend(bytes);
        } else if let Ok(sent) = self.socket.send(&mut self.operation, &bytes, Wait::No)
            && sent < bytes.len()
        {
            *overflow = Some(bytes[sent..].into());
            let (socket, overflow) = (Arc::clone(&self.socket), Arc::clone(&self.overflow));
            let send = move || send_overflow(&socket, &overflow).unwrap_or_else(|_| socket.close());
            if std::thread::Builder::new().name("rewarp-link".into()).spawn(send).is_err() {
                self.socket.close();
            }
        }
    }
}

fn send_overflow(socket: &Socket, overflow: &Mutex<Option<Vec<u8>>>) -> Result<(), SocketError> {
    let mut operation = Operation::new()?;
    let next = || {
        let mut overflow = lock(overflow);
        overflow.take_if(|waiting| waiting.is_empty());
        overflow.as_mut().map(std::mem::take)
    };
    for bytes in std::iter::from_fn(next) {
        let mut sent = 0;
        while sent < bytes.len() {
            sent += socket.send(&mut operation, &bytes[sent..], Wait::Forever)?;
        }
    }
    Ok(())
}

impl Drop for FrameSender {
    fn drop(&mut self) {
        self.socket.close();
    }
}

pub(super) struct FrameReceiver {
    socket: Arc<Socket>,
    operation: Operation,
    buffer: Box<[u8]>,
    unread: Range<usize>,
}

impl FrameReceiver {
    /// The next frame, if the whole of it has been read from the socket.
    pub fn take(&mut self) -> Option<&[u8]> {
        let (length, rest) = self.buffer[self.unread.clone()].split_first_chunk()?;
        let frame = rest.get(..u16::from_le_bytes(*length).into())?;
        self.unread.start += PREFIX + frame.len();
        Some(frame)
    }

    /// Reads from the socket once. Whole frames must have been taken, so that there is room.
    pub fn read(&mut self, wait: Wait) -> Result<(), SocketError> {
        if self.unread.start > 0 {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        let room = &mut self.buffer[self.unread.end..];
        self.unread.end += self.socket.receive(&mut self.operation, room, wait)?;
        Ok(())
    }

    /// Waits for the next frame, while `keep_waiting` says so.
    pub fn wait(&mut self, wait: Wait, keep_waiting: impl Fn() -> bool) -> Option<Vec<u8>> {
        loop {
            if let Some(frame) = self.take() {
                return Some(frame.into());
            }
            self.read(wait).ok().filter(|()| keep_waiting())?;
        }
    }
}
