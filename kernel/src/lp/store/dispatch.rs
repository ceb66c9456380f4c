//! Carries out a handler's actions: checks each send, and gives it its key in the order of events.

use super::{CountKey, LocalIndex, Lp, LpCounters, LpStore};
use crate::api::{Action, Config, EventBody, Key, KeyedEvent, MAX_DEPTH, Output, Stage};
use crate::{Context, Delay, Fault, LpId, Phase, Process, Time, Timer};
use ahash::{AHashMap, AHashSet};

/// Receives the effects of an event. Each engine has its own.
pub(crate) trait EffectSink<P: Process> {
    fn send(&mut self, event: KeyedEvent<P>);
    /// Whether a handler's only send may go straight to [`send`](Self::send).
    fn allows_fast_path(&self) -> bool {
        true
    }
    /// Takes every send that is not on the fast path. Time Warp does its lazy cancellation here.
    fn send_slow(&mut self, event: KeyedEvent<P>) {
        self.send(event);
    }
    fn output(&mut self, cause: &Key, output: Output);
    /// Reports a change, for an engine that may have to [`revert`](LpStore::revert) it.
    fn changed(&mut self, _change: StoreChange) {}
}

/// A change to the part of an LP's state that lies in the store's tables, and so is not in a saved
/// copy.
#[derive(Clone, Copy)]
pub(crate) enum StoreChange {
    Counted(u32),
    Armed(Timer),
    Disarmed(Timer),
}

impl<P: Process> Lp<P> {
    /// The fast path: most events send exactly one other, to a later time, and it is their LP's first
    /// send of the instant. Takes that event out of `cx`, if `accept` returns something for its
    /// receiver.
    #[inline(always)]
    pub fn take_only_send<T>(
        &mut self,
        cx: &mut Context<P>,
        accept: impl FnOnce(LpId) -> Option<T>,
    ) -> Option<(T, KeyedEvent<P>)> {
        if let [Action::Event { to, delay, .. }] = cx.actions[..]
            && self.counters.first_count == 0
            && let Some(time) = cx.key.time.checked_add(delay)
            && delay > Delay::ZERO
            && (delay >= cx.config.lookahead) | (to == cx.key.receiver)
            && to.index() < cx.config.lp_count
            && let Some(accepted) = accept(to)
            && let Some(Action::Event { event, .. }) = cx.actions.pop()
        {
            (self.counters.first_receiver, self.counters.first_count) = (to.0 as u32, 1);
            let rank = cx.config.ranks.of(cx.key.receiver, time);
            let key =
                Key { time, stage: Stage(0), rank, sent_at: cx.key.time, count: 0, receiver: to };
            return Some((accepted, KeyedEvent { key, body: EventBody::Event(event) }));
        }
        None
    }
}

impl<P: Process> LpStore<P> {
    /// Hands the effects of the event that has just run on the LP at `local` to `sink`.
    #[inline(always)]
    pub fn dispatch(&mut self, local: LocalIndex, sink: &mut impl EffectSink<P>) {
        let lp = &mut self.lps[local as usize];
        if let Some(((), event)) =
            lp.take_only_send(&mut self.cx, |_| sink.allows_fast_path().then_some(()))
        {
            sink.send(event);
        } else if !self.cx.actions.is_empty() {
            self.dispatch_all(local, sink);
        }
    }

    /// As [`dispatch`](Self::dispatch), without its fast path.
    #[inline(never)]
    pub fn dispatch_all(&mut self, local: LocalIndex, sink: &mut impl EffectSink<P>) {
        let Self { cx, lps, counts, armed, .. } = self;
        let (cause, mut tables) = (cx.key, Tables { counts, armed });
        for_each_effect(cx, &mut lps[local as usize].counters, |effect| match effect {
            Effect::Send { mut event, needs_count } => {
                tables.complete(cause.receiver, &mut event, needs_count, |it| sink.changed(it));
                sink.send_slow(event);
            }
            Effect::Cancel(timer) => {
                if tables.armed.remove(&(cause.receiver, timer)) {
                    sink.changed(StoreChange::Disarmed(timer));
                }
            }
            Effect::Output(output) => sink.output(&cause, *output),
        });
    }

    /// Takes back a change that the event `cause` made.
    pub fn revert(&mut self, cause: &Key, change: StoreChange) {
        let lp = cause.receiver;
        match change {
            StoreChange::Counted(receiver) => {
                self.counts.entry((cause.time, lp, receiver)).and_modify(|count| *count -= 1);
            }
            StoreChange::Armed(timer) => drop(self.armed.remove(&(lp, timer))),
            StoreChange::Disarmed(timer) => drop(self.armed.insert((lp, timer))),
        }
    }
}

