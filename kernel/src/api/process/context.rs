//! A handler's view of the simulation.
//!
//! A context only collects what a handler does. The engine validates those actions and carries them
//! out after the handler has returned. That lets the engine run a handler again without its sends,
//! and lets the cache repeat them without the handler.

use super::cached::Facet;
use super::emitter::{Emitter, OutputTarget};
use crate::api::{Config, EmittedRow, EventBody, Key, Output};
use crate::mix::hash_words;
use crate::{Delay, Fault, Helpers, LpId, Phase, Process, Random, Time, Timer, unwind};
use serde::Serialize;
use std::cell::Cell;
use std::fmt::Display;
use std::sync::Arc;

/// One thing that a handler asked for.
pub(crate) enum Action<P: Process> {
    /// A plain send. It has its own variant because it is by far the most common action.
    Event {
        to: LpId,
        delay: Delay,
        event: P::Event,
    },
    Send {
        to: LpId,
        delay: Delay,
        phase: Option<Phase>,
        body: EventBody<P>,
    },
    Cancel(Timer),
    Output(Box<Output>),
}

/// What a handler can see and do. Everything done through it is undone with the event.
pub struct Context<P: Process> {
    pub(crate) config: Config,
    pub(crate) key: Key,
    pub(crate) random: Random,
    pub(crate) actions: Vec<Action<P>>,
    /// How many times the handler has called [`Context::retire`].
    pub(super) retirements: u32,
    /// How many ids of timers and LPs this event has made.
    ids_made: u32,
    /// The facets read since the innermost cacheable block began.
    pub(super) reads: Cell<u8>,
}

impl<P: Process> Context<P> {
    /// The LP that is handling the event.
    #[inline]
    pub fn id(&self) -> LpId {
        self.read(Facet::Id).key.receiver
    }

    /// The time of the event.
    #[inline]
    pub fn now(&self) -> Time {
        self.read(Facet::Time).key.time
    }

    /// The phase of the event.
    #[inline]
    pub fn phase(&self) -> Phase {
        self.read(Facet::Phase).key.stage.phase()
    }

    /// The LP that sent the event. In `start` it is the parent, or the initial LP itself.
    pub fn sender(&self) -> LpId {
        self.read(Facet::Sender).config.ranks.sender(&self.key)
    }

    /// Where `lp` stands in this instant's seeded order of senders: of two events that tie, the
    /// one whose sender has the lower rank runs first. No two LPs have the same rank.
    pub fn rank_of(&self, lp: LpId) -> u64 {
        self.read(Facet::Seeds).config.ranks.of(lp, self.now())
    }

