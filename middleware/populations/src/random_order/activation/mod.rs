//! Runs one stage: on one thread in the order of the ranks, or on several with the same result.
//!
//! Threads share a stage slice by slice, each slice a range of ranks. A slice has three passes:
//!
//! 1. Each thread holds a pair of strips, and takes the turns that its [`Frontier`] admits.
//! 2. The pairs shift by one strip, which puts the old borders in their middles, and the threads
//!    take the turns that were deferred.
//! 3. One thread takes those that are still left.
//!
//! That is right as long as no turn goes farther than the limit. The limit is a guess from earlier
//! steps. A turn that would exceed it fails the stage, and the step is then run again on one thread.

mod frontier;
mod order;
mod planner;
mod turns;

use rewarp_kernel::Helpers;

use super::population::{PopulationOf, Types};
use super::rank::Ranking;
use super::space::Geometry;
use super::turn::{Region, StripOf, Turn};
use super::world::{StripMap, World};
use frontier::Frontier;
use order::{Order, Ticket};
pub(super) use planner::{Measurement, Planner, Sharing};

/// [`Order::draw`] and [`turns::take_turns`], with the model's closures.
type Draw<'a, R> = dyn Fn(&mut Order, &mut [StripOf<R>], u32) + Sync + 'a;
type TakeTurns<'a, R> = dyn Fn(Region<R>, &[Ticket], Option<&mut Frontier>) -> u32 + Sync + 'a;

/// One call of `activate`, without the types of its closures.
pub(super) struct Stage<'a, R: Types> {
    step: u32,
    draw: &'a Draw<'a, R>,
    take_turns: &'a TakeTurns<'a, R>,
}

/// Lends `run` the stage in which the agents that are active `act`.
pub(super) fn with_stage<R: Types>(
    (step, ranking): (u32, Ranking),
    is_active: impl Fn(&R::Agent) -> bool + Sync,
    act: impl Fn(&mut R::Agent, &mut Turn<R>) + Sync,
    run: impl FnOnce(&Stage<R>),
) {
    run(&Stage {
        step,
        draw: &|order, strips, first| order.draw((strips, first), ranking, &is_active),
        take_turns: &|region, tickets, frontier| turns::take_turns(region, tickets, frontier, &act),
    });
}

/// What one thread keeps during a stage. The alignment keeps two lanes off one cache line.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Lane {
    order: Order,
    /// How many of its tickets were in the earlier slices.
    done: usize,
    /// The tickets of its second pass.
    second: Vec<Ticket>,
    frontier: Frontier,
    farthest: u32,
}

/// How many turns a stage had, and the most cells that one of them went from its start.
pub(super) struct Extent {
    pub turns: usize,
    pub farthest: u32,
}

impl<R: Types> Stage<'_, R> {
    pub fn run_alone(&self, population: &mut PopulationOf<R>, lanes: &mut Vec<Lane>) -> Extent {
        lanes.resize_with(1, Lane::default);
        let order = &mut lanes[0].order;
        (self.draw)(order, &mut population.world.strips, 0);
        Extent {
            turns: order.tickets().len(),
            farthest: self.take_in_order(population, order.tickets(), u32::MAX),
        }
    }

    /// Returns `None`, and leaves the population broken, if a turn went too far or panicked.
    pub fn run_shared(
        &self,
        population: &mut PopulationOf<R>,
        lanes: &mut Vec<Lane>,
        (helpers, Sharing { limit, slices }): (&Helpers, Sharing),
    ) -> Option<Extent> {
        let strips = population.world.strips.len();
        lanes.resize_with(strips / 2, Lane::default);
        let pairs = population.world.strips.chunks_mut(2).zip(lanes.iter_mut()).zip(0..);
        helpers.for_each(pairs, |((pair, lane), index)| {
            (self.draw)(&mut lane.order, pair, 2 * index);
            (lane.done, lane.farthest) = (0, 0);
            lane.second.clear();
            lane.frontier.deferred.clear();
        })?;
        let (mut left, mut farthest) = (Vec::new(), 0);
        for slice in 1..=slices {
            let last_rank = if slice == slices { u64::MAX } else { u64::MAX / slices * slice };
            self.pass(population, lanes, (helpers, limit), Some(last_rank))?;
            lanes.iter_mut().for_each(|lane| left.append(&mut lane.frontier.deferred));
            if left.is_empty() {
                continue;
            }
            for ticket in left.drain(..) {
                lanes[(ticket.address.strip as usize + strips - 1) % strips / 2]
                    .second
                    .push(ticket);
            }
            population.world.strips.rotate_left(1);
            self.pass(population, lanes, (helpers, limit), None)?;
            population.world.strips.rotate_right(1);

            lanes.iter_mut().for_each(|lane| left.append(&mut lane.frontier.deferred));
            left.sort_by_key(|ticket| ticket.rank);
            farthest = farthest.max(self.take_in_order(population, &left, limit));
            left.clear();
        }
        let farthest = lanes.iter().fold(farthest, |most, lane| most.max(lane.farthest));
        let turns = lanes.iter().map(|lane| lane.order.tickets().len()).sum();
        // A rule may have caught the panic that was to end its turn.
        (farthest <= limit).then_some(Extent { turns, farthest })
    }

    /// The first pass of the slice that ends with `last_rank`, or without that the second.
    fn pass(
        &self,
        population: &mut PopulationOf<R>,
        lanes: &mut [Lane],
        (helpers, limit): (&Helpers, u32),
        last_rank: Option<u64>,
    ) -> Option<()> {
        let (World { space, strips, owners }, globals) =
            (&mut population.world, &population.globals);
        let (space, map) = (&*space, StripMap::pair(owners, last_rank.is_none()));
        let work = |(strips, lane): (&mut [StripOf<R>], &mut Lane)| {
            let tickets = if let Some(last_rank) = last_rank {
                let rest = &lane.order.tickets()[lane.done..];
                let tickets = &rest[..rest.partition_point(|ticket| ticket.rank <= last_rank)];
                lane.done += tickets.len();
                tickets
            } else {
                lane.second.sort_by_key(|ticket| ticket.rank);
                &lane.second
            };
            let rows = (strips[0].rows.start, strips.iter().map(|it| it.rows.len() as u32).sum());
            // Only a network changes during a stage, and its stages are never shared.
            let (space, step) = (&mut space.clone(), self.step);
            lane.frontier.reset(space.shape(), rows, limit);
            let region = Region { space, strips, map, globals, step, limit };
            let farthest = (self.take_turns)(region, tickets, Some(&mut lane.frontier));
            lane.farthest = lane.farthest.max(farthest);
            lane.second.clear();
        };
        helpers.for_each(strips.chunks_mut(2).zip(lanes), work)
    }

    fn take_in_order(
        &self,
        population: &mut PopulationOf<R>,
        tickets: &[Ticket],
        limit: u32,
    ) -> u32 {
        let (World { space, strips, owners }, globals) =
            (&mut population.world, &population.globals);
        let (map, step) = (StripMap::whole(owners), self.step);
        (self.take_turns)(Region { space, strips, map, globals, step, limit }, tickets, None)
    }
}
