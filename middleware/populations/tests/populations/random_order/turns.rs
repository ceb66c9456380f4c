//! Single calls of a turn, at the limits of their spaces.

use rewarp_kernel::Balance;
use rewarp_populations::random_order::PopulationLp;
use rewarp_populations::random_order::prelude::*;

use super::spaces::TestSpace;

/// Agents that count, and a step that is given as a function.
#[derive(Clone, Serialize)]
#[serde(bound = "")]
struct Script<S: TestSpace> {
    space: S,
    agents: u32,
    #[serde(skip)]
    step: fn(&mut Step<Self>),
}

impl<S: TestSpace> Rules for Script<S> {
    type Population = Population<S, u32>;

    fn populate(&self, seed: u64) -> Result<Self::Population, InputError> {
        let mut population = Population::new(self.space.clone(), seed)?;
        population.scatter(self.agents, |_, _| 0)?;
        Ok(population)
    }

    fn steps(&self) -> u32 {
        12
    }

    fn step(&self, step: &mut Step<Self>) {
        (self.step)(step);
    }
}

/// The sum of the agents' counts.
fn total<S: TestSpace>(
    space: S,
    agents: u32,
    threads: usize,
    step: fn(&mut Step<Script<S>>),
) -> u32 {
    let simulation = PopulationLp::simulation(&Script { space, agents, step }, 1).unwrap();
    let outcome = simulation.threads(threads).balance(Balance::Off).run().unwrap();
    Population::of(&outcome).agents().map(|it| *it).sum()
}

#[test]
fn a_narrow_torus_lists_each_adjacent_cell_once() {
    macro_rules! adjacent {
        ($space:expr) => {
            total($space.toroidal(), 1, 1, |step| {
                step.activate(|count, turn| {
                    let from = turn.position();
                    *count = turn.adjacent().count() as u32;
                    assert_eq!(turn.walk(), turn.position() != from);
                });
            })
        };
    }
    assert_eq!(adjacent!(Grid::new(1, 1)), 0);
    assert_eq!(adjacent!(Grid::new(10, 1)), 2);
    assert_eq!(adjacent!(Grid::new(2, 2)), 3);
    assert_eq!(adjacent!(Grid::new(3, 3)), 8);
    assert_eq!(adjacent!(Grid3::new(5, 1, 2)), 5);
    assert_eq!(adjacent!(HexGrid::new(5, 2)), 4);
    assert_eq!(adjacent!(HexGrid::new(2, 4)), 5);
}

#[test]
fn an_offset_is_the_shortest_way_however_far_outside_its_end_is() {
    let on_grid = total(Grid::new(10, 10).toroidal(), 1, 1, |step| {
        step.activate(|count, turn| {
            let [x, y] = turn.position();
            *count += u32::from(turn.offset_to([x + 23, y - 47]) == [3, 3]);
        });
    });
    let on_plane = total(Plane::new(10.0, 10.0, 1.0).toroidal(), 1, 1, |step| {
        step.activate(|count, turn| {
            turn.move_to([1.0, 1.0]);
            *count += u32::from(turn.offset_to([28.5, -46.0]) == [-2.5, 3.0]);
        });
    });
    assert_eq!((on_grid, on_plane), (12, 12));
}

#[test]
fn a_handle_from_an_earlier_stage_gives_one_result_on_any_threads() {
    let totals = [1, 2, 4].map(|threads| {
        total(Grid::new(4, 40), 300, threads, |step| {
            let handles = Vec::from_iter(step.agents().map(|it| it.handle()));
            (0..2).for_each(|_| step.activate(|_, turn| _ = turn.walk()));
            step.activate(|count, turn| {
                let here = turn.position();
                for &handle in handles.iter().filter(|it| it.position() == here) {
                    *count += u32::from(turn.agent_mut(handle).is_some());
                }
            });
        })
    });
    assert!(totals[0] > 100 && totals == [totals[0]; 3], "{totals:?}");
}
