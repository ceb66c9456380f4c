//! Exact sums and summaries, in any order and grouping.

use proptest::prelude::*;
use rewarp_agents::{Merge, Stats, Sum};

fn sum(terms: &[f64]) -> f64 {
    Sum::from_iter(terms.iter().copied()).value()
}

#[test]
fn a_sum_is_rounded_once() {
    let half_ulp = f64::EPSILON / 2.0;
    assert_eq!(sum(&[0.1; 10]), 1.0);
    assert_eq!(sum(&[1.0, half_ulp]), 1.0);
    assert_eq!(sum(&[1.0, half_ulp, 5e-324]), 1.0 + f64::EPSILON);
    assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]), f64::MAX);
    assert_eq!(sum(&[f64::MAX, f64::MAX]), f64::INFINITY);
    assert_eq!(sum(&[5e-324, -1e300, 5e-324, 1e300]), 1e-323);
    assert_eq!(sum(&[1.0, f64::NEG_INFINITY]), f64::NEG_INFINITY);
    assert!(sum(&[f64::INFINITY, f64::NEG_INFINITY]).is_nan());
    assert_eq!(sum(&[]), 0.0);
}

#[test]
fn stats_merge() {
    let mut stats = Stats::from(3.0);
    stats.merge(&Stats::default());
    stats.merge(&Stats::from(-1.0));
    assert_eq!((stats.count(), stats.mean()), (2, Some(1.0)));
    assert_eq!((stats.min(), stats.max(), Stats::default().mean()), (Some(-1.0), Some(3.0), None));
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn two_terms_add_as_the_hardware_does(a: f64, b: f64, ratio in -4.0..4.0) {
        prop_assert_eq!(sum(&[a, b]), a + b);
        prop_assert_eq!(sum(&[a, a * ratio]), a + a * ratio);
    }

    #[test]
    fn neither_order_nor_grouping_shows(terms: Vec<f64>, group in 1..9usize) {
        let mut merged = Sum::default();
        terms.rchunks(group).for_each(|part| merged.merge(&part.iter().copied().collect()));
        prop_assert_eq!(format!("{merged:?}"), format!("{:?}", Sum::from_iter(terms)));
    }
}
