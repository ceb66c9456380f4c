//! Estimates the heap memory that a value keeps alive.

use serde::Serialize;

use super::{Scalar, Sink, Stop, walk};

/// The kind of scalar by which shared content states its weight in bytes.
pub(crate) const WEIGHT: &str = "$weight";

/// A collection's pointer, length and capacity, and the allocator's rounding.
const COLLECTION: usize = 48;

pub(crate) fn weigh<T: Serialize + ?Sized>(value: &T) -> Result<usize, Stop> {
    let mut scale = Scale(0);
    walk(value, &mut scale)?;
    Ok(scale.0)
}

pub(super) struct Scale(usize);

impl Sink for Scale {
    type Opened = ();

    #[inline]
    fn scalar(&mut self, scalar: Scalar) {
        self.0 += match scalar.kind {
            WEIGHT => scalar.size as usize,
            // A tag is padded to its payload's alignment, and `None` is as large as `Some`.
            "Option" => size_of::<usize>(),
            _ => scalar.bytes.len(),
        };
    }

    #[inline]
    fn run(&mut self, _: &'static str, _: usize, bytes: &[u8]) {
        self.0 += COLLECTION + bytes.len();
    }

    #[inline]
    fn open(&mut self, _: Option<usize>) -> Result<(), Stop> {
        self.0 += COLLECTION;
        Ok(())
    }

    /// A map's spare slots and links.
    #[inline]
    fn entry(&mut self, _: &mut ()) {
        self.0 += 2 * size_of::<usize>();
    }
}
