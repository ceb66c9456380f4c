//! The result of one run: the JSON document that scripts rely on, and its summary for people.

mod cache;
mod hosts;

use rewarp_cache::embed::has_external_blocks;
use rewarp_cache::{Cache, CallStats};
use rewarp_kernel::{Engine, Utilisation};
use rewarp_report::text::{self, grouped};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::erased::{AnyModel, AnyOutcome};
use crate::failure::Failure;
use crate::terminal;
pub use cache::CacheReport;
use hosts::HostSummary;

#[derive(Clone, Serialize)]
pub struct RunDocument {
    model: &'static str,
    seed: u64,
    engine: String,
    /// The threads of the first host.
    threads: usize,
    processes: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    transport: Option<String>,
    pub digest: String,
    end_reason: String,
    /// In seconds of simulated time.
    end_time: f64,
    end_ticks: u64,
    pub wall_seconds: f64,
    pub events: Events,
    balance: Migrations,
    workers: Option<Workers>,
    pub cache: CacheReport,
    /// Only a program that has an external block has these.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub calls: Option<CallStats>,
    /// As text that `--set` takes.
    parameters: Map<String, Value>,
    /// As text that `--change` takes.
    pub changes: Vec<String>,
    warnings: Vec<String>,
    pub results: Map<String, Value>,
    traffic: Map<String, Value>,
    /// The names of the tables in the output folder.
    tables: Vec<String>,
    hosts: Vec<HostSummary>,
}

#[derive(Clone, Serialize)]
pub struct Events {
    pub committed: u64,
    pub rolled_back: u64,
    anti_messages: u64,
    dead_letters: u64,
}

#[derive(Clone, Serialize)]
struct Migrations {
    migrations: u64,
    host_changes: usize,
}

#[derive(Clone, Serialize)]
struct Workers {
    busy: f64,
    bottleneck: &'static str,
    #[serde(skip)]
    in_words: String,
}

impl From<Utilisation> for Workers {
    fn from(it: Utilisation) -> Self {
        Self { busy: it.busy, bottleneck: it.bottleneck.name(), in_words: it.to_string() }
    }
}

/// The fields of a JSON object. Any other value becomes the one field `value`.
fn fields(value: Value) -> Map<String, Value> {
    match value {
        Value::Object(fields) => fields,
        Value::Null => Map::new(),
        value => Map::from_iter([("value".to_owned(), value)]),
    }
}

impl RunDocument {
    pub fn new(
        model: &dyn AnyModel,
        engine: Engine,
        outcome: &AnyOutcome,
        cache: &Cache,
    ) -> Result<Self, Failure> {
        Ok(Self {
            model: model.name(),
            seed: outcome.seed,
            engine: engine.to_string(),
            threads: outcome.hosts.first().map_or(outcome.threads, |first| first.threads),
            processes: outcome.hosts.len().max(1),
            transport: outcome.hosts.first().map(|first| first.transport.clone()),
            digest: outcome.digest.to_string(),
            end_reason: outcome.end_reason.to_string(),
            end_time: outcome.end_time.as_secs(),
            end_ticks: outcome.end_time.ticks(),
            wall_seconds: outcome.wall.as_secs_f64(),
            events: Events {
                committed: outcome.committed,
                rolled_back: outcome.rolled_back,
                anti_messages: outcome.anti_messages,
                dead_letters: outcome.dead_letters,
            },
            balance: Migrations {
                migrations: outcome.migrations,
                host_changes: outcome.host_changes,
            },
            workers: outcome.utilisation.map(Workers::from),
            cache: CacheReport::of(cache, &outcome.hosts),
            calls: has_external_blocks().then_some(outcome.calls),
            parameters: model.settings().into_iter().map(|s| (s.name, s.text.into())).collect(),
            changes: outcome.changes.iter().map(ToString::to_string).collect(),
            warnings: model.warnings(),
            results: fields(outcome.states.results()?),
            traffic: fields(outcome.states.traffic()?),
            tables: outcome.tables.clone(),
            hosts: outcome.hosts.iter().map(HostSummary::of).collect(),
        })
    }

    pub fn headline(&self) -> String {
        let Self { model, seed, engine, threads, .. } = self;
        let workers = text::workers(self.processes as u64, *threads as u64);
        format!("{model}, seed {seed}, {engine} engine, {workers}")
    }

    pub fn summary(&self) -> String {
        let Events { committed, rolled_back, dead_letters, .. } = self.events;
        let mut events =
            format!("{} committed, {} rolled back", grouped(committed), grouped(rolled_back));
        if dead_letters > 0 {
            events += &format!(", {} sent to removed LPs", grouped(dead_letters));
        }
        if self.balance.migrations > 0 {
            events += &format!("; LPs moved {} times", grouped(self.balance.migrations));
        }
        let run = [
            ("ended", format!("at {} s ({})", self.end_time, self.end_reason)),
            ("events", events),
            ("wall time", text::seconds(self.wall_seconds)),
            ("digest", self.digest.clone()),
        ];
        let changes = self
            .changes
            .iter()
            .map(|it| ("changed", format!("--change {}", terminal::shell_word(it))));
        let workers = self.workers.iter().map(|it| ("threads", it.in_words.clone()));
        let calls = self.calls.map(|calls| ("calls", calls.to_string()));
        let run = run.into_iter().chain(calls).chain(workers).chain(changes);
        let run: Vec<_> = run.map(|(name, value)| [name.to_owned(), value]).collect();
        let mut text = format!("{}\n{}", self.headline(), text::table("<<", &run));
        if !self.results.is_empty() {
            let row = |(name, value): (&String, &Value)| [name.clone(), value.to_string()];
            let rows: Vec<_> = self.results.iter().map(row).collect();
            text += &format!("\nResults\n{}", text::table("<<", &rows));
        }
        // Only the non-zero totals are printed. Their breakdowns are in the JSON document.
        let count = |(name, value): (&String, &Value)| {
            Some([name.clone(), grouped(value.as_u64().filter(|&count| count > 0)?)])
        };
        let rows: Vec<_> = self.traffic.iter().filter_map(count).collect();
        if !rows.is_empty() {
            text += &format!("\nTraffic\n{}", text::table("<>", &rows));
        }
        text + &self.cache.explanation() + &HostSummary::tables(&self.hosts)
    }
}
