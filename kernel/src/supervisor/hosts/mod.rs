//! One run across several hosts. A host is one process.
//!
//! The first host starts or restores the whole model, and sends each other host its partitions.
//! Workers then exchange events directly, as threads do. Between segments the first host's
//! supervisor asks the others for what it needs, so output, samples, checkpoints and the outcome
//! all come from one place.
//!
//! When a host joins or leaves, the hosts *regroup*: the first takes all partitions back, forms a
//! new cluster and assigns them again. No other code has to know of it.

mod first;
mod joined;
mod others;
mod protocol;
mod this_host;

pub(crate) use first::run as run_as_first;
pub(crate) use joined::run as run_as_joined;
