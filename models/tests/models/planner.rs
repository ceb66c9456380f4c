//! Tileworld's planner: its paths against breadth-first search, and when it must plan again.

use std::collections::{HashMap, VecDeque};

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::IndexedRandom};
use rewarp_cache::{Cache, Mode};
use rewarp_model::InputFile;
use rewarp_models::{Cell, Map, Terrain};

fn breadth_first(map: &Map, from: Cell) -> HashMap<(u16, u16), u32> {
    let mut distances = HashMap::from([((from.x, from.y), 0)]);
    let mut queue = VecDeque::from([(from.x, from.y, 0)]);
    while let Some((x, y, distance)) = queue.pop_front() {
        for (x, y) in [(x + 1, y), (x.wrapping_sub(1), y), (x, y + 1), (x, y.wrapping_sub(1))] {
            if map.is_open(Cell { x, y }) && !distances.contains_key(&(x, y)) {
                distances.insert((x, y), distance + 1);
                queue.push_back((x, y, distance + 1));
            }
        }
    }
    distances
}

/// Compares A* with a breadth-first search, and returns how many pairs had no way.
fn compare_searches(map: &Map, strips: u16, rng: &mut Xoshiro256PlusPlus) -> usize {
    let (terrain, cells) = (Terrain::new(map, strips), map.open_cells().collect::<Vec<_>>());
    let mut unreachable = 0;
    for from in cells.sample(rng, 6).copied().collect::<Vec<_>>() {
        let distances = breadth_first(map, from);
        for &to in cells.sample(rng, 50).chain([&from]) {
            let expected = distances.get(&(to.x, to.y)).copied();
            assert_eq!(terrain.distance(from, to), expected, "{from:?} to {to:?}");
            let path = terrain.path(from, to);
            assert_eq!(path.as_ref().map(|path| path.len() as u32), expected);
            unreachable += usize::from(path.is_none());
            let end = path.iter().flatten().fold(from, |here, &next| {
                assert!(map.is_open(next) && here.manhattan(next) == 1);
                next
            });
            assert!(path.is_none() || end == to);
        }
    }
    unreachable
}

#[test]
fn a_star_matches_breadth_first_search_on_generated_maps() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    // Enough searches for the counter in the marks to wrap.
    let unreachable: usize = (0..40)
        .map(|n| compare_searches(&Map::generate(10 + n, 50 - n, &mut rng), 1 + n % 7, &mut rng))
        .sum();
    assert!(unreachable > 0);
}

#[test]
#[ignore = "needs ../shared/data; ./test runs it if that is there"]
fn a_star_matches_breadth_first_search_on_the_public_maps() {
    let maps = [
        ("Berlin_1_256", 47_540),
        ("maze-128-128-2", 10_858),
        ("warehouse-10-20-10-2-1", 5_699),
        ("room-64-64-8", 3_232),
    ];
    for (name, open_cells) in maps {
        let file = InputFile::open(format!("../../shared/data/maps/{name}.map")).unwrap();
        let map = Map::parse(&file).unwrap();
        assert_eq!(map.open_cells().count(), open_cells);
        compare_searches(&map, 4, &mut Xoshiro256PlusPlus::seed_from_u64(1));
    }
}

#[test]
fn a_far_wall_costs_no_replanning_and_a_near_one_does() {
    let with_wall_at = |x: usize, y: usize| {
        let mut rows = vec![".".repeat(128); 128];
        rows[y].replace_range(x..=x, "@");
        let text = format!("height 128\nwidth 128\nmap\n{}", rows.join("\n"));
        Terrain::new(&Map::parse(&InputFile::new("field", &text)).unwrap(), 4)
    };
    let cache = Cache::new(Mode::Hard);
    let distance = |terrain: Terrain| {
        let distance = cache.scope(|| terrain.distance(Cell { x: 2, y: 2 }, Cell { x: 9, y: 2 }));
        (distance, cache.stats().hits())
    };
    assert_eq!(distance(with_wall_at(120, 120)), (Some(7), 0));
    assert_eq!(distance(with_wall_at(120, 2)), (Some(7), 1));
    assert_eq!(distance(with_wall_at(5, 2)), (Some(9), 1));
}
