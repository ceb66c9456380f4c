//! The built-in models, written on the public API alone.
//!
//! Each gives the same digest in any build and on any CPU: transcendental functions come from
//! `libm`, and no order depends on a hash table.
//!
//! Every user of `rewarp` builds this crate, and most use none of its models. So functions here are
//! `#[inline]` or generic, which makes the compiler generate their code only in a program that
//! calls them. The exceptions are a few small computational cores, such as the A* search.

mod bandit;
mod colouring;
mod crowd;
mod deliberation;
mod epidemic;
mod farm;
mod flocking;
mod hold;
mod jphold;
mod logarithm;
mod market;
mod normal;
mod phold;
mod range_walk;
mod schelling;
mod sensors;
mod sugarscape;
mod tileworld;
mod tumour;
mod wolf_sheep;

pub use bandit::Bandit;
pub use colouring::{Colouring, Graph, Protocol};
pub use crowd::Crowd;
pub use epidemic::Epidemic;
pub use flocking::Flocking;
pub use jphold::{Jphold, fibonacci};
pub use market::Market;
pub use phold::Phold;
pub use range_walk::RangeWalk;
pub use schelling::Schelling;
pub use sensors::{Scheme, Sensors};
pub use sugarscape::Sugarscape;
pub use tileworld::{Cell, Map, Terrain, Tileworld};
pub use tumour::Tumour;
pub use wolf_sheep::WolfSheep;
