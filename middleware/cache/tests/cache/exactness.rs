//! Inputs that serde writes alike never share an entry, and plain ones go on hitting.

#![allow(dead_code, reason = "the bodies read these types through `Debug`")]

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::fmt::Debug;
use std::marker::PhantomData;
use std::net::{Ipv6Addr, SocketAddr, SocketAddrV6};
use std::ops::{Bound, RangeInclusive};
use std::path::PathBuf;
use std::rc::{Rc, Weak};
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, RwLock};
use std::time::Duration;

use rewarp_cache::{Cache, Mode, Shared, TrackedGrid, cacheable};
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::support::{agree, assert_mentions, block, clocked, hard, spend, within_a_minute};

#[cacheable]
fn render<T: Debug + Serialize + ?Sized>(value: &T) -> String {
    format!("{value:?}")
}

/// Both values hit, each in an entry of its own.
#[track_caller]
pub fn assert_told_apart<T: Debug + Serialize>(a: T, b: T) {
    let cache = Cache::new(Mode::Hard);
    let work = || [&a, &b, &a, &b].map(render);
    assert_eq!(cache.scope(work), Cache::new(Mode::Off).scope(work));
    let stats = block(&cache, "render");
    assert_eq!((stats.hits, stats.misses), (2, 2), "{}", stats.reason);
}

/// The results are right, and the reason has these words.
#[track_caller]
pub fn assert_refused<T: Debug + Serialize>(a: T, b: T, words: &[&str]) {
    let work = || [&a, &b, &a, &b].map(render);
    for cache in [Mode::Hard, Mode::Soft].map(Cache::new) {
        assert_eq!(cache.scope(work), Cache::new(Mode::Off).scope(work));
        assert_mentions(&block(&cache, "render").reason, words);
    }
}

