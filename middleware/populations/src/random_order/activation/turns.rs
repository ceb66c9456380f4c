//! The loop that gives agents their turns, on one thread.

use rewarp_kernel::prefetch;

use super::frontier::Frontier;
use super::order::Ticket;
use crate::random_order::population::Types;
use crate::random_order::space::Geometry;
use crate::random_order::turn::{Region, Turn};
use crate::random_order::world::{Address, Record};

/// Beyond this many slots and cells, a region no longer fits the caches near a core.
const LARGE: usize = 60_000;
/// An agent's record is fetched three times this many turns ahead, its cells two times, and the agents
/// in those once, since each tells where the next is.
const AHEAD: usize = 5;

/// Gives each ticket's agent its turn, unless the frontier defers it. Returns the most cells that a
/// turn went from its start.
pub fn take_turns<R: Types>(
    region: Region<R>,
    tickets: &[Ticket],
    mut frontier: Option<&mut Frontier>,
    act: &impl Fn(&mut R::Agent, &mut Turn<R>),
) -> u32 {
    let size = region.strips.iter().map(|it| it.states.len() + it.cells.len()).sum::<usize>();
    let (map, shape, mut turn) = (region.map, region.space.shape(), Turn::new(region));
    let local =
        |ticket: &Ticket| Address { strip: map.local(ticket.address.strip), ..ticket.address };
    for (index, ticket) in tickets.iter().enumerate() {
        if let Some(later) = tickets.get(index + 3 * AHEAD) {
            prefetch_agent(&turn, local(later));
            if size > LARGE && !R::Space::IS_CONTINUOUS {
                prefetch_cells(&turn, local(&tickets[index + 2 * AHEAD]));
                prefetch_neighbours(&turn, local(&tickets[index + AHEAD]));
            }
        }
        let may_begin = |cell| frontier.as_mut().is_none_or(|it| it.admits(shape, cell, *ticket));
        turn.take((local(ticket), ticket.rank), may_begin, act);
    }
    turn.farthest.get()
}

#[inline(always)]
fn prefetch_agent<R: Types>(turn: &Turn<R>, Address { strip, slot }: Address) {
    let strip = &turn.region.strips[strip as usize];
    prefetch(&strip.records[slot as usize]);
    prefetch(&strip.states[slot as usize]);
}

/// The indices in the strip of an agent's cell, and of those up to `rows` above and below it. Some may
/// be outside the strip.
#[inline(always)]
fn column<R: Types>(turn: &Turn<R>, address: Address, rows: usize) -> impl Iterator<Item = usize> {
    let (strip, shape) = (&turn.region.strips[address.strip as usize], turn.space().shape());
    let own = shape.index(turn.space().coordinates(strip.records[address.slot as usize].position));
    let top = own.wrapping_sub(strip.first_cell + rows * shape.cells_per_row());
    (0..2 * rows + 1).map(move |row| top.wrapping_add(row * shape.cells_per_row()))
}

/// Fetches what a move and a look around will probably use: the agent's links, and the cells above
/// and below its own.
#[inline(always)]
fn prefetch_cells<R: Types>(turn: &Turn<R>, address: Address) {
    let strip = &turn.region.strips[address.strip as usize];
    let Record { previous, next, .. } = strip.records[address.slot as usize];
    prefetch(&strip.records[previous as usize]);
    prefetch(&strip.records[next as usize]);
    let rows = (turn.space().neighbourhood().into() as usize).clamp(1, 4);
    for cell in column(turn, address, rows) {
        strip
            .heads
            .get(cell.wrapping_sub(rows)..)
            .and_then(<[_]>::first_chunk::<8>)
            .into_iter()
            .for_each(prefetch);
        strip.cells.get(cell).filter(|_| size_of::<R::Cell>() > 0).into_iter().for_each(prefetch);
    }
}

/// Fetches the first agent of each adjacent cell.
#[inline(always)]
fn prefetch_neighbours<R: Types>(turn: &Turn<R>, address: Address) {
    if turn.space().has_exclusive_cells() {
        return;
    }
    for cell in column(turn, address, 1) {
        let heads = turn.region.strips[address.strip as usize].heads.get(cell.wrapping_sub(1)..);
        for &slot in heads.and_then(<[_]>::first_chunk::<3>).into_iter().flatten() {
            prefetch_agent(turn, Address { slot, ..address });
        }
    }
}
