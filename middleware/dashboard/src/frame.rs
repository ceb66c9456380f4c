//! The JSON that is sent to the page. Recordings store the same JSON, so fields may be added, but
//! never renamed or removed.

use rewarp_cache::{Cache, CacheStats, CallStats, Mode};
use rewarp_kernel::{Change, Time, control::HostView};
use rewarp_model::Parameter;
use rewarp_model::picture::{MarkId, Picture};
use serde::Serialize;
use serde_json::{Value, json};

use crate::plugin_kind::PluginKind;
use crate::plugins::Readout;

const MAX_STATE_BYTES: usize = 64 << 10;

/// The description of a run, which does not change while it goes on.
pub struct About<'a> {
    /// The model's name.
    pub model: &'a str,
    /// What the model is about.
    pub description: &'a str,
    /// The run's seed.
    pub seed: u64,
    /// The end time, if there is one.
    pub until: Option<Time>,
    /// The parameters that the run begins with.
    pub parameters: &'a [Parameter<'a>],
}

impl About<'_> {
    pub(crate) fn json(&self, plugins: &[PluginKind]) -> String {
        let parameter = |it: &Parameter| {
            let (setting, is_initial) = (it.setting(), it.is_initial());
            json!({
                "name": it.name(), "help": it.help(), "range": it.range(), "value": setting.text,
                "fixed": is_initial || setting.content.is_some(),
            })
        };
        let about = json!({
            "model": self.model,
            "description": self.description.trim(),
            "seed": self.seed.to_string(),
            "until": self.until.map(Time::as_secs),
            "parameters": self.parameters.iter().map(parameter).collect::<Vec<_>>(),
            "plugins": plugins.iter().map(|plugin_kind| plugin_kind.name).collect::<Vec<_>>(),
        });
        about.to_string()
    }
}

/// The run at one instant.
#[derive(Default, Serialize)]
pub struct Frame {
    /// The simulated time in seconds. Exactly the events before it have run.
    pub time: f64,
    pub committed: u64,
    pub rolled_back: u64,
    pub calls: CallStats,
    pub paused: bool,
    pub pace: Option<f64>,
    pub picture: Picture,
    pub inspected: Option<MarkId>,
    pub hosts: Vec<HostView>,
    pub changes: Vec<Value>,
    pub blocks: Vec<Block>,
    pub plugins: Vec<PluginView>,
    /// In the last frame: the run's digest and results, or its error.
    pub ending: Option<Value>,
}

#[derive(Serialize)]
pub struct Block {
    name: String,
    mode: Mode,
    calls: u64,
    hits: u64,
    reason: String,
}

#[derive(Serialize)]
pub struct PluginView {
    pub number: u64,
    pub title: String,
    pub readout: Readout,
}

impl Frame {
    pub fn new(time: Time, events: (u64, u64), mut picture: Picture, changes: &[Change]) -> Self {
        if let Some(state) = &mut picture.state
            && let text = state.to_string()
            && text.len() > MAX_STATE_BYTES
        {
            *state = format!("{}…", &text[..text.floor_char_boundary(MAX_STATE_BYTES)]).into();
        }
        let change = |it: &Change| {
            let (time, argument) = (it.time.as_secs(), it.to_string());
            json!({ "time": time, "name": it.name, "value": it.value, "argument": argument })
        };
        Self {
            time: time.as_secs(),
            committed: events.0,
            rolled_back: events.1,
            picture,
            changes: changes.iter().map(change).collect(),
            ..Self::default()
        }
    }

    pub fn json(&self) -> String {
        serde_json::to_string(self).expect("a frame fits JSON")
    }
}

/// The blocks that have been called, on any host.
pub fn blocks(cache: &Cache, other_caches: &CacheStats) -> Vec<Block> {
    let (own, mut stats) = (cache.stats(), other_caches.clone());
    stats.merge(&own);
    let blocks = stats.blocks().iter().filter(|block| block.calls > 0).map(|block| Block {
        name: block.name.clone(),
        // The other hosts hear of a new mode only later.
        mode: own.blocks().iter().find(|it| it.name == block.name).unwrap_or(block).mode,
        calls: block.calls,
        hits: block.hits,
        reason: block.reason.clone(),
    });
    blocks.collect()
}
