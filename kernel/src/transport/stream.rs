//! One end of a reliable stream of messages, over connections that keep order but may break.
//!
//! It is a sliding window with cumulative acknowledgements. A message is split into numbered
//! pieces, and each is kept until the peer acknowledges it. After a break the sender starts again
//! from the first unacknowledged piece, and the receiver skips repeats.
//!
//! A frame is an acknowledgement (8 bytes), a piece's number (8) and its kind (1), little-endian,
//! and then the piece.

use crate::LinkTraffic;
use std::collections::VecDeque;

pub(crate) const HEADER: usize = 17;

/// The most pieces on their way at once.
const WINDOW: u64 = 32;

/// The kinds of frame: one with no piece, one whose message continues, and a message's last.
const BARE: u8 = 0;
const MORE: u8 = 1;
const LAST: u8 = 2;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum FrameError {
    #[error("a frame is malformed")]
    Malformed,
    #[error("a frame acknowledges what was never sent")]
    BadAcknowledgement,
    #[error("a frame is missing")]
    Gap,
}

pub(crate) struct Stream {
    piece_size: usize,
    /// The pieces from number `acknowledged` on, each with its kind.
    outgoing: VecDeque<(u8, Vec<u8>)>,
    outgoing_bytes: usize,
    acknowledged: u64,
    next: u64,
    /// No piece from this number on was ever sent.
    furthest: u64,
    received: u64,
    /// The acknowledgement that the peer was last given.
    granted: u64,
    partial: Vec<u8>,
    /// While set, nothing more is acknowledged, which stops the peer within one window.
    pub congested: bool,
    traffic: LinkTraffic,
}

impl Stream {
    pub fn new(piece_size: usize) -> Self {
        Self {
            piece_size,
            outgoing: VecDeque::new(),
            outgoing_bytes: 0,
            acknowledged: 0,
            next: 0,
            furthest: 0,
            received: 0,
            granted: 0,
            partial: Vec::new(),
            congested: false,
            traffic: LinkTraffic::default(),
        }
    }

    pub fn push(&mut self, mut message: &[u8]) {
        self.outgoing_bytes += message.len();
        self.traffic.messages += 1;
        while let Some((piece, rest)) = message.split_at_checked(self.piece_size) {
            self.outgoing.push_back((MORE, piece.to_vec()));
            message = rest;
        }
        self.outgoing.push_back((LAST, message.to_vec()));
    }

    /// The bytes that the peer has yet to acknowledge, or `None` if it has all.
    #[cfg(any(test, feature = "net"))]
    pub fn unacknowledged(&self) -> Option<usize> {
        (!self.outgoing.is_empty()).then_some(self.outgoing_bytes)
    }

    /// The next frame to send: a piece if the window allows one, or else a bare acknowledgement if
    /// at least `owed` received pieces are unacknowledged.
    pub fn next_frame(&mut self, owed: u64) -> Option<Vec<u8>> {
        let grant = if self.congested { self.granted } else { self.received };
        let in_flight = self.next - self.acknowledged;
        let (kind, piece) = match self.outgoing.get(in_flight as usize) {
            Some((kind, piece)) if in_flight < WINDOW => (*kind, &piece[..]),
            _ if grant - self.granted >= owed => (BARE, &[][..]),
            _ => return None,
        };
        let frame = [&grant.to_le_bytes(), &self.next.to_le_bytes(), &[kind][..], piece].concat();
        if kind != BARE {
            self.traffic.resent += u64::from(self.next < self.furthest);
            self.next += 1;
            self.furthest = self.furthest.max(self.next);
        }
        self.granted = grant;
        self.traffic.frames += 1;
        self.traffic.bytes += frame.len() as u64;
        Some(frame)
    }

