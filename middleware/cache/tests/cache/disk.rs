//! Entries on disk, and entries passed to another process.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use std::{env, fs};

use rewarp_cache::embed::Peers;
use rewarp_cache::{Cache, CacheKey, Shared, TrackedGrid, cacheable};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::support::{Context, assert_mentions, clocked, hard, spend};

fn fresh() -> Cache {
    clocked(hard(1 << 20))
}

#[cacheable]
fn survey(grid: &TrackedGrid<u8>, nanos: u64, log: &mut Vec<u64>, cx: &mut Context) -> Option<u8> {
    spend(nanos);
    log.push(cx.draw());
    cx.send(nanos);
    grid.get(0, 0)
}

/// Calls a block that has a tracked read, a write and effects. Returns whether it hit.
fn hits(cache: &Cache, nanos: u64, corner: u8) -> bool {
    let before = cache.stats().hits();
    let (mut log, mut cx) = (Vec::new(), Context::at(0, 1));
    let result =
        cache.scope(|| survey(&TrackedGrid::new(40, 40, corner), nanos, &mut log, &mut cx));
    assert_eq!((result, log, cx.outcome()), (Some(corner), vec![8], (8, vec![nanos], false)));
    cache.stats().hits() > before
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let children = |path: &Path| fs::read_dir(path).unwrap().map(|child| child.unwrap().path());
    children(folder).flat_map(|build| children(&build)).collect()
}

#[test]
fn a_later_run_starts_warm_and_the_folder_does_not_grow() {
    let folder = tempfile::tempdir().unwrap();
    for run in 0..3 {
        let cache = fresh();
        assert_eq!(cache.load(&folder).unwrap().entries, [0, 3, 4][run]);
        assert_eq!([hits(&cache, 10, 1), hits(&cache, 10_000, 1)], [run > 0; 2]);
        assert!(!hits(&cache, 10, 2 + run as u8));
        assert_eq!(cache.save(&folder).unwrap(), 3 + run);
        assert_eq!(files(folder.path()).len(), 1);
    }
}

#[test]
fn two_runs_share_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let runs = [fresh(), fresh()];
    runs.iter().for_each(|cache| drop(cache.load(&folder).unwrap()));
    for (corner, cache) in (0..).zip(&runs) {
        hits(cache, 10, corner);
        cache.save(&folder).unwrap();
    }
    let later = fresh();
    later.load(&folder).unwrap();
    assert!(hits(&later, 10, 0) && hits(&later, 10, 1));
}

#[test]
fn a_damaged_file_is_reported_and_ignored() {
    let (folder, first) = (tempfile::tempdir().unwrap(), fresh());
    hits(&first, 10, 1);
    first.save(&folder).unwrap();
    let file = files(folder.path()).remove(0);
    let sound = fs::read(&file).unwrap();
    for at in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[at] ^= 1;
        for damaged in [&flipped, &sound[..at]] {
            fs::write(&file, damaged).unwrap();
            let cache = fresh();
            let loaded = cache.load(&folder).unwrap();
            assert!(loaded.warnings[0].contains(file.to_str().unwrap()));
            assert!(loaded.entries == 0 && !hits(&cache, 10, 1));
        }
    }
}

#[test]
fn a_huge_file_is_reported_and_not_read() {
    let (folder, first) = (tempfile::tempdir().unwrap(), fresh());
    hits(&first, 10, 1);
    first.save(&folder).unwrap();
    fs::File::create(&files(folder.path())[0]).unwrap().set_len((1 << 30) + 1).unwrap();
    assert!(fresh().load(&folder).unwrap().warnings[0].contains("far larger than the budget"));
}

#[test]
fn a_folder_that_cannot_be_used_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(fresh().load(&file).unwrap_err().to_string().contains(file.path().to_str().unwrap()));
}

/// Saves the result of `make` and loads it into a new cache, which then calls it. Returns that
/// cache's reason, and whether it hit.
#[track_caller]
fn after_loading<R: PartialEq + Debug>(make: fn() -> R) -> (bool, String) {
    let (folder, first, second) = (tempfile::tempdir().unwrap(), fresh(), fresh());
    let expected = first.scope(make);
    first.save(&folder).unwrap();
    let loaded = second.load(&folder).unwrap();
    assert_eq!(second.scope(|| [make(), make()]).each_ref(), [&expected; 2]);
    let stats = second.stats();
    assert_eq!(loaded.warnings.is_empty(), stats.misses() == 0, "{loaded:?} {stats:?}");
    (stats.misses() == 0, stats.blocks()[0].reason.clone())
}

