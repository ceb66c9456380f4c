//! The cheap features of an input: its first few scalars and lengths. No sequence is entered, so
//! the time taken does not depend on the size of the input.

use rewarp_walk::{Collection, Part, Scalar, Sink, Stop, Variant};

use super::is_safe_to_walk;

pub(crate) const FEATURES: usize = 12;
pub(crate) type Features = [f32; FEATURES];

/// With `LABELLED`, it also notes the field from which each feature came.
#[derive(Clone, Copy, Default)]
pub(crate) struct FeatureReader<const LABELLED: bool> {
    pub features: Features,
    pub labels: [&'static str; FEATURES],
    count: usize,
    label: &'static str,
}

impl<const LABELLED: bool> FeatureReader<LABELLED> {
    #[inline(always)]
    fn push(&mut self, feature: f32) {
        if self.count < FEATURES {
            self.features[self.count] = feature;
            if LABELLED {
                self.labels[self.count] = self.label;
            }
            self.count += 1;
        }
    }
}

impl<const LABELLED: bool> Sink for FeatureReader<LABELLED> {
    const PARTIAL: bool = true;
    const BULK: bool = false;
    const TYPED: bool = true;
    type Opened = ();

    #[inline(always)]
    fn enter(&mut self, part: Part) -> Result<bool, Stop> {
        Ok(is_safe_to_walk(part))
    }

    #[inline(always)]
    fn scalar<N: Scalar>(&mut self, scalar: N) {
        self.push(scalar.approximate());
    }

    #[inline(always)]
    fn bytes(&mut self, bytes: &[u8], _: bool) {
        self.push(bytes.len() as f32);
    }

    #[inline(always)]
    fn option(&mut self, is_some: bool) {
        self.scalar(is_some);
    }

    #[inline(always)]
    fn variant(&mut self, variant: Variant) {
        self.scalar(variant.index);
    }

    #[inline(always)]
    fn open(&mut self, collection: Collection) -> Result<(), Stop> {
        self.push(collection.length.unwrap_or(0) as f32);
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
