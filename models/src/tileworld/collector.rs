//! The agent: it picks a tile and a hole, walks, takes the tile and drops it in.
//!
//! It switches only to a goal of higher expected value. The value of its current goal grows with
//! every step toward it, so the agent cannot oscillate between two.

use rewarp_agents::{Actions, Agent, Answer, Queries, Receipt, Variable, VariableId, Window};
use rewarp_cache::Shared;
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::distances::Distances;
use super::things::{GROUND, HOLES, Hole, TILES, Thing, Tile};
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
    /// The expected score per step, counting an equal part of a hole's score for each tile it
    /// needs.
    fn expected_value(&self) -> f64 {
        f64::from(self.hole.score) / (f64::from(self.hole.depth) * f64::from(self.effort + 1))
    }
}

pub enum Decision {
    Wait,
    Walk,
    Take(VariableId),
    DropInto(Variable<Thing>),
}

/// The tiles and the holes of the whole world.
#[derive(Clone, Copy)]
struct View<'a> {
    tiles: &'a Answer<Thing>,
    holes: &'a Answer<Thing>,
}

#[derive(Serialize)]
struct Pickup {
    agent: usize,
    tile: u64,
    won: bool,
}

#[derive(Serialize)]
struct Delivery {
    agent: usize,
    tile: u64,
    hole: u64,
    score: u32,
}

/// An agent of [`Tileworld`]. Agents do not block one another.
#[derive(Clone, Serialize, Deserialize)]
pub struct Collector {
    pub(super) cell: Cell,
    pub(super) carried: Option<Tile>,
    goal: Option<Goal>,
    /// Last cell first, so that the first `steps_left` are still ahead.
    path: Shared<Vec<Cell>>,
    steps_left: usize,
    /// The last target that it found no path to. Its next choice of goal excludes that cell.
    out_of_reach: Option<Cell>,
    steps_since_choice: u32,
    pub(super) score: u64,
    pub(super) delivered: u64,
    pub(super) holes_filled: u64,
}