macro_rules! after_loading {
    ($type:ty: $value:expr) => {{
        #[cacheable]
        fn make() -> $type {
            $value
        }
        after_loading(make)
    }};
}

#[test]
fn results_that_need_a_self_describing_format_hit_after_loading() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Internal {
        Unit,
        Fields { text: String, plain: Plain, counts: BTreeMap<String, i8> },
        Wrapped(Sparse),
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind", content = "content")]
    enum Adjacent {
        Pair(String, u8),
        Boxed(Box<Plain>),
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    enum Plain {
        Unit,
        Tuple(i64, char),
        Fields { bytes: Vec<u16> },
    }
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
    struct Sparse {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        note: Option<String>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        items: Vec<f32>,
        count: u32,
    }
    for (hit, reason) in [
        after_loading!(Value: json!({ "a": [1, -2, 0.5, null, { "b": "c" }] })),
        after_loading!(Vec<Internal>: vec![
            Internal::Unit,
            Internal::Fields { text: "a".into(), plain: Plain::Tuple(-1, 'é'), counts: [("a".into(), -1)].into() },
            Internal::Wrapped(Sparse::default()),
        ]),
        after_loading!([Adjacent; 2]: [Adjacent::Pair("a".into(), 1), Adjacent::Boxed(Box::new(Plain::Unit))]),
        after_loading!(Sparse: Sparse { items: vec![-0.0], ..Sparse::default() }),
        after_loading!((HashSet<String>, HashMap<u8, Plain>): (
            (0..50).map(|n| n.to_string()).collect(),
            (0..50).map(|n| (n, Plain::Fields { bytes: vec![n.into()] })).collect(),
        )),
        after_loading!((Option<Option<()>>, i128, Duration, Result<u8, String>): (Some(None), i128::MIN, Duration::MAX, Ok(1))),
        after_loading!((Shared<Vec<u8>>, TrackedGrid<u8>, Arc<u8>): (vec![1].into(), TrackedGrid::new(3, 3, 1), 2.into())),
    ] {
        assert!(hit, "{reason}");
    }
}

#[test]
fn a_result_that_would_come_back_changed_is_not_saved_and_the_reason_says_so() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Unread(u8, #[serde(skip_deserializing)] u8);
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Skipped(u64, u8, #[serde(skip)] u8);
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Untagged {
        First(u8),
        Second(u8),
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CacheKey)]
    struct Derived(u8, #[serde(skip)] String);
    for ((hit, reason), name) in [
        (after_loading!(Unread: Unread(1, 2)), "`Unread`"),
        (after_loading!(Vec<Skipped>: vec![Skipped(1, 2, 3)]), "`Skipped`"),
        (after_loading!(Untagged: Untagged::Second(1)), "`Untagged`"),
        (after_loading!(Derived: Derived(1, "a".into())), "`Derived`"),
        (
            after_loading!(RangeInclusive<u8>: Some(1..=1).map(|mut it| (it.next(), it).1).unwrap()),
            "RangeInclusive",
        ),
    ] {
        assert!(!hit);
        assert_mentions(&reason, &["not saved", name]);
    }
}

#[test]
fn no_run_loses_the_entries_of_another_whatever_its_budget() {
    #[cacheable]
    fn large(n: u32) -> Vec<u8> {
        spend(20_000);
        vec![n as u8; 1_000]
    }
    let folder = tempfile::tempdir().unwrap();
    let run = |budget, inputs: std::ops::Range<u32>| {
        let cache = clocked(hard(budget));
        let loaded = cache.load(&folder).unwrap();
        cache.scope(|| inputs.for_each(|n| drop(large(n))));
        cache.save(&folder).unwrap();
        (cache.stats().hits(), loaded)
    };
    run(1 << 20, 0..550);
    assert_eq!(run(1 << 20, 0..550).0, 550);
    let (_, small) = run(1 << 17, 550..560);
    assert!((50..100).contains(&small.entries), "{small:?}");
    assert_mentions(
        &small.warnings[0],
        &[&format!("{} saved entries do not fit", 550 - small.entries)],
    );
    assert_eq!(run(1 << 20, 0..550).0, 550);
    assert_eq!(files(folder.path()).len(), 1);
}

/// Runs copies of this test program, in one of which a helper's constant is patched.
#[test]
fn entries_of_a_build_with_another_helper_are_not_used() {
    static HELPER: [u8; 24] = *b"a helper's constant is 1";
    fn helper() -> u8 {
        std::hint::black_box(&HELPER)[23]
    }
    #[cacheable]
    fn unchanged() -> u8 {
        helper()
    }
    const FOLDER: &str = "REWARP_TEST_CACHE_FOLDER";
    if let Some(folder) = env::var_os(FOLDER) {
        let cache = fresh();
        cache.load(&folder).unwrap();
        println!("gave {} with {} hits", char::from(cache.scope(unchanged)), cache.stats().hits());
        cache.save(&folder).unwrap();
        return;
    }
    // Patching would break the signature that other systems demand.
    if !cfg!(target_os = "linux") {
        return;
    }
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let (original, patched) = (env::current_exe().unwrap(), folder.path().join("patched"));
    let mut bytes = fs::read(&original).unwrap();
    let at = bytes.windows(HELPER.len()).position(|window| window == HELPER).unwrap();
    bytes[at + 23] = b'2';
    fs::write(folder.path().join("bytes"), bytes).unwrap();
    // A file that this process opened for writing could still be open in another test's child.
    let install = Command::new("install").args([&folder.path().join("bytes"), &patched]).status();
    assert!(install.unwrap().success());

    let runs = [(&original, "1 with 0"), (&original, "1 with 1"), (&patched, "2 with 0")];
    for (program, expected) in runs {
        let mut command = Command::new(program);
        command
            .args(["entries_of_a_build", "--nocapture"])
            .env(FOLDER, folder.path().join("cache"));
        let output = String::from_utf8(command.output().unwrap().stdout).unwrap();
        assert!(output.contains(&format!("gave {expected} hits")), "{output}");
    }
}

#[test]
#[expect(deprecated)]
fn costly_entries_pass_to_another_cache_once() {
    let (here, there) = (fresh(), fresh());
    for cache in [&here, &there] {
        cache.share_above(Duration::from_micros(100));
    }
    hits(&here, 50_000, 1);
    assert_eq!(here.take_shared(), None);
    hits(&here, 500_000, 1);
    let batch = here.take_shared().unwrap();
    there.scope(|| {
        assert!(!hits(&there, 50_000, 1));
        assert!(there.import(&batch[1..]).is_err());
        assert_eq!(there.import(&batch), Ok(1));
        assert!(hits(&there, 500_000, 1));
    });
    assert_eq!((here.take_shared(), there.take_shared()), (None, None));
}

/// The way to a cache that owns every key. It counts the questions.
struct Owner(Cache, AtomicU64);

impl Peers for Owner {
    fn is_owner(&self, _: u64) -> bool {
        false
    }

    fn offer(&self, hash: u64, entries: &[u8]) {
        assert!(self.0.keep_for_peers(hash, &entries[1..]).is_err());
        self.0.keep_for_peers(hash, entries).unwrap();
    }

    fn ask(&self, hash: u64, _: Duration) -> Option<Vec<u8>> {
        self.1.fetch_add(1, Relaxed);
        Some(self.0.entries_for_peer(hash))
    }
}

#[test]
fn a_costly_entry_is_asked_of_its_owner_and_a_cheap_one_is_not() {
    let (here, there, owner) = (fresh(), fresh(), Arc::new(Owner(fresh(), 0.into())));
    for cache in [&here, &there] {
        cache.connect(Some(owner.clone()));
        assert!(!hits(cache, 50_000, 1));
    }
    assert_eq!(owner.1.load(Relaxed), 0);
    assert!(!hits(&here, 5_000_000, 1) && !hits(&there, 5_000_000, 2));
    assert!(hits(&there, 5_000_000, 1) && hits(&here, 5_000_000, 2));
    assert_eq!((owner.1.load(Relaxed), owner.0.stats().blocks()[0].entries), (2, 2));
}

#[test]
fn blocks_that_one_macro_made_each_get_their_own_entries_back() {
    macro_rules! multiples {
        ($input:ident; $($factor:literal),*) => {
            [$(rewarp_cache::cache_block!(reads($input), { spend(9_000); $input * $factor })),*]
        };
    }
    let (folder, work) = (tempfile::tempdir().unwrap(), |input: u32| multiples!(input; 2, 3));
    let (first, second) = (fresh(), fresh());
    first.scope(|| work(5));
    first.save(&folder).unwrap();
    second.load(&folder).unwrap();
    assert_eq!((second.scope(|| work(5)), second.stats().hits()), ([10, 15], 2));
}
