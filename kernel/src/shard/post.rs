//! Carries out what a handler did: checks each send and gives it its place in the order.

use super::{Seat, Shard};
use crate::context::Action;
use crate::event::{Body, Envelope};
use crate::order::{Key, MAX_DEPTH, Stage};
use crate::output::Note;
use crate::setting::Setting;
use crate::{Delay, Fault, LpId, Phase, Process, Time, Timer};

/// Where an engine takes the results of an event.
pub(crate) trait Post<P: Process> {
    fn send(&mut self, event: Envelope<P>);
    /// Whether [`send`](Self::send) will do for this event's sends.
    fn is_plain(&self) -> bool {
        true
    }
    /// Is used for all but a handler's only send, so it may be slower and do more.
    fn send_with_care(&mut self, event: Envelope<P>) {
        self.send(event);
    }
    fn note(&mut self, cause: &Key, note: Note);
    /// For an engine that may have to [`revert`](Shard::revert) it.
    fn changed(&mut self, _change: Change) {}
}

/// A change to the parts of an LP's state that lie in the shard's tables.
#[derive(Clone, Copy)]
pub(crate) enum Change {
    Counted(u32),
    Armed(Timer),
    Disarmed(Timer),
}

impl<P: Process> Shard<P> {
    /// Hands the results of the event that just ran at `seat` to `post`.
    #[inline(always)]
    pub fn post(&mut self, seat: Seat, post: &mut impl Post<P>) {
        let (cx, ledger) = (&mut self.cx, &mut self.lps[seat as usize].ledger);
        // Most events send one other, and are the first of their LP to send at their instant.
        if let [Action::Event { to, delay, .. }] = cx.actions[..]
            && ledger.first_count == 0
            && post.is_plain()
            && let Some(time) = cx.key.time.checked_add(delay)
            && delay > Delay::ZERO
            && (delay >= cx.setting.lookahead) | (to == cx.key.receiver)
            && to.index() < cx.setting.lp_count
            && let Some(Action::Event { event, .. }) = cx.actions.pop()
        {
            (ledger.first_receiver, ledger.first_count) = (to.0 as u32, 1);
            let rank = cx.setting.ranks.of(cx.key.receiver, time);
            let key =
                Key { time, stage: Stage(0), rank, sent_at: cx.key.time, count: 0, receiver: to };
            post.send(Envelope { key, body: Body::Event(event) });
        } else if !cx.actions.is_empty() {
            self.post_all(seat, post);
        }
    }

    #[inline(never)]
    fn post_all(&mut self, seat: Seat, post: &mut impl Post<P>) {
        let Self { cx, lps, counts, armed, .. } = self;
        let (cause, setting) = (&cx.key, &cx.setting);
        let (sender, ledger) = (cause.receiver, &mut lps[seat as usize].ledger);
        if cx.actions.len() > 1 {
            cx.actions.reverse();
        }
        while let Some(action) = cx.actions.pop() {
            let (to, delay, phase, body) = match action {
                Action::Event { to, delay, event } => (to, delay, None, Body::Event(event)),
                Action::Send { to, delay, phase, body } => (to, delay, phase, body),
                Action::Cancel(timer) => {
                    if armed.remove(&(sender, timer)) {
                        post.changed(Change::Disarmed(timer));
                    }
                    continue;
                }
                Action::Note(note) => {
                    post.note(cause, *note);
                    continue;
                }
            };
            let (time, stage) = match schedule(setting, cause, to, delay, phase) {
                Ok(when) => when,
                Err(fault) => {
                    post.note(cause, Note::Failure(fault));
                    continue;
                }
            };
            // Receivers that share their low bits share a count, which keeps the order.
            let receiver = to.0 as u32;
            let tally = if ledger.first_count == 0 || ledger.first_receiver == receiver {
                ledger.first_receiver = receiver;
                &mut ledger.first_count
            } else {
                post.changed(Change::Counted(receiver));
                counts.entry((cause.time, sender, receiver)).or_default()
            };
            let count = std::mem::replace(tally, tally.wrapping_add(1));
            if let Body::Timer(timer, _) = body
                && armed.insert((sender, timer))
            {
                post.changed(Change::Armed(timer));
            }
            let rank = setting.ranks.of(sender, time);
            let key = Key { time, stage, rank, sent_at: cause.time, count, receiver: to };
            post.send_with_care(Envelope { key, body });
        }
    }

    /// Takes back a change that the event `cause` made.
    pub fn revert(&mut self, cause: &Key, change: Change) {
        let lp = cause.receiver;
        match change {
            Change::Counted(receiver) => {
                self.counts.entry((cause.time, lp, receiver)).and_modify(|count| *count -= 1);
            }
            Change::Armed(timer) => drop(self.armed.remove(&(lp, timer))),
            Change::Disarmed(timer) => drop(self.armed.insert((lp, timer))),
        }
    }
}

/// When a send arrives, if it is allowed.
#[inline(always)]
fn schedule(
    setting: &Setting,
    cause: &Key,
    receiver: LpId,
    delay: Delay,
    phase: Option<Phase>,
) -> Result<(Time, Stage), Fault> {
    if receiver.index() >= setting.lp_count && !receiver.is_spawned() {
        return Err(Fault::UnknownReceiver(receiver));
    }
    if delay < setting.lookahead && receiver != cause.receiver {
        return Err(Fault::Lookahead { receiver, delay, lookahead: setting.lookahead });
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
