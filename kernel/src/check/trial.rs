//! Tries one event on copies of its LP, in ways that a sound model cannot tell apart.

use super::{Finding, Flaw};
use crate::context::Action;
use crate::event::Body;
use crate::mix::fold;
use crate::order::Key;
use crate::output::Note;
use crate::setting::Setting;
use crate::shard::Lp;
use crate::{Context, Process, codec, walk};
use rewarp_cache::{Cache, Mode, Settings};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The most characters of an event that a finding quotes.
const QUOTED: usize = 200;

pub(super) struct Trials<P: Process> {
    cx: Context<P>,
    cache: Cache,
}

impl<P: Process> Trials<P> {
    pub fn new(setting: Setting) -> Self {
        let cx = Context::new(Setting { listening: true, ..setting });
        let verifying = Settings { mode: Mode::Hard, verify: 1.0, ..Settings::default() };
        Self { cx, cache: Cache::with_settings(verifying).expect("these settings name no block") }
    }

    pub fn run(&mut self, lp: &Lp<P>, key: &Key, body: &Body<P>) -> Result<(), Finding> {
        self.find_flaw(lp, key, body).map_err(|flaw| {
            let event = match body.json() {
                Some(json) => {
                    format!("the event {}", json.chars().take(QUOTED).collect::<String>())
                }
                None => "its start".into(),
            };
            Finding { lp: key.receiver, time: key.time, event, flaw }
        })
    }

    fn find_flaw(&mut self, lp: &Lp<P>, key: &Key, body: &Body<P>) -> Result<(), Flaw> {
        let (stored_state, stored_body) = (round_trip(&lp.state)?, round_trip(body)?);
        let mut attempt = |mut state, body| {
            self.cx.apply(&mut state, key, body, lp.ledger.random);
            let hash = walk::digest(self.cx.random.position, &state);
            (self.cx.actions.drain(..).fold(hash, digest_action), state)
        };
        let (expected, after) = attempt(lp.state.clone(), body);
        let agree = |(found, _), flaw| if found == expected { Ok(()) } else { Err(flaw) };
        agree(attempt(lp.state.clone(), body), Flaw::Rerun)
            .or_else(|flaw| round_trip(&after).and(Err(flaw)))?;
        round_trip(&after)?;
        agree(attempt(stored_state, &stored_body), Flaw::Restored)?;
        // The first time may store what the second finds.
        (0..2).try_for_each(|_| {
            let cached = self.cache.scope(|| attempt(lp.state.clone(), body));
            if let Some(mismatch) = self.cache.mismatches().first() {
                return Err(Flaw::Cached(mismatch.to_string()));
            }
            agree(cached, Flaw::Cached("the event did something else".into()))
        })
    }
}

fn round_trip<T: Serialize + DeserializeOwned>(value: &T) -> Result<T, Flaw> {
    let mut bytes = Vec::new();
    codec::encode(value, &mut bytes).map_err(Flaw::Unreadable)?;
    let copy = codec::decode(&mut &bytes[..]).map_err(Flaw::Unreadable)?;
    if walk::digest(0, &copy) == walk::digest(0, value) { Ok(copy) } else { Err(Flaw::RoundTrip) }
}

fn digest_action<P: Process>(hash: u64, action: Action<P>) -> u64 {
    match action {
        Action::Event { to, delay, event } => walk::digest(hash, &(to, delay, event)),
        Action::Send { to, delay, phase, body } => walk::digest(hash, &(to, delay, phase, body)),
        Action::Cancel(timer) => walk::digest(hash, &timer),
        Action::Note(note) => match *note {
            Note::Row(row) => walk::digest(hash, &row),
            Note::Failure(fault) => walk::digest(hash, &fault.to_string()),
            other => fold(hash, other.halts().into()),
        },
    }
}
