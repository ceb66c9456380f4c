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
/// How many turns ahead an agent's cells are fetched. Its record is fetched twice as far ahead.
const AHEAD: usize = 8;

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
        if size > LARGE
            && let Some(later) = tickets.get(index + 2 * AHEAD)
        {
            prefetch_agent(&turn, local(later));
            prefetch_cells(&turn, local(&tickets[index + AHEAD]));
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

/// Fetches what a move and a look around will probably use: the agent's links, and the cells above
/// and below its own.
#[inline(always)]
fn prefetch_cells<R: Types>(turn: &Turn<R>, Address { strip, slot }: Address) {
    let (strip, shape) = (&turn.region.strips[strip as usize], turn.space().shape());
    let Record { position, previous, next, .. } = strip.records[slot as usize];
    if R::Space::IS_CONTINUOUS {
        return;
    }
    prefetch(&strip.records[previous as usize]);
    prefetch(&strip.records[next as usize]);
    let own = shape.index(turn.space().coordinates(position)) - strip.first_cell;
    let row = shape.cells_per_row();
    for cell in [own.wrapping_sub(row), own, own + row] {
        strip.heads.get(cell).into_iter().for_each(prefetch);
        strip.cells.get(cell).filter(|_| size_of::<R::Cell>() > 0).into_iter().for_each(prefetch);
    }
}
