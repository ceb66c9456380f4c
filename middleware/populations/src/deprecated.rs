//! The names of earlier releases, which keep working.

use crate::{AgentRng, MessageCounts, PopulationLp};

#[doc(hidden)]
#[deprecated(note = "renamed to `PopulationLp`")]
pub type Member<R> = PopulationLp<R>;

#[doc(hidden)]
#[deprecated(note = "renamed to `AgentRng`")]
pub type Stream = AgentRng;

#[doc(hidden)]
#[deprecated(note = "renamed to `MessageCounts`")]
pub type Traffic = MessageCounts;
