//! The agents that a search has found.
//!
//! Whether a cell is empty, or an agent near enough, cannot be predicted. So a search copies all
//! candidates, several at a time, and sets a bit for each one that stays.

use std::cell::{OnceCell, Ref, RefCell};

use super::agent::{Address, AgentRef};
use super::{LANES, NO_SLOT, Record, Slot, Strip};
use crate::random_order::space::Space;

/// How many candidates a group holds. It has a bit for each in one word.
const GROUP: usize = u64::BITS as usize;

/// Candidates from one strip.
struct Group {
    strip: u32,
    mask: u64,
    slots: [Slot; GROUP + LANES],
}

/// The groups of one search. Most searches have only one.
pub struct Groups {
    earlier: Vec<Group>,
    last: Group,
}

impl Default for Groups {
    fn default() -> Self {
        Self { earlier: Vec::new(), last: Group { strip: 0, mask: 0, slots: [NO_SLOT; _] } }
    }
}

impl Groups {
    #[cold]
    fn put_aside(&mut self, strip: u32, mask: u64) {
        if mask != 0 {
            self.earlier.push(Group { strip, mask, slots: self.last.slots });
        }
    }

    #[inline(always)]
    fn get(&self, index: usize) -> &Group {
        self.earlier.get(index).unwrap_or(&self.last)
    }
}

/// Room for the results of a search, which is kept so that the next need not allocate.
#[derive(Default)]
pub struct SearchBuffer {
    groups: RefCell<Groups>,
    /// For a search that begins while this one's results are still in use.
    nested: OnceCell<Box<Self>>,
}

impl SearchBuffer {
    #[inline(always)]
    pub fn free_groups(&self) -> &RefCell<Groups> {
        if self.groups.try_borrow_mut().is_ok() { &self.groups } else { self.nested_groups() }
    }

    #[cold]
    fn nested_groups(&self) -> &RefCell<Groups> {
        self.nested.get_or_init(Box::default).free_groups()
    }
}

/// A search under way.
pub struct Candidates<'a> {
    groups: &'a mut Groups,
    strip: u32,
    mask: u64,
    used: usize,
}

impl<'a> Candidates<'a> {
    #[inline(always)]
    pub fn new(groups: &'a mut Groups, strip: u32) -> Self {
        groups.earlier.clear();
        Self { groups, strip, mask: 0, used: 0 }
    }

    /// The next candidates are from this strip.
    #[inline(always)]
    pub fn enter(&mut self, strip: u32) {
        if strip != self.strip {
            self.begin_group();
            self.strip = strip;
        }
    }

    /// Adds those of the first `width` slots that have a bit in `mask`. The width may be zero if none has.
    #[inline(always)]
    pub fn add(&mut self, slots: &[Slot; LANES], mask: u32, width: usize) {
        let used = self.used % GROUP;
        self.groups.last.slots[used..][..LANES].copy_from_slice(slots);
        self.mask |= u64::from(mask) << used;
        self.used += width;
        if self.used > GROUP - LANES {
            self.begin_group();
        }
    }

    #[inline(always)]
    fn begin_group(&mut self) {
        self.groups.put_aside(self.strip, self.mask);
        (self.mask, self.used) = (0, 0);
    }

    #[inline(always)]
    pub fn finish(self) {
        (self.groups.last.strip, self.groups.last.mask) = (self.strip, self.mask);
    }
}

/// What is left of a group, with what it needs of its strip.
struct Rest<'a, P, A> {
    strip: u32,
    mask: u64,
    records: &'a [Record<P>],
    states: &'a [Option<A>],
}

impl<'a, P, A> Rest<'a, P, A> {
    #[inline(always)]
    fn of<S: Space<Position = P>, C>(group: &Group, strips: &'a [Strip<S, A, C>]) -> Self {
        let Strip { records, states, .. } = &strips[group.strip as usize];
        Self { strip: group.strip, mask: group.mask, records, states }
    }

    /// Takes the next candidate, of which there must be one, and returns it if it is near.
    #[inline(always)]
    fn take(
        &mut self,
        group: &Group,
        is_near: impl Fn(&[Record<P>], usize) -> bool,
    ) -> Option<AgentRef<'a, P, A>> {
        let Self { strip, mask, records, states } = *self;
        let slot = group.slots[mask.trailing_zeros() as usize];
        self.mask &= mask - 1;
        if let Some(state) = &states[slot as usize]
            && is_near(records, slot as usize)
        {
            return Some(AgentRef { state, records, address: Address { strip, slot } });
        }
        std::hint::cold_path();
        None
    }
}

/// The candidates whose positions `are_near`, in the order in which they were added.
///
/// Its `next` calls nothing and writes no memory, so the caller's loop can keep all in registers.
pub struct Found<'a, S: Space, A, C, F> {
    strips: &'a [Strip<S, A, C>],
    groups: Ref<'a, Groups>,
    /// The index of the group that is being read.
    index: usize,
    rest: Rest<'a, S::Position, A>,
    are_near: F,
}

impl<'a, S: Space, A, C, F> Found<'a, S, A, C, F> {
    #[inline(always)]
    pub fn new(groups: Ref<'a, Groups>, strips: &'a [Strip<S, A, C>], are_near: F) -> Self {
        Self { strips, rest: Rest::of(groups.get(0), strips), groups, index: 0, are_near }
    }

    #[inline(always)]
    fn next_group(&mut self) -> bool {
        if self.index == self.groups.earlier.len() {
            return false;
        }
        std::hint::cold_path();
        self.index += 1;
        self.rest = Rest::of(self.groups.get(self.index), self.strips);
        true
    }
}

impl<'a, S: Space, A, C, F: Fn(S::Position) -> bool> Iterator for Found<'a, S, A, C, F> {
    type Item = AgentRef<'a, S::Position, A>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            while self.rest.mask == 0 {
                if !self.next_group() {
                    return None;
                }
            }
            if let Some(agent) =
                self.rest.take(self.groups.get(self.index), is_near::<S>(&self.are_near))
            {
                return Some(agent);
            }
        }
    }

    #[inline(always)]
    fn fold<T, G: FnMut(T, Self::Item) -> T>(mut self, mut folded: T, mut add: G) -> T {
        loop {
            let group = self.groups.get(self.index);
            while self.rest.mask != 0 {
                if let Some(agent) = self.rest.take(group, is_near::<S>(&self.are_near)) {
                    folded = add(folded, agent);
                }
            }
            if !self.next_group() {
                return folded;
            }
        }
    }
}

/// In a discrete space every candidate is near, and its record need not be read.
#[inline(always)]
fn is_near<S: Space>(
    are_near: &impl Fn(S::Position) -> bool,
) -> impl Fn(&[Record<S::Position>], usize) -> bool {
    move |records, slot| !S::IS_CONTINUOUS || are_near(records[slot].position)
}
