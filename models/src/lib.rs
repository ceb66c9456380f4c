//! The built-in models, written on the public API alone.
//!
//! Each gives the same digest in any build and on any CPU: transcendental functions come from
//! `libm`, and no order depends on a hash table.

pub mod bandit;
pub mod colouring;
pub mod crowd;
mod farm;
mod hold;
pub mod jphold;
mod logarithm;
pub mod market;
mod mind;
mod normal;
pub mod phold;
pub mod range_walk;
pub mod sensors;
pub mod sugarscape;
pub mod tileworld;
pub mod tumour;

pub use bandit::Bandit;
pub use colouring::Colouring;
pub use crowd::Crowd;
pub use jphold::Jphold;
pub use market::Market;
pub use phold::Phold;
pub use range_walk::RangeWalk;
pub use sensors::Sensors;
pub use sugarscape::Sugarscape;
pub use tileworld::Tileworld;
pub use tumour::Tumour;
