//! Agents that do everything at random, and fold all that they see into a hash.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rewarp_kernel::{Engine, Outcome, Process, Simulation, Site};
use rewarp_populations::*;
use serde::{Deserialize, Serialize};

const AGENTS: u64 = 40;
const STEPS: u32 = 12;

trait Terrain: Space + Sized {
    fn anywhere(rng: &mut AgentRng) -> Self::Position;
    /// The definition of a neighbour.
    fn adjoin(&self, a: Self::Position, b: Self::Position) -> bool;
}

impl Terrain for Grid {
    fn anywhere(rng: &mut AgentRng) -> [i32; 2] {
        [rng.random_range(0..13), rng.random_range(0..9)]
    }

    fn adjoin(&self, a: [i32; 2], b: [i32; 2]) -> bool {
        (0..2).all(|axis| (a[axis] - b[axis] + 2).rem_euclid(self.size()[axis]) <= 4)
    }
}

impl Terrain for Plane {
    fn anywhere(rng: &mut AgentRng) -> [f64; 2] {
        [rng.random_range(0.0..=11.0), rng.random_range(0.0..=8.0)]
    }

    fn adjoin(&self, a: [f64; 2], b: [f64; 2]) -> bool {
        (a[0] - b[0]).hypot(a[1] - b[1]) < 1.5
    }
}

impl Terrain for Network {
    fn anywhere(rng: &mut AgentRng) -> u32 {
        rng.random_range(0..30)
    }

    fn adjoin(&self, a: u32, b: u32) -> bool {
        a == b || self.adjacent(a).contains(&b)
    }
}

fn grid() -> Grid {
    Grid::new(13, 9).reach(2).toroidal().exclusive()
}

fn plane() -> Plane {
    Plane::new(11.0, 8.0, 1.5)
}

fn network() -> Network {
    Network::new(30, (0..30).flat_map(|a| [(a, (a + 1) % 30), (a, a * 7 % 30)])).unwrap()
}

#[derive(Clone, Copy, PartialEq, Serialize)]
enum Habit {
    Everything,
    /// Counts its neighbours and letters, and writes to the next agent.
    Still,
    Sleep,
    Jump,
}

