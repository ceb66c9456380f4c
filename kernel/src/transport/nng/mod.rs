//! Links between the hosts of one run, over nng. A host is one process.
//!
//! Every pair of hosts has one link: a reliable stream, encrypted by Noise, over a connection that
//! the later host dials and redials. A host listens on one port. Nothing here knows of models.

mod address;
mod admissions;
mod batches;
mod cluster;
mod dialer;
mod first_host;
mod handshake;
mod link;
mod links;
mod listener;
mod noise;
mod socket;

pub(crate) use batches::connect_workers;
pub use cluster::Cluster;
pub(crate) use cluster::{POLL_INTERVAL, Payload};
pub use first_host::{ClusterListener, JoinProgress};
pub use handshake::HostOptions;
pub use noise::Secret;

use crate::NetError;
use link::ReceivedMessage;
use links::{LinkEvent, LinkSet, MessageKind};

/// The first host is 0, and the others are numbered as they join.
pub(crate) type HostId = usize;

#[cfg(test)]
mod tests;
