//! The names of earlier releases, which keep working.

use crate::{AccessRecording, VariableSpace, WorldLp};

// A type alias could not be called as a constructor.
#[doc(hidden)]
#[deprecated(note = "renamed to `AgentIndex`")]
pub use crate::AgentIndex as AgentId;

#[doc(hidden)]
#[deprecated(note = "renamed to `WorldLp`")]
pub type Member<A> = WorldLp<A>;

#[doc(hidden)]
#[deprecated(note = "renamed to `AccessRecording`")]
pub type Recording = AccessRecording;

#[doc(hidden)]
#[deprecated(note = "renamed to `VariableSpace`")]
pub type Space = VariableSpace;
