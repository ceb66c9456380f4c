//! The event trace.

use super::{Emitted, Value};
use crate::event::Body;
use crate::order::{Key, Ranks};
use crate::{LpId, Process, Time};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ops::Range;

/// Which committed events go into the table `trace`.
///
/// Its columns are `time`, `lp`, `phase`, `depth`, `sender`, `kind` (event, timer, spawn or
/// remove) and `event`, as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    lps: Option<BTreeSet<LpId>>,
    span: Range<Time>,
}

impl Trace {
    /// Every event.
    pub fn all() -> Self {
        Self { lps: None, span: Time::ZERO..Time::NEVER }
    }

    /// Only the events that these LPs receive.
    pub fn lps(self, lps: impl IntoIterator<Item = LpId>) -> Self {
        Self { lps: Some(lps.into_iter().collect()), ..self }
    }

    /// Only the events at `time` or later.
    pub fn from(self, time: Time) -> Self {
        Self { span: time..self.span.end, ..self }
    }

    /// Only the events before `time`.
    pub fn until(self, time: Time) -> Self {
        Self { span: self.span.start..time, ..self }
    }

    pub(crate) fn row<P: Process>(
        &self,
        key: &Key,
        body: &Body<P>,
        ranks: Ranks,
    ) -> Option<Emitted> {
        let wanted = self.lps.as_ref().is_none_or(|lps| lps.contains(&key.receiver));
        let kind = match body {
            _ if !wanted || !self.span.contains(&key.time) => return None,
            Body::Start => return None,
            Body::Event(_) => "event",
            Body::Timer(..) => "timer",
            Body::Spawn(_) => "spawn",
            Body::Remove => "remove",
        };
        let fields = [
            ("phase", Value::Integer(key.stage.phase().0.into())),
            ("depth", Value::Integer(key.stage.depth().into())),
            ("sender", Value::Integer(ranks.sender(key).0.into())),
            ("kind", Value::Text(kind.into())),
            ("event", body.json().map_or(Value::Missing, Value::Text)),
        ];
        Some(Emitted {
            table: "trace".into(),
            fields: fields.map(|(name, value)| (name.into(), value)).into(),
        })
    }
}
