//! The cheap features of an input: its first few scalars and lengths. No sequence is entered, so
//! the time taken does not depend on the size of the input.

use super::{Scalar, Sink, Stop};

pub(crate) const FEATURES: usize = 12;
pub(crate) type Features = [f32; FEATURES];

/// With `LABELLED`, it also notes the field from which each feature came.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sketch<const LABELLED: bool> {
    pub features: Features,
    pub labels: [&'static str; FEATURES],
    count: usize,
    label: &'static str,
}

impl<const LABELLED: bool> Sketch<LABELLED> {
    #[inline(always)]
    pub fn push(&mut self, feature: f32) {
        if self.count < FEATURES {
            self.features[self.count] = feature;
            if LABELLED {
                self.labels[self.count] = self.label;
            }
            self.count += 1;
        }
    }
}

impl<const LABELLED: bool> Sink for Sketch<LABELLED> {
    const PARTIAL: bool = true;
    type Opened = ();

    #[inline(always)]
    fn scalar(&mut self, scalar: Scalar) {
        self.push(scalar.size);
    }

    #[inline(always)]
    fn run(&mut self, _: &'static str, count: usize, _: &[u8]) {
        self.push(count as f32);
    }

    #[inline(always)]
    fn open(&mut self, length: Option<usize>) -> Result<(), Stop> {
        self.push(length.unwrap_or(0) as f32);
        Err(Stop)
    }

    #[inline(always)]
    fn field(&mut self, name: &'static str) {
        if LABELLED {
            self.label = name;
        }
    }

    #[inline(always)]
    fn is_full(&self) -> bool {
        self.count == FEATURES
    }
}
