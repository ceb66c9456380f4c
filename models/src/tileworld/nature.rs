//! The agent that changes one strip of rows: it makes tiles, holes and obstacles come and go.
//!
//! A cell holds at most one of the three. It competes for a tile like any other agent, so a tile
//! that is taken does not also vanish.

use rand::RngExt;
use rewarp_agents::{Actions, Agent, Answer, Queries, Receipt, VariableId, Window};
use rewarp_cache::{Shared, TrackedGrid};
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::things::{HOLES, TILES, Thing};
use super::{Cell, STEP, Tileworld};

/// Random sites that are tried for a new thing before the strip counts as full.
const PLACEMENT_ATTEMPTS: usize = 16;

/// What never changes about a strip.
#[derive(Serialize, Deserialize)]
pub struct Strip {
    /// The map's row that is the strip's first.
    pub top: u16,
    /// The variable through which agents see its walkable cells.
    pub ground: VariableId,
    /// Its cells in the map's largest connected area, where things appear.
    pub sites: Vec<Cell>,
    /// The sites in the strips above it, and in the whole world.
    pub sites_above: usize,
    pub all_sites: usize,
    /// All the map's open cells in this strip, reachable or not.
    pub open_cells: u64,
    pub usual_obstacles: usize,
}

#[derive(Default)]
pub struct Changes {
    vanishing: Vec<VariableId>,
    appearing: Vec<Thing>,
    has_new_ground: bool,
}

/// The agent of [`Tileworld`] that changes one strip of rows.
#[derive(Clone, Serialize, Deserialize)]
pub struct Nature {
    pub(super) strip: Shared<Strip>,
    pub(super) walkable: TrackedGrid<bool>,
    /// Oldest first.
    pub(super) obstacles: Vec<Cell>,
    pub(super) tiles_appeared: u64,
    pub(super) tiles_vanished: u64,
    pub(super) obstacle_changes: u64,
}

impl Tileworld {
    pub(super) fn new_hole(&self, cell: Cell, rng: &mut impl RngExt) -> Thing {
        let depth = rng.random_range(1..=self.max_depth);
        Thing::Hole { cell, depth, score: depth * rng.random_range(1..=self.max_score) }
    }
}

impl Nature {
    fn set_walkable(&mut self, cell: Cell, walkable: bool) {
        self.walkable.set(cell.x.into(), (cell.y - self.strip.top).into(), walkable);
    }

    /// Finds a cell that is not `taken`, and takes it.
    fn claim_site(&self, taken: &mut Vec<Cell>, rng: &mut impl RngExt) -> Option<Cell> {
        let sites = &self.strip.sites;
        let mut tries = (0..PLACEMENT_ATTEMPTS).map(|_| sites[rng.random_range(0..sites.len())]);
        let free = tries.find(|cell| !self.obstacles.contains(cell) && !taken.contains(cell));
        free.inspect(|&cell| taken.push(cell))
    }

    /// How many occurrences fall to this strip in `step`, of something that happens `rate` times
    /// per step in the whole world.
    ///
    /// Every strip computes the same global schedule, so the world's rate is exact without any
    /// message. Fibonacci hashing spreads the occurrences evenly over all sites, and each site is
    /// in one strip.
    #[inline]
    fn share(&self, rate: f64, step: u64) -> usize {
        const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
        let Strip { sites, sites_above, all_sites, .. } = &*self.strip;
        let before = |step: u64| (rate * step as f64) as u64;
        let site =
            |n: u64| ((u128::from(n.wrapping_mul(GOLDEN)) * *all_sites as u128) >> 64) as usize;
        let mine = *sites_above..sites_above + sites.len();
        (before(step)..before(step + 1)).filter(|&n| mine.contains(&site(n))).count()
    }

    /// Adds an obstacle or removes the oldest, whichever keeps their number near the usual one.
    fn change_obstacle(&mut self, taken: &mut Vec<Cell>, rng: &mut impl RngExt) -> bool {
        let wanted = self.obstacles.len() <= self.strip.usual_obstacles;
        if let Some(cell) = wanted.then(|| self.claim_site(taken, rng)).flatten() {
            self.obstacles.push(cell);
            self.set_walkable(cell, false);
        } else if self.obstacles.is_empty() {
            return false;
        } else {
            let oldest = self.obstacles.remove(0);
            self.set_walkable(oldest, true);
        }
        self.obstacle_changes += 1;
        true
    }
}

impl Agent for Nature {
    type Value = Thing;
    type Message = ();
    type Decision = Changes;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        let top = f64::from(self.strip.top);
        let corner = [self.walkable.width() as f64, top + self.walkable.height() as f64];
        for kind in [TILES, HOLES] {
            queries.range(kind, Window::new([0.0, top], corner));
        }
    }

    fn think(&mut self, answers: &[Answer<Thing>], cx: &mut Context<impl Process>) -> Changes {
        let rules = cx.params::<Tileworld>().clone();
        let step = cx.now().ticks() / STEP.ticks();
        let rng = cx.rng();
        let mut changes = Changes::default();
        for (things, decay) in answers.iter().zip([rules.tile_decay, rules.hole_decay]) {
            let vanishing = things.variables().iter().filter(|_| rng.random_bool(decay));
            changes.vanishing.extend(vanishing.map(|thing| thing.id));
        }

        let taken = &mut answers.iter().flat_map(Answer::values).map(Thing::cell).collect();
        for _ in 0..self.share(rules.tile_rate, step) {
            changes.appearing.extend(self.claim_site(taken, rng).map(Thing::Tile));
        }
        self.tiles_appeared += changes.appearing.len() as u64;
        for _ in 0..self.share(rules.hole_rate, step) {
            let hole = self.claim_site(taken, rng).map(|cell| rules.new_hole(cell, rng));
            changes.appearing.extend(hole);
        }
        for _ in 0..self.share(rules.obstacle_rate, step) {
            changes.has_new_ground |= self.change_obstacle(taken, rng);
        }
        changes
    }

    fn act(
        &mut self,
        changes: Changes,
        actions: &mut Actions<Thing, ()>,
        _: &mut Context<impl Process>,
    ) {
        changes.vanishing.into_iter().for_each(|id| actions.remove(id));
        for thing in changes.appearing {
            actions.add(thing);
        }
        if changes.has_new_ground {
            actions.write(self.strip.ground, Thing::Ground(self.strip.top, self.walkable.clone()));
        }
    }

    fn learn(&mut self, receipt: Receipt, _: &mut Context<impl Process>) {
        self.tiles_vanished += u64::from(receipt.won && receipt.id.kind() == Some(TILES));
    }
}
