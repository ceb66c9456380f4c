//! Keeps shared content from crossing twice between the same two workers. A map that changes a little
//! in each step then costs only its changes.
//!
//! Both ends keep a pool. A worker has one thread for as long as its hosts stay linked, so the pools
//! belong to the threads.

use crate::lp::WorkerId;
use ahash::HashMap;
use rewarp_cache::embed::SharedPool;
use std::cell::RefCell;

/// A pool ages when this many bytes have been sent, which bounds what it keeps that is no longer used.
const GENERATION_BYTES: usize = 1 << 20;

thread_local! {
    /// By receiver, each with the bytes sent since it last aged.
    static SENDING: RefCell<HashMap<WorkerId, (SharedPool, usize)>> = RefCell::default();
    /// By sender.
    static RECEIVING: RefCell<HashMap<WorkerId, SharedPool>> = RefCell::default();
}

/// Runs `encode`, which returns how many bytes it wrote. Returns whether the pool aged afterwards.
pub(super) fn write(to: WorkerId, encode: impl FnOnce() -> usize) -> bool {
    SENDING.with_borrow_mut(|pools| {
        let (pool, bytes) = pools.entry(to).or_default();
        *bytes += pool.scope(encode);
        let ages = *bytes > GENERATION_BYTES;
        if ages {
            pool.age();
            *bytes = 0;
        }
        ages
    })
}

pub(super) fn read(from: WorkerId, ages: bool, decode: impl FnOnce()) {
    RECEIVING.with_borrow_mut(|pools| {
        let pool = pools.entry(from).or_default();
        pool.scope(decode);
        if ages {
            pool.age();
        }
    });
}

#[test]
fn content_in_use_crosses_once_and_other_content_is_forgotten() {
    use rewarp_cache::Shared;
    let send = |byte: u8| {
        let (content, mut bytes) = (Shared::new(vec![byte; GENERATION_BYTES / 3]), Vec::new());
        let ages =
            write(1, || crate::codec::encode(&content, &mut bytes).map(|()| bytes.len()).unwrap());
        read(0, ages, || assert!(crate::codec::decode(&mut &bytes[..]) == Ok(content)));
        bytes.len() > 100
    };
    assert!(send(0) && send(1));
    (2..20).for_each(|other| assert!(send(other) && !send(0)));
    assert!(send(1));
}
