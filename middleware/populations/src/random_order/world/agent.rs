//! An agent as others see it.

use std::ops::Deref;

use super::slot::Slot;
use super::strip::Record;
use crate::AgentId;

/// An agent's strip, as an index among the strips at hand, and its slot there.
#[derive(Clone, Copy)]
pub struct Address {
    pub strip: u32,
    pub slot: Slot,
}

/// An agent as it is now, at a position `P`. It dereferences to the agent's state `A`.
pub struct AgentRef<'a, P, A> {
    pub(super) state: &'a A,
    pub(super) records: &'a [Record<P>],
    pub(super) address: Address,
}

impl<P, A> Clone for AgentRef<'_, P, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P, A> Copy for AgentRef<'_, P, A> {}

impl<P, A> Deref for AgentRef<'_, P, A> {
    type Target = A;

    #[inline(always)]
    fn deref(&self) -> &A {
        self.state
    }
}

impl<'a, P: Copy, A> AgentRef<'a, P, A> {
    /// Its state, for as long as the turn or the population is borrowed.
    #[inline(always)]
    pub fn state(self) -> &'a A {
        self.state
    }

    /// Who it is.
    #[inline(always)]
    pub fn id(&self) -> AgentId {
        self.records[self.address.slot as usize].id
    }

    /// Where it is.
    #[inline(always)]
    pub fn position(&self) -> P {
        self.records[self.address.slot as usize].position
    }

    /// What it takes to change or remove it later in this turn.
    #[inline(always)]
    pub fn handle(&self) -> AgentHandle<P> {
        AgentHandle { id: self.id(), position: self.position(), slot: self.address.slot }
    }
}

/// Names an agent for as long as it stays where it is, without borrowing the turn.
#[derive(Clone, Copy)]
pub struct AgentHandle<P> {
    pub(in crate::random_order) id: AgentId,
    pub(in crate::random_order) position: P,
    pub(in crate::random_order) slot: Slot,
}

impl<P: Copy> AgentHandle<P> {
    /// Who it is.
    #[inline]
    pub fn id(&self) -> AgentId {
        self.id
    }

    /// Where it is.
    #[inline]
    pub fn position(&self) -> P {
        self.position
    }
}
