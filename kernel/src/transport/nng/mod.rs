//! Links between the hosts of one run, over nng. A host is one process.
//!
//! Every pair of hosts has one link: a reliable stream, encrypted by Noise, over a connection that
//! the later host dials and redials. A host listens on one port. Nothing here knows of models.

mod address;
mod admissions;
mod connection;
mod dialer;
mod first_host;
mod frames;
mod handshake;
mod link;
mod links;
mod listener;
mod mesh;
mod noise;
mod socket;

pub use first_host::{ClusterListener, JoinProgress};
pub use handshake::HostOptions;
pub use noise::Secret;

use crate::NetError;
use crate::transport::hosts::HostId;
use links::{LinkEvent, LinkSet};

#[cfg(test)]
mod tests;