#[derive(Clone, Serialize)]
struct Mob<S>(Habit, std::marker::PhantomData<S>);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Memory {
    hash: u64,
    neighbours: Vec<AgentId>,
    letters: u32,
    turns: u32,
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl<S: Terrain> Rules for Mob<S> {
    type Space = S;
    type Agent = Memory;
    type Look = u8;
    type Cell = u8;
    type Message = u64;
    type Globals = u64;
    type Summary = u64;
    const PHASES: u8 = 2;

    fn look(&self, agent: &Memory) -> u8 {
        agent.hash as u8 % 3
    }

    fn act(&self, agent: &mut Memory, turn: &mut Turn<Self>) {
        let looks: Vec<_> = turn.neighbours().map(|it| (it.id, it.look)).collect();
        let (letters, cells) = (Vec::from_iter(turn.inbox()), Vec::from_iter(turn.cells_around()));
        agent.hash = hash((agent.hash, &looks, &letters, cells, turn.globals()));
        agent.neighbours = looks.iter().map(|it| it.0).collect();
        (agent.letters, agent.turns) = (agent.letters + letters.len() as u32, agent.turns + 1);
        let (next, place) = (AgentId((turn.id().0 + 1) % AGENTS), S::anywhere(turn.rng()));
        match self.0 {
            Habit::Still => return turn.tell(next, 0),
            Habit::Jump => return turn.move_to(place),
            Habit::Sleep => return turn.sleep_until_told(),
            Habit::Everything => turn.tell(next, agent.hash),
        }
        *turn.summary() += agent.hash >> 32;
        match turn.rng().random_range(0..24) {
            0..4 => turn.move_to(place),
            4..6 => {
                let child = turn.spawn(place, agent.clone());
                turn.tell(child, 1);
            }
            6 => turn.die(),
            7 => turn.sleep(3),
            8 => turn.sleep_until_told(),
            9..12 => *turn.cell_mut() = turn.cell_mut().wrapping_mul(3) ^ agent.hash as u8,
            _ => {}
        }
    }

    fn update_cell(&self, place: &Place<Self>) -> u8 {
        place.cells_around().fold(*place.cell(), |most, &cell| most.max(cell)) / 4
    }

    fn analyse(&self, summary: &u64, analysis: &mut Analysis<Self>) {
        if analysis.step().is_multiple_of(3) {
            *analysis.globals() ^= summary;
        }
    }
}

type Run<S> = Outcome<PopulationLp<Mob<S>>>;

fn mob<S: Terrain>(
    space: S,
    habit: Habit,
    ghosting: Option<f64>,
) -> Simulation<PopulationLp<Mob<S>>> {
    let (mut population, rng) = (Population::new(space).unwrap(), &mut AgentRng::seed_from_u64(1));
    while population.add(S::anywhere(rng), Memory::default()) != Ok(AgentId(AGENTS - 1)) {}
    population.ghosting(ghosting);
    let simulation = population.simulation(&Mob(habit, Default::default()), STEPS);
    simulation.engine(Engine::Sequential).wall_limit(Duration::from_secs(60))
}

fn run<S: Terrain>(space: S, habit: Habit) -> Run<S> {
    mob(space, habit, Some(1.0)).run().unwrap()
}

fn result<S: Terrain>(outcome: &Run<S>) -> String {
    let census = Census::of(outcome);
    let cells = BTreeSet::from_iter(census.cells().map(|cell| format!("{cell:?}")));
    format!("{:?} {cells:?} {}", census.agents(), census.globals())
}

fn assert_tiles_change_nothing<S: Terrain>(tiled: impl Fn(u32) -> S) {
    let whole = run(tiled(100), Habit::Everything);
    let agents = Census::of(&whole).agents();
    assert!(agents.iter().any(|it| it.0.0 >= AGENTS), "some are born");
    assert!(agents.iter().filter(|it| it.0.0 < AGENTS).count() < AGENTS as usize, "some die");
    for side in [1, 3, 4] {
        assert_eq!(result(&run(tiled(side), Habit::Everything)), result(&whole), "tiles of {side}");
    }
}

#[test]
fn results_do_not_depend_on_the_size_of_the_tiles() {
    assert_tiles_change_nothing(|side| grid().tile(side));
    assert_tiles_change_nothing(|side| Grid::new(13, 9).tile(side));
    assert_tiles_change_nothing(|side| plane().tile(side));
    assert_tiles_change_nothing(|side| plane().toroidal().tile(side));
    assert_tiles_change_nothing(|side| network().tile(side));
}

fn assert_neighbours_are_as_defined<S: Terrain>(space: S) {
    let outcome = run(space.clone(), Habit::Still);
    let agents = Census::of(&outcome).agents();
    assert!(agents.iter().any(|it| it.2.neighbours.len() > 2));
    for &(id, at, memory) in &agents {
        let near = agents.iter().filter(|other| other.0 != id && space.adjoin(at, other.1));
        let mut seen = memory.neighbours.clone();
        seen.sort();
        assert_eq!(seen, Vec::from_iter(near.map(|it| it.0)));
        assert_eq!((memory.turns, memory.letters), (2 * STEPS, 2 * (STEPS - 1)));
    }
}

#[test]
fn an_agent_sees_exactly_its_neighbours_and_gets_every_letter() {
    assert_neighbours_are_as_defined(grid().tile(4));
    assert_neighbours_are_as_defined(plane().tile(2));
    assert_neighbours_are_as_defined(network().tile(7));
}

#[test]
fn an_exclusive_cell_holds_one_agent_and_nobody_is_lost() {
    let places = |habit| {
        let outcome = run(grid().tile(4), habit);
        Vec::from_iter(Census::of(&outcome).agents().iter().map(|it| it.1))
    };
    let after = places(Habit::Jump);
    assert_ne!(after, places(Habit::Still));
    assert_eq!((after.len(), BTreeSet::from_iter(&after).len()), (40, 40));
}

#[test]
fn sleepers_take_no_turns_and_their_tiles_no_events() {
    let outcome = run(grid().tile(4), Habit::Sleep);
    assert!(Census::of(&outcome).agents().iter().all(|it| it.2.turns == 1));
    let first = mob(grid().tile(4), Habit::Sleep, None).until(rewarp_kernel::Time::from_secs(1.0));
    let hub_events = 2 * u64::from(STEPS - 1);
    assert_eq!(outcome.committed() - first.run().unwrap().committed(), hub_events);
}

#[test]
fn ghosting_changes_the_traffic_and_no_result() {
    for habit in [Habit::Everything, Habit::Still] {
        let [with, without] =
            [Some(1.0), None].map(|it| mob(grid().tile(4), habit, it).run().unwrap());
        assert_eq!(result(&with), result(&without));
        let [with, without] = [&with, &without].map(|it| Census::of(it).traffic());
        assert_eq!((without.direct, without.relayed), (0, with.direct + with.relayed));
        assert!(with.direct > 0);
        match habit {
            Habit::Still => assert!(with.missed == 0 && 3 * with.hops() < 2 * without.hops()),
            _ => assert!(with.missed > 0 && with.undeliverable > 0),
        }
    }
}

#[test]
fn rollbacks_and_migrations_leave_the_digest_as_it_is() {
    let mob = || mob(grid().tile(4), Habit::Everything, Some(1.0));
    let (digest, mut rolled_back, mut migrations) = (mob().run().unwrap().digest(), 0, 0);
    for schedule in 0..12 {
        let engine = if schedule == 0 { Engine::Conservative } else { Engine::Optimistic };
        let outcome = mob().engine(engine).threads(3).run_scheduled(schedule).unwrap();
        assert_eq!(outcome.digest(), digest, "schedule {schedule}");
        rolled_back += outcome.rolled_back();
        migrations += outcome.migrations();
    }
    assert!(rolled_back > 0 && migrations > 0, "{rolled_back} {migrations}");
    assert_ne!(result(&mob().seed(2).run().unwrap()), result(&mob().run().unwrap()));
}

#[test]
fn a_branch_with_another_seed_gives_the_agents_other_draws() {
    let folder = tempfile::tempdir().unwrap();
    let (file, mob) = (folder.path().join("half"), || mob(grid().tile(4), Habit::Jump, None));
    let (half, end) = (rewarp_kernel::Time::from_secs(6.0), mob().end().unwrap());
    mob().until(half).checkpoint(&file).run().unwrap();
    let resumed = || mob().resume(rewarp_kernel::Checkpoint::open(&file).unwrap()).until(end);
    let places = |simulation: Simulation<PopulationLp<Mob<Grid>>>| {
        Vec::from_iter(Census::of(&simulation.run().unwrap()).agents().iter().map(|it| it.1))
    };
    assert_eq!(places(resumed()), places(mob()));
    assert_ne!(places(resumed().seed(2)), places(mob()));
}

#[test]
fn a_tile_has_a_site_which_drifts_only_when_its_agents_move() {
    let site = |habit| run(plane(), habit).states().find_map(|(_, lp)| lp.site()).unwrap();
    assert_eq!(site(Habit::Still), Site::at(5.5, 4.0));
    assert_ne!(site(Habit::Jump), Site::at(5.5, 4.0));
}

#[test]
fn senseless_spaces_and_positions_are_refused() {
    let refusal = |grid| Population::<Mob<Grid>>::new(grid).err().unwrap().to_string();
    assert!(refusal(Grid::new(0, 5)).contains("wide and high"));
    assert!(refusal(Grid::new(5, 5).tile(0)).contains("wide and high"));
    assert!(refusal(Grid::new(4, 9).reach(2).toroidal()).contains("too far"));
    assert!(refusal(Grid::new(1 << 24, 1 << 24).tile(1).reach(1 << 24)).contains("limits"));
    assert!(Population::<Mob<Plane>>::new(Plane::new(f64::NAN, 1.0, 1.0)).is_err());
    assert!(Network::new(3, [(0, 3)]).is_err());
    let mut population = Population::<Mob<Plane>>::new(plane()).unwrap();
    assert!(population.add([12.0, 0.0], Memory::default()).is_err());
    assert!(population.add([f64::NAN, 0.0], Memory::default()).is_err());
}
