//! Estimates the heap memory that a value keeps alive.

use serde::Serialize;

use super::{Collection, Numbers, Scalar, Sink, Stop, Variant, walk};

/// The kind of scalar by which shared content states its weight in bytes.
pub(crate) const WEIGHT: &str = "$weight";

/// A collection's pointer, length and capacity, and the allocator's rounding.
const COLLECTION: usize = 48;

pub(crate) fn weigh<T: Serialize + ?Sized>(value: &T) -> Result<usize, Stop> {
    let mut weigher = Weigher(0);
    walk(value, &mut weigher)?;
    Ok(weigher.0)
}

pub(super) struct Weigher(usize);

impl Sink for Weigher {
    type Opened = ();

    #[inline]
    fn scalar<N: Scalar>(&mut self, _: N) {
        self.0 += size_of::<N>();
    }

    #[inline]
    fn bytes(&mut self, bytes: &[u8], _: bool) {
        self.0 += COLLECTION + bytes.len();
    }

    #[inline]
    fn numbers(&mut self, numbers: Numbers) {
        self.bytes(numbers.bytes, false);
    }

    /// A tag is padded to its payload's alignment, and `None` is as large as `Some`.
    #[inline]
    fn option(&mut self, _: bool) {
        self.0 += size_of::<usize>();
    }

    #[inline]
    fn variant(&mut self, variant: Variant) {
        self.0 += if variant.of == WEIGHT { variant.index as usize } else { size_of::<u32>() };
    }

    #[inline]
    fn open(&mut self, _: Collection) -> Result<(), Stop> {
        self.0 += COLLECTION;
        Ok(())
    }

    /// A map's spare slots and links.
    #[inline]
    fn end_entry(&mut self, (): &mut ()) {
        self.0 += 2 * size_of::<usize>();
    }
}
