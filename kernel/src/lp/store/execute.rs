//! Runs one event on its LP.
//!
//! Every engine runs events through here. Engines differ only in which event they pick, and in what
//! they remember for undoing it.

use super::{LocalIndex, Lp, LpStore};
use crate::api::{Action, EmittedRow, EventBody, Instrumentation, Key, Output, Ranks};
use crate::lp::totals::EventStatus;
use crate::{Context, FieldValue, Process, Timer};

impl<P: Process> Lp<P> {
    /// What becomes of an event now. `is_armed` tells whether a timer is still set.
    #[inline(always)]
    pub(super) fn status(
        &self,
        body: &EventBody<P>,
        is_armed: impl FnOnce(Timer) -> bool,
    ) -> EventStatus {
        let alive = self.state.is_some();
        match body {
            EventBody::Event(_) if alive => EventStatus::Handled,
            EventBody::Timer(timer, _) if !is_armed(*timer) => EventStatus::Ignored,
            EventBody::Timer(..) if alive => EventStatus::Handled,
            EventBody::Event(_) | EventBody::Timer(..) => EventStatus::DeadLetter,
            EventBody::Remove if !alive => EventStatus::Ignored,
            EventBody::Start | EventBody::Spawn(_) | EventBody::Remove => EventStatus::Lifecycle,
        }
    }

    /// Runs an event's handler, and leaves its actions in `cx`.
    #[inline(always)]
    pub fn run(
        &mut self,
        cx: &mut Context<P>,
        key: &Key,
        body: &EventBody<P>,
        status: EventStatus,
    ) {
        let Self { counters, state, .. } = self;
        if counters.now != key.time {
            (counters.now, counters.first_count) = (key.time, 0);
        }
        if status.touches_state() {
            cx.apply(state, key, body, counters.random);
            counters.random = cx.random.position;
            counters.digest = body.digest(counters.digest, key);
            if cx.config.instrumentation.is_some() {
                self.instrument(cx, key, body);
            }
        }
        if let EventBody::Timer(timer, _) = body {
            cx.key = *key;
            cx.cancel(*timer);
        }
    }

    /// As [`run`](Self::run), for an ordinary event that is later than the LP's last, with no
    /// instrumentation.
    #[inline(always)]
    pub fn handle(&mut self, cx: &mut Context<P>, key: &Key, body: &EventBody<P>) {
        let Self { counters, state, .. } = self;
        (counters.now, counters.first_count) = (key.time, 0);
        counters.digest = body.digest(counters.digest, key);
        cx.apply(state, key, body, counters.random);
        counters.random = cx.random.position;
    }

    #[cold]
    fn instrument(&self, cx: &mut Context<P>, key: &Key, body: &EventBody<P>) {
        let output = match &cx.config.instrumentation {
            Some(Instrumentation::Trace(trace)) if trace.covers(key.receiver, key.time) => {
                trace_row(key, body, cx.config.ranks).map(Output::Row)
            }
            Some(Instrumentation::Audit) => Some(Output::Audit(self.digest(key.receiver))),
            _ => None,
        };
        if let Some(output) = output {
            cx.output(output);
        }
    }
}

impl<P: Process> LpStore<P> {
    #[inline(always)]
    pub fn status(&self, local: LocalIndex, key: &Key, body: &EventBody<P>) -> EventStatus {
        self.lps[local as usize].status(body, |timer| self.armed.contains(&(key.receiver, timer)))
    }

    /// Runs an event's handler. [`dispatch`](Self::dispatch) must follow, to carry out its actions.
    #[inline(always)]
    pub fn run(&mut self, local: LocalIndex, key: &Key, body: &EventBody<P>, status: EventStatus) {
        self.lps[local as usize].run(&mut self.cx, key, body, status);
        if status.touches_state() {
            self.count_event(local);
        }
    }

    /// As [`run`](Self::run), for an event that another thread has run on a copy of its LP.
    pub fn adopt(&mut self, local: LocalIndex, key: &Key, after: Lp<P>, actions: Vec<Action<P>>) {
        let lp = &mut self.lps[local as usize];
        (lp.counters, lp.state) = (after.counters, after.state);
        (self.cx.key, self.cx.actions) = (*key, actions);
        self.count_event(local);
    }

    #[inline(always)]
    fn count_event(&mut self, local: LocalIndex) {
        if Self::HEAP_STATES {
            let state = &self.lps[local as usize].state;
            let growth = self.heap_estimates[local as usize].count_event(state);
            self.heap_bytes = self.heap_bytes.wrapping_add_signed(growth);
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
