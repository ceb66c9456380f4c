//! Verify mode.

use std::cell::Cell;
use std::collections::HashSet;

use rewarp_cache::{Cache, MismatchKind, Settings, cacheable};
use serde::Serialize;

use crate::support::{Context, block, clocked, hard};

thread_local!(static GLOBAL: Cell<u64> = const { Cell::new(0) });

fn verifying(verify: f64) -> Cache {
    clocked(Settings { verify, ..hard(1 << 20) })
}

#[test]
fn a_global_is_caught_with_the_block_and_the_input() {
    #[cacheable]
    fn impure(label: &str, at: (u8, Option<i32>), map: &[u8]) -> u64 {
        GLOBAL.replace(GLOBAL.get() + 1) + (label.len() + map.len()) as u64 + u64::from(at.0)
    }
    let cache = verifying(1.0);
    assert_eq!(cache.scope(|| [(); 2].map(|()| impure("a", (1, Some(-2)), &[0; 3]))), [5, 6]);
    let message = cache.mismatches()[0].to_string();
    let start = r#"block `impure`, given (at = (1, Some -2), label = "a", map = [u8; 3]), gave 5 before and 6 now."#;
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn a_differing_send_is_caught() {
    #[cacheable]
    fn leak(cx: &mut Context) {
        cx.send(GLOBAL.replace(GLOBAL.get() + 1));
    }
    let (cache, mut cx) = (verifying(1.0), Context::default());
    cache.scope(|| (0..2).for_each(|_| leak(&mut cx)));
    assert_eq!((&cache.mismatches()[0].fault, cx.sent), (&MismatchKind::Effects, vec![0, 1]));
}

#[test]
fn a_change_that_a_hit_could_not_repeat_is_caught() {
    #[derive(Serialize)]
    struct Unstorable(Vec<u8>);
    struct Owner(Unstorable);
    impl Owner {
        #[cacheable]
        fn grow(&mut self) {
            self.0.0.push(1);
        }
    }
    let cache = verifying(1.0);
    cache.scope(|| Owner(Unstorable(vec![])).grow());
    assert_eq!(cache.mismatches()[0].fault, MismatchKind::ChangedInput { name: "self.0".into() });
}

#[test]
fn the_order_of_a_hash_set_in_a_result_is_no_mismatch() {
    #[cacheable]
    fn scattered() -> HashSet<u32> {
        (0..50).collect()
    }
    let cache = verifying(1.0);
    cache.scope(|| [scattered(), scattered()]);
    assert_eq!((block(&cache, "scattered").verified, cache.mismatches()), (1, vec![]));
}

#[test]
fn a_sound_block_passes_and_a_sample_is_about_its_share() {
    #[cacheable]
    fn sound(total: &mut u64, cx: &mut Context) {
        *total += cx.draw();
    }
    for (share, verified) in [(1.0, 1_000..1_001), (0.1, 60..140), (0.0, 0..1)] {
        let cache = verifying(share);
        cache.scope(|| (0..=1_000).for_each(|_| sound(&mut 0, &mut Context::default())));
        let stats = block(&cache, "sound");
        assert!(verified.contains(&stats.verified) && stats.hits == 1_000, "{stats:?}");
        assert_eq!((cache.mismatches(), stats.mismatches), (vec![], 0));
    }
}
