//! One run across several hosts. A host is one process.
//!
//! Each host starts its own share of the LPs, or else the first starts or restores them all and sends
//! them out. Workers then exchange events directly, as threads do. Between segments the first host's
//! supervisor asks the others for what it needs, so output, samples and the outcome all come from one
//! place.
//!
//! When a host joins or leaves, the hosts *regroup*: the first takes all partitions back, forms a
//! new cluster and assigns them again. No other code has to know of it.

mod first;
mod follower;
mod group;
mod joined;
mod others;
mod protocol;
mod services;
mod this_host;

pub(crate) use first::run as run_as_first;
pub(crate) use joined::run as run_as_joined;
