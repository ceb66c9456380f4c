//! Reading counts, numbers and times as people write them.

use proptest::prelude::*;
use rewarp_model::{InputError, input::*};

fn assert_refusals<T: std::fmt::Debug>(
    read: fn(&str) -> Result<T, InputError>,
    cases: &[(&str, &str)],
) {
    for (text, cause) in cases {
        let message = read(text).expect_err(text).to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn counts_are_read_in_every_plain_spelling() {
    for text in ["10000", "10_000", "1e4", "1E+4", " +10000\t", "10000.0", "0.1e5", "010000"] {
        assert_eq!(count(text), Ok(10_000), "{text}");
    }
    assert_eq!(count("18446744073709551615"), Ok(u64::MAX));
    assert_eq!(count("9007199254740993"), Ok((1 << 53) + 1));
    assert_eq!(integer("-1e3"), Ok(-1_000));
}

#[test]
fn doubtful_counts_are_refused_with_the_cause() {
    let cases = [
        ("1,000", "comma"),
        ("1.000", "ambiguous"),
        ("1.500", "not a whole"),
        ("1e-400", "not a whole"),
        ("-1", "negative"),
        ("18446744073709551616", "too large"),
        ("1e400", "too large"),
        ("1 000", "not a whole"),
        ("1__0", "not a whole"),
        ("", "not a whole"),
        ("0x10", "not a whole"),
    ];
    assert_refusals(count, &cases);
}

#[test]
fn numbers_are_finite_and_have_a_decimal_point() {
    assert_eq!(number(".25"), Ok(0.25));
    assert_eq!(number("-1_000.5e-1"), Ok(-100.05));
    let cases = [("0,25", "comma"), ("NaN", "not a"), ("inf", "not a"), ("1e999", "too large")];
    assert_refusals(number, &cases);
}

#[test]
fn times_are_exact() {
    for text in ["5400", "5400s", "90 min", "90m", "1.5h", "1.5 Hours", "5.4e6ms", "0.0625d"]
        .into_iter()
        .chain(["1h30m", "1hr 29mins 60sec"])
    {
        assert_eq!(time(text), Ok(5_400_000_000_000), "{text}");
    }
    assert_eq!(time("9007199.254740993"), Ok((1 << 53) + 1));
    let cases = [("1,5h", "comma"), ("-1", "negative"), ("0.5ns", "whole"), ("1e11", "too large")];
    assert_refusals(time, &cases);
    assert_eq!(time("3 weeks"), time("21d"));
    assert_refusals(time, &[("3 moons", "units"), ("1h30", "units"), ("1h -5m", "units")]);
}

#[test]
fn sizes_tell_decimal_from_binary_units() {
    for text in ["64MiB", "64 MiB", "64mib", "64M", "65536KiB", "67108864"] {
        assert_eq!(size(text), Ok(64 << 20), "{text}");
    }
    assert_eq!(size("64MB"), Ok(64_000_000));
    assert_eq!(size("1.5GiB"), Ok(3 << 29));
    assert_eq!(
        [size("64Mi"), size("1.1KiB"), size("1EiB")],
        [Ok(64 << 20), Ok(1_126), Ok(1 << 60)]
    );
    assert_refusals(size, &[("64 Mbit", "units"), ("1.5", "whole"), ("1e9TB", "too large")]);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn what_is_written_reads_back(bits: u64, shift in 0..64u32, float in prop::num::f64::NORMAL) {
        for n in [bits >> shift, bits << shift] {
            prop_assert_eq!(count(&n.to_string()), Ok(n));
            prop_assert_eq!(time(&time_text(n)), Ok(n));
            prop_assert_eq!(size(&size_text(n)), Ok(n));
        }
        prop_assert_eq!(number(&float.to_string()), Ok(float));
        prop_assert_eq!(number(&format!("{float:e}")), Ok(float));
    }

    #[test]
    fn the_readers_agree_on_any_text(text in "[-+−]?[0-9_.,]{0,22}([eE][-+]?[0-9]{0,11})?[ µsB]{0,2}") {
        let (as_time, as_size, as_number) = (time(&text), size(&text), number(&text));
        if let Ok(n) = count(&text) {
            prop_assert_eq!(as_number, Ok(n as f64));
            prop_assert_eq!(as_size, Ok(n));
            prop_assert_eq!(as_time.ok(), n.checked_mul(1_000_000_000));
        }
    }
}
