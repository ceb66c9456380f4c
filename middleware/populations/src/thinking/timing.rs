//! How a thought's cost is found: as declared, by the processor's clock, or from a record.
//!
//! A thought that is replayed after a rollback must cost what it did before. Otherwise the replayed
//! state would not match the messages that were already sent. So each measurement is remembered.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use cpu_time::ThreadTime;
use rewarp_cache::{Cache, CacheKey, Mode};
use rewarp_kernel::machine_speed;
use rewarp_model::{InputError, InputFile, InputLocation, ParameterValue, Setting};
use serde::{Serialize, Serializer};

use super::Work;

const COLUMNS: [&str; 4] = ["agent", "thought", "declared", "charged"];

/// Charges, by agent, thought and declared work.
type Charges = BTreeMap<[u64; 3], u64>;

/// What one thought cost. A table of these is the record that [`Timing::replay`] reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Charge {
    /// The number given to [`Thinker::new`](super::Thinker::new).
    pub agent: u64,
    /// Which of its thoughts this was, counted from zero.
    pub thought: u64,
    /// The work that it declared.
    pub declared: u64,
    /// What it was charged.
    pub charged: u64,
}

/// How thoughts are charged: by default, the [`Work`] that they declare.
///
/// As a parameter it is `declared`, `measured`, or the name of a file of charges to replay.
#[derive(Clone, Default, CacheKey)]
pub struct Timing(Source);

#[derive(Clone, Default, CacheKey)]
enum Source {
    #[default]
    Declared,
    Measured(#[cache_key(ignore)] Arc<(Cache, Mutex<Charges>)>),
    Replay(Arc<(InputFile, Charges)>),
}

impl Timing {
    /// Charges the thread's processor time, in rounds of [`machine_speed`]'s loop, so that a slow
    /// machine is charged like a fast one. Thoughts bypass the cache. The run is not repeatable,
    /// unless its [`Charge`]s are kept, or it is run again with a clone of this value.
    pub fn measured() -> Self {
        Self(Source::Measured(Arc::new((Cache::new(Mode::Off), Mutex::default()))))
    }

    /// Charges what a CSV table of [`Charge`]s says. A thought that is not in it ends the run with
    /// an error.
    ///
    /// # Errors
    /// If a column is missing, or a cell is no whole number.
    pub fn replay(file: InputFile) -> Result<Self, InputError> {
        let fault = |line, cause: String| {
            InputError::new(cause).at(InputLocation { file: file.path().into(), line: Some(line) })
        };
        let mut lines = file.lines();
        let (first, header) = lines.next().unwrap_or((1, ""));
        let mut columns = [0; 4];
        for (column, name) in columns.iter_mut().zip(COLUMNS) {
            let found = header.split(',').position(|it| it.trim() == name);
            *column = found.ok_or_else(|| fault(first, format!("no column is named `{name}`")))?;
        }
        let mut charges = Charges::new();
        for (line, row) in lines {
            let [agent, thought, declared, charged] = [0, 1, 2, 3].map(|index| {
                let number =
                    row.split(',').nth(columns[index]).and_then(|it| it.trim().parse().ok());
                number
                    .ok_or_else(|| fault(line, format!("`{}` is no whole number", COLUMNS[index])))
            });
            charges.insert([agent?, thought?, declared?], charged?);
        }
        Ok(Self(Source::Replay(Arc::new((file, charges)))))
    }

    /// Whether two runs with one seed give one result.
    pub fn is_repeatable(&self) -> bool {
        !matches!(self.0, Source::Measured(_))
    }

    /// What a model should tell its user, if the run is not repeatable.
    pub fn warning(&self) -> Option<String> {
        let warning = "thinking time is measured, so this run is not repeatable; \
                       to replay it, keep its table of charges with --out, and give that file as the timing";
        (!self.is_repeatable()).then(|| warning.to_owned())
    }

    pub(super) fn charge<T>(
        &self,
        agent: u64,
        thought: u64,
        think: impl FnOnce(&mut Work) -> T,
    ) -> (T, Charge) {
        let mut work = Work::default();
        let (result, charged) = match &self.0 {
            Source::Declared => (think(&mut work), work.0),
            Source::Measured(meter) => {
                let (result, time) = meter.0.scope(|| {
                    let start = ThreadTime::now();
                    (think(&mut work), start.elapsed())
                });
                let rounds = (time.as_nanos() as f64 * machine_speed()) as u64;
                let mut known = meter.1.lock().unwrap_or_else(PoisonError::into_inner);
                (result, *known.entry([agent, thought, work.0]).or_insert(rounds))
            }
            Source::Replay(record) => {
                let result = think(&mut work);
                let Some(&charged) = record.1.get(&[agent, thought, work.0]) else {
                    let path = record.0.path().display();
                    panic!("{path} is another run's: it lacks thought {thought} of agent {agent}");
                };
                (result, charged)
            }
        };
        (result, Charge { agent, thought, declared: work.0, charged })
    }
}

impl ParameterValue for Timing {
    fn read(setting: &Setting) -> Result<Self, InputError> {
        match setting.text.as_str() {
            "declared" => Ok(Self::default()),
            "measured" => Ok(Self::measured()),
            _ => {
                Self::replay(InputFile::read(setting).map_err(|it| {
                    it.about("it is not `declared`, `measured` or a file of charges")
                })?)
            }
        }
    }

    fn text(&self) -> String {
        match &self.0 {
            Source::Declared => "declared".into(),
            Source::Measured(_) => "measured".into(),
            Source::Replay(record) => record.0.text(),
        }
    }

    fn content(&self) -> Option<&str> {
        if let Source::Replay(record) = &self.0 { record.0.content() } else { None }
    }
}

/// Of a record only the content counts, not where it was found.
impl Serialize for Timing {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.content().unwrap_or(&self.text()))
    }
}

impl std::fmt::Debug for Timing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text())
    }
}
