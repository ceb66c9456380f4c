//! Entries on disk, and entries passed to another process.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use rewarp_cache::{Cache, TrackedGrid, cacheable};
use serde::{Deserialize, Serialize};

use crate::support::{Context, clocked, hard, spend};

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

#[test]
fn a_value_that_does_not_come_back_the_same_is_computed_again() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Lossy(u8, #[serde(skip_deserializing)] u8);
    #[cacheable]
    fn lossy() -> Lossy {
        Lossy(1, 2)
    }
    let (folder, first, second) = (tempfile::tempdir().unwrap(), fresh(), fresh());
    first.scope(lossy);
    first.save(&folder).unwrap();
    assert_eq!(second.load(&folder).unwrap().entries, 1);
    assert_eq!(second.scope(lossy), Lossy(1, 2));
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
