//! Lists the agents that have a turn in a stage, by rank.

use crate::random_order::rank::Ranking;
use crate::random_order::space::Space;
use crate::random_order::world::{Address, Strip};

/// A turn to come. The address has the index of the strip in the world.
#[derive(Clone, Copy)]
pub struct Ticket {
    pub rank: u64,
    pub address: Address,
}

const BLANK: Ticket = Ticket { rank: 0, address: Address { strip: 0, slot: 0 } };

/// Its buffers are kept from stage to stage, and only their beginnings are in use.
#[derive(Default)]
pub struct Order {
    tickets: Vec<Ticket>,
    spare: Vec<Ticket>,
    count: usize,
}

impl Order {
    pub fn tickets(&self) -> &[Ticket] {
        &self.tickets[..self.count]
    }

    /// Begins a stage for `strips`, of which the first has the index `first` in the world.
    pub fn draw<S: Space, A, C>(
        &mut self,
        (strips, first): (&mut [Strip<S, A, C>], u32),
        ranking: Ranking,
        is_active: &impl Fn(&A) -> bool,
    ) {
        let most = 1 + strips.iter().map(Strip::agent_count).sum::<usize>();
        lengthen(&mut self.tickets, most);
        let (tickets, mut count) = (&mut self.tickets[..], 0);
        for (it, strip) in strips.iter_mut().zip(first..) {
            it.begin_stage();
            // Writing every ticket, and counting only the wanted ones, needs no branch.
            for ((record, state), slot) in it.records.iter().zip(&it.states).zip(0..) {
                tickets[count] = Ticket { rank: record.id.0, address: Address { strip, slot } };
                count += usize::from(state.as_ref().is_some_and(is_active));
            }
        }
        self.count = count;
        self.sort(ranking);
    }

    /// Replaces the tickets' ids by their ranks, and sorts by those. Ranks are uniform, so after a
    /// radix sort by their top bits few are out of place.
    fn sort(&mut self, ranking: Ranking) {
        lengthen(&mut self.spare, self.count);
        let (tickets, spare) = (&mut self.tickets[..self.count], &mut self.spare[..self.count]);
        let bits = (tickets.len().max(1).ilog2() / 2 + 2).min(12);
        let high = |ticket: &Ticket| (ticket.rank >> (64 - bits)) as usize;
        let low = |ticket: &Ticket| (ticket.rank << bits >> (64 - bits)) as usize;
        let (mut highs, mut lows) = (vec![0; 1 << bits], vec![0; 1 << bits]);
        for ticket in tickets.iter_mut() {
            ticket.rank = ranking.of(crate::AgentId(ticket.rank));
            highs[high(ticket)] += 1;
            lows[low(ticket)] += 1;
        }
        distribute(tickets, spare, &mut lows, low);
        distribute(spare, tickets, &mut highs, high);
        for mut index in 1..tickets.len() {
            while index > 0 && tickets[index - 1].rank > tickets[index].rank {
                tickets.swap(index - 1, index);
                index -= 1;
            }
        }
    }
}

fn lengthen(tickets: &mut Vec<Ticket>, length: usize) {
    if tickets.len() < length {
        tickets.resize(length, BLANK);
    }
}

/// One pass of a radix sort. `counts` has the number of tickets with each digit.
#[inline(always)]
fn distribute(
    from: &[Ticket],
    to: &mut [Ticket],
    counts: &mut [u32],
    digit: impl Fn(&Ticket) -> usize,
) {
    counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    for ticket in from {
        let next = &mut counts[digit(ticket)];
        to[*next as usize] = *ticket;
        *next += 1;
    }
}
