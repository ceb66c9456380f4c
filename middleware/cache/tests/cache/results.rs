//! A result, and written state, are the caller's own.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, RwLock};

use rewarp_cache::{Cache, Mode, Shared, cacheable};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::support::{agree, assert_mentions, block};

#[cacheable]
fn fresh<T: Default + Clone + Serialize + DeserializeOwned + Send + Sync + 'static>() -> T {
    T::default()
}

/// `change` alters a result through a `&`, and returns what it held before.
#[track_caller]
fn assert_not_shared<T>(change: fn(&T) -> u32, words: &[&str])
where
    T: Default + Clone + Serialize + DeserializeOwned + Send + Sync + 'static,
{
    let cache = Cache::new(Mode::Hard);
    assert_eq!(cache.scope(|| [(); 3].map(|()| change(&fresh()))), [0; 3]);
    assert_mentions(&block(&cache, "fresh").reason, words);
}

fn raise(count: &Mutex<u32>) -> u32 {
    std::mem::replace(&mut count.lock().unwrap(), 1)
}

#[test]
fn a_result_whose_clone_shares_mutable_state_is_not_stored() {
    #[derive(Clone, Default, Serialize, Deserialize)]
    struct Skipping(u32, #[serde(skip)] Arc<Mutex<u32>>);
    #[derive(Clone, Default, Serialize, Deserialize)]
    #[serde(transparent)]
    struct Counter(Arc<AtomicU32>);
    assert_not_shared::<Arc<Mutex<u32>>>(|it| raise(it), &["`Mutex<u32>`"]);
    assert_not_shared::<(u8, Box<[Arc<RwLock<u32>>; 1]>)>(
        |it| std::mem::replace(&mut it.1[0].write().unwrap(), 1),
        &["`RwLock<u32>`"],
    );
    assert_not_shared::<Shared<Mutex<u32>>>(|it| raise(it), &["`Mutex<u32>`"]);
    #[derive(Default, Serialize, Deserialize)]
    struct Tally(u32, #[serde(skip)] AtomicU32);
    assert_not_shared::<Arc<Tally>>(|it| it.1.swap(1, Relaxed), &["`Tally`"]);
    assert_not_shared::<Shared<Tally>>(|it| it.1.swap(1, Relaxed), &["`Tally`"]);
    #[derive(Clone, Default, Serialize, Deserialize)]
    struct Sparse(u32, #[serde(default, skip_serializing_if = "is_zero")] Arc<AtomicU32>);
    fn is_zero(count: &Arc<AtomicU32>) -> bool {
        count.load(Relaxed) == 0
    }
    assert_not_shared::<Sparse>(|it| it.1.swap(1, Relaxed), &["`Sparse`"]);
    assert_not_shared::<Skipping>(|it| raise(&it.1), &["`Skipping`"]);
    assert_not_shared::<Counter>(|it| it.0.swap(1, Relaxed), &["`Counter`"]);
}

#[test]
fn written_state_whose_clone_shares_mutable_state_is_not_stored() {
    #[cacheable]
    fn install(slot: &mut Option<Arc<Mutex<u32>>>) {
        *slot = Some(Arc::default());
    }
    let work = || {
        let mut slot = None;
        install(&mut slot);
        slot.as_deref().map(raise)
    };
    assert_eq!(agree(|| [work(), work()]), (0, 2));
}

#[test]
fn an_arc_in_a_result_has_no_other_owner() {
    assert_eq!(agree(|| [(); 3].map(|()| Arc::try_unwrap(fresh::<Arc<Vec<u8>>>()))), (2, 1));
}

#[test]
fn a_result_that_holds_one_arc_twice_still_owns_another() {
    #[cacheable]
    fn three(n: u8) -> [Arc<u8>; 3] {
        let twice = Arc::new(n);
        [twice.clone(), twice, Arc::new(n)]
    }
    agree(|| [1, 1].map(|n| Arc::get_mut(&mut three(n)[2]).is_some()));
}

#[test]
fn a_result_that_owns_nothing_hits_whatever_serde_leaves_out() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Quote(u32, #[serde(skip)] u32);
    #[cacheable]
    fn quotes(n: u32) -> Vec<Quote> {
        vec![Quote(n, n + 1)]
    }
    assert_eq!(agree(|| [1, 2, 1].map(quotes)), (1, 2));
}
