//! 128-bit fingerprints of content, which are the same on all hosts of one byte order and word size.

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128;

use super::{Scalar, Sink, Stop, hash_of_name, walk};

/// A fingerprint that tells apart whatever a body could.
pub(crate) fn exact_print<T: Serialize + ?Sized>(value: &T) -> Result<u128, Stop> {
    Print::<false>::of(value)
}

/// A fingerprint that ignores the order of a map's entries, and so is the same in every run.
pub(crate) fn stable_print<T: Serialize + ?Sized>(value: &T) -> Result<u128, Stop> {
    Print::<true>::of(value)
}

pub(super) struct Print<const SORTED: bool>(Vec<u8>);

impl<const SORTED: bool> Print<SORTED> {
    fn of<T: Serialize + ?Sized>(value: &T) -> Result<u128, Stop> {
        let mut print = Self(Vec::with_capacity(1024));
        walk(value, &mut print)?;
        Ok(xxh3_128(&print.0))
    }
}

impl<const SORTED: bool> Sink for Print<SORTED> {
    /// Where each entry of a map starts.
    type Opened = Vec<usize>;

    #[inline]
    fn scalar(&mut self, scalar: Scalar) {
        self.mark(scalar.kind);
        self.0.extend_from_slice(scalar.bytes);
    }

    #[inline]
    fn run(&mut self, kind: &'static str, count: usize, bytes: &[u8]) {
        self.mark(kind);
        self.0.extend_from_slice(&(count as u64).to_le_bytes());
        self.0.extend_from_slice(bytes);
    }

    fn open(&mut self, _: Option<usize>) -> Result<Vec<usize>, Stop> {
        Ok(Vec::new())
    }

    fn entry(&mut self, starts: &mut Vec<usize>) {
        if SORTED {
            starts.push(self.0.len());
        }
    }

    fn close(&mut self, starts: Vec<usize>, _: usize) {
        let mut entries: Vec<_> = starts.iter().rev().map(|&at| self.0.split_off(at)).collect();
        entries.sort_unstable();
        self.0.extend(entries.concat());
        self.mark("]");
    }

    #[inline]
    fn mark(&mut self, name: &'static str) {
        self.0.extend_from_slice(&((hash_of_name(name) >> 32) as u32).to_le_bytes());
    }
}
