//! The initial states of a simulation: building them, and starting them as LPs.

use crate::api::{Config, EventBody, Key, Outputs};
use crate::balance::PlacementHints;
use crate::lp::{self, BeforeStart, CallContext, EventStatus, Job, Lp, LpCounters, Partition};
use crate::lp::{Handled, Partitions, Placement, WaitingHandlers, must_wait};
use crate::supervisor::InitialStates;
use crate::transport::WAKE_INTERVAL;
use crate::{Error, LpId, MAX_LPS, Process, machine, walk};
use rewarp_cache::embed::thread_waker;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// The states of all initial LPs, or the way to make any of them.
#[derive(Clone)]
pub(crate) enum Initial<P> {
    Built(Vec<P>),
    OnDemand(Arc<dyn Fn(usize) -> P + Send + Sync>),
}

impl<P: Process> Initial<P> {
    /// The states with these indices. The others are dropped, or never built.
    pub fn take(self, indices: Range<usize>) -> Result<Vec<P>, String> {
        match self {
            Self::Built(states) if states.len() == indices.len() => Ok(states),
            Self::Built(mut states) => Ok(states.drain(indices).collect()),
            Self::OnDemand(build) => build_states(indices.len(), |at| build(indices.start + at)),
        }
    }

    pub fn unstarted(self, indices: Range<usize>) -> Result<Box<dyn InitialStates>, String> {
        let (first, states) = (indices.start, self.take(indices)?);
        Ok(Box::new(Unstarted::new(first, states, None)))
    }
}

pub(super) fn check_count(count: usize) -> Result<(), String> {
    let refusal = || format!("{count} LPs are more than the limit of {MAX_LPS}");
    (count <= MAX_LPS).then_some(()).ok_or_else(refusal)
}

/// Builds the initial states, giving up as soon as it is plain that they cannot fit.
pub(super) fn build_states<P: Process>(
    count: usize,
    mut build: impl FnMut(usize) -> P,
) -> Result<Vec<P>, String> {
    check_count(count)?;
    let all_memory = machine::default_memory().saturating_mul(2);
    let mut bytes = (count as u64).saturating_mul(2 * size_of::<P>() as u64 + 64);
    let mut states = Vec::new();
    while states.len() < count && bytes <= all_memory / 4 * 3 {
        let state = build(states.len());
        bytes += walk::heap_bytes(&state);
        states.push(state);
    }
    match states.len() == count {
        true => Ok(states),
        false => Err(format!("the states of {count} LPs do not fit this machine's memory")),
    }
}

pub(crate) struct Unstarted<'a, P: Process> {
    /// The index of the first of the states.
    first: usize,
    states: Vec<P>,
    /// By index: what the `start` handlers that made external calls have done.
    handled: BTreeMap<usize, Handled<P>>,
    /// For a check: sees each LP just before its `start` handler runs.
    before_start: Option<BeforeStart<'a, P>>,
}

impl<'a, P: Process> Unstarted<'a, P> {
    pub fn new(first: usize, states: Vec<P>, before_start: Option<BeforeStart<'a, P>>) -> Self {
        Self { first, states, handled: BTreeMap::new(), before_start }
    }
}

impl<P: Process> InitialStates for Unstarted<'_, P> {
    fn bytes(&self) -> u64 {
        let heap: u64 = self.states.iter().map(walk::heap_bytes).sum();
        heap + (self.states.len() * size_of::<Lp<P>>()) as u64
    }

    fn hints(&self) -> PlacementHints {
        let mut hints = PlacementHints::default();
        for (index, state) in (self.first..).zip(&self.states) {
            hints.add(LpId::from_index(index), state.site(), state.kind());
        }
        hints
    }

    fn call_ahead(
        &mut self,
        config: &Config,
        calls: CallContext,
        goes_on: &mut dyn FnMut() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut job_of = |id: LpId| {
            let (counters, state) =
                (LpCounters::new(config.seed, id), &self.states[id.index() - self.first]);
            Job {
                lp: Lp { counters, state: Some(state.clone()), latest_entry: 0 },
                key: Key::of_start(id, config.ranks),
                body: EventBody::Start,
                status: EventStatus::Lifecycle,
                config: config.clone(),
            }
        };
        let (mut handlers, waker) = (WaitingHandlers::new(calls), thread_waker());
        let mut unseen = (self.first..self.first + self.states.len()).map(LpId::from_index);
        loop {
            let new =
                unseen.next().map(|id| (id, handlers.context.session(&Key::FIRST, true), None));
            match new.or_else(|| handlers.next_ready(&waker, &mut job_of)) {
                Some((id, session, handled)) => {
                    let mut handled =
                        handled.unwrap_or_else(|| session.attempt(|| job_of(id).run()));
                    if must_wait(&session, &mut handled.actions) {
                        handlers.add(id, session);
                    } else if session.has_asked() {
                        session.commit();
                        self.handled.insert(id.index(), handled);
                    }
                }
                None if handlers.is_empty() => return Ok(()),
                None => goes_on().map(|()| std::thread::park_timeout(WAKE_INTERVAL))?,
            }
        }
    }

    fn start(self: Box<Self>, config: &Config, placement: &Placement) -> (Partitions, Outputs) {
        let (partitions, outputs) = Partition::started(
            config,
            placement,
            (self.first, self.states),
            self.handled,
            self.before_start,
        );
        (lp::erase(partitions), outputs)
    }
}
