//! Tileworld, after Pollack and Ringuette: agents compete to carry tiles to holes, while tiles,
//! holes and obstacles appear and vanish.
//!
//! Tiles, holes and strips of ground are shared variables. The costly part is the planner,
//! [`Terrain::distance`], which is cached on the parts of the map that a search has read.

mod collector;
mod distances;
mod drawing;
mod map;
mod nature;
mod search;
mod terrain;
mod things;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::IndexedRandom, seq::SliceRandom};
use rewarp_agents::{Routing, Traffic, Tree, Value, VariableSpace, World, WorldLp, roles};
use rewarp_kernel::{Delay, LpId, Outcome, Simulation, Time};
use rewarp_model::{Canvas, InputError, InputFile, InputLocation, Model, parameters};
use serde::Serialize;

use collector::Collector;
use map::MAX_SIDE;
pub use map::{Cell, Map};
use nature::Nature;
use nature::Strip;
pub use terrain::Terrain;
use things::Thing;

const STEP: Delay = crate::hold::SECOND;

parameters! {
    /// Agents plan with A* and compete to carry tiles to holes in a changing world.
    pub struct Tileworld: non_exhaustive {
        /// Agents
        pub agents: u32 = 64, range(0..=1_000_000), initial;
        /// A Moving AI map file; without one, a town is generated
        pub map: Option<InputFile> = None, initial;
        /// Columns of a generated map
        pub width: u16 = 256, range(4..=MAX_SIDE), initial;
        /// Rows of a generated map
        pub height: u16 = 256, range(4..=MAX_SIDE), initial;
        /// Most strips of rows that the ground is split into
        pub regions: u16 = 4, range(1..=256), initial;
        /// Depth of the tree of shared variables; a run can use a thread for each of its leaves
        pub depth: u8 = 2, range(0..=Tree::MAX_DEPTH), initial;
        /// How requests find variables: address, range or auto
        pub routing: Routing = Routing::Auto, initial;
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

roles! {
    /// An agent of [`Tileworld`].
    pub enum Inhabitant as "Inhabitant": Thing, () {
        /// Carries tiles to holes.
        Collector(Collector),
        /// Makes things come and go.
        Nature(Nature),
    }
}

impl Tileworld {
    /// Cuts the map into strips, and scatters the initial things over its largest connected area.
    #[inline]
    fn populate(
        &self,
        world: &mut World<Inhabitant>,
        tree: &Tree,
        (map, sites): (&Map, &[Cell]),
        rng: &mut Xoshiro256PlusPlus,
    ) {
        let mut free = sites.to_vec();
        free.shuffle(rng);
        let scattered = [self.tiles, self.holes, self.obstacles]
            .map(|count| free.split_off(free.len() - count as usize));
        for (index, (rows, mut walkable)) in terrain::cut(map, self.regions).enumerate() {
            let (top, group) = (rows.start, index % tree.leaves());
            let [tiles, holes, obstacles] = scattered.each_ref().map(|cells| {
                Vec::from_iter(cells.iter().copied().filter(|cell| rows.contains(&cell.y)))
            });
            obstacles.iter().for_each(|it| walkable.set(it.x.into(), (it.y - top).into(), false));
            let holes = holes.into_iter().map(|cell| self.new_hole(cell, rng));
            for thing in tiles.iter().copied().map(Thing::Tile).chain(holes) {
                world.add_variable(tree.leaf_of(group), thing);
            }

            let [first, end] = [top, rows.end].map(|y| sites.partition_point(|cell| cell.y < y));
            let cells = rows.flat_map(|y| (0..map.width()).map(move |x| Cell { x, y }));
            let strip = Strip {
                top,
                ground: world
                    .add_variable(tree.leaf_of(group), Thing::Ground(top, walkable.clone())),
                sites: sites[first..end].to_vec(),
                sites_above: first,
                all_sites: sites.len(),
                open_cells: cells.filter(|&cell| map.is_open(cell)).count() as u64,
                usual_obstacles: obstacles.len(),
            };
            let nature = Nature {
                strip: strip.into(),
                walkable,
                obstacles,
                tiles_appeared: tiles.len() as u64,
                tiles_vanished: 0,
                obstacle_changes: 0,
            };
            world.add_agent(group, nature);
        }
    }
}

impl Model for Tileworld {
    const NAME: &'static str = "tileworld";
    type Process = WorldLp<Inhabitant>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let map = match &self.map {
            Some(file) => Map::parse(file)?,
            None => Map::generate(self.width, self.height, &mut rng),
        };
        let sites = map.largest_component();
        let things = (self.tiles + self.holes + self.obstacles) as usize;
        if sites.is_empty() {
            return Err(InputError::new("the map has no open cell"));
        } else if things > sites.len() {
            let cause = format!(
                "the map has {} connected open cells, and tiles, holes and obstacles need \
                 {things}; set fewer of them",
                sites.len()
            );
            let location = self.map.as_ref().map(|file| InputLocation::file(file.path()));
            return Err(InputError::new(cause).at(location));
        }
        let space = VariableSpace::plane(map.width().into(), map.height().into());
        let tree = Tree::new(space, self.depth).segments(8).routing(self.routing);
        let mut world = World::new().step(STEP).tree(tree);
        let cells = sites.choose_iter(&mut rng).expect("there is a site");
        for (index, &cell) in cells.take(self.agents as usize).enumerate() {
            world.add_agent(index % tree.leaves(), Collector::new(cell));
        }
        self.populate(&mut world, &tree, (&map, &sites), &mut rng);
        let simulation = world.simulation()?;
        Ok(simulation
            .until(Time::from_secs(500.0))
            .sample(Delay::from_secs(10.0), |sample| {
                let totals = Totals::of(sample.states().map(|(_, member)| member));
                sample.emit("census", &totals);
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        drawing::draw(states, canvas);
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        Totals::of(outcome.states().map(|(_, member)| member))
    }

    #[inline]
    fn traffic(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        Traffic::of(outcome)
    }
}

/// The world's totals. Every tile that has appeared is lying, carried, delivered or vanished.
#[derive(Default, Serialize)]
struct Totals {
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

impl Totals {
    fn of<'a>(members: impl Iterator<Item = &'a WorldLp<Inhabitant>>) -> Self {
        let mut totals = Self::default();
        for member in members {
            for kind in member.variables().map(|thing| thing.value.kind()) {
                totals.tiles_lying += u64::from(kind == things::TILES);
                totals.holes += u64::from(kind == things::HOLES);
            }
            match member.agent() {
                Some(Inhabitant::Collector(agent)) => {
                    totals.score += agent.score;
                    totals.tiles_carried += u64::from(agent.carried.is_some());
                    totals.tiles_delivered += agent.delivered;
                    totals.holes_filled += agent.holes_filled;
                }
                Some(Inhabitant::Nature(nature)) => {
                    totals.tiles_appeared += nature.tiles_appeared;
                    totals.tiles_vanished += nature.tiles_vanished;
                    totals.obstacles += nature.obstacles.len() as u64;
                    totals.obstacle_changes += nature.obstacle_changes;
                    totals.open_cells += nature.strip.open_cells;
                }
                None => {}
            }
        }
        totals
    }
}
