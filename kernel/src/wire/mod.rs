//! What passes between hosts, apart from any socket: batches as bytes, and the stream that gets
//! them across a link which may break. The seeded driver runs on these too.

mod stream;

pub(crate) use stream::Stream;
#[cfg(feature = "net")]
pub(crate) use stream::{FrameError, HEADER};

use crate::timewarp::Batch;
use crate::{Process, codec};
use rewarp_cache::host::with_shared_pool;

/// Appends `batch` to `bytes`. Both ends have the same build, so only the model's own serde
/// implementations can fail, and the worker's panic becomes the run's error.
pub(crate) fn encode<P: Process>(batch: &Batch<P>, bytes: &mut Vec<u8>) {
    if let Err(cause) = with_shared_pool(|| codec::encode(batch, bytes)) {
        panic!("an event cannot be serialised for another host: {cause}");
    }
}

pub(crate) fn decode<P: Process>(mut bytes: &[u8]) -> Batch<P> {
    with_shared_pool(|| codec::decode(&mut bytes))
        .unwrap_or_else(|cause| panic!("an event from another host cannot be read back: {cause}"))
}
