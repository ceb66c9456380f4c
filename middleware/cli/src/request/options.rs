//! The options. One table gives each its flag, its key in a configuration file, its help and its
//! reader, so the two ways of giving it cannot drift apart.

use std::{num::NonZeroUsize, ops::RangeInclusive, path::PathBuf, time::Duration};

use rewarp_cache::Mode;
use rewarp_kernel::{Balance, Delay, Engine, MAX_THREADS, Time};
use rewarp_model::{InputError, ParameterValue, Setting, input};
use serde::{Deserialize, Serialize};

use super::command::Command::{
    self, Check, Compare, Join, Models, Play, Profile, Reproduce, Resume, Run, Sweep,
};
use crate::erased::{AnySimulation, Setup};

/// The most runs in one sweep.
pub const MAX_RUNS: usize = 100_000;
const DEFAULT_SEED: u64 = 1;
const MAX_TRACED_LPS: u64 = 1_000_000;

/// The most hosts in one run. Each has a link and a thread for every other.
const MAX_HOSTS: u64 = 1_024;

/// The options of a distributed run.
#[derive(Clone, Default)]
pub struct Network {
    pub processes: Option<usize>,
    pub listen: Option<String>,
    pub hosts: Option<usize>,
    pub secret_file: Option<PathBuf>,
    pub rendezvous: Option<PathBuf>,
    pub peer_timeout: Option<Duration>,
    pub join_timeout: Option<Duration>,
}

/// The options of external calls.
#[derive(Clone, Default)]
pub struct CallOptions {
    pub limits: rewarp_cache::embed::Limits,
    pub journal: Option<PathBuf>,
    pub is_replay: bool,
}

/// The formats to write besides CSV.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Exports {
    pub parquet: bool,
    pub geojson: bool,
}

/// What the user chose. `None` leaves the choice to the model, the kernel or the cache.
#[derive(Clone, Default)]
pub struct Options {
    pub seed: Option<u64>,
    pub tie_seed: Option<u64>,
    pub until: Option<Time>,
    pub engine: Option<Engine>,
    pub threads: Option<usize>,
    pub balance: Option<Balance>,
    memory: Option<u64>,
    pub wall_limit: Option<Duration>,
    pub cache: Mode,
    pub cache_size: Option<u64>,
    pub cache_verify: f64,
    pub cache_dir: Option<PathBuf>,
    pub checkpoint: Option<PathBuf>,
    pub checkpoint_every: Option<Delay>,
    pub out: Option<PathBuf>,
    pub overwrite: bool,
    pub exports: Exports,
    pub replications: Option<usize>,
    pub no_tables: bool,
    pub trace: super::tracing::Tracing,
    pub repeat: Option<NonZeroUsize>,
    pub calls: CallOptions,
    pub restarts: u64,
    pub advice: Option<PathBuf>,
    pub quick: bool,
    pub json: bool,
    pub network: Network,
    pub dashboard: rewarp_dashboard::Settings,
}

impl Options {
    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(DEFAULT_SEED)
    }

    pub fn engine(&self) -> Engine {
        self.engine.unwrap_or(Engine::Optimistic)
    }

    /// Whether the user said how far to run.
    pub fn has_end(&self) -> bool {
        self.until.is_some() || self.wall_limit.is_some()
    }

    /// Applies the options that say how, and how far, to run.
    pub fn configure(&self, simulation: Box<dyn AnySimulation>) -> Box<dyn AnySimulation> {
        let setups = [
            Some(Setup::Engine(self.engine())),
            self.tie_seed.map(Setup::TieSeed),
            self.until.map(Setup::Until),
            self.threads.map(Setup::Threads),
            self.balance.map(Setup::Balance),
            self.memory.map(Setup::Memory),
            self.wall_limit.map(Setup::WallLimit),
        ];
        simulation.with_all(setups.into_iter().flatten())
    }
}

pub struct OptionSpec {
    pub name: &'static str,
    /// What the help calls the value, in brackets if it may be left out; `None` for a switch.
    pub value: Option<&'static str>,
    pub help: &'static str,
    pub commands: &'static [Command],
    read: fn(&mut Options, &Setting) -> Result<(), InputError>,
}

