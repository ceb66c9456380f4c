//! Tracked reads.

use proptest::prelude::*;
use rewarp_cache::embed::with_shared_pool;
use rewarp_cache::{TrackedGrid, cacheable};

use crate::support::{agree, seeded};

#[cacheable]
fn cell(grid: &TrackedGrid<u8>, x: usize, y: usize) -> Option<u8> {
    grid.view().get(x, y)
}

/// Calls `block` on a blank grid, and again after each change. Returns the hits and misses.
#[track_caller]
fn through<R>(changes: &[(usize, usize, u8)], block: impl Fn(&TrackedGrid<u8>) -> R) -> (u64, u64)
where
    R: PartialEq + std::fmt::Debug,
{
    agree(|| {
        let mut grid = TrackedGrid::new(70, 50, 0);
        let mut results = vec![block(&grid)];
        for &(x, y, value) in changes {
            grid.set(x, y, value);
            results.push(block(&grid));
        }
        results
    })
}

const FAR_THEN_NEAR: &[(usize, usize, u8)] = &[(60, 40, 1), (1, 1, 2)];

#[test]
fn only_a_change_near_what_was_read_is_a_miss() {
    assert_eq!(through(FAR_THEN_NEAR, |grid| cell(grid, 1, 1)), (1, 2));
}

#[test]
fn earlier_content_hits_again_as_after_a_rollback() {
    assert_eq!(
        through(&[(1, 1, 2), (1, 1, 0), (1, 1, 2), (1, 1, 3)], |grid| cell(grid, 1, 1)),
        (2, 3)
    );
}

#[test]
fn an_outer_block_keeps_the_reads_of_an_inner_miss_and_of_an_inner_hit() {
    #[cacheable]
    fn corner(grid: &TrackedGrid<u8>) -> Option<u8> {
        cell(grid, 1, 1)
    }
    assert_eq!(through(FAR_THEN_NEAR, corner), (1, 4));
    assert_eq!(through(FAR_THEN_NEAR, |grid| (cell(grid, 1, 1), corner(grid))), (4, 4));
}

#[test]
fn reads_on_another_thread_count() {
    #[cacheable]
    fn elsewhere(grid: &TrackedGrid<u8>) -> Option<u8> {
        std::thread::scope(|scope| scope.spawn(|| grid.get(1, 1)).join().unwrap())
    }
    assert_eq!(through(FAR_THEN_NEAR, elsewhere), (1, 2));
}

#[test]
fn whatever_sees_the_whole_grid_depends_on_all_of_it() {
    #[cacheable]
    fn look(grid: &TrackedGrid<u8>, how: u8) -> String {
        match how {
            0 => format!("{:?}", grid.clone().get(60, 40)),
            1 => (*grid == TrackedGrid::new(70, 50, 0)).to_string(),
            2 => format!("{grid:?}"),
            _ => serde_json::to_string(grid).unwrap(),
        }
    }
    #[cacheable]
    fn hand_back(grid: TrackedGrid<u8>) -> TrackedGrid<u8> {
        grid
    }
    for how in 0..4 {
        assert_eq!(through(FAR_THEN_NEAR, |grid| look(grid, how)), (0, 3));
    }
    let many: Vec<_> = (1..100).map(|step| (60, 40, step % 50)).collect();
    assert_eq!(through(&many, |grid| hand_back(grid.clone())), (50, 50));
}

#[test]
fn a_grid_in_mutable_state_is_tracked_and_its_changes_are_repeated() {
    #[derive(Debug, PartialEq)]
    struct Walker {
        map: TrackedGrid<u8>,
        seen: Option<u8>,
    }
    impl Walker {
        #[cacheable]
        fn act(&mut self, how: u8) {
            match how {
                0 => self.seen = self.map.get(1, 1),
                1 => self.map.set(2, 2, 9),
                // On a blank map this seems to change nothing.
                _ => self.map = TrackedGrid::new(70, 50, 0),
            }
        }
    }
    for (how, counts) in [(0, (4, 2)), (1, (3, 3)), (2, (5, 1))] {
        let act = |grid: &TrackedGrid<u8>| {
            let mut twins = [(); 2].map(|()| Walker { map: grid.clone(), seen: None });
            twins.iter_mut().for_each(|walker| walker.act(how));
            twins
        };
        assert_eq!(through(FAR_THEN_NEAR, act), counts);
    }
}

#[test]
fn several_grids_in_one_key_are_tracked_apart() {
    #[cacheable]
    fn second(strips: &[TrackedGrid<u8>]) -> Option<u8> {
        strips[1].get(1, 1)
    }
    let blank = TrackedGrid::new(70, 50, 0);
    assert_eq!(through(FAR_THEN_NEAR, |grid| second(&[grid.clone(), blank.clone()])), (2, 1));
    assert_eq!(through(FAR_THEN_NEAR, |grid| second(&[blank.clone(), grid.clone()])), (1, 2));
}

#[test]
fn a_pool_writes_the_chunks_that_versions_share_once() {
    let first = TrackedGrid::from_fn(64, 64, |x, y| (x * 64 + y) as u16);
    let mut second = first.clone();
    second.set(3, 3, 0);
    let one = serde_json::to_string(&first).unwrap();
    let both = with_shared_pool(|| serde_json::to_string(&[&first, &second])).unwrap();
    assert!(both.len() < one.len() * 5 / 4);
    let read: [TrackedGrid<u16>; 2] = with_shared_pool(|| serde_json::from_str(&both)).unwrap();
    assert_eq!(read, [first, second]);
    assert!(
        serde_json::from_str::<TrackedGrid<u16>>(&one.replace("\"width\":64", "\"width\":65"))
            .is_err()
    );
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_grid_is_a_plain_array_whatever_its_history(
        (width, height) in (1..40usize, 1..40usize),
        changes in prop::collection::vec((0..5usize, 0..5usize, any::<u8>()), 0..20),
    ) {
        let (mut grid, mut plain) = (TrackedGrid::new(width, height, 0), vec![vec![0; width]; height]);
        for (x, y, value) in changes {
            let (x, y) = (x * 8 % width, y * 8 % height);
            grid.set(x, y, value);
            plain[y][x] = value;
        }
        let view = grid.view();
        for (x, y) in (0..=width).flat_map(|x| (0..=height).map(move |y| (x, y))) {
            let expected = plain.get(y).and_then(|row| row.get(x)).copied();
            prop_assert_eq!((grid.get(x, y), view.get(x, y)), (expected, expected));
        }
        prop_assert_eq!(&grid, &TrackedGrid::from_fn(width, height, |x, y| plain[y][x]));
    }
}
