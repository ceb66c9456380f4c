//! A region of the world: a band of rows with its tiles, holes and obstacles.
//!
//! A cell holds at most one of the three. A tile leaves a strip only by vanishing or with the one
//! agent whose attempt was applied first.

use rand::RngExt;
use rewarp_agents::{AgentId, Region};
use rewarp_cache::{Grid, Shared};
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::things::{Hole, Things, Tile, View};
use super::{Cell, STEP, Tileworld};

/// Random sites that are tried for a new thing before the strip counts as full.
const PLACING_TRIES: usize = 16;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Action {
    Take { tile: u64 },
    Drop { tile: u64, hole: u64 },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Receipt {
    Taken(Tile),
    Dropped {
        score: u32,
    },
    /// Another agent was first.
    TooLate,
}

/// What never changes about a strip.
#[derive(Serialize, Deserialize)]
pub struct Ground {
    /// The map's row that is the strip's first.
    pub top: u16,
    /// Its cells on the mainland, where things appear.
    pub sites: Vec<Cell>,
    /// The sites in the strips above it, and in the whole world.
    pub sites_above: usize,
    pub all_sites: usize,
    /// The map's open cells in this strip, on the mainland or not.
    pub open_cells: u64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Counts {
    pub tiles_appeared: u64,
    pub tiles_vanished: u64,
    pub holes_appeared: u64,
    pub holes_filled: u64,
    pub obstacle_changes: u64,
}

/// A region of [`Tileworld`]: a band of rows.
#[derive(Clone, Serialize, Deserialize)]
pub struct Strip {
    pub(super) ground: Shared<Ground>,
    pub(super) view: View,
    /// Oldest first.
    pub(super) obstacles: Shared<Vec<Cell>>,
    usual_obstacles: usize,
    pub(super) counts: Counts,
}

#[derive(Serialize)]
struct Pickup {
    agent: u32,
    tile: u64,
    won: bool,
}

#[derive(Serialize)]
struct Delivery {
    agent: u32,
    tile: u64,
    hole: u64,
    score: u32,
}

impl Strip {
    /// A strip with things on the given cells, which must all differ.
    pub(super) fn new(
        ground: Ground,
        walkable: Grid<bool>,
        [tiles, holes, obstacles]: [Vec<Cell>; 3],
        rules: &Tileworld,
        rng: &mut impl RngExt,
    ) -> Self {
        let mut strip = Self {
            ground: ground.into(),
            view: View { walkable, things: Shared::default() },
            obstacles: Shared::default(),
            usual_obstacles: obstacles.len(),
            counts: Counts::default(),
        };
        let tiles = tiles.into_iter().map(|cell| strip.new_tile(cell)).collect();
        let holes = holes.into_iter().map(|cell| strip.new_hole(cell, rules, rng)).collect();
        strip.view.things = Things { tiles, holes }.into();
        obstacles.iter().for_each(|&cell| strip.set_walkable(cell, false));
        strip.obstacles = obstacles.into();
        strip
    }

    /// Ids are unique across strips, since no two strips have one top row.
    fn id(&self, serial: u64) -> u64 {
        serial * u64::from(super::MAX_SIDE) + u64::from(self.ground.top)
    }

    fn new_tile(&mut self, cell: Cell) -> Tile {
        self.counts.tiles_appeared += 1;
        Tile { id: self.id(self.counts.tiles_appeared), cell }
    }

    fn new_hole(&mut self, cell: Cell, rules: &Tileworld, rng: &mut impl RngExt) -> Hole {
        self.counts.holes_appeared += 1;
        let depth = rng.random_range(1..=rules.max_depth);
        let score = depth * rng.random_range(1..=rules.max_score);
        Hole { id: self.id(self.counts.holes_appeared), cell, depth, score }
    }

    fn set_walkable(&mut self, cell: Cell, walkable: bool) {
        self.view.walkable.set(cell.x.into(), (cell.y - self.ground.top).into(), walkable);
    }

    fn free_site(&self, things: &Things, rng: &mut impl RngExt) -> Option<Cell> {
        let sites = &self.ground.sites;
        (0..PLACING_TRIES).map(|_| sites[rng.random_range(0..sites.len())]).find(|cell| {
            !self.obstacles.contains(cell)
                && things.tiles.iter().all(|tile| tile.cell != *cell)
                && things.holes.iter().all(|hole| hole.cell != *cell)
        })
    }

    /// This strip's part of what happens `rate` times a step in the whole world.
    ///
    /// Every strip computes the same schedule, so the world's rate is exact with no message: the
    /// golden ratio spreads the occurrences evenly over all sites, and each falls to one strip.
    fn share(&self, rate: f64, step: u64) -> usize {
        const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
        let Ground { sites, sites_above, all_sites, .. } = &*self.ground;
        let before = |step: u64| (rate * step as f64) as u64;
        let site =
            |n: u64| ((u128::from(n.wrapping_mul(GOLDEN)) * *all_sites as u128) >> 64) as usize;
        let mine = *sites_above..sites_above + sites.len();
        (before(step)..before(step + 1)).filter(|&n| mine.contains(&site(n))).count()
    }

    /// Adds an obstacle or removes the oldest, whichever keeps their number near the usual one.
    fn change_obstacle(&mut self, things: &Things, rng: &mut impl RngExt) {
        let mut obstacles = Vec::clone(&self.obstacles);
        let wanted = obstacles.len() <= self.usual_obstacles;
        if let Some(cell) = wanted.then(|| self.free_site(things, rng)).flatten() {
            obstacles.push(cell);
            self.set_walkable(cell, false);
        } else if obstacles.is_empty() {
            return;
        } else {
            self.set_walkable(obstacles.remove(0), true);
        }
        self.obstacles = obstacles.into();
        self.counts.obstacle_changes += 1;
    }

    fn take(&mut self, tile: u64) -> Option<Tile> {
        let position = self.view.things.find_tile(tile)?;
        let mut things = Things::clone(&self.view.things);
        let tile = things.tiles.remove(position);
        self.view.things = things.into();
        Some(tile)
    }

    /// Drops a tile into a hole, and returns the score for it.
    fn drop_into(&mut self, hole: u64) -> Option<u32> {
        let position = self.view.things.find_hole(hole)?;
        let mut things = Things::clone(&self.view.things);
        things.holes[position].depth -= 1;
        let filled = things.holes[position].depth == 0;
        let score = if filled { things.holes.remove(position).score } else { 0 };
        self.counts.holes_filled += u64::from(filled);
        self.view.things = things.into();
        Some(score)
    }
}

impl Region for Strip {
    type Query = ();
    type Answer = View;
    type Action = Action;
    type Receipt = Receipt;

    fn answer(&self, (): &()) -> View {
        self.view.clone()
    }

    fn apply(
        &mut self,
        AgentId(agent): AgentId,
        action: &Action,
        cx: &mut Context<impl Process>,
    ) -> Receipt {
        match *action {
            Action::Take { tile } => {
                let taken = self.take(tile);
                cx.emit("pickups", &Pickup { agent, tile, won: taken.is_some() });
                taken.map_or(Receipt::TooLate, Receipt::Taken)
            }
            Action::Drop { tile, hole } => {
                let Some(score) = self.drop_into(hole) else { return Receipt::TooLate };
                cx.emit("deliveries", &Delivery { agent, tile, hole, score });
                Receipt::Dropped { score }
            }
        }
    }

    fn evolve(&mut self, cx: &mut Context<impl Process>) {
        let rules = cx.params::<Tileworld>().clone();
        let step = cx.now().ticks() / STEP.ticks();
        let rng = cx.rng();
        let mut things = Things::clone(&self.view.things);

        things.tiles.retain(|_| !rng.random_bool(rules.tile_decay));
        self.counts.tiles_vanished += (self.view.things.tiles.len() - things.tiles.len()) as u64;
        things.holes.retain(|_| !rng.random_bool(rules.hole_decay));
        for _ in 0..self.share(rules.tile_rate, step) {
            let tile = self.free_site(&things, rng).map(|cell| self.new_tile(cell));
            things.tiles.extend(tile);
        }
        for _ in 0..self.share(rules.hole_rate, step) {
            let hole = self.free_site(&things, rng).map(|cell| self.new_hole(cell, &rules, rng));
            things.holes.extend(hole);
        }
        for _ in 0..self.share(rules.obstacle_rate, step) {
            self.change_obstacle(&things, rng);
        }
        self.view.things = things.into();
    }
}
