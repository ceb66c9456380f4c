//! `#[derive(CacheKey)]`, and `#[cacheable]` on an `impl` block.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use rewarp_cache::{Cache, CacheKey, Mode, Shared, TrackedGrid, cache_block, cacheable};
use serde::{Deserialize, Serialize};

use crate::exactness::assert_told_apart;
use crate::support::{agree, assert_mentions, block, within_a_minute};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, CacheKey)]
#[serde(untagged)]
enum Speed {
    Knots(u32),
    Mach(u32),
}

const SPEEDS: [Speed; 3] = [Speed::Knots(3), Speed::Mach(3), Speed::Knots(3)];

#[test]
fn the_derive_is_exact_wherever_the_type_is_held() {
    #[derive(Debug, Serialize)]
    #[allow(clippy::vec_box)]
    struct Plain(Speed, Vec<Box<Speed>>, BTreeMap<u8, Arc<Speed>>);
    let [a, b, _] = SPEEDS;
    assert_told_apart(a, b);
    assert_told_apart(Plain(a, vec![], [].into()), Plain(b, vec![], [].into()));
    assert_told_apart(Plain(a, vec![a.into()], [].into()), Plain(a, vec![b.into()], [].into()));
    assert_told_apart(
        Plain(a, vec![], [(0, a.into())].into()),
        Plain(a, vec![], [(0, b.into())].into()),
    );

    #[cacheable]
    fn held(shared: Shared<Speed>, grid: TrackedGrid<Speed>) -> (Speed, Option<Speed>) {
        (*shared, grid.get(0, 0))
    }
    assert_eq!(agree(|| SPEEDS.map(|it| held(it.into(), TrackedGrid::new(1, 1, a)))), (1, 2));
    assert_eq!(agree(|| SPEEDS.map(|it| held(a.into(), TrackedGrid::new(1, 1, it)))), (1, 2));
}

#[test]
fn the_derive_needs_no_serde_and_takes_any_generics() {
    #[derive(Serialize)]
    struct OnlySerde(u8);
    #[derive(CacheKey)]
    enum Never {}
    #[derive(CacheKey)]
    struct Unit;
    #[derive(CacheKey)]
    struct Borrowing<'a>(&'a str, Option<Never>, Unit);
    #[derive(CacheKey)]
    struct Generic<'a, T, U, const N: usize>
    where
        T: Copy,
    {
        r#type: [T; N],
        inner: (Borrowing<'a>, Vec<Self>),
        serde: OnlySerde,
        #[cache_key(ignore)]
        _function: U,
    }
    #[cacheable]
    fn first<U>(it: &Generic<Speed, U, 1>) -> (Speed, usize) {
        (it.r#type[0], cache_block!(reads(it.inner), { it.inner.0.0.len() }))
    }
    let generic = |speed| Generic {
        r#type: [speed],
        inner: (Borrowing("a", None, Unit), vec![]),
        serde: OnlySerde(0),
        _function: || (),
    };
    assert_eq!(agree(|| SPEEDS.map(|speed| first(&generic(speed)))), (2, 3));
}

#[test]
fn a_field_that_falls_back_on_serde_is_still_checked_unless_it_is_vouched_for() {
    struct Digits(Vec<u8>);
    impl Serialize for Digits {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq(self.0.iter())
        }
    }
    #[derive(CacheKey)]
    struct Checked(Digits);
    #[derive(CacheKey)]
    struct Vouched(#[cache_key(serde)] Digits);
    #[cacheable]
    fn length<T: CacheKey>(_it: T) {}
    assert_eq!(agree(|| [1, 2, 1].map(|n| length(Checked(Digits(vec![n]))))), (0, 0));
    assert_eq!(agree(|| [1, 2, 1].map(|n| length(Vouched(Digits(vec![n]))))), (1, 2));
}

#[test]
fn an_ignored_field_is_in_no_key_and_takes_no_lock() {
    #[derive(CacheKey)]
    struct Planner {
        rate: u32,
        #[cache_key(ignore)]
        log: Mutex<Vec<u32>>,
    }
    #[cacheable]
    fn price(planner: &Planner) -> u32 {
        planner.rate
    }
    within_a_minute(|| {
        let log = |rate| {
            let planner = Planner { rate, log: Mutex::new(vec![]) };
            (0..2).for_each(|_| planner.log.lock().unwrap().push(price(&planner)));
            planner.log.into_inner().unwrap()
        };
        assert_eq!(agree(|| [1, 2].map(log)), (2, 2));
    });
}

#[test]
fn a_hit_writes_skipped_fields_and_leaves_ignored_ones() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CacheKey)]
    struct Trader {
        #[serde(skip)]
        stock: Vec<u32>,
        #[cache_key(ignore)]
        name: String,
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CacheKey)]
    struct Stall(Trader);
    #[cacheable]
    fn buy(stall: &mut Stall) {
        stall.0.stock.push(1);
    }
    #[cacheable]
    fn buy_all(traders: &mut [Trader]) {
        traders[0].stock.push(1);
    }
    let traders = [("a", 1), ("b", 1), ("c", 2)]
        .map(|(name, n)| Trader { stock: vec![n], name: name.into() });
    let after = |mut stall: Stall| (buy(&mut stall), stall);
    assert_eq!(agree(|| traders.clone().map(Stall).map(after)), (1, 2));

    let cache = Cache::new(Mode::Hard);
    let after = |trader| Some([trader]).map(|mut all| (buy_all(&mut all), all));
    assert_eq!(
        cache.scope(|| traders.clone().map(after)),
        Cache::new(Mode::Off).scope(|| traders.clone().map(after))
    );
    assert_mentions(&block(&cache, "buy_all").reason, &["Trader", "would overwrite"]);
}

