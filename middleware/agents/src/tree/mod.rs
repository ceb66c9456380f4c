//! Variables that are found by position, as in PDES-MAS (Chen and others): a fixed binary tree of
//! LPs holds one instance of each, and moves it toward the agents that use it.
//!
//! This module has the tree's settings and a node's data. The messages are handled in
//! `lps/node.rs`.

mod bitmap;
mod copy_on_write;
mod paged_map;
mod routing_choice;
mod routing_table;
mod settings;
mod store;

pub(crate) use bitmap::Bitmap;
pub(crate) use copy_on_write::CopyOnWrite;
pub(crate) use paged_map::PagedMap;
pub(crate) use routing_choice::{Load, RoutingChoice, TRIAL_STEPS};
pub(crate) use routing_table::{RoutingTable, Topic};
pub use settings::{Routing, Tree};
pub(crate) use store::{Store, StoredVariable};
