//! A quick estimate of a value's bytes, inline and on the heap. Serde shows neither padding nor
//! spare capacity, so it leaves them out.

use rewarp_walk::{Collection, Scalar, Sink, Stop, Variant};

/// A vector's header, and what the allocator keeps beside a block.
const ALLOCATION: u64 = 40;

pub(super) struct Weight(pub u64);

impl Sink for Weight {
    const BULK: bool = false;
    type Opened = ();

    #[inline]
    fn scalar<N: Scalar>(&mut self, _: N) {
        self.0 += size_of::<N>() as u64;
    }

    #[inline]
    fn bytes(&mut self, bytes: &[u8], _: bool) {
        self.0 += ALLOCATION + bytes.len() as u64;
    }

    #[inline]
    fn option(&mut self, _: bool) {}

    #[inline]
    fn variant(&mut self, _: Variant) {}

    #[inline]
    fn open(&mut self, _: Collection) -> Result<(), Stop> {
        self.0 += ALLOCATION;
        Ok(())
    }
}