impl OptionSpec {
    pub fn find(setting: &Setting) -> Result<&'static Self, InputError> {
        let position = input::choose("option", &setting.name, OPTIONS.iter().map(|o| o.name));
        Ok(&OPTIONS[position.map_err(|error| error.at(setting.place.clone()))?])
    }

    pub fn apply(&self, options: &mut Options, setting: &Setting) -> Result<(), InputError> {
        (self.read)(options, setting).map_err(|error| setting.blame(error))
    }
}

macro_rules! options {
    ($($name:literal $value:expr, $commands:expr, $help:literal,
        $($field:ident).+ = |$setting:ident| $read:expr;)*) => {
        pub const OPTIONS: &[OptionSpec] = &[$(OptionSpec {
            name: $name,
            value: $value,
            help: $help,
            commands: $commands,
            read: |options, $setting| {
                options.$($field).+ = $read;
                Ok(())
            },
        }),*];
    };
}

const FRESH: &[Command] = &[Run, Compare, Check, Sweep];
const SINGLE: &[Command] = &[Run, Resume];
const HOSTED: &[Command] = &[Run, Resume, Join];
const TIMED: &[Command] = &[Run, Resume, Compare];
const CALLING: &[Command] = &[Run, Resume, Compare, Profile, Check, Sweep];
const COMPUTING: &[Command] = &[Run, Resume, Compare, Sweep];