    /// Takes a frame, and returns the message that it completes. A refused one changes nothing.
    pub fn accept(&mut self, frame: &[u8]) -> Result<Option<Vec<u8>>, FrameError> {
        let (acknowledged, rest) = frame.split_first_chunk().ok_or(FrameError::Malformed)?;
        let (number, rest) = rest.split_first_chunk().ok_or(FrameError::Malformed)?;
        let (acknowledged, number) =
            (u64::from_le_bytes(*acknowledged), u64::from_le_bytes(*number));
        let (kind, piece) = match rest {
            _ if frame.len() > HEADER + self.piece_size => return Err(FrameError::Malformed),
            [kind @ BARE] => (*kind, &[][..]),
            [kind @ (MORE | LAST), piece @ ..] => (*kind, piece),
            _ => return Err(FrameError::Malformed),
        };
        if acknowledged > self.furthest {
            return Err(FrameError::BadAcknowledgement);
        } else if number > self.received {
            return Err(FrameError::Gap);
        }
        let done = self.outgoing.drain(..acknowledged.saturating_sub(self.acknowledged) as usize);
        self.outgoing_bytes -= done.map(|(_, piece)| piece.len()).sum::<usize>();
        self.acknowledged = self.acknowledged.max(acknowledged);
        self.next = self.next.max(acknowledged);
        if kind == BARE || number < self.received {
            return Ok(None);
        }
        self.received += 1;
        self.partial.extend_from_slice(piece);
        Ok((kind == LAST).then(|| std::mem::take(&mut self.partial)))
    }

    /// Starts again on a new connection. Its first frame repeats the acknowledgement, so call
    /// [`next_frame`](Self::next_frame) with nothing owed.
    pub fn rewind(&mut self) {
        self.next = self.acknowledged;
        self.traffic.reconnections += u64::from(self.traffic.frames > 0);
    }

    pub fn traffic(&self, from: usize, to: usize) -> LinkTraffic {
        LinkTraffic { from, to, ..self.traffic }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{LpId, Random};

    fn frames(stream: &mut Stream) -> Vec<Vec<u8>> {
        std::iter::from_fn(|| stream.next_frame(1)).collect()
    }

    #[test]
    fn messages_arrive_once_and_in_order_across_cuts() {
        for seed in 0..200 {
            let mut random = Random::resume(seed, LpId(0), 0);
            let (mut sender, mut receiver) = (Stream::new(16), Stream::new(16));
            let sent: Vec<_> = (0..40).map(|n| vec![n; random.draw() as usize % 100]).collect();
            sent.iter().for_each(|message| sender.push(message));
            let mut got = Vec::new();
            while sender.unacknowledged().is_some() {
                for frame in frames(&mut sender).iter().take(random.draw() as usize % 40) {
                    got.extend(receiver.accept(frame).unwrap());
                }
                if let Some(frame) =
                    receiver.next_frame(0).filter(|_| !random.draw().is_multiple_of(3))
                {
                    sender.accept(&frame).unwrap();
                }
                sender.rewind();
            }
            assert!(got == sent && sender.traffic.resent > 0, "seed {seed}");
        }
    }

    #[test]
    fn a_congested_receiver_stops_the_sender_within_a_window() {
        let (mut sender, mut receiver) = (Stream::new(16), Stream::new(16));
        (0..100).for_each(|_| sender.push(b"message"));
        receiver.congested = true;
        frames(&mut sender).iter().for_each(|frame| drop(receiver.accept(frame)));
        sender.accept(&receiver.next_frame(0).unwrap()).unwrap();
        assert!(frames(&mut sender).is_empty());
        receiver.congested = false;
        sender.accept(&receiver.next_frame(1).unwrap()).unwrap();
        assert_eq!(frames(&mut sender).len() as u64, WINDOW);
    }

    #[test]
    fn a_damaged_frame_never_panics_and_a_refused_one_changes_nothing() {
        let mut refusals = std::collections::BTreeSet::new();
        for seed in 0..5_000 {
            let mut random = Random::resume(seed, LpId(0), 0);
            let (mut sender, mut receiver) = (Stream::new(16), Stream::new(16));
            sender.push(b"a message of three pieces, or so it is");
            let mut got = None;
            for frame in frames(&mut sender) {
                let mut damaged = frame.clone();
                let at = random.draw() as usize % frame.len();
                match random.draw() % 3 {
                    0 => damaged.truncate(at % HEADER),
                    1 => damaged.resize(HEADER + 17 + at, 0),
                    _ => damaged[at % HEADER] ^= 4 << (random.draw() % 6),
                }
                refusals.insert(receiver.accept(&damaged).unwrap_err().to_string());
                got = receiver.accept(&frame).unwrap();
            }
            assert_eq!(got.unwrap(), b"a message of three pieces, or so it is");
            let noise: Vec<_> =
                (0..random.draw() % 40).map(|_| (random.draw() % 3) as u8).collect();
            assert!(sender.accept(&noise).is_err() || noise.len() >= HEADER);
        }
        assert_eq!(refusals.len(), 3);
    }
}
