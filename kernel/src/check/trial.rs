//! Runs one event on copies of its LP, in several ways that give one result if the model is sound.

use crate::api::{Action, Config, EventBody, Key, Output};
use crate::lp::Lp;
use crate::mix::fold;
use crate::{Context, Process, Violation, ViolationKind, codec, walk};
use rewarp_cache::{Cache, Mode, Settings};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The most characters of an event that a violation quotes.
const QUOTED: usize = 200;

pub(super) struct Trials<P: Process> {
    cx: Context<P>,
    cache: Cache,
}

impl<P: Process> Trials<P> {
    pub fn new(config: Config) -> Self {
        let cx = Context::new(Config { emits_rows: true, ..config });
        let verifying = Settings { mode: Mode::Hard, verify: 1.0, ..Settings::default() };
        Self { cx, cache: Cache::with_settings(verifying).expect("these settings name no block") }
    }

    pub fn run(&mut self, lp: &Lp<P>, key: &Key, body: &EventBody<P>) -> Result<(), Violation> {
        self.find_violation(lp, key, body).map_err(|kind| {
            let event = match body.json() {
                Some(json) => {
                    format!("the event {}", json.chars().take(QUOTED).collect::<String>())
                }
                None => "its start".into(),
            };
            Violation { lp: key.receiver, time: key.time, event, flaw: kind }
        })
    }

    fn find_violation(
        &mut self,
        lp: &Lp<P>,
        key: &Key,
        body: &EventBody<P>,
    ) -> Result<(), ViolationKind> {
        let (stored_state, stored_body) = (round_trip(&lp.state)?, round_trip(body)?);
        let mut attempt = |mut state, body| {
            self.cx.apply(&mut state, key, body, lp.counters.random);
            let hash = walk::digest(self.cx.random.position, &state);
            (self.cx.actions.drain(..).fold(hash, digest_action), state)
        };
        let (expected, after) = attempt(lp.state.clone(), body);
        let agree = |(found, _), kind| if found == expected { Ok(()) } else { Err(kind) };
        agree(attempt(lp.state.clone(), body), ViolationKind::Rerun)
            .or_else(|kind| round_trip(&after).and(Err(kind)))?;
        round_trip(&after)?;
        agree(attempt(stored_state, &stored_body), ViolationKind::Restored)?;
        // The first run may store a cache entry, which the second then hits.
        (0..2).try_for_each(|_| {
            let cached = self.cache.scope(|| attempt(lp.state.clone(), body));
            if let Some(mismatch) = self.cache.mismatches().first() {
                return Err(ViolationKind::Cached(mismatch.to_string()));
            }
            agree(cached, ViolationKind::Cached("the event did something else".into()))
        })
    }
}

fn round_trip<T: Serialize + DeserializeOwned>(value: &T) -> Result<T, ViolationKind> {
    let mut bytes = Vec::new();
    codec::encode(value, &mut bytes).map_err(ViolationKind::Unreadable)?;
    let copy = codec::decode(&mut &bytes[..]).map_err(ViolationKind::Unreadable)?;
    if walk::digest(0, &copy) == walk::digest(0, value) {
        Ok(copy)
    } else {
        Err(ViolationKind::RoundTrip)
    }
}

fn digest_action<P: Process>(hash: u64, action: Action<P>) -> u64 {
    match action {
        Action::Event { to, delay, event } => walk::digest(hash, &(to, delay, event)),
        Action::Send { to, delay, phase, body } => walk::digest(hash, &(to, delay, phase, body)),
        Action::Cancel(timer) => walk::digest(hash, &timer),
        Action::Output(output) => match *output {
            Output::Row(row) => walk::digest(hash, &row),
            Output::Failure(fault) => walk::digest(hash, &fault.to_string()),
            other => fold(hash, other.halts().into()),
        },
    }
}
