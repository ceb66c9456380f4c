//! The signatures that compile, under `deny(warnings)`, and that entries are per concrete type.

use std::fmt::Display;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rewarp_cache::cacheable;
use serde::{Serialize, de::DeserializeOwned};

use crate::support::agree;

#[test]
fn generics_have_entries_per_type() {
    #[cacheable]
    fn kind<T: Serialize>(_value: T) -> String {
        std::any::type_name::<T>().into()
    }
    #[cacheable]
    fn size<T>() -> usize {
        size_of::<T>()
    }
    #[cacheable]
    fn times<const N: u32>(k: u32) -> u32 {
        N * k
    }
    #[cacheable]
    fn shown(value: impl Display + Serialize) -> String {
        format!("{value} {}", std::any::type_name_of_val(&value))
    }
    assert_eq!(agree(|| [kind(1u32), kind(1i32), kind(1u32)]), (1, 2));
    assert_eq!(agree(|| [size::<u8>(), size::<u64>(), size::<u8>()]), (1, 2));
    assert_eq!(agree(|| [times::<2>(5), times::<3>(5), times::<2>(5)]), (1, 2));
    assert_eq!(agree(|| [shown(1u32), shown(1i32), shown(1u32), shown("a"), shown("a")]), (2, 3));
}

#[test]
fn lifetimes_and_where_clauses() {
    #[cacheable]
    fn longest<'a, T>(left: &'a [T], right: &'a [T], best: &mut Vec<T>) -> Option<T>
    where
        T: Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
    {
        *best = if left.len() > right.len() { left } else { right }.to_vec();
        best.first().cloned()
    }
    let run = || {
        let mut best = Vec::new();
        (longest(&[1], &[2, 3], &mut best), best)
    };
    assert_eq!(agree(|| [run(), run()]), (1, 1));
}

#[test]
fn trait_implementations_and_default_methods() {
    trait Shape: Serialize {
        fn side(&self) -> u32;

        #[cacheable]
        fn area(&self) -> u32 {
            self.side() * self.side()
        }
    }
    #[derive(Serialize)]
    struct Square<const SCALE: u32>(u32);
    impl<const SCALE: u32> Shape for Square<SCALE> {
        #[cacheable]
        fn side(&self) -> u32 {
            self.0 * SCALE
        }
    }
    assert_eq!(
        agree(|| [Square::<1>(3).area(), Square::<2>(3).area(), Square::<1>(3).area()]),
        (3, 4)
    );
}

#[test]
fn any_argument_name_or_pattern() {
    /// Documented, and with an inner attribute.
    #[cacheable]
    pub fn awkward(
        key: u8,
        cache: u8,
        result: u8,
        r#type: u8,
        mut x: u8,
        _: u8,
        (a, b): (u8, u8),
        &c: &u8,
    ) -> u8 {
        #![allow(clippy::too_many_arguments)]
        x += 1;
        key + cache + result + r#type + x + a + b + c
    }
    #[cacheable(name = "nothing", cost = 1)]
    fn none() {}
    let call = |ignored, b| awkward(1, 2, 3, 4, 5, ignored, (6, b), &8);
    assert_eq!(agree(|| [call(0, 7), call(1, 7), call(0, 8)]), (1, 2));
    assert_eq!(agree(|| (none(), none())), (1, 1));
}

#[test]
fn a_function_made_by_a_macro() {
    macro_rules! make {
        ($name:ident, $argument:ident: $type:ty, $body:block) => {
            #[cacheable]
            fn $name($argument: $type) $body
        };
    }
    make!(double, value: &mut u32, { *value *= 2 });
    let run = || {
        let mut value = 4;
        double(&mut value);
        value
    };
    assert_eq!(agree(|| [run(), run()]), (1, 1));
}

#[test]
fn a_static_in_the_body_stays_one() {
    #[cacheable]
    fn runs(_input: u8) -> u32 {
        static RUNS: AtomicU32 = AtomicU32::new(0);
        RUNS.fetch_add(1, Relaxed)
    }
    use rewarp_cache::{Cache, Mode};
    let counts = [Mode::Off, Mode::Hard, Mode::Soft].map(|mode| Cache::new(mode).scope(|| runs(0)));
    assert_eq!(counts, [0, 1, 2]);
}
