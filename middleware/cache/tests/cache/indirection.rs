//! What a type hides is found through tags, aliases, pointers and files with other names.

#![allow(dead_code, reason = "the bodies read these types through `Debug`")]

use std::rc::Rc;
use std::sync::{Arc, Mutex, Mutex as Guarded};

use rewarp_cache::cacheable;
use serde::Serialize;

use crate::exactness::{assert_refused, assert_told_apart};
use crate::support::{agree, within_a_minute};

#[path = "elsewhere/moved.rs"]
mod renamed;

include!("elsewhere/included.rs");

#[derive(Debug, Default, Serialize)]
struct InMetres {
    n: u32,
}

#[derive(Debug, Serialize)]
struct InInches {
    n: u32,
}

#[test]
fn an_internal_tag_hides_no_untagged_enum() {
    #[derive(Debug, Serialize)]
    #[serde(untagged)]
    enum Stride {
        Metric(InMetres),
        Imperial(InInches),
    }
    #[derive(Debug, Serialize)]
    #[serde(tag = "type")]
    enum Order {
        Move(Stride),
    }
    #[derive(Debug, Serialize)]
    #[serde(tag = "type")]
    enum PlainOrder {
        Metric(InMetres),
        Imperial(InInches),
    }
    let (metres, inches) = (|| InMetres { n: 3 }, || InInches { n: 3 });
    let [a, b] = [Stride::Metric(metres()), Stride::Imperial(inches())].map(Order::Move);
    assert_refused(a, b, &["`Order`", "serde(tag)"]);
    assert_told_apart(PlainOrder::Metric(metres()), PlainOrder::Imperial(inches()));
}

#[test]
fn a_lock_is_not_taken_behind_a_tag_or_an_alias() {
    type Lock = Arc<Mutex<InMetres>>;
    #[derive(Serialize)]
    #[serde(tag = "type")]
    enum BehindATag {
        Only(Arc<Mutex<InMetres>>),
    }
    #[derive(Serialize)]
    #[serde(transparent)]
    struct BehindAnAlias(Lock);
    #[derive(Serialize)]
    #[serde(transparent)]
    struct BehindAnImport(Guarded<InMetres>);
    #[cacheable]
    fn size<T: Serialize>(value: &T) -> usize {
        size_of_val(value)
    }
    within_a_minute(|| {
        let (lock, own) = (Lock::default(), BehindAnImport(Mutex::default()));
        let (tagged, aliased) = (BehindATag::Only(lock.clone()), BehindAnAlias(lock.clone()));
        let _held = (lock.lock(), own.0.lock());
        assert_eq!(agree(|| [size(&tagged), size(&aliased), size(&own)]), (0, 0));
    });
}

#[test]
fn declarations_are_found_through_path_and_include() {
    assert_refused(renamed::Moved(0, 0, 1), renamed::Moved(0, 0, 2), &["`Moved`", "skip"]);
    assert_refused(Included(0, 0, 1), Included(0, 0, 2), &["`Included`", "skip"]);
}

#[test]
fn sharing_counts_behind_references_and_boxes() {
    #[cacheable]
    #[allow(clippy::borrowed_box, clippy::ptr_arg)]
    fn are_one<T: Serialize>(pair: &Vec<&Box<Rc<T>>>) -> bool {
        Rc::ptr_eq(pair[0], pair[1])
    }
    let (one, other) = (Box::new(Rc::new(1)), Box::new(Rc::new(1)));
    let pairs = [vec![&one, &one], vec![&one, &other]];
    assert_eq!(agree(|| [0, 1, 0, 1].map(|at| are_one(&pairs[at]))), (2, 2));
}
