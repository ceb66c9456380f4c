//! The phases of an instant, in their order. All that one phase sends has arrived before the next.

use rewarp_kernel::Phase;

/// Only at time zero: the first routes, owners and copies.
pub(crate) const SETUP: Phase = Phase(0);
pub(crate) const SENSE: Phase = Phase(1);
/// Queries travel to the variables, and results travel back.
pub(crate) const FETCH: Phase = Phase(2);
pub(crate) const THINK: Phase = Phase(3);
/// Writes travel to the variables.
pub(crate) const WRITE: Phase = Phase(4);
pub(crate) const RESOLVE: Phase = Phase(5);
/// Values are pushed, variables move, and routes follow.
pub(crate) const SETTLE: Phase = Phase(6);
/// Groups leave push lists, and the tree's traffic is polled.
pub(crate) const POLL: Phase = Phase(7);
/// The routing is changed.
pub(crate) const SWITCH: Phase = Phase(8);
pub(crate) const LEARN: Phase = Phase(9);
pub(crate) const HEAR: Phase = Phase(10);
