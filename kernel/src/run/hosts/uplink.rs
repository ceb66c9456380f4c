//! Batches between the workers of different hosts.
//!
//! A message costs nng the same whether it is small or large, so all that one worker sends to one
//! host in a step goes together: each batch as its receiver (4 bytes), its length (8) and itself.

use super::workers_of;
use crate::net::{Cluster, Delivery, HostId, Kind, Node};
use crate::placement::WorkerId;
use crate::run::port::{Uplink, Wiring};
use crate::step::{Content, Letter};
use std::ops::Range;
use std::sync::Arc;

struct Outgoing {
    node: Arc<Node>,
    /// By worker.
    hosts: Vec<HostId>,
    /// By host.
    messages: Vec<Vec<u8>>,
    filled: Vec<HostId>,
}

impl Outgoing {
    pub fn new(cluster: &Cluster) -> Self {
        let all = 0..cluster.members.len();
        Self {
            node: Arc::clone(&cluster.node),
            hosts: all
                .clone()
                .flat_map(|host| workers_of(cluster, host).map(move |_| host))
                .collect(),
            messages: all.map(|_| Vec::new()).collect(),
            filled: Vec::new(),
        }
    }
}

impl Uplink for Outgoing {
    fn add(&mut self, to: WorkerId, batch: &dyn Content) {
        let message = &mut self.messages[self.hosts[to]];
        if message.is_empty() {
            message.push(Kind::Batches as u8);
            self.filled.push(self.hosts[to]);
        }
        message.extend((to as u32).to_le_bytes().into_iter().chain([0; 8]));
        let start = message.len();
        batch.encode(message);
        let length = (message.len() - start) as u64;
        message[start - 8..start].copy_from_slice(&length.to_le_bytes());
    }

    fn flush(&mut self) {
        for host in self.filled.drain(..) {
            self.node.send(host, &self.messages[host]);
            self.messages[host].clear();
        }
    }
}

struct Section(Arc<Delivery>, Range<usize>);

impl AsRef<[u8]> for Section {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes[self.1.clone()]
    }
}

/// Wires this host's workers to each other and to the links, which put each arriving batch into its
/// worker's inbox.
pub(super) fn wire(cluster: &Cluster, workers: Range<WorkerId>) -> Wiring {
    let is_alone = cluster.members.len() == 1;
    let wiring =
        Wiring::new(workers, || (!is_alone).then(|| Box::new(Outgoing::new(cluster)) as _));
    let (first, inboxes) = (wiring.first, Arc::clone(&wiring.senders));
    cluster.node.route(Box::new(move |delivery| {
        let (delivery, mut at) = (Arc::new(delivery), 1);
        while let Some((to, rest)) = delivery.bytes[at..].split_first_chunk()
            && let Some((length, _)) = rest.split_first_chunk()
        {
            let section = at + 12..at + 12 + u64::from_le_bytes(*length) as usize;
            at = section.end;
            let letter = Letter::Encoded(Box::new(Section(Arc::clone(&delivery), section)));
            // The workers are gone only when the run is over.
            let _ = inboxes[u32::from_le_bytes(*to) as usize - first].send(letter);
        }
    }));
    wiring
}
