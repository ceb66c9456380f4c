//! Links between the processes of one run, over nng.
//!
//! Every pair of hosts has one link: a reliable stream, encrypted by Noise, over a connection that
//! the later host dials and redials. A host listens on one port. Nothing here knows of models.

mod address;
mod cluster;
mod dialer;
mod door;
mod error;
mod gathering;
mod link;
mod member;
mod node;
mod noise;
mod socket;

pub use cluster::Cluster;
pub(crate) use cluster::{LOOK, Tail};
pub use error::NetError;
pub use gathering::{Arrivals, Gathering};
pub(crate) use link::Delivery;
pub use member::HostOptions;
pub(crate) use node::{Arrival, Kind, Node};
pub use noise::Secret;

/// The first host is 0, and the others are numbered as they join.
pub(crate) type HostId = usize;

#[cfg(test)]
mod tests;