#[test]
fn a_block_compiles_before_its_variables_types_are_inferred() {
    #[derive(Serialize)]
    struct OnlySerde;
    let work = || {
        let (mut items, count) = (Vec::new(), 2);
        let length = cache_block!(reads(items, count), { items.len() + count });
        items.push(OnlySerde);
        length
    };
    assert_eq!(agree(|| [work(), work()]), (1, 1));
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Agent {
    rate: u64,
    bonus: u64,
    spent: u64,
    age: u64,
}

trait Aged {
    fn years(&self) -> u64;
}

#[cacheable]
impl Agent {
    #[cacheable]
    fn offer(&self, n: u64) -> String {
        format!("{}", self.price(n)) + &Self::bonus(self).to_string()
    }

    #[cacheable(name = "pay")]
    fn buy(&mut self, n: u64) {
        self.spend(self.price(n));
    }

    #[cacheable]
    fn through_a_trait(&self) -> u64 {
        self.years()
    }

    #[cacheable]
    fn through_a_whole_use(&self) -> u64 {
        self.hand_on()
    }

    /// Recursive, and with an attribute.
    #[inline]
    fn price(&self, n: u64) -> u64 {
        if n == 0 { 0 } else { self.rate + self.price(n - 1) }
    }

    fn bonus(&self) -> u64 {
        self.bonus
    }

    fn spend(&mut self, amount: u64) {
        self.spent += amount;
    }

    fn hand_on(&self) -> u64 {
        Aged::years(self)
    }

    fn inherent(&self) -> u64 {
        self.age
    }
}

#[cacheable]
impl Aged for Agent {
    #[cacheable]
    fn years(&self) -> u64 {
        self.inherent()
    }
}

#[test]
fn a_method_in_a_marked_block_depends_only_on_what_its_helpers_name() {
    let agents = [(1, 0, 1), (1, 0, 2), (2, 0, 2), (2, 1, 2)].map(|(rate, bonus, age)| Agent {
        rate,
        bonus,
        spent: 0,
        age,
    });
    assert_eq!(agree(|| agents.each_ref().map(|it| it.offer(3))), (1, 3));
    assert_eq!(agree(|| agents.clone().map(|mut it| (it.buy(3), it))), (2, 2));
    assert_eq!(agree(|| agents.each_ref().map(Agent::through_a_trait)), (0, 8));
    assert_eq!(agree(|| agents.each_ref().map(Agent::through_a_whole_use)), (0, 8));
    assert_eq!(agree(|| agents[0].price(3)), (0, 0));
}
