//! Readers of what people type and save: numbers, times, sizes, names and text files.
//!
//! Each accepts every unambiguous spelling, and refuses anything else with the reason. None
//! guesses, rounds or panics.

mod name;
mod quantity;
mod text;

pub use name::{choose, folded, quoted, same_name};
pub use quantity::{count, integer, number, size, size_text, switch, time, time_text};
pub use text::{MAX_FILE_BYTES, decode, read_text};
