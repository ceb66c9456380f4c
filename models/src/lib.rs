//! The built-in models, written on the public API alone.
//!
//! Each gives the same digest in any build and on any CPU: transcendental functions come from
//! `libm`, and no order depends on a hash table.

mod hold;
pub mod jphold;
pub mod phold;
pub mod tileworld;

pub use jphold::Jphold;
pub use phold::Phold;
pub use tileworld::Tileworld;