options! {
    "seed" Some("N"), &[Run, Compare, Profile, Check, Sweep, Join, Reproduce], "The seed of every random choice [default: 1]",
        seed = |s| Some(input::count(&s.text)?);
    "tie-seed" Some("N"), FRESH, "The seed of the order of simultaneous events alone",
        tie_seed = |s| Some(input::count(&s.text)?);
    "until" Some("TIME"), &[Run, Resume, Compare, Profile, Check, Sweep], "Simulated end time, as in 90, 90s or 1.5h; events before it run",
        until = |s| Some(Time::read(s)?);
    "engine" Some("ENGINE"), COMPUTING, "sequential, conservative or optimistic [default: optimistic; in a sweep, sequential]",
        engine = |s| Some(one_of("engine", s, ENGINES)?);
    "threads" Some("N"), &[Run, Resume, Compare, Check, Sweep, Join], "The most threads that each process may use [default: one for each core]",
        threads = |s| Some(within(input::count(&s.text)?, 1..=MAX_THREADS as u64)? as usize);
    "processes" Some("N"), TIMED, "Processes on this host, linked by nng",
        network.processes = |s| Some(within(input::count(&s.text)?, 1..=MAX_HOSTS)? as usize);
    "balance" Some("MODE"), TIMED, "auto chooses how many threads to use and moves LPs between them; off keeps --threads workers; bisect and proactive are MECA's methods, as in bisect,fraction=0.5,load=maximum [default: auto]",
        balance = |s| Some(super::balance::read(&s.text)?);
    "listen" Some("URL"), SINGLE, "Wait here for other hosts to join, as in tcp://*:7000",
        network.listen = |s| Some(s.text.clone());
    "hosts" Some("N"), SINGLE, "How many hosts to wait for, this one included",
        network.hosts = |s| Some(within(input::count(&s.text)?, 1..=MAX_HOSTS)? as usize);
    "secret-file" Some("FILE"), HOSTED, "The secret that hosts prove to each other [default: $REWARP_SECRET]",
        network.secret_file = |s| Some(s.path()?);
    "rendezvous" Some("DIR"), &[Run, Resume, Sweep], "Under mpirun or srun: link the ranks by nng, through this shared folder [default without MPI: .]",
        network.rendezvous = |s| Some(s.path()?);
    "peer-timeout" Some("TIME"), &[Run, Resume, Compare, Join], "How long another host may be silent [default: 8s]",
        network.peer_timeout = |s| Some(Duration::from_millis(within(input::time(&s.text)?.div_ceil(1_000_000), 500..=u32::MAX.into()).map_err(|error| error.about("in ms"))?));
    "join-timeout" Some("TIME"), &[Run, Resume, Sweep, Join], "How long hosts look for each other [default: 60s, or 2min in a sweep; --hosts waits on]",
        network.join_timeout = |s| Some(Duration::from_nanos(positive(input::time(&s.text)?)?));
    "cache" Some("MODE"), &[Run, Resume, Sweep], "off, hard or soft [default: soft]",
        cache = |s| one_of("cache mode", s, MODES)?;
    "cache-size" Some("SIZE"), COMPUTING, "The budget of the cache, as in 64MiB",
        cache_size = |s| Some(input::size(&s.text)?);
    "cache-verify" Some("SHARE"), COMPUTING, "Recompute this share of the hits, from 0 to 1, and compare",
        cache_verify = |s| share(&s.text)?;
    "cache-dir" Some("DIR"), &[Run, Resume, Sweep, Join], "Start with the entries that earlier runs saved here, and add to them",
        cache_dir = |s| Some(s.path()?);
    "memory" Some("SIZE"), COMPUTING, "The budget of states, events and speculation, as in 2GiB",
        memory = |s| Some(positive(input::size(&s.text)?)?);
    "wall-limit" Some("TIME"), &[Run, Resume, Profile, Sweep], "End the run or the sweep in good order after this much real time",
        wall_limit = |s| Some(Duration::from_nanos(positive(input::time(&s.text)?)?));
    "checkpoint" Some("FILE"), SINGLE, "Save the run here when it ends or is interrupted",
        checkpoint = |s| Some(s.path()?);
    "checkpoint-every" Some("TIME"), SINGLE, "Also save it at this interval of simulated time",
        checkpoint_every = |s| Some(Delay::from_ticks(positive(input::time(&s.text)?)?));
    "restarts" Some("N"), SINGLE, "Under --processes: how often to go on from the checkpoint after losing one [default: 0]",
        restarts = |s| input::count(&s.text)?;
    "out" Some("DIR"), &[Run, Resume, Compare, Sweep, Reproduce], "Write the tables, the JSON document and report.html into this folder",
        out = |s| Some(s.path()?);
    "overwrite" None, &[Run, Resume, Compare, Profile, Sweep, Reproduce], "Replace an earlier result, or another run's checkpoint or recording",
        overwrite = |s| input::switch(&s.text)?;
    "format" Some("FORMAT"), COMPUTING, "csv or parquet, for the tables in the --out folder [default: csv]",
        exports.parquet = |s| input::choose("format", &s.text, ["csv", "parquet"])? == 1;
    "geojson" None, TIMED, "Write the agents' final positions to agents.geojson in the --out folder",
        exports.geojson = |s| input::switch(&s.text)?;
    "serve" Some("[ADDRESS]"), &[Run, Resume, Play], "Serve the dashboard here, as in 8080 or 0.0.0.0:8080 [default: a free port on loopback]",
        dashboard.serve = |s| rewarp_dashboard::Address::read(&s.text)?;
    "paused" None, SINGLE, "With --serve: wait until a browser starts the run",
        dashboard.paused = |s| input::switch(&s.text)?;
    "pace" Some("N"), SINGLE, "With --serve: at most N simulated seconds in a real one",
        dashboard.pace = |s| Some(rewarp_dashboard::read_pace(&s.text)?);
    "record" Some("FILE"), SINGLE, "Save the dashboard's frames here, for `play`",
        dashboard.record = |s| Some(s.path()?);
    "record-every" Some("TIME"), SINGLE, "Simulated time between those frames [default: a few hundred in all]",
        dashboard.record_every = |s| Some(Delay::from_ticks(positive(input::time(&s.text)?)?));
    "trace" None, &[Run], "Write every committed event to trace.csv in the --out folder",
        trace.all = |s| input::switch(&s.text)?;
    "trace-lps" Some("LIST"), &[Run], "Trace only these LPs, as in 0,5,10-19",
        trace.lps = |s| Some(lp_ranges(&s.text)?);
    "trace-from" Some("TIME"), &[Run], "Trace only from this time on",
        trace.from = |s| Some(Time::read(s)?);
    "trace-until" Some("TIME"), &[Run], "Trace only before this time",
        trace.until = |s| Some(Time::read(s)?);
    "repeat" Some("N"), &[Compare], "Runs of each mode, whose median time is shown [default: 1]",
        repeat = |s| NonZeroUsize::new(within(input::count(&s.text)?, 1..=10_000)? as usize);
    "replications" Some("N"), &[Sweep], "Runs of each combination, each with a seed of its own [default: 1]",
        replications = |s| Some(within(input::count(&s.text)?, 1..=MAX_RUNS as u64)? as usize);
    "no-tables" None, &[Sweep], "Do not keep the rows of the model's own tables in the --out folder",
        no_tables = |s| input::switch(&s.text)?;
    "calls" Some("N"), CALLING, "External calls in flight at once [default: 16]; for profile, calls of each block to time [default: 100]",
        calls.limits.in_flight = |s| Some(within(input::count(&s.text)?, 1..=1_000_000)? as usize);
    "waste" Some("SHARE"), CALLING, "External calls that speculation may waste, as a share of those used [default: 0.25]",
        calls.limits.waste = |s| Some(not_negative(input::number(&s.text)?)?);
    "max-calls" Some("N"), CALLING, "End in good order rather than make more external calls than this",
        calls.limits.total = |s| Some(input::count(&s.text)?);
    "journal" Some("FILE"), CALLING, "Take the answers of external calls from this file, and add new ones to it",
        calls.journal = |s| Some(s.path()?);
    "replay" None, CALLING, "Make no external call: the journal must have every answer",
        calls.is_replay = |s| input::switch(&s.text)?;
    "advice" Some("FILE"), &[Profile], "Write the advice as a configuration file for hard caching",
        advice = |s| Some(s.path()?);
    "quick" None, &[Reproduce], "A small scale that takes about a second",
        quick = |s| input::switch(&s.text)?;
    "json" None, &[Models, Run, Resume, Compare, Profile, Check, Sweep, Reproduce], "Print one JSON document and nothing else",
        json = |s| input::switch(&s.text)?;
}

