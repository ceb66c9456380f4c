//! The live dashboard: its server and page, recordings that play in it, and plugins.
//!
//! Between two segments of a run, the kernel's supervisor calls the `monitor`. That applies what
//! browsers have requested, draws a frame, and leaves it in the `shared_state`, where the
//! `server`'s threads pick it up. The supervisor never touches a socket, so no browser can block
//! the run, and a `budget` limits how much of the run's time goes to drawing.

mod budget;
mod changes;
mod control;
mod dashboard;
mod frame;
mod history;
mod monitor;
mod pacing;
mod plugin_kind;
pub mod plugins;
mod recording;
mod server;
mod settings;
mod shared_state;

pub use changes::ChangeValidator;
pub use dashboard::Dashboard;
pub use frame::About;
pub use pacing::read_pace;
pub use plugin_kind::PluginKind;
pub use recording::Recording;
pub use server::{Address, play};
pub use settings::Settings;
