//! Batches between the workers of different hosts.
//!
//! A message costs about the same whether it is small or large. So all that one worker sends to
//! one host in a step is one message, which holds each batch as a [`Header`] and its bytes.

use super::{Arrival, Cluster, HostId, Links, MessageKind, Payload, pools};
use crate::lp::WorkerId;
use crate::transport::threads::RemoteSender;
use crate::transport::{AnyBatch, EncodedBatch, GvtReport, Incoming, ThreadTransport};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long a worker that waits, and one that is busy, leave between looks at a socket. A look costs two
/// system calls, and holds a lock that the delivery of a message needs.
const BETWEEN_POLLS: (Duration, Duration) = (Duration::from_micros(5), Duration::from_micros(30));

struct Header {
    from: WorkerId,
    to: WorkerId,
    /// Whether the pool of shared content ages after this batch.
    ages: bool,
    length: usize,
}

impl Header {
    const SIZE: usize = 16;

    fn to_bytes(&self) -> [u8; Self::SIZE] {
        let (workers, rest) =
            (self.from as u128 | (self.to as u128) << 32, (self.length as u128) << 1);
        (workers | (rest | u128::from(self.ages)) << 64).to_le_bytes()
    }

    fn from_bytes(bytes: [u8; Self::SIZE]) -> Self {
        let bits = u128::from_le_bytes(bytes);
        let [from, to] = [bits, bits >> 32].map(|worker| worker as u32 as WorkerId);
        Self { from, to, ages: bits >> 64 & 1 == 1, length: (bits >> 65) as usize }
    }
}

struct BatchSender {
    me: WorkerId,
    links: Arc<dyn Links>,
    /// By worker.
    hosts: Vec<HostId>,
    /// By host.
    messages: Vec<Vec<u8>>,
    filled: Vec<HostId>,
    /// When it last looked at a socket. MPI is polled at every step.
    polled: Option<Instant>,
}

impl BatchSender {
    pub fn new(me: WorkerId, cluster: &Cluster) -> Self {
        let all = 0..cluster.hosts.len();
        Self {
            me,
            links: Arc::clone(&cluster.links),
            hosts: all
                .clone()
                .flat_map(|host| cluster.workers_of(host).map(move |_| host))
                .collect(),
            messages: all.map(|_| Vec::new()).collect(),
            filled: Vec::new(),
            polled: (!cluster.links.has_collective()).then(Instant::now),
        }
    }
}

impl RemoteSender for BatchSender {
    fn add(&mut self, to: WorkerId, batch: &dyn AnyBatch) {
        let message = &mut self.messages[self.hosts[to]];
        if message.is_empty() {
            message.push(MessageKind::Batches as u8);
            self.filled.push(self.hosts[to]);
        }
        message.extend([0; Header::SIZE]);
        let start = message.len();
        let ages = pools::write(to, || {
            batch.encode(message);
            message.len() - start
        });
        let header = Header { from: self.me, to, ages, length: message.len() - start };
        message[start - Header::SIZE..start].copy_from_slice(&header.to_bytes());
    }

    fn reduce(&mut self, report: GvtReport) {
        // The batches go first, so that they have mostly arrived when the result does.
        self.flush();
        self.links.reduce(report);
    }

    fn has_threads(&self) -> bool {
        !self.links.has_collective()
    }

    fn flush(&mut self) {
        for host in self.filled.drain(..) {
            let next = Vec::with_capacity(self.messages[host].len() * 5 / 4);
            self.links.send(host, std::mem::replace(&mut self.messages[host], next));
        }
    }

    fn poll(&mut self, is_waiting: bool) {
        let pause = if is_waiting { BETWEEN_POLLS.0 } else { BETWEEN_POLLS.1 };
        if self.polled.is_none_or(|polled| polled.elapsed() >= pause) {
            self.links.poll();
            self.polled = self.polled.map(|_| Instant::now());
        }
    }

    fn stop_polling(&mut self) {
        self.links.stop_polling();
    }
}

struct ReceivedBatch {
    message: Arc<Payload>,
    start: usize,
    header: Header,
}

impl EncodedBatch for ReceivedBatch {
    fn read(&self, decode: &mut dyn FnMut(&[u8])) {
        let Header { from, ages, length, .. } = self.header;
        pools::read(from, ages, || decode(&self.message[self.start..][..length]));
    }
}

/// Connects this host's workers to each other and to the links, which put each arriving batch into
/// its worker's inbox. `serve` gets the messages for services.
pub(crate) fn connect_workers(
    cluster: &Cluster,
    serve: impl Fn(HostId, Payload) + Send + Sync + 'static,
) -> Vec<ThreadTransport> {
    let workers = cluster.workers_of(cluster.me);
    let (first, mut transports) = (workers.start, ThreadTransport::connect(workers));
    if cluster.hosts.len() > 1 {
        for (id, transport) in (first..).zip(&mut transports) {
            transport.remote = Some(Box::new(BatchSender::new(id, cluster)));
        }
    }
    let inboxes = Arc::clone(&transports[0].peers);
    cluster.links.route(Box::new(move |arrival| {
        let (received, mut at) = match arrival {
            Arrival::Reduced(result) => return inboxes[0].put(Incoming::Reduced(result)),
            Arrival::Message(host, it) if it.kind == MessageKind::Service => {
                return serve(host, it);
            }
            Arrival::Message(_, batches) => (Arc::new(batches), 0),
        };
        while let Some(&header) = received[at..].first_chunk() {
            let (header, start) = (Header::from_bytes(header), at + Header::SIZE);
            let (inbox, message) = (&inboxes[header.to - first], Arc::clone(&received));
            at = start + header.length;
            inbox.put(Incoming::Encoded(Box::new(ReceivedBatch { message, start, header })));
        }
    }));
    transports
}
