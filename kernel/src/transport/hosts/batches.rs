//! Batches between the workers of different hosts.
//!
//! A message costs about the same whether it is small or large. So all that one worker sends to
//! one host in a step is one message, which holds each batch as its receiver (4 bytes), its length
//! (8) and its bytes.

use super::{Arrival, Cluster, HostId, Links, MessageKind, Payload};
use crate::lp::WorkerId;
use crate::transport::threads::RemoteSender;
use crate::transport::{AnyBatch, GvtReport, Incoming, ThreadTransport};
use std::ops::Range;
use std::sync::Arc;

struct BatchSender {
    links: Arc<dyn Links>,
    /// By worker.
    hosts: Vec<HostId>,
    /// By host.
    messages: Vec<Vec<u8>>,
    filled: Vec<HostId>,
}

impl BatchSender {
    pub fn new(cluster: &Cluster) -> Self {
        let all = 0..cluster.hosts.len();
        Self {
            links: Arc::clone(&cluster.links),
            hosts: all
                .clone()
                .flat_map(|host| cluster.workers_of(host).map(move |_| host))
                .collect(),
            messages: all.map(|_| Vec::new()).collect(),
            filled: Vec::new(),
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
        message.extend((to as u32).to_le_bytes().into_iter().chain([0; 8]));
        let start = message.len();
        batch.encode(message);
        let length = (message.len() - start) as u64;
        message[start - 8..start].copy_from_slice(&length.to_le_bytes());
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
            self.links.send(host, &self.messages[host]);
            self.messages[host].clear();
        }
        self.links.poll();
    }
}

struct BatchBytes(Arc<Payload>, Range<usize>);

impl AsRef<[u8]> for BatchBytes {
    fn as_ref(&self) -> &[u8] {
        &self.0[self.1.clone()]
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
        for transport in &mut transports {
            transport.remote = Some(Box::new(BatchSender::new(cluster)));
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
        while let Some((to, rest)) = received[at..].split_first_chunk()
            && let Some((length, _)) = rest.split_first_chunk()
        {
            let section = at + 12..at + 12 + u64::from_le_bytes(*length) as usize;
            at = section.end;
            let incoming = Incoming::Encoded(Box::new(BatchBytes(Arc::clone(&received), section)));
            inboxes[u32::from_le_bytes(*to) as usize - first].put(incoming);
        }
    }));
    transports
}
