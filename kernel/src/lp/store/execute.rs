//! Runs one event on its LP.
//!
//! Every engine runs events through here. Engines differ only in which event they pick, and in what
//! they remember for undoing it.

use super::{LocalIndex, Lp, LpStore};
use crate::api::{EmittedRow, EventBody, Instrumentation, Key, Output, Ranks};
use crate::lp::totals::EventStatus;
use crate::{FieldValue, Process};

impl<P: Process> LpStore<P> {
    #[inline(always)]
    pub fn status(&self, local: LocalIndex, key: &Key, body: &EventBody<P>) -> EventStatus {
        let alive = self.lps[local as usize].state.is_some();
        match body {
            EventBody::Event(_) if alive => EventStatus::Handled,
            EventBody::Timer(timer, _) if !self.armed.contains(&(key.receiver, *timer)) => {
                EventStatus::Ignored
            }
            EventBody::Timer(..) if alive => EventStatus::Handled,
            EventBody::Event(_) | EventBody::Timer(..) => EventStatus::DeadLetter,
            EventBody::Remove if !alive => EventStatus::Ignored,
            EventBody::Start | EventBody::Spawn(_) | EventBody::Remove => EventStatus::Lifecycle,
        }
    }

    /// Runs an event's handler. [`dispatch`](Self::dispatch) must follow, to carry out its actions.
    #[inline(always)]
    pub fn run(&mut self, local: LocalIndex, key: &Key, body: &EventBody<P>, status: EventStatus) {
        let Lp { counters, state, .. } = &mut self.lps[local as usize];
        if counters.now != key.time {
            (counters.now, counters.first_count) = (key.time, 0);
        }
        if status.touches_state() {
            self.cx.apply(state, key, body, counters.random);
            counters.random = self.cx.random.position;
            counters.digest = body.digest(counters.digest, key);
            if Self::HEAP_STATES {
                self.measure_heap_if_due(local);
            }
            if self.cx.config.instrumentation.is_some() {
                self.instrument(local, key, body);
            }
        }
        if let EventBody::Timer(timer, _) = body {
            self.cx.key = *key;
            self.cx.cancel(*timer);
        }
    }

    #[cold]
    fn instrument(&mut self, local: LocalIndex, key: &Key, body: &EventBody<P>) {
        let output = match &self.cx.config.instrumentation {
            Some(Instrumentation::Trace(trace)) if trace.covers(key.receiver, key.time) => {
                trace_row(key, body, self.cx.config.ranks).map(Output::Row)
            }
            Some(Instrumentation::Audit) => {
                Some(Output::Audit(self.lps[local as usize].digest(key.receiver)))
            }
            _ => None,
        };
        if let Some(output) = output {
            self.cx.output(output);
        }
    }

    /// Whether a pending event will have an effect, which a cancelled timer will not.
    pub fn is_live(&self, key: &Key, body: &EventBody<P>) -> bool {
        !matches!(body, EventBody::Timer(timer, _) if !self.armed.contains(&(key.receiver, *timer)))
    }
}

fn trace_row<P: Process>(key: &Key, body: &EventBody<P>, ranks: Ranks) -> Option<EmittedRow> {
    let kind = match body {
        EventBody::Start => return None,
        EventBody::Event(_) => "event",
        EventBody::Timer(..) => "timer",
        EventBody::Spawn(_) => "spawn",
        EventBody::Remove => "remove",
    };
    let fields = [
        ("phase", FieldValue::Integer(key.stage.phase().0.into())),
        ("depth", FieldValue::Integer(key.stage.depth().into())),
        ("sender", FieldValue::Integer(ranks.sender(key).0.into())),
        ("kind", FieldValue::Text(kind.into())),
        ("event", body.json().map_or(FieldValue::Missing, FieldValue::Text)),
    ];
    Some(EmittedRow {
        table: "trace".into(),
        fields: fields.map(|(name, value)| (name.into(), value)).into(),
    })
}