/// Declares types in a way that the macros cannot read, as if they came from another crate.
macro_rules! unread {
    ($name:ident = $(#[$attribute:meta])* $keyword:ident $body:tt) => {
        #[derive(Clone, Copy, Debug, Serialize)]
        $(#[$attribute])*
        $keyword $name $body
    };
}

/// `assert_refused` for two values, however they are held.
macro_rules! assert_refused_anywhere {
    ($a:expr, $b:expr, $words:expr) => {{
        let (a, b) = (|| $a, || $b);
        assert_refused(a(), b(), $words);
        assert_refused(vec![a()], vec![b()], $words);
        assert_refused((1, Some(a())), (1, Some(b())), $words);
        assert_refused(Box::new(a()), Box::new(b()), $words);
        assert_refused(BTreeMap::from([(1, a())]), BTreeMap::from([(1, b())]), $words);
        assert_refused(Some(&a()), Some(&b()), $words);
    }};
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(untagged)]
enum Distance {
    Metres(u32),
    Kilometres(u32),
}

#[test]
fn plain_structs_enums_and_standard_types_hit() {
    #[derive(Debug, Serialize)]
    #[serde(rename_all = "camelCase")]
    enum Tree {
        Leaf,
        Pair(Box<Tree>, Box<Tree>),
        Named { the_name: String, padded: Padded },
    }
    #[derive(Debug, Serialize)]
    struct Padded(u8, u64, bool, #[serde(skip)] PhantomData<u8>);
    #[derive(Debug, Serialize)]
    #[repr(C, align(64))]
    struct Spread(u8, u32, u8);
    #[derive(Debug, Serialize, PartialEq, Eq, PartialOrd, Ord)]
    #[serde(transparent)]
    struct Name(String);
    let padded = |n| Padded(n, 0, true, PhantomData);
    let named = |n| Tree::Named { the_name: "a".into(), padded: padded(n) };
    macro_rules! each {
        ($n:ident: $($value:expr),* $(,)?) => {$({
            let make = |$n: u8| $value;
            assert_told_apart(make(1), make(2));
        })*};
    }
    each!(n:
        Tree::Pair(Box::new(Tree::Leaf), Box::new(named(n))),
        vec![padded(n)], Spread(0, 0, n), BTreeMap::from([(Name("a".into()), padded(n))]),
        (VecDeque::from([n]), LinkedList::from([n]), BTreeSet::from([n]), BinaryHeap::from([Reverse(n)])),
        (HashMap::from([(n, named(n))]), HashSet::from([n])),
        (Rc::new(padded(n)), Arc::<str>::from("a"), Box::<[Padded]>::from([padded(n)])),
        (Duration::from_secs(n.into()), PathBuf::from("a"), Ok::<_, ()>(n), 0..n, 0.0..=1.0, [[n; 2]; 2]),
        json!({ "a": [n, 1.5, null] }),
    );
    let deep =
        |n| (0..100).fold(named(n), |tree, _| Tree::Pair(Box::new(tree), Box::new(Tree::Leaf)));
    assert_told_apart(deep(1), deep(2));
    assert_told_apart(Bound::Included(1), Bound::Excluded(1));
    assert_told_apart(json!([1, 1, 5e-324]), json!([1, 5e-324, 5e-324]));
    assert_told_apart(PathBuf::from("a/b"), PathBuf::from("a//b"));
}

#[test]
fn tagged_enums_hit() {
    #[derive(Debug, Serialize)]
    #[serde(tag = "kind")]
    enum Internal {
        A { n: u32 },
        B { n: u32 },
    }
    #[derive(Debug, Serialize)]
    #[serde(tag = "kind", content = "content")]
    enum Adjacent {
        A(u32, String),
        B(u32),
    }
    assert_told_apart(Internal::A { n: 1 }, Internal::B { n: 1 });
    assert_told_apart(vec![Adjacent::A(1, String::new())], vec![Adjacent::B(1)]);
}

#[test]
fn an_untagged_enum_is_refused() {
    mod east {
        #[derive(Clone, Copy, Debug, serde::Serialize)]
        pub struct Point(pub u32);
    }
    mod west {
        #[derive(Clone, Copy, Debug, serde::Serialize)]
        pub struct Point(pub u32);
    }
    unread!(Length = #[serde(untagged)] enum { Feet(u32), Yards(u32) });
    unread!(Side = #[serde(untagged)] enum { East(east::Point), West(west::Point) });
    unread!(Switch = #[serde(untagged)] enum { On, Off });
    unread!(Fields = #[serde(untagged)] enum { A { n: u64 }, B { n: u64 } });
    assert_refused_anywhere!(
        Distance::Metres(3),
        Distance::Kilometres(3),
        &["`value`", "`Distance`", "untagged", "derive(CacheKey)"]
    );
    assert_refused_anywhere!(Length::Feet(3), Length::Yards(3), &["`Length`"]);
    assert_refused_anywhere!(Side::East(east::Point(1)), Side::West(west::Point(1)), &["`Side`"]);
    assert_refused_anywhere!(Switch::On, Switch::Off, &["`Switch`"]);
    assert_refused(Fields::A { n: 1 }, Fields::B { n: 1 }, &["`Fields`"]);
}

#[test]
fn a_skipped_field_is_refused_wherever_it_lies() {
    #[derive(Debug, Serialize)]
    struct InPadding(u64, u8, #[serde(skip)] u8);
    #[derive(Debug, Serialize)]
    enum InVariant {
        Small(#[serde(skip)] u8),
        Large(u64),
    }
    unread!(Trader = struct { sold: u32, #[serde(skip)] margin: u32 });
    assert_refused_anywhere!(
        InPadding(0, 0, 1),
        InPadding(0, 0, 2),
        &["`InPadding`", "serde(skip)"]
    );
    assert_refused_anywhere!(InVariant::Small(1), InVariant::Small(2), &["`InVariant`"]);
    let trader = |margin| Trader { sold: 0, margin };
    assert_refused(vec![trader(1)], vec![trader(2)], &["`Trader`", "more than serde writes"]);
    assert_refused(trader(1), trader(2), &["`Trader`"]);
}

#[test]
fn the_other_attributes_that_lose_something_are_refused() {
    fn rounded<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(value.round())
    }
    #[derive(Debug, Serialize)]
    struct Books {
        #[serde(flatten)]
        assets: BTreeMap<String, i64>,
        #[serde(flatten)]
        debts: BTreeMap<String, i64>,
    }
    #[derive(Clone, Debug, Serialize)]
    #[serde(into = "u32")]
    struct Halved(u32);
    impl From<Halved> for u32 {
        fn from(value: Halved) -> u32 {
            value.0 / 2
        }
    }
    #[derive(Debug)]
    struct ByHand(f64);
    impl Serialize for ByHand {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            rounded(&self.0, serializer)
        }
    }
    fn is_small(n: &u8) -> bool {
        *n < 9
    }
    unread!(Rounded = struct { #[serde(serialize_with = "rounded")] value: f64 });
    unread!(Sparse = struct { #[serde(skip_serializing_if = "is_small")] n: u8 });
    let (barn, none) = (|| BTreeMap::from([("barn".to_owned(), 5)]), BTreeMap::new);
    assert_refused_anywhere!(
        Books { assets: barn(), debts: none() },
        Books { assets: none(), debts: barn() },
        &["`Books`"]
    );
    assert_refused_anywhere!(Halved(2), Halved(3), &["`Halved`"]);
    assert_refused_anywhere!(ByHand(0.1), ByHand(0.2), &["`ByHand`", "hand-written"]);
    assert_refused_anywhere!(Rounded { value: 0.1 }, Rounded { value: 0.2 }, &["`Rounded`"]);
    assert_refused_anywhere!(
        Sparse { n: 1 },
        Sparse { n: 2 },
        &["`Sparse`", "skip_serializing_if"]
    );
}

#[test]
fn a_transparent_wrapper_does_not_hide_what_it_wraps() {
    #[derive(Debug, Serialize)]
    #[serde(transparent)]
    struct Leg(Distance);
    #[derive(Debug, Serialize)]
    #[serde(transparent)]
    struct Any<T>(T);
    assert_refused_anywhere!(Leg(Distance::Metres(3)), Leg(Distance::Kilometres(3)), &["`Leg`"]);
    assert_refused_anywhere!(
        Any(Distance::Metres(3)),
        Any(Distance::Kilometres(3)),
        &["`Any<Distance>`"]
    );
}

#[test]
fn a_trait_object_is_refused() {
    trait Shape: Debug {}
    impl Shape for u8 {}
    impl Shape for bool {}
    impl Serialize for dyn Shape {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.serialize_unit()
        }
    }
    assert_refused_anywhere!(
        Box::new(1u8) as Box<dyn Shape>,
        Box::new(true) as Box<dyn Shape>,
        &["`dyn Shape`"]
    );
}

#[test]
fn state_that_serde_leaves_out_of_standard_types_counts() {
    #[cacheable]
    fn advance(turns: &mut RangeInclusive<u8>) -> Option<u8> {
        turns.next()
    }
    let mut exhausted = 3..=3;
    exhausted.next();
    assert_told_apart(3..=3, exhausted.clone());
    assert_told_apart(vec![3..=3], vec![exhausted.clone()]);
    assert_refused(Box::new(3..=3), Box::new(exhausted), &["RangeInclusive"]);
    let drain = || (0..4).scan(1..=2, |turns, _| Some(advance(turns))).collect::<Vec<_>>();
    assert_eq!(agree(|| [drain(), drain()]), (5, 3));

    let address = |scope| SocketAddr::V6(SocketAddrV6::new(Ipv6Addr::LOCALHOST, 1, 0, scope));
    assert_refused(address(1), address(2), &["SocketAddrV6"]);
}

#[test]
fn sharing_and_borrowing_count() {
    #[cacheable]
    #[allow(clippy::ptr_arg)]
    fn are_one(pair: &[Rc<u8>], text: &Cow<str>) -> [bool; 2] {
        [Rc::ptr_eq(&pair[0], &pair[1]), matches!(text, Cow::Borrowed(_))]
    }
    #[cacheable]
    fn by_serde<T: Serialize>(pair: &(Rc<T>, Rc<T>), text: &(&T, Cow<str>)) -> [bool; 2] {
        [Rc::ptr_eq(&pair.0, &pair.1), matches!(text.1, Cow::Borrowed(_))]
    }
    let one = Rc::new(1);
    let pairs = [[one.clone(), one.clone()], [one, Rc::new(1)]];
    let cases = || {
        pairs
            .iter()
            .flat_map(|pair| [Cow::Borrowed("a"), "a".to_owned().into()].map(|text| (pair, text)))
    };
    let both = |(pair, text): (&[Rc<u8>; 2], Cow<str>)| {
        [are_one(pair, &text), by_serde(&pair.clone().into(), &(&0, text))]
    };
    assert_eq!(agree(|| cases().chain(cases()).map(both).collect::<Vec<_>>()), (8, 8));
}

#[test]
fn what_can_change_behind_a_reference_is_refused() {
    const WORDS: &[&str] = &["can change behind a shared reference", "cache_key(ignore)"];
    assert_refused_anywhere!(Cell::new(1u8), Cell::new(2), WORDS);
    assert_refused_anywhere!(Rc::new(RefCell::new(1)), Rc::new(RefCell::new(2)), WORDS);
    assert_refused_anywhere!(Arc::new(Mutex::new(1)), Arc::new(Mutex::new(2)), WORDS);
    assert_refused(RwLock::new(1), RwLock::new(2), WORDS);
    assert_refused(AtomicU32::new(1), AtomicU32::new(2), WORDS);
    assert_refused(Weak::<u8>::new(), Weak::new(), &["`Weak<u8>`"]);
}

#[test]
fn a_key_takes_no_lock_and_no_borrow() {
    #[derive(Default, Serialize)]
    #[serde(transparent)]
    struct Log(Locked);
    #[derive(Default, Serialize)]
    #[serde(transparent)]
    struct Locked(Mutex<u8>);
    #[derive(Default, Serialize)]
    struct Planner {
        first: Vec<Arc<RwLock<u8>>>,
        log: Option<Log>,
        notes: Option<RefCell<u8>>,
        mutex: Mutex<u8>,
    }
    impl Planner {
        #[cacheable]
        fn price(&self, n: u32) -> u32 {
            self.unit() * n
        }
        fn unit(&self) -> u32 {
            2
        }
    }
    within_a_minute(|| {
        let planners = [
            Planner::default(),
            Planner { first: vec![Arc::default()], ..Planner::default() },
            Planner { log: Some(Log::default()), ..Planner::default() },
            Planner { notes: Some(RefCell::default()), ..Planner::default() },
        ];
        for it in &planners {
            let _held = (it.mutex.lock(), it.first.first().map(|it| it.write()));
            let _more = (
                it.log.as_ref().map(|it| it.0.0.lock()),
                it.notes.as_ref().map(RefCell::borrow_mut),
            );
            for cache in [Cache::new(Mode::Hard), Cache::new(Mode::Soft), Cache::profiling(9)] {
                cache.scope(|| (0..300).for_each(|n| assert_eq!(it.price(n), 2 * n)));
                assert_eq!(cache.stats().bypassed(), 300);
            }
        }
    });
}

#[test]
fn a_key_ends_however_deep_or_wide_the_input() {
    #[derive(Serialize)]
    struct Node<'a>(Vec<&'a Node<'a>>, Vec<Rc<Node<'a>>>);
    #[cacheable]
    fn children(node: &Node) -> usize {
        node.0.len() + node.1.len()
    }
    within_a_minute(|| {
        let leaf = || Node(vec![], vec![]);
        let by_reference = |levels, width| {
            (0..levels).fold(&*Box::leak(Box::new(leaf())), |node, _| {
                Box::leak(Box::new(Node(vec![node; width], vec![])))
            })
        };
        let counted = (0..30).fold(Rc::new(leaf()), |node, _| Rc::new(Node(vec![], vec![node; 4])));
        for (node, hits, words) in [
            (by_reference(100_000, 1), 0, "nested too deeply"),
            (by_reference(30, 4), 0, "too large"),
            (&counted, 1, ""),
        ] {
            let cache = clocked(hard(1 << 16));
            assert_eq!(cache.scope(|| children(node)), cache.scope(|| children(node)));
            assert_eq!(cache.stats().hits(), hits, "{}", block(&cache, "children").reason);
            assert_mentions(&block(&cache, "children").reason, &[words]);
        }
    });
}

#[test]
fn equal_hash_maps_may_miss_and_the_reason_says_so() {
    #[cacheable]
    fn first(map: &HashMap<u32, u32>) -> Option<u32> {
        map.keys().next().copied()
    }
    let maps = [(); 9].map(|()| (0..50).map(|n| (n, n)).collect::<HashMap<u32, u32>>());
    let cache = Cache::new(Mode::Hard);
    for map in &maps {
        assert_eq!(cache.scope(|| first(map)), map.keys().next().copied());
        cache.scope(|| render(&Some(map)));
    }
    for name in ["first", "render"] {
        assert_mentions(&block(&cache, name).reason, &["`HashMap<u32, u32>`", "`BTreeMap`"]);
    }
}

#[test]
fn shared_content_and_grid_cells_are_checked_too() {
    #[cacheable]
    fn corner(shared: &Shared<Vec<Distance>>, grid: &TrackedGrid<Option<Distance>>) -> String {
        format!("{:?} {:?}", shared.first(), grid.get(0, 0))
    }
    let cache = Cache::new(Mode::Hard);
    let work = || {
        let (mut grid, nothing) = (TrackedGrid::new(20, 20, None), Shared::default());
        let mut seen = vec![corner(&nothing, &grid), corner(&nothing, &grid)];
        for distance in [Distance::Metres(3), Distance::Kilometres(3)] {
            seen.push(corner(&Shared::new(vec![distance]), &TrackedGrid::new(1, 1, None)));
            grid.set(0, 0, Some(distance));
            seen.push(corner(&nothing, &grid));
        }
        seen
    };
    assert_eq!(cache.scope(work), Cache::new(Mode::Off).scope(work));
    assert_eq!((cache.stats().hits(), cache.stats().bypassed()), (1, 4));
    assert_mentions(&block(&cache, "corner").reason, &["`Distance`"]);
}

#[test]
fn a_spot_check_retires_a_block_whose_key_lacks_a_field() {
    unread!(Hiding = struct { large: u64, small: u16, #[serde(skip)] hidden: u8 });
    #[cacheable]
    fn reveal(value: &Hiding) -> u8 {
        spend(50_000);
        value.hidden
    }
    let cache = clocked(Default::default());
    let call = |hidden| cache.scope(|| reveal(&Hiding { large: 0, small: 0, hidden }));
    let wrong = (0..200).filter(|&hidden| call(hidden) != hidden).count();
    assert!((1..=8).contains(&wrong), "{wrong}");
    assert_eq!(cache.mismatches().len(), 1);
    assert_mentions(&block(&cache, "reveal").reason, &["off: a hit differed", "CacheKey"]);
}

#[test]
fn a_profile_names_a_block_that_has_no_exact_key() {
    let cache = Cache::profiling(10);
    cache.scope(|| render(&Distance::Metres(1)));
    let profile = cache.profile().remove(0);
    assert_eq!((profile.name.as_str(), profile.advice), ("render", Mode::Off));
    assert_mentions(&profile.reason, &["`Distance`", "derive(CacheKey)"]);
}

#[test]
fn variants_with_one_tag_are_refused() {
    #[derive(Debug, Serialize)]
    #[serde(tag = "unit", rename_all = "lowercase")]
    enum Size {
        Mb { count: u32 },
        MB { count: u32 },
    }
    #[derive(Debug, Serialize)]
    #[serde(tag = "kind")]
    enum Pet {
        Cat,
        #[serde(rename = "Cat")]
        Dog,
    }
    #[derive(Debug, Serialize)]
    #[serde(tag = "kind", rename_all = "snake_case")]
    enum Outline {
        /// A "round" one.
        #[serde(rename = "disc")]
        Circle { size: u32 },
        /// Not a "round" one.
        Square { size: u32 },
    }
    assert_refused(Size::Mb { count: 1 }, Size::MB { count: 1 }, &["`Size`", "serde(tag)"]);
    assert_refused(Pet::Cat, Pet::Dog, &["`Pet`", "serde(tag)"]);
    assert_told_apart(Outline::Circle { size: 1 }, Outline::Square { size: 1 });
}

#[test]
fn an_unnamed_field_that_may_be_left_out_is_refused() {
    #[derive(Debug, Serialize)]
    enum Limits {
        Both(
            #[serde(skip_serializing_if = "Option::is_none")] Option<u8>,
            #[serde(skip_serializing_if = "Option::is_none")] Option<u8>,
        ),
    }
    let words = ["`Limits`", "skip_serializing_if"];
    assert_refused(Limits::Both(Some(1), None), Limits::Both(None, Some(1)), &words);
}
