//! The one interface to nng and MPI.

use super::{Cluster, HostId};
use crate::transport::GvtReport;
use crate::{LinkTraffic, NetError, codec};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

/// The first byte of a message.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MessageKind {
    /// For the supervisor, when it next looks.
    Control,
    /// For the workers.
    Batches,
    /// The sender is leaving. Any text that follows is its error.
    Goodbye,
    /// For the cache or the broker of external calls, at once.
    Service,
}

/// A message from another host, less what has been read of it.
pub(crate) struct Payload {
    pub kind: MessageKind,
    bytes: Vec<u8>,
    start: usize,
    /// What it counts against until it is dropped.
    backlog: Option<Arc<AtomicUsize>>,
}

impl Payload {
    pub fn new(bytes: Vec<u8>, backlog: Option<Arc<AtomicUsize>>) -> Self {
        use MessageKind::*;
        let is_first = |kind: &MessageKind| bytes.first() == Some(&(*kind as u8));
        let kind = [Batches, Goodbye, Service].into_iter().find(is_first).unwrap_or(Control);
        let payload = Self { kind, start: bytes.len().min(1), bytes, backlog };
        payload.backlog.iter().for_each(|backlog| _ = backlog.fetch_add(payload.charge(), Relaxed));
        payload
    }

    /// Reads the value at the front.
    pub fn read<T: DeserializeOwned>(&mut self) -> Result<T, String> {
        let mut rest = &self.bytes[self.start..];
        let value = codec::decode(&mut rest)?;
        self.start = self.bytes.len() - rest.len();
        Ok(value)
    }

    fn charge(&self) -> usize {
        self.bytes.len() + 64
    }
}

impl std::ops::Deref for Payload {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl Drop for Payload {
    fn drop(&mut self) {
        self.backlog.iter().for_each(|backlog| _ = backlog.fetch_sub(self.charge(), Relaxed));
    }
}

/// What is handled as soon as it arrives, on whichever thread sees it.
pub(crate) enum Arrival {
    /// Batches, or a message for a service.
    Message(HostId, Payload),
    #[cfg_attr(not(feature = "mpi"), expect(dead_code))]
    Reduced(GvtReport),
}

pub(crate) type Router = Box<dyn Fn(Arrival) + Send + Sync>;

/// One host's links to all the others.
///
/// Messages from one host to another arrive once. Those of one kind keep their order, and a control
/// message never overtakes another kind.
pub(crate) trait Links: Send + Sync {
    /// `nng` or `mpi`.
    fn transport(&self) -> &'static str;
    /// The host's number and name, for error messages.
    fn name_of(&self, host: HostId) -> String;
    /// Sends `message`, whose first byte is its [`MessageKind`]. It never blocks.
    fn send(&self, host: HostId, message: Vec<u8>);
    /// Whether `host` is far behind in reading. A caller that could send without bound must wait
    /// while it is.
    fn is_congested(&self, host: HostId) -> bool;
    /// Says where arrivals go. It must be called once, before any peer is told to send them.
    fn route(&self, router: Router);
    /// The next control message, if one comes within `wait`.
    fn receive(&self, wait: Duration) -> Result<Option<(HostId, Payload)>, NetError>;
    fn traffic(&self) -> Vec<LinkTraffic>;
    /// Leaves: in good order once the peers have all that was sent, or at once with an `error`.
    fn close(&self, error: Option<&str>);

    /// Whether it has [`reduce`](Self::reduce). It then has no threads that wait for messages, and
    /// must be [polled](Self::poll).
    fn has_collective(&self) -> bool {
        false
    }
    /// Starts to merge this host's report with those of all others.
    fn reduce(&self, _report: GvtReport) {}
    /// Routes what has arrived. It never blocks.
    fn poll(&self);
    /// Says that the caller is about to sleep, so that the links' own threads route what arrives.
    fn stop_polling(&self) {}

    /// Whether a host that is not in the run has asked the first to join.
    fn has_latecomers(&self) -> bool {
        false
    }
    /// Whether hosts can join and leave while the run goes on.
    fn can_regroup(&self) -> bool {
        false
    }
    /// The first host calls this before it tells the others to regroup.
    fn expect_regroup(&self) {}
    /// Closes these links, and forms a new cluster. The first host waits for the latecomers and for
    /// all but `leaving` of the others.
    fn regroup(&self, _leaving: usize) -> Result<Cluster, NetError> {
        Err(NetError::Refused(format!("no host can join or leave a run over {}", self.transport())))
    }
}

impl dyn Links + '_ {
    /// Sends `value`, and then `payload`.
    pub fn send_value(
        &self,
        host: HostId,
        kind: MessageKind,
        value: &impl Serialize,
        payload: &[u8],
    ) {
        let mut message = vec![kind as u8];
        codec::encode(value, &mut message).expect("the kernel's own messages can be serialised");
        message.extend_from_slice(payload);
        self.send(host, message);
    }

    /// The next control message's value and payload, if one comes within `wait`.
    pub fn receive_value<T: DeserializeOwned>(
        &self,
        wait: Duration,
    ) -> Result<Option<(HostId, T, Payload)>, NetError> {
        let Some((host, mut payload)) = self.receive(wait)? else { return Ok(None) };
        match payload.read() {
            Ok(value) => Ok(Some((host, value, payload))),
            Err(cause) => Err(NetError::Ended { host: self.name_of(host), cause }),
        }
    }

    /// Leaves, and tells the peers of `error`.
    pub fn fail<E: std::fmt::Display>(&self, error: E) -> E {
        let cause = error.to_string();
        self.close(Some(if cause.is_empty() { "it failed" } else { &cause }));
        error
    }
}
