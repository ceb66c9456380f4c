//! Tileworld, after Pollack and Ringuette: agents compete to carry tiles to holes, while tiles,
//! holes and obstacles appear and vanish.
//!
//! The world is split into strips of rows, each an LP. The costly part is the planner,
//! [`Terrain::distance`], which is cached on the parts of the map that a search has read.

mod collector;
mod map;
mod search;
mod strip;
mod terrain;
mod things;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::IndexedRandom, seq::SliceRandom};
use rewarp_agents::{Member, World};
use rewarp_kernel::{Delay, Outcome, Simulation, Time};
use rewarp_model::{InputError, InputFile, Model, Place, parameters};
use serde::Serialize;

pub use collector::Collector;
pub use map::{Cell, MAX_SIDE, Map};
use strip::{Ground, Strip};
pub use terrain::Terrain;

const STEP: Delay = crate::hold::SECOND;

parameters! {
    /// Agents plan with A* and compete to carry tiles to holes in a changing world.
    pub struct Tileworld {
        /// Agents
        pub agents: u32 = 64, range(0..=1_000_000), initial;
        /// A Moving AI map file; without one, a town is generated
        pub map: Option<InputFile> = None, initial;
        /// Columns of a generated map
        pub width: u16 = 256, range(4..=MAX_SIDE), initial;
        /// Rows of a generated map
        pub height: u16 = 256, range(4..=MAX_SIDE), initial;
        /// Most strips, each an LP, that the world is split into
        pub regions: u16 = 4, range(1..=256), initial;
        /// Tiles at the start
        pub tiles: u32 = 64, range(0..=100_000), initial;
        /// Holes at the start
        pub holes: u32 = 32, range(0..=100_000), initial;
        /// Obstacles at the start, and roughly at all times
        pub obstacles: u32 = 64, range(0..=100_000), initial;
        /// Tiles that appear in a step
        pub tile_rate: f64 = 1.0, range(0.0..=1_000.0);
        /// Holes that appear in a step
        pub hole_rate: f64 = 0.5, range(0.0..=1_000.0);
        /// Obstacles that appear or vanish in a step
        pub obstacle_rate: f64 = 1.0, range(0.0..=1_000.0);
        /// Chance that a lying tile vanishes in a step
        pub tile_decay: f64 = 0.005, range(0.0..=1.0);
        /// Chance that a hole vanishes in a step
        pub hole_decay: f64 = 0.005, range(0.0..=1.0);
        /// Most tiles that a new hole takes
        pub max_depth: u32 = 3, range(1..=1_000);
        /// Most points that a new hole is worth for each tile that it takes
        pub max_score: u32 = 10, range(1..=1_000_000);
        /// Steps after which an agent reconsiders a goal that still exists
        pub boldness: u32 = 1, range(1..=1_000_000);
    }
}

impl Tileworld {
    /// Cuts the map into strips, and scatters the first things over the mainland.
    fn strips(&self, map: &Map, sites: &[Cell], rng: &mut Xoshiro256PlusPlus) -> Vec<Strip> {
        let mut free = sites.to_vec();
        free.shuffle(rng);
        let scattered = [self.tiles, self.holes, self.obstacles]
            .map(|count| free.split_off(free.len() - count as usize));
        let strip = |(rows, walkable): (std::ops::Range<u16>, _)| {
            let [first, end] = [rows.start, rows.end].map(|y| sites.partition_point(|c| c.y < y));
            let cells = rows.clone().flat_map(|y| (0..map.width()).map(move |x| Cell { x, y }));
            let ground = Ground {
                top: rows.start,
                sites: sites[first..end].to_vec(),
                sites_above: first,
                all_sites: sites.len(),
                open_cells: cells.filter(|&cell| map.is_open(cell)).count() as u64,
            };
            let within = |cells: &Vec<Cell>| {
                cells.iter().copied().filter(|cell| rows.contains(&cell.y)).collect()
            };
            Strip::new(ground, walkable, scattered.each_ref().map(within), self, rng)
        };
        terrain::cut(map, self.regions).map(strip).collect()
    }
}

impl Model for Tileworld {
    const NAME: &'static str = "tileworld";
    type Process = Member<Collector>;

    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let map = match &self.map {
            Some(file) => Map::parse(file)?,
            None => Map::generate(self.width, self.height, &mut rng),
        };
        let sites = map.mainland();
        let things = (self.tiles + self.holes + self.obstacles).max(1) as usize;
        if things > sites.len() {
            let cause = format!(
                "the map has {} connected open cells, and tiles, holes and obstacles need \
                 {things}; set fewer of them",
                sites.len()
            );
            let place = self.map.as_ref().map(|file| Place::file(file.path()));
            return Err(InputError::new(cause).at(place));
        }
        let strips = self.strips(&map, &sites, &mut rng);
        let cells = sites.choose_iter(&mut rng).expect("there is a site");
        let agents = cells.take(self.agents as usize).map(|&cell| Collector::new(cell));
        let simulation = World::new(strips, agents).step(STEP).simulation();
        Ok(simulation.until(Time::from_secs(500.0)).sample(Delay::from_secs(10.0), |sample| {
            let census = Census::of(sample.states().map(|(_, member)| member));
            sample.emit("census", &census);
        }))
    }

    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        Census::of(outcome.states().map(|(_, member)| member))
    }
}

/// The world in figures. Every tile that appeared is lying, carried, delivered or vanished.
#[derive(Default, Serialize)]
struct Census {
    score: u64,
    tiles_appeared: u64,
    tiles_lying: u64,
    tiles_carried: u64,
    tiles_delivered: u64,
    tiles_vanished: u64,
    holes: u64,
    holes_filled: u64,
    obstacles: u64,
    obstacle_changes: u64,
    open_cells: u64,
}

impl Census {
    fn of<'a>(members: impl Iterator<Item = &'a Member<Collector>>) -> Self {
        let mut census = Self::default();
        for member in members {
            if let Some(agent) = member.agent() {
                census.score += agent.score;
                census.tiles_carried += u64::from(agent.carried.is_some());
                census.tiles_delivered += agent.delivered;
            }
            if let Some(Strip { ground, view, obstacles, counts, .. }) = member.region() {
                census.tiles_appeared += counts.tiles_appeared;
                census.tiles_lying += view.things.tiles.len() as u64;
                census.tiles_vanished += counts.tiles_vanished;
                census.holes += view.things.holes.len() as u64;
                census.holes_filled += counts.holes_filled;
                census.obstacles += obstacles.len() as u64;
                census.obstacle_changes += counts.obstacle_changes;
                census.open_cells += ground.open_cells;
            }
        }
        census
    }
}
