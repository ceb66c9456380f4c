//! Transparent, adaptive caching of computation blocks.

mod cache;
pub mod host;
mod key;
mod pool;
mod settings;
mod shared;

pub use cache::Cache;
pub use settings::Mode;
pub use shared::Shared;