    /// This LP's random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Random {
        self.read(Facet::Random);
        &mut self.random
    }

    /// The run's seed, for a model that keeps random streams of its own within an LP.
    pub fn seed(&self) -> u64 {
        self.read(Facet::Seeds).config.seed
    }

    /// The number of initial LPs, whose indices run from 0 up to it.
    #[inline]
    pub fn lp_count(&self) -> usize {
        self.read(Facet::Config).config.lp_count
    }

    /// The value given to [`Simulation::params`](crate::Simulation::params).
    ///
    /// # Panics
    ///
    /// If that was not a `T`, which ends the run with an error.
    #[inline]
    #[track_caller]
    pub fn params<T: 'static>(&self) -> &T {
        match self.read(Facet::Params).config.params.value.downcast_ref() {
            Some(params) => params,
            None => self.config.params.refuse(std::any::type_name::<T>()),
        }
    }

    /// As [`params`](Self::params), for a handler that keeps them while it uses the context.
    #[doc(hidden)]
    #[track_caller]
    pub fn shared_params<T: Send + Sync + 'static>(&self) -> Arc<T> {
        self.params::<T>();
        self.config.params.value.clone().downcast().expect("their type has just been checked")
    }

    /// Other threads, if the process [uses them](Process::USES_HELPERS) and the run has any.
    #[doc(hidden)]
    pub fn helpers(&self) -> Option<Arc<Helpers>> {
        self.config.helpers.clone()
    }

    /// Sends `event` to arrive after `delay`: with no delay in this phase, and else in phase 0.
    ///
    /// Events from one LP to another for the same instant and phase arrive as they were sent.
    #[inline]
    pub fn send(&mut self, to: LpId, delay: Delay, event: P::Event) {
        // `extend` builds the action in the vector, where `push` would build it on the stack and
        // copy it.
        self.actions.extend(std::iter::once_with(|| Action::Event { to, delay, event }));
    }

    /// Sends `event` to arrive after `delay`, in `phase`.
    #[inline]
    pub fn send_in_phase(&mut self, to: LpId, delay: Delay, phase: Phase, event: P::Event) {
        self.actions.push(Action::Send {
            to,
            delay,
            phase: Some(phase),
            body: EventBody::Event(event),
        });
    }

    /// Sends `event` to this LP after `delay`, unless the timer is cancelled first.
    pub fn set_timer(&mut self, delay: Delay, event: P::Event) -> Timer {
        let timer = Timer(self.new_id());
        self.send_body(self.key.receiver, delay, EventBody::Timer(timer, event));
        timer
    }

    /// Cancels one of this LP's timers. If it has fired or is cancelled, nothing happens.
    pub fn cancel(&mut self, timer: Timer) {
        self.actions.push(Action::Cancel(timer));
    }

    /// Creates an LP that starts after `delay`. Its id is the same on every engine, and can be
    /// sent to at once, for its birth or later.
    pub fn spawn(&mut self, delay: Delay, state: impl Into<P>) -> LpId {
        let child = LpId::spawned(self.new_id());
        self.send_body(child, delay, EventBody::Spawn(Box::new(state.into())));
        child
    }

    /// Removes `lp` after `delay`, in the order of an event sent to it. Events that reach it later
    /// are counted in [`Outcome::dead_letters`](crate::Outcome::dead_letters).
    pub fn remove(&mut self, lp: LpId, delay: Delay) {
        self.send_body(lp, delay, EventBody::Remove);
    }

    /// Removes this LP when the handler returns. What it has sent still arrives.
    pub fn retire(&mut self) {
        self.retirements += 1;
    }

    /// Adds `row`, a struct with named fields, to `table` if this event commits. The kernel puts
    /// the columns `time` and `lp` first. The row is not looked at when the run has no output.
    #[inline]
    pub fn emit(&mut self, table: &'static str, row: &impl Serialize) {
        if self.read(Facet::Config).config.emits_rows {
            self.output(EmittedRow::new(table, row).map_or_else(Output::Failure, Output::Row));
        }
    }

    /// A way to emit rows that does not name the type of the process.
    #[doc(hidden)]
    pub fn emitter(&mut self) -> Emitter<'_> {
        let is_read = self.read(Facet::Config).config.emits_rows;
        Emitter { target: is_read.then_some(self as _) }
    }

    /// Calls `hook` once this event can no longer be undone, on the thread that called `run`.
    /// Hooks run in the order of their events. Across hosts, each host calls those of its own LPs.
    pub fn on_commit(&mut self, hook: impl FnOnce() + Send + 'static) {
        self.output(Output::Hook(Box::new(hook)));
    }

    /// Ends the run. This handler finishes and commits, as does every event before it, and no
    /// later one does. Called from an initial LP's `start`, it lets the others start too.
    pub fn stop(&mut self) {
        self.output(Output::Stop);
    }

    /// Ends the run with an error if this event commits. The handler should return.
    pub fn fail(&mut self, message: impl Display) {
        self.output(Output::Failure(Fault::Reported(message.to_string())));
    }

    pub(crate) fn new(config: Config) -> Self {
        Self {
            config,
            key: Key::FIRST,
            random: Random::resume(0, LpId(0), 0),
            actions: Vec::new(),
            retirements: 0,
            ids_made: 0,
            reads: Cell::new(0),
        }
    }

    /// Runs the event on `state`, with the LP's random stream at `position`, and leaves what the
    /// handler did in `actions`. If it panics, a failure is the only action.
    #[inline(always)]
    pub(crate) fn apply(
        &mut self,
        state: &mut Option<P>,
        key: &Key,
        body: &EventBody<P>,
        position: u64,
    ) {
        self.key = *key;
        self.random = Random::resume(self.config.seed, key.receiver, position);
        (self.retirements, self.ids_made) = (0, 0);
        let ran = unwind::catch(|| match (body, state.as_mut()) {
            (EventBody::Event(event) | EventBody::Timer(_, event), Some(lp)) => {
                lp.handle(event, self)
            }
            _ => self.apply_lifecycle(state, body),
        });
        if let Err(message) = ran {
            self.actions.clear();
            self.output(Output::Failure(Fault::Panic(message)));
        } else if self.retirements > 0 {
            *state = None;
        }
    }

    /// Starts, spawns or removes an LP.
    #[inline(never)]
    fn apply_lifecycle(&mut self, state: &mut Option<P>, body: &EventBody<P>) {
        match (body, state.as_mut()) {
            (EventBody::Start, Some(lp)) => lp.start(self),
            (EventBody::Spawn(_), Some(_)) => self.output(Output::Failure(Fault::IdCollision)),
            (EventBody::Spawn(child), None) => state.insert(P::clone(child)).start(self),
            _ => self.retire(),
        }
    }

    pub(crate) fn has_failed(&self) -> bool {
        let is_failure = |output: &Output| matches!(output, Output::Failure(_));
        self.actions
            .iter()
            .any(|action| matches!(action, Action::Output(output) if is_failure(output)))
    }

    pub(crate) fn output(&mut self, output: Output) {
        self.actions.push(Action::Output(Box::new(output)));
    }

    #[inline]
    fn send_body(&mut self, to: LpId, delay: Delay, body: EventBody<P>) {
        self.actions.push(Action::Send { to, delay, phase: None, body });
    }

    #[inline]
    fn read(&self, facet: Facet) -> &Self {
        self.reads.set(self.reads.get() | facet.mask());
        self
    }

    /// Returns an id that no other call in the run returns. It is a hash of the event's key, with
    /// the sender in place of its rank, so that it does not depend on the tie seed.
    fn new_id(&mut self) -> u64 {
        self.ids_made += 1;
        let key = &self.key;
        hash_words([
            self.config.seed,
            key.time.ticks(),
            u64::from(key.stage.0) << 32 | u64::from(key.count),
            self.config.ranks.sender(key).0,
            key.sent_at.ticks(),
            key.receiver.0,
            self.ids_made.into(),
        ])
    }
}

impl<P: Process> OutputTarget for Context<P> {
    fn add(&mut self, output: Output) {
        self.output(output);
    }
}