impl Collector {
    #[inline]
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
            holes_filled: 0,
        }
    }

    /// The goal with its hole as it is now, unless the tile or the hole has gone.
    #[inline]
    fn surviving_goal(&self, view: View) -> Option<Goal> {
        let goal = self.goal?;
        if self.carried.is_none() {
            view.tiles.find(goal.tile.id)?;
        }
        Some(Goal { hole: Hole::of(view.holes.find(goal.hole.id)?)?, ..goal })
    }

    /// The pairs that would take the least effort with nothing in the way, nearest first. An agent
    /// that carries a tile pairs only that one.
    #[inline]
    fn nearest_pairs(&self, view: View) -> Vec<Goal> {
        let in_reach = |cell| self.out_of_reach != Some(cell);
        let (lying, holes) = (view.tiles.variables(), view.holes.variables());
        // For each tile, the steps to reach it, the cell from which it is carried, and its index.
        let mut tiles = Vec::new();
        if self.carried.is_some() {
            tiles.push((0, self.cell, 0));
        } else {
            let cells = view.tiles.values().map(Thing::cell).enumerate();
            tiles.extend(cells.map(|(index, cell)| (self.cell.manhattan(cell), cell, index)));
            if self.out_of_reach.is_some() {
                tiles.retain(|&(_, cell, _)| in_reach(cell));
            }
            // Try the nearest tile first: its pairs give a tight bound, which prunes most other
            // tiles.
            let first = (0..tiles.len()).min_by_key(|&index| tiles[index].0);
            first.into_iter().for_each(|first| tiles.swap(0, first));
        }

        let mut distances = Distances::to(holes.iter().map(|hole| hole.value.cell()));
        // Each pair's effort, and its tile's and hole's indices. The last effort is the bound.
        let mut nearest = [(u32::MAX, 0, 0); PAIRS];
        for &(approach, start, tile) in &tiles {
            let bound = nearest[PAIRS - 1].0;
            if approach >= bound || approach + distances.measure_from(start) >= bound {
                continue;
            }
            for (hole, distance) in distances.measured().enumerate() {
                let effort = approach + distance;
                if effort < nearest[PAIRS - 1].0 && in_reach(holes[hole].value.cell()) {
                    let mut rank = PAIRS - 1;
                    while rank > 0 && nearest[rank - 1].0 > effort {
                        nearest[rank] = nearest[rank - 1];
                        rank -= 1;
                    }
                    nearest[rank] = (effort, tile, hole);
                }
            }
        }
        let goal = |(effort, tile, hole): (u32, usize, usize)| {
            let lying = || Tile { id: lying[tile].id, cell: lying[tile].value.cell() };
            Some(Goal {
                tile: self.carried.unwrap_or_else(lying),
                hole: Hole::of(&holes[hole])?,
                effort,
            })
        };
        let mut goals = Vec::with_capacity(PAIRS);
        goals.extend(nearest.into_iter().take_while(|pair| pair.0 < u32::MAX).filter_map(goal));
        goals
    }

    #[inline]
    fn reconsider(&mut self, view: View, terrain: &Terrain) {
        for pair in self.nearest_pairs(view) {
            let (from, to) = (pair.tile.cell, pair.hole.cell);
            let Some(distance) = terrain.distance(from, to) else { continue };
            let option = Goal { effort: pair.effort + distance - from.manhattan(to), ..pair };
            if self.goal.is_none_or(|goal| option.expected_value() > goal.expected_value()) {
                self.goal = Some(option);
            }
        }
        self.out_of_reach = None;
        self.steps_since_choice = 0;
    }

    /// Keeps the path if it still leads to `target`, or plans anew. False if there is no way.
    #[inline]
    fn find_path(&mut self, target: Cell, terrain: &Terrain) -> bool {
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
    type Value = Thing;
    type Message = ();
    type Decision = Decision;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        [TILES, HOLES, GROUND].into_iter().for_each(|kind| queries.range(kind, Window::ALL));
    }

    fn think(&mut self, answers: &[Answer<Thing>], cx: &mut Context<impl Process>) -> Decision {
        let view = View { tiles: &answers[0], holes: &answers[1] };
        let terrain = Terrain::of_strips(answers[2].values().filter_map(Thing::walkable));
        self.goal = self.surviving_goal(view);
        self.steps_since_choice += 1;
        if self.goal.is_none() || self.steps_since_choice >= cx.params::<Tileworld>().boldness {
            self.reconsider(view, &terrain);
        }
        let Some(Goal { tile, hole, .. }) = self.goal else { return Decision::Wait };
        let target = if self.carried.is_some() { hole.cell } else { tile.cell };
        if target == self.cell && self.carried.is_some() {
            view.holes.find(hole.id).cloned().map_or(Decision::Wait, Decision::DropInto)
        } else if target == self.cell {
            Decision::Take(tile.id)
        } else if self.find_path(target, &terrain) {
            Decision::Walk
        } else {
            (self.goal, self.out_of_reach) = (None, Some(target));
            Decision::Wait
        }
    }

    fn act(
        &mut self,
        decision: Decision,
        actions: &mut Actions<Thing, ()>,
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
            Decision::Take(tile) => actions.remove(tile),
            Decision::DropInto(hole) => match hole.value {
                Thing::Hole { cell, depth: depth @ 2.., score } => {
                    actions
                        .write_if_unchanged(&hole, Thing::Hole { cell, depth: depth - 1, score });
                }
                _ => actions.remove_if_unchanged(&hole),
            },
        }
    }

    fn learn(&mut self, Receipt { won, .. }: Receipt, cx: &mut Context<impl Process>) {
        let Some(Goal { tile, hole, .. }) = self.goal else { return };
        let agent = cx.id().index();
        if self.carried.is_none() {
            cx.emit("pickups", &Pickup { agent, tile: tile.id.number(), won });
            self.carried = won.then_some(tile);
        } else if won {
            let score = if hole.depth == 1 { hole.score } else { 0 };
            let delivery =
                Delivery { agent, tile: tile.id.number(), hole: hole.id.number(), score };
            cx.emit("deliveries", &delivery);
            (self.carried, self.goal) = (None, None);
            self.score += u64::from(score);
            self.delivered += 1;
            self.holes_filled += u64::from(hole.depth == 1);
        }
    }
}