/// An action that has been checked.
pub(super) enum Effect<P: Process> {
    /// With `needs_count`, the count in the event's key must still come from the store's table.
    Send {
        event: KeyedEvent<P>,
        needs_count: bool,
    },
    Cancel(Timer),
    Output(Box<Output>),
}

/// Checks the actions in `cx`, in order, and gives sends their keys. It touches none of the store's
/// tables, so it can run for several LPs at once.
#[inline(always)]
pub(super) fn for_each_effect<P: Process>(
    cx: &mut Context<P>,
    counters: &mut LpCounters,
    mut take: impl FnMut(Effect<P>),
) {
    let (cause, config) = (&cx.key, &cx.config);
    if cx.actions.len() > 1 {
        cx.actions.reverse();
    }
    while let Some(action) = cx.actions.pop() {
        let (to, delay, phase, body) = match action {
            Action::Event { to, delay, event } => (to, delay, None, EventBody::Event(event)),
            Action::Send { to, delay, phase, body } => (to, delay, phase, body),
            Action::Cancel(timer) => {
                take(Effect::Cancel(timer));
                continue;
            }
            Action::Output(output) => {
                take(Effect::Output(output));
                continue;
            }
        };
        take(match schedule(config, cause, to, delay, phase) {
            Ok((time, stage)) => {
                // Receivers whose ids have the same low bits share a count. Counts still rise, so
                // the order holds.
                let is_first = counters.first_count == 0 || counters.first_receiver == to.0 as u32;
                let count = counters.first_count;
                if is_first {
                    (counters.first_receiver, counters.first_count) =
                        (to.0 as u32, count.wrapping_add(1));
                }
                let rank = config.ranks.of(cause.receiver, time);
                let key = Key { time, stage, rank, sent_at: cause.time, count, receiver: to };
                Effect::Send { event: KeyedEvent { key, body }, needs_count: !is_first }
            }
            Err(fault) => Effect::Output(Box::new(Output::Failure(fault))),
        });
    }
}

/// The store's tables that sends change.
pub(super) struct Tables<'a> {
    pub counts: &'a mut AHashMap<CountKey, u32>,
    pub armed: &'a mut AHashSet<(LpId, Timer)>,
}

impl Tables<'_> {
    /// Gives a send its count if it lacks one, and arms it if it is a timer.
    #[inline(always)]
    pub fn complete<P: Process>(
        &mut self,
        sender: LpId,
        event: &mut KeyedEvent<P>,
        needs_count: bool,
        mut changed: impl FnMut(StoreChange),
    ) {
        if needs_count {
            let receiver = event.key.receiver.0 as u32;
            let tally = self.counts.entry((event.key.sent_at, sender, receiver)).or_default();
            event.key.count = std::mem::replace(tally, tally.wrapping_add(1));
            changed(StoreChange::Counted(receiver));
        }
        if let EventBody::Timer(timer, _) = event.body
            && self.armed.insert((sender, timer))
        {
            changed(StoreChange::Armed(timer));
        }
    }
}

/// The time and stage at which a send arrives, or the reason why it is not allowed.
#[inline(always)]
fn schedule(
    config: &Config,
    cause: &Key,
    receiver: LpId,
    delay: Delay,
    phase: Option<Phase>,
) -> Result<(Time, Stage), Fault> {
    if receiver.index() >= config.lp_count && !receiver.is_spawned() {
        return Err(Fault::UnknownReceiver(receiver));
    }
    if delay < config.lookahead && receiver != cause.receiver {
        return Err(Fault::Lookahead { receiver, delay, lookahead: config.lookahead });
    }
    let Some(time) = cause.time.checked_add(delay) else {
        return Err(Fault::DelayOverflow(delay));
    };
    let stage = match phase {
        _ if delay > Delay::ZERO => Stage::first_of(phase.unwrap_or_default()),
        Some(phase) if phase > cause.stage.phase() => Stage::first_of(phase),
        Some(phase) if phase < cause.stage.phase() => return Err(Fault::PastPhase(phase)),
        _ if cause.stage.depth() >= MAX_DEPTH => return Err(Fault::EndlessChain),
        _ => cause.stage.deeper(),
    };
    Ok((time, stage))
}
