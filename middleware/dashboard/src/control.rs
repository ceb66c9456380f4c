//! The control requests that a browser can send. Values are text, parsed as on the command line.

use rewarp_cache::Mode;
use rewarp_model::picture::MarkId;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub enum ControlRequest {
    Pause,
    Run,
    /// Run for this span of simulated time, and pause.
    Step(String),
    /// Simulated seconds for each real one, or `None` for full speed.
    Pace(Option<String>),
    /// Change a parameter. Without a time, it takes effect before the next event.
    Change {
        name: String,
        value: String,
        time: Option<String>,
    },
    Cache {
        block: String,
        mode: Mode,
    },
    Retire(String),
    Inspect(Option<MarkId>),
    Attach {
        plugin: String,
        table: String,
        column: String,
        lp: Option<String>,
    },
    /// Remove the plugin of this number.
    Remove(u64),
}

/// Success, or the reason why a request was refused.
pub type Reply = Result<(), String>;
