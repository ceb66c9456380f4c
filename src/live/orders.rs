//! What a browser can ask of a run. Values are text, and are read as on the command line.

use rewarp_cache::Mode;
use rewarp_model::picture::MarkId;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub enum Order {
    Pause,
    Run,
    /// Run for this span of simulated time, and pause.
    Step(String),
    /// Simulated seconds for each real one, or `None` for full speed.
    Pace(Option<String>),
    /// Without a time it takes effect before the next event.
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

/// Whether an order was carried out, or why not.
pub type Verdict = Result<(), String>;