const ENGINES: [Engine; 3] = [Engine::Sequential, Engine::Conservative, Engine::Optimistic];
pub const MODES: [Mode; 3] = [Mode::Off, Mode::Hard, Mode::Soft];

pub fn one_of<T: Copy + ToString, const N: usize>(
    kind: &str,
    setting: &Setting,
    choices: [T; N],
) -> Result<T, InputError> {
    let names = choices.map(|choice| choice.to_string());
    Ok(choices[input::choose(kind, &setting.text, names.iter().map(String::as_str))?])
}

fn within(value: u64, range: RangeInclusive<u64>) -> Result<u64, InputError> {
    let (least, most) = (range.start(), range.end());
    let refusal = || InputError::new(format!("{value} is out of range ({least} to {most})"));
    range.contains(&value).then_some(value).ok_or_else(refusal)
}

fn share(text: &str) -> Result<f64, InputError> {
    match input::switch(text).map(f64::from).or_else(|_| input::number(text))? {
        share @ 0.0..=1.0 => Ok(share),
        share => Err(InputError::new(format!("{share} is out of range (0 to 1)"))),
    }
}

fn not_negative(share: f64) -> Result<f64, InputError> {
    (share >= 0.0).then_some(share).ok_or_else(|| InputError::new("it must not be negative"))
}

fn positive(value: u64) -> Result<u64, InputError> {
    (value > 0).then_some(value).ok_or_else(|| InputError::new("it must be above zero"))
}

fn lp_ranges(list: &str) -> Result<Vec<RangeInclusive<usize>>, InputError> {
    let mut total = 0;
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let first = within(input::count(first)?, 0..=u32::MAX.into())?;
        let last = within(input::count(last)?, first..=u32::MAX.into())?;
        total += last - first + 1;
        if total > MAX_TRACED_LPS {
            return Err(InputError::new(format!("it lists more than {MAX_TRACED_LPS} LPs")));
        }
        Ok(first as usize..=last as usize)
    };
    list.split(',').map(range).collect()
}
