//! Tileworld's invariants, and its one digest under every layout and cache mode.

use std::collections::BTreeMap;
use std::fs;

use rewarp_cache::{Cache, Mode};
use rewarp_kernel::Engine;
use rewarp_models::Tileworld;

use crate::{figure, plain};

/// Many agents and few tiles, so that they often want the same one.
fn crowded() -> Tileworld {
    let (tiles, holes, obstacles) = (6, 6, 20);
    Tileworld { agents: 24, width: 24, height: 24, tiles, holes, obstacles, ..Tileworld::default() }
}

fn read_table(folder: &tempfile::TempDir, name: &str) -> Vec<BTreeMap<String, String>> {
    let text = fs::read_to_string(folder.path().join(name).with_extension("csv")).unwrap();
    let mut rows = text.lines().map(|line| line.split(',').map(str::to_owned));
    let header = rows.next().unwrap();
    rows.map(|row| header.clone().zip(row).collect()).collect()
}

#[test]
fn tiles_are_conserved_at_all_times() {
    let (model, folder) =
        (Tileworld { tile_decay: 0.05, ..crowded() }, tempfile::tempdir().unwrap());
    plain(&model, 400.0).engine(Engine::Optimistic).threads(3).output(folder.path()).run().unwrap();
    let census = read_table(&folder, "census");
    let fates = ["tiles_lying", "tiles_carried", "tiles_delivered", "tiles_vanished"];
    for row in &census {
        let count = |name: &str| row[name].parse::<u64>().unwrap();
        assert_eq!(fates.map(count).iter().sum::<u64>(), count("tiles_appeared"), "{row:?}");
    }
    assert!(fates.iter().all(|&fate| census.iter().any(|row| row[fate] != "0")));
}

#[test]
fn two_agents_never_get_one_tile() {
    // No tile vanishes, so one that is lost has gone to another agent.
    let (model, folder) =
        (Tileworld { tile_decay: 0.0, tile_rate: 0.5, ..crowded() }, tempfile::tempdir().unwrap());
    let simulation = plain(&model, 400.0).engine(Engine::Optimistic).threads(3);
    let outcome = simulation.output(folder.path()).run().unwrap();

    let (mut owners, mut contests) = (BTreeMap::new(), 0);
    let pickups = read_table(&folder, "pickups");
    for row in pickups.iter().filter(|row| row["won"] == "true") {
        assert_eq!(owners.insert(&row["tile"], &row["agent"]), None, "{row:?}");
    }
    for row in pickups.iter().filter(|row| row["won"] == "false") {
        assert!(owners.contains_key(&row["tile"]), "lost to nobody: {row:?}");
        contests += 1;
    }
    assert!(contests > 20, "{contests}");
    let mut score = 0;
    for row in read_table(&folder, "deliveries") {
        assert_eq!(owners.remove(&row["tile"]), Some(&row["agent"]), "{row:?}");
        score += row["score"].parse::<u64>().unwrap();
    }
    assert_eq!(owners.len() as u64, figure(&model, &outcome, "tiles_carried"));
    assert!(score > 0 && score == figure(&model, &outcome, "score"));
}

#[test]
fn obstacles_change_at_the_set_rate_however_the_world_is_split() {
    for (regions, obstacle_rate, changes) in [(4, 1.0, 100), (1, 0.25, 25), (256, 3.0, 300)] {
        let model = Tileworld { agents: 2, regions, obstacle_rate, ..crowded() };
        assert_eq!(
            figure(&model, &plain(&model, 100.0).run().unwrap(), "obstacle_changes"),
            changes
        );
    }
}

#[test]
fn every_layout_and_cache_mode_gives_one_digest() {
    let model = Tileworld { agents: 12, width: 96, height: 96, ..Tileworld::default() };
    let expected = plain(&model, 80.0).run().unwrap().digest();
    let mut rolled_back = 0;
    for (threads, mode) in [(1, Mode::Hard), (2, Mode::Soft), (2, Mode::Off), (7, Mode::Hard)] {
        let cache = Cache::new(mode);
        let simulation = plain(&model, 80.0).engine(Engine::Optimistic).threads(threads);
        let outcome = simulation.cache(cache.clone()).run_scheduled(threads as u64).unwrap();
        assert_eq!(outcome.digest(), expected, "{threads} threads, {mode}");
        assert!(mode != Mode::Hard || cache.stats().hits() > cache.stats().misses());
        rolled_back += outcome.rolled_back();
    }
    assert!(rolled_back > 0);
}

#[test]
fn bolder_agents_plan_less() {
    let plans = |boldness| {
        let model =
            Tileworld { agents: 4, width: 96, height: 96, boldness, ..Tileworld::default() };
        let cache = Cache::new(Mode::Hard);
        plain(&model, 100.0).cache(cache.clone()).run().unwrap();
        cache.stats().calls()
    };
    assert_eq!(plans(1), 4 * 100 * 8);
    assert!(plans(10) < plans(1) / 3);
}
