//! The initial LPs that one host builds and starts, when each host does so for itself.

use super::Placement;
use std::cell::Cell;
use std::ops::Range;

thread_local!(static CURRENT: Cell<Option<Share>> = const { Cell::new(None) });

/// One host's block of the initial LPs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    /// The host's number.
    pub host: usize,
    /// How many hosts there are.
    pub hosts: usize,
}

impl Share {
    /// The share for which this thread is building a model, if it need not build the whole.
    pub fn current() -> Option<Self> {
        CURRENT.get()
    }

    /// Runs `build` with this as the [current](Self::current) share.
    pub fn scope<R>(self, build: impl FnOnce() -> R) -> R {
        struct Restore(Option<Share>);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0);
            }
        }
        let _restore = Restore(CURRENT.replace(Some(self)));
        build()
    }

    /// The indices of its LPs, among `count` in all.
    pub fn of(self, count: usize) -> Range<usize> {
        let first = |host| Placement::blocks(count, self.hosts).first_of_block(host).min(count);
        first(self.host)..first(self.host + 1)
    }
}

#[test]
fn the_shares_are_the_blocks_of_the_first_placement() {
    for (count, hosts) in [(0, 2), (1, 3), (10, 3), (1_000, 7), (100_003, 64)] {
        let (placement, mut next) = (Placement::blocks(count, hosts), 0..count);
        for host in 0..hosts {
            for index in (Share { host, hosts }).of(count) {
                assert_eq!(
                    (next.next(), placement.worker_of(crate::LpId::from_index(index))),
                    (Some(index), host)
                );
            }
        }
        assert!(next.is_empty());
    }
}
