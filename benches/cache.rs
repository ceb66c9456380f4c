//! What the cache costs: a hit beside other crates', a block that is switched off, keys from slices,
//! grid reads, and soft caching against the fixed modes. Prints Markdown tables, in which each
//! figure is the best of several rounds.

mod support;

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rewarp::InputFile;
use rewarp::cache::{Cache, Mode, TrackedGrid, cacheable};
use rewarp::models::{Cell, Map, Terrain, Tileworld};

const KEYS: u64 = 64;
const CALLS: u64 = 200_000;
/// New threads may start on the same core, so a two-thread round must last until the scheduler has
/// separated them.
const HITS: u64 = 5_000_000;
/// Rounds go on for this long, so that some fall in a quiet moment.
const MEASURING_TIME: Duration = Duration::from_secs(1);

fn fib(k: u64) -> u64 {
    if k < 2 { k } else { fib(k - 1) + fib(k - 2) }
}

#[inline(never)]
fn plain(key: u64) -> u64 {
    black_box(key)
}

#[cacheable]
#[inline(never)]
fn ours(key: u64) -> u64 {
    black_box(key)
}

#[cached::cached]
fn with_cached(key: u64) -> u64 {
    black_box(key)
}

#[comemo::memoize]
fn with_comemo(key: u64) -> u64 {
    black_box(key)
}

fn with_quick_cache(key: u64) -> u64 {
    static CACHE: LazyLock<quick_cache::sync::Cache<u64, u64>> =
        LazyLock::new(|| quick_cache::sync::Cache::new(1024));
    CACHE.get(&key).unwrap_or_else(|| {
        CACHE.insert(key, key);
        key
    })
}

#[cacheable]
fn first_of(numbers: &Vec<f64>) -> f64 {
    numbers[0]
}

/// The block of the `jphold` model.
#[cacheable]
fn task(k: u64, variant: u64, state: &[u8]) -> u64 {
    fib(k) ^ variant ^ state.len() as u64
}

/// Nanoseconds per call on each of `threads` threads, which start each round with an empty cache.
fn nanos<R>(mode: Mode, threads: usize, calls: u64, call: impl Fn(u64) -> R + Sync) -> f64 {
    let round = || {
        let (cache, start) = (Cache::new(mode), Instant::now());
        let work = || (0..calls).for_each(|number| drop(black_box(call(black_box(number)))));
        std::thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| cache.scope(work));
            }
        });
        start.elapsed().as_nanos() as f64 / calls as f64
    };
    let start = Instant::now();
    let rounds = (0..).take_while(|&done| done < 3 || start.elapsed() < MEASURING_TIME);
    rounds.map(|_| round()).fold(f64::INFINITY, f64::min)
}

fn hits() {
    println!("| A hit on a small key | 1 thread, ns | 2 threads, ns |\n|---|--:|--:|");
    let row = |name: &str, mode, call: fn(u64) -> u64| {
        let [one, two] = [1, 2].map(|threads| nanos(mode, threads, HITS, |n| call(n % KEYS)));
        println!("| {name} | {one:.1} | {two:.1} |");
    };
    row("rewarp", Mode::Hard, ours);
    row("cached", Mode::Off, with_cached);
    row("quick_cache", Mode::Off, with_quick_cache);
    row("comemo", Mode::Off, with_comemo);

    let bare = nanos(Mode::Off, 1, 10 * CALLS, plain);
    let [off, soft] = [Mode::Off, Mode::Soft].map(|mode| nanos(mode, 1, 10 * CALLS, ours) - bare);
    println!("\n| Overhead | Measured |\n|---|--:|");
    println!("| A block that its mode switches off (at most 3 ns) | {off:.1} ns |");
    println!("| A block that the manager switches off (at most 3 ns) | {soft:.1} ns |");
}

fn large_inputs() {
    let numbers = vec![1.0; 8192];
    let hit = nanos(Mode::Hard, 1, 5_000, |_| first_of(&numbers));
    let copy = nanos(Mode::Off, 1, 5_000, |_| black_box(&numbers).clone());
    let (speed, copies) = (size_of_val(&numbers[..]) as f64 / hit, hit / copy);
    println!(
        "| A hit with a key from a slice of 64 KiB | {speed:.1} GB/s, {copies:.1} copies' time |"
    );

    let (grid, cells) = (TrackedGrid::new(256, 256, 1u8), vec![1u8; 256 * 256]);
    fn walk(cell: impl Fn(usize, usize) -> Option<u8>) -> usize {
        (0..1 << 16)
            .filter_map(|n: usize| cell(black_box(n * 7 % 256), n / 256))
            .map(usize::from)
            .sum()
    }
    let slice = nanos(Mode::Off, 1, 100, |_| walk(|x, y| cells.get(y * 256 + x).copied()));
    let view = nanos(Mode::Off, 1, 100, |_| {
        let view = grid.view();
        walk(|x, y| view.get(x, y))
    });
    println!(
        "| A grid view's read, and a slice's | {:.2} ns, {:.2} ns |",
        view / 65_536.0,
        slice / 65_536.0
    );
}

/// Hits of Tileworld's block, for as many pairs of cells as its 64 agents weigh in a step. In a run the
/// searches of the misses also push the entries out of the processor's caches.
fn tracked_hits() {
    let Ok(file) = InputFile::open(support::BERLIN_MAP) else {
        return println!(
            "\nThe tracked hit is skipped, since there is no {}.",
            support::BERLIN_MAP
        );
    };
    let map = Map::parse(&file).expect("the map is sound");
    let terrain = Terrain::new(&map, Tileworld::default().regions);
    let mut rng = SmallRng::seed_from_u64(1);
    let pair = || {
        let from = Cell { x: rng.random_range(0..224), y: rng.random_range(0..224) };
        (from, Cell { x: from.x + rng.random_range(0..32), y: from.y + rng.random_range(0..32) })
    };
    let pairs = std::iter::repeat_with(pair).filter(|&(from, to)| terrain.path(from, to).is_some());
    let pairs: Vec<_> = pairs.take(512).collect();
    let hit = nanos(Mode::Hard, 1, HITS, |number| {
        let (from, to) = pairs[number as usize % 512];
        terrain.distance(from, to)
    });
    println!("| A hit with tracked reads, of Tileworld's `distance` on Berlin | {hit:.0} ns |");
}

fn modes() {
    println!("\n| The block alone | Off, ns | Hard, ns | Soft, ns | Soft / the better |");
    println!("|---|--:|--:|--:|--:|");
    let workloads = [
        ("cheap, never repeats", 1..6, u64::MAX, 0, CALLS),
        ("costly, never repeats", 18..21, u64::MAX, 0, 3_000),
        ("costly, repeats", 20..26, 1, 0, CALLS),
        ("mixed, large key", 1..26, 1, 65_536, 30_000),
    ];
    for (name, ks, distinct, state_bytes, calls) in workloads {
        let state = vec![1; state_bytes];
        let k =
            |n: u64| ks.start + (n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) % (ks.end - ks.start);
        let run = |mode, calls| nanos(mode, 1, calls, |n| task(k(n), n % distinct, &state));
        // With no cache every call costs the same on average, so a few are enough.
        let off = run(Mode::Off, if ks.end > 6 { 3_000 } else { calls });
        let (hard, soft) = (run(Mode::Hard, calls), run(Mode::Soft, calls));
        println!("| {name} | {off:.1} | {hard:.1} | {soft:.1} | {:.2} |", soft / off.min(hard));
    }
}

fn main() {
    hits();
    large_inputs();
    tracked_hits();
    modes();
}
