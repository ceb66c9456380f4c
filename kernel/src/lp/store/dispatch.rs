//! Carries out a handler's actions: checks each send, and gives it its key in the order of events.

use super::{LocalIndex, LpStore};
use crate::api::{Action, Config, EventBody, Key, KeyedEvent, MAX_DEPTH, Output, Stage};
use crate::{Delay, Fault, LpId, Phase, Process, Time, Timer};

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

impl<P: Process> LpStore<P> {
    /// Hands the effects of the event that has just run on the LP at `local` to `sink`.
    #[inline(always)]
    pub fn dispatch(&mut self, local: LocalIndex, sink: &mut impl EffectSink<P>) {
        let (cx, counters) = (&mut self.cx, &mut self.lps[local as usize].counters);
        // The fast path: most events send exactly one other, and it is their LP's first send of the
        // instant.
        if let [Action::Event { to, delay, .. }] = cx.actions[..]
            && counters.first_count == 0
            && sink.allows_fast_path()
            && let Some(time) = cx.key.time.checked_add(delay)
            && delay > Delay::ZERO
            && (delay >= cx.config.lookahead) | (to == cx.key.receiver)
            && to.index() < cx.config.lp_count
            && let Some(Action::Event { event, .. }) = cx.actions.pop()
        {
            (counters.first_receiver, counters.first_count) = (to.0 as u32, 1);
            let rank = cx.config.ranks.of(cx.key.receiver, time);
            let key =
                Key { time, stage: Stage(0), rank, sent_at: cx.key.time, count: 0, receiver: to };
            sink.send(KeyedEvent { key, body: EventBody::Event(event) });
        } else if !cx.actions.is_empty() {
            self.dispatch_all(local, sink);
        }
    }

    #[inline(never)]
    fn dispatch_all(&mut self, local: LocalIndex, sink: &mut impl EffectSink<P>) {
        let Self { cx, lps, counts, armed, .. } = self;
        let (cause, config) = (&cx.key, &cx.config);
        let (sender, counters) = (cause.receiver, &mut lps[local as usize].counters);
        if cx.actions.len() > 1 {
            cx.actions.reverse();
        }
        while let Some(action) = cx.actions.pop() {
            let (to, delay, phase, body) = match action {
                Action::Event { to, delay, event } => (to, delay, None, EventBody::Event(event)),
                Action::Send { to, delay, phase, body } => (to, delay, phase, body),
                Action::Cancel(timer) => {
                    if armed.remove(&(sender, timer)) {
                        sink.changed(StoreChange::Disarmed(timer));
                    }
                    continue;
                }
                Action::Output(output) => {
                    sink.output(cause, *output);
                    continue;
                }
            };
            let (time, stage) = match schedule(config, cause, to, delay, phase) {
                Ok(when) => when,
                Err(fault) => {
                    sink.output(cause, Output::Failure(fault));
                    continue;
                }
            };
            // Receivers whose ids have the same low bits share a count. Counts still rise, so the
            // order holds.
            let receiver = to.0 as u32;
            let tally = if counters.first_count == 0 || counters.first_receiver == receiver {
                counters.first_receiver = receiver;
                &mut counters.first_count
            } else {
                sink.changed(StoreChange::Counted(receiver));
                counts.entry((cause.time, sender, receiver)).or_default()
            };
            let count = std::mem::replace(tally, tally.wrapping_add(1));
            if let EventBody::Timer(timer, _) = body
                && armed.insert((sender, timer))
            {
                sink.changed(StoreChange::Armed(timer));
            }
            let rank = config.ranks.of(sender, time);
            let key = Key { time, stage, rank, sent_at: cause.time, count, receiver: to };
            sink.send_slow(KeyedEvent { key, body });
        }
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
