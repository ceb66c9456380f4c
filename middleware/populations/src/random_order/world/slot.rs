//! An agent has a *slot* in its strip. Slots depend on how the world was cut, so no result may.

pub type Slot = u32;

/// A slot that never holds an agent. It ends a list, and takes the writes to an absent link, which
/// saves a branch that the processor could not predict.
pub const NO_SLOT: Slot = 0;

/// How many slots a search takes at a time.
pub const LANES: usize = 8;
