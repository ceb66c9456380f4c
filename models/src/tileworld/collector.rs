//! The agent: it picks a tile and a hole, walks, takes the tile and drops it in.
//!
//! It changes its goal only for one that promises more, and the promise of the goal that it keeps
//! grows with every step, so it cannot dither between two.

use rewarp_agents::{Actions, Agent, Queries};
use rewarp_cache::Shared;
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::strip::{Action, Receipt, Strip};
use super::things::{Hole, Tile, View};
use super::{Cell, Terrain, Tileworld};

/// The tile-and-hole pairs that an agent scores when it reconsiders.
const PAIRS: usize = 8;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Goal {
    tile: Tile,
    hole: Hole,
    /// The steps that the agent expects until the tile is in the hole.
    effort: u32,
}

impl Goal {
    /// The score that a step earns, if each tile in a hole counts for its share.
    fn promise(&self) -> f64 {
        f64::from(self.hole.score) / (f64::from(self.hole.depth) * f64::from(self.effort + 1))
    }
}

pub enum Decision {
    Wait,
    Walk,
    Attempt(rewarp_agents::RegionId, Action),
}

/// An agent of [`Tileworld`]. Agents do not block one another.
#[derive(Clone, Serialize, Deserialize)]
pub struct Collector {
    cell: Cell,
    pub(super) carried: Option<Tile>,
    goal: Option<Goal>,
    /// Last cell first, so that the first `steps_left` are still ahead.
    path: Shared<Vec<Cell>>,
    steps_left: usize,
    /// Where it last found no way to; the next choice avoids it.
    out_of_reach: Option<Cell>,
    steps_since_choice: u32,
    pub(super) score: u64,
    pub(super) delivered: u64,
}

impl Collector {
    pub(super) fn new(cell: Cell) -> Self {
        Self {
            cell,
            carried: None,
            goal: None,
            path: Shared::default(),
            steps_left: 0,
            out_of_reach: None,
            steps_since_choice: 0,
            score: 0,
            delivered: 0,
        }
    }

    /// The goal with its hole as it is now, unless the tile or the hole has gone.
    fn surviving_goal(&self, views: &[View], terrain: &Terrain) -> Option<Goal> {
        let goal = self.goal?;
        let things_at = |cell| &views[terrain.region_of(cell).0 as usize].things;
        if self.carried.is_none() {
            things_at(goal.tile.cell).find_tile(goal.tile.id)?;
        }
        let things = things_at(goal.hole.cell);
        Some(Goal { hole: things.holes[things.find_hole(goal.hole.id)?], ..goal })
    }

    /// The pairs that would take the least effort with nothing in the way, nearest first. An agent
    /// that carries a tile pairs only that one.
    fn nearest_pairs(&self, views: &[View]) -> Vec<Goal> {
        let in_reach = |cell| self.out_of_reach != Some(cell);
        let mut tiles: Vec<(u32, &Tile)> = Vec::new();
        if let Some(tile) = &self.carried {
            tiles.push((0, tile));
        } else {
            for view in views {
                let lying = view.things.tiles.iter();
                tiles.extend(lying.map(|tile| (self.cell.manhattan(tile.cell), tile)));
            }
            tiles.retain(|(_, tile)| in_reach(tile.cell));
            // The nearest tile goes first: its pairs set a bound that rules most others out.
            let first = (0..tiles.len()).min_by_key(|&index| tiles[index].0);
            first.into_iter().for_each(|first| tiles.swap(0, first));
        }

        let mut nearest = Vec::<(u32, &Tile, &Hole)>::with_capacity(PAIRS + 1);
        let mut bound = u32::MAX;
        for (approach, tile) in tiles {
            if approach >= bound {
                continue;
            }
            let start = if self.carried.is_some() { self.cell } else { tile.cell };
            for view in views {
                for hole in &view.things.holes {
                    let effort = approach + start.manhattan(hole.cell);
                    if effort < bound && in_reach(hole.cell) {
                        let rank = nearest.iter().filter(|pair| pair.0 <= effort).count();
                        nearest.insert(rank, (effort, tile, hole));
                        nearest.truncate(PAIRS);
                        bound = nearest.get(PAIRS - 1).map_or(u32::MAX, |pair| pair.0);
                    }
                }
            }
        }
        nearest.into_iter().map(|(effort, &tile, &hole)| Goal { tile, hole, effort }).collect()
    }

    fn reconsider(&mut self, views: &[View], terrain: &Terrain) {
        for pair in self.nearest_pairs(views) {
            let (from, to) = (pair.tile.cell, pair.hole.cell);
            let Some(distance) = terrain.distance(from, to) else { continue };
            let option = Goal { effort: pair.effort + distance - from.manhattan(to), ..pair };
            if self.goal.is_none_or(|goal| option.promise() > goal.promise()) {
                self.goal = Some(option);
            }
        }
        self.out_of_reach = None;
        self.steps_since_choice = 0;
    }

    /// Keeps the path if it still leads to `target`, or plans anew. False if there is no way.
    fn find_way(&mut self, target: Cell, terrain: &Terrain) -> bool {
        let ahead = &self.path[..self.steps_left];
        if ahead.first() == Some(&target) && ahead.iter().copied().all(terrain.walkable()) {
            return true;
        }
        let Some(mut path) = terrain.path(self.cell, target) else { return false };
        path.reverse();
        self.steps_left = path.len();
        self.path = path.into();
        true
    }
}

impl Agent for Collector {
    type Region = Strip;
    type Decision = Decision;
    type Message = ();

    fn sense(&self, queries: &mut Queries<Self>, _cx: &mut Context<impl Process>) {
        queries.ask_all(());
    }

    fn think(&mut self, views: &[View], cx: &mut Context<impl Process>) -> Decision {
        let terrain = Terrain::of_strips(views.iter().map(|view| view.walkable.clone()));
        self.goal = self.surviving_goal(views, &terrain);
        self.steps_since_choice += 1;
        if self.goal.is_none() || self.steps_since_choice >= cx.params::<Tileworld>().boldness {
            self.reconsider(views, &terrain);
        }
        let Some(Goal { tile, hole, .. }) = self.goal else { return Decision::Wait };
        let (target, action) = match self.carried {
            Some(_) => (hole.cell, Action::Drop { tile: tile.id, hole: hole.id }),
            None => (tile.cell, Action::Take { tile: tile.id }),
        };
        if target == self.cell {
            Decision::Attempt(terrain.region_of(target), action)
        } else if self.find_way(target, &terrain) {
            Decision::Walk
        } else {
            (self.goal, self.out_of_reach) = (None, Some(target));
            Decision::Wait
        }
    }

    fn act(
        &mut self,
        decision: Decision,
        actions: &mut Actions<Self>,
        _: &mut Context<impl Process>,
    ) {
        match decision {
            Decision::Wait => {}
            Decision::Walk => {
                self.steps_left -= 1;
                self.cell = self.path[self.steps_left];
                if let Some(goal) = &mut self.goal {
                    goal.effort = goal.effort.saturating_sub(1);
                }
            }
            Decision::Attempt(region, action) => actions.attempt(region, action),
        }
    }

    fn learn(&mut self, receipt: &Receipt, _cx: &mut Context<impl Process>) {
        match *receipt {
            Receipt::Taken(tile) => self.carried = Some(tile),
            Receipt::Dropped { score } => {
                (self.carried, self.goal) = (None, None);
                self.score += u64::from(score);
                self.delivered += 1;
            }
            Receipt::TooLate => self.goal = None,
        }
    }
}
