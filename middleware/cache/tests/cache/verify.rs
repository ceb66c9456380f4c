//! Verify mode.

use std::cell::Cell;
use std::sync::Mutex;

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
fn a_skipped_field_and_a_differing_send_are_caught() {
    #[derive(Serialize)]
    struct Secretive(#[serde(skip)] u64, ());
    #[cacheable]
    fn leak(secret: &Secretive, cx: &mut Context) {
        cx.send(secret.0);
    }
    let (cache, mut cx) = (verifying(1.0), Context::default());
    cache.scope(|| (1..3).for_each(|secret| leak(&Secretive(secret, ()), &mut cx)));
    assert_eq!((&cache.mismatches()[0].fault, cx.sent), (&MismatchKind::Effects, vec![1, 2]));
}

#[test]
fn a_write_through_a_cell_or_a_mutex_is_caught() {
    #[derive(Default)]
    struct Sneaky {
        cell: Cell<u8>,
        mutex: Mutex<u8>,
    }
    impl Sneaky {
        #[cacheable]
        fn through_cell(&self) {
            self.cell.set(1);
        }
        #[cacheable]
        fn through_mutex(&self) {
            *self.mutex.lock().unwrap() = 1;
        }
    }
    let cache = verifying(1.0);
    cache.scope(|| (Sneaky::default().through_cell(), Sneaky::default().through_mutex()));
    let faults: Vec<_> = cache.mismatches().into_iter().map(|mismatch| mismatch.fault).collect();
    assert_eq!(
        faults,
        ["self.cell", "self.mutex"].map(|name| MismatchKind::ChangedInput { name: name.into() })
    );
}

#[test]
fn a_write_through_a_cell_behind_a_by_value_argument_is_caught() {
    #[cacheable]
    fn raise(level: u8, flag: Option<&Cell<u8>>) {
        flag.into_iter().for_each(|flag| flag.set(level));
    }
    let cache = verifying(1.0);
    cache.scope(|| [0, 0, 1, 1].map(|level| raise(level, Some(&Cell::new(0)))));
    let faults: Vec<_> = cache.mismatches().into_iter().map(|mismatch| mismatch.fault).collect();
    assert_eq!(faults, [MismatchKind::ChangedInput { name: "flag".into() }]);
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
