//! Populations of stepped agents in a [`Grid`], a [`Plane`] or a [`Network`].
//!
//! Here all agents act at once. If yours act one after another, as in most Mesa and NetLogo models,
//! use [`random_order`]: the same rules give other results here.
//!
//! A model implements [`Rules`], fills a [`Population`], and reads a [`Census`]. One LP holds the
//! agents and cells of a tile of the space. A step lasts one simulated second:
//!
//! 1. The driver updates the globals, and then every cell is updated.
//! 2. In each phase, every agent that is awake takes a [`Turn`]. All see the world as it was when
//!    the phase began, and their moves, births and deaths take effect together at its end.
//! 3. Messages are delivered, and the analysis gets the step's summary.
//!
//! So the size of the tiles and [ghosting](Population::ghosting) change the speed and the
//! [`MessageCounts`], and never what an agent sees or does.
//!
//! [`Thinker`] makes thinking take simulated time, and [`Channel`] delays and loses messages. Both
//! are plain data, which any kind of LP can use.

mod batch_filter;
mod census;
mod channel;
mod coordinator;
mod deprecated;
mod directory;
mod drawing;
mod halo_map;
mod id;
mod lp;
mod message_counts;
mod population;
mod random;
pub mod random_order;
mod rules;
mod schedule;
mod signal;
mod space;
mod thinking;
mod tile;

pub use census::Census;
pub use channel::{Channel, Outbox, Transmitter};
pub use deprecated::*;
pub use id::AgentId;
pub use lp::PopulationLp;
pub use message_counts::MessageCounts;
pub use population::Population;
pub use random::AgentRng;
pub use rewarp_agents::{Data, Merge, Stats, Sum};
pub use rules::{Analysis, Neighbour, Place, Position, Rules, Turn};
pub use schedule::MAX_PHASES;
pub use space::{Grid, Network, Plane, Space};
pub use thinking::{Account, Charge, Thinker, Timing, Work};
