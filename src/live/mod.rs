//! The live dashboard, and recordings that play in it.
//!
//! The run's supervisor draws frames between legs (`bridge`) and leaves them on a `board`, from
//! which the server's threads take them. The supervisor never touches a socket, so no browser can
//! hold it up, and it looks only as often as its `budget` allows.

mod board;
mod bridge;
mod budget;
mod changes;
mod frame;
mod guard;
mod history;
mod http;
mod orders;
mod pilot;
mod recording;
mod routes;
mod throttle;

pub use bridge::Settings;
pub use changes::Start;
pub use guard::Address;
pub use pilot::Live;
pub use recording::Recording;
pub use routes::{Source, serve};
pub use throttle::pace;
