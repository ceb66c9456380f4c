//! What one worker sends to another in a step, and its form between hosts.
//!
//! Only the model's events go through serde. A key has a fixed layout, since it is most of a small
//! event, and serde's numbers of variable length took a tenth of PHOLD's time.

use super::gvt::GvtMessage;
use crate::api::{Key, KeyedEvent, Stage};
use crate::lp::WorkerId;
use crate::transport::AnyBatch;
use crate::{LpId, Process, Time, codec};
use std::any::Any;

pub(super) enum Message<P: Process> {
    Event(KeyedEvent<P>),
    Anti(u32),
}

/// The first byte of an encoded message.
const EVENT: u8 = 0;
const ANTI: u8 = 1;

pub(super) struct Batch<P: Process> {
    pub from: WorkerId,
    pub messages: Vec<Message<P>>,
    /// The number of the sender's next GVT report, when it sent the messages.
    pub next_report: u64,
    /// The receiver takes this after the messages.
    pub gvt: Option<GvtMessage>,
}

impl<P: Process> Batch<P> {
    pub fn empty() -> Box<Self> {
        Box::new(Self { from: 0, messages: Vec::new(), next_report: 0, gvt: None })
    }

    pub fn of_this_host(batch: Box<dyn AnyBatch>) -> Box<Self> {
        (batch as Box<dyn Any>).downcast().expect("a run has one model")
    }

    /// Fills an empty batch.
    pub fn decode(&mut self, mut bytes: &[u8]) {
        let mut decode = || -> Result<(), String> {
            (self.from, self.next_report, self.gvt) = codec::decode(&mut bytes)?;
            while !bytes.is_empty() {
                self.messages.push(match take(&mut bytes)? {
                    [EVENT] => {
                        let key = key_from(take(&mut bytes)?);
                        Message::Event(KeyedEvent { key, body: codec::decode(&mut bytes)? })
                    }
                    _ => Message::Anti(u32::from_le_bytes(take(&mut bytes)?)),
                });
            }
            Ok(())
        };
        if let Err(cause) = decode() {
            panic!("an event from another host cannot be read back: {cause}");
        }
    }
}

/// All hosts run the same build, so only the model's own serde implementations can fail here. The
/// worker's panic then becomes the run's error.
impl<P: Process> AnyBatch for Batch<P> {
    fn encode(&self, bytes: &mut Vec<u8>) {
        let mut encode = || -> Result<(), String> {
            codec::encode(&(self.from, self.next_report, self.gvt), bytes)?;
            for message in &self.messages {
                match message {
                    Message::Event(KeyedEvent { key, body }) => {
                        bytes.push(EVENT);
                        bytes.extend_from_slice(bytes_of(key).as_flattened());
                        codec::encode(body, bytes)?;
                    }
                    Message::Anti(number) => {
                        bytes.push(ANTI);
                        bytes.extend(number.to_le_bytes());
                    }
                }
            }
            Ok(())
        };
        if let Err(cause) = encode() {
            panic!("an event cannot be serialised for another host: {cause}");
        }
    }
}

#[inline]
fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], &'static str> {
    let (first, rest) = bytes.split_first_chunk().ok_or("it is read differently than written")?;
    *bytes = rest;
    Ok(*first)
}

#[inline]
fn bytes_of(key: &Key) -> [[u8; 8]; 5] {
    let place = u64::from(key.stage.0) << 32 | u64::from(key.count);
    [key.time.ticks(), place, key.rank, key.sent_at.ticks(), key.receiver.0].map(u64::to_le_bytes)
}

#[inline]
fn key_from(bytes: [u8; 40]) -> Key {
    let word = |at: usize| u64::from_le_bytes(bytes.as_chunks().0[at]);
    Key {
        time: Time::from_ticks(word(0)),
        stage: Stage((word(1) >> 32) as u32),
        rank: word(2),
        sent_at: Time::from_ticks(word(3)),
        count: word(1) as u32,
        receiver: LpId(word(4)),
    }
}
