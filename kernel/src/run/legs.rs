//! The supervisor's loop: what happens between legs, and when the run is over.

use super::{Crew, Desk};
use crate::outcome::Ending;
use crate::part::{self, Part};
use crate::step::{Pause, Worker};
use crate::{EndReason, Error, Process, Time};

pub(super) fn run<P: Process, W: Worker<P>>(
    crew: &mut impl Crew<P, W>,
    workers: &mut Vec<W>,
    desk: &mut Desk<P>,
) -> Result<Ending, Error> {
    let until = desk.plan.limit();
    let mut next_checkpoint = None;
    let reason = loop {
        let next_event = workers.iter_mut().map(|worker| worker.part().next_live().time).min();
        let next_event = next_event.unwrap_or(Time::NEVER);
        check_memory(workers, desk)?;
        let parts = parts(workers);
        if desk.stopped {
            break EndReason::Stopped;
        } else if next_event == Time::NEVER {
            break EndReason::Drained;
        }
        desk.sample_through(next_event.min(until), &parts)?;
        if next_event >= until {
            desk.reached = until;
            break EndReason::Until;
        } else if let Some(reason) = desk.watch.wish_to_end() {
            break reason;
        }
        if next_checkpoint.take_if(|time| *time <= desk.reached).is_some() {
            desk.checkpoint(&parts)?;
        }
        // A stretch without events would only store the same state again.
        next_checkpoint = next_checkpoint.or_else(|| desk.checkpoint_after(next_event));
        let limit = until.min(desk.next_sample()).min(next_checkpoint.unwrap_or(Time::NEVER));
        let pause = crew.run_leg(workers, limit, desk)?;
        let latest = part::totals(&self::parts(workers)).latest;
        let at_limit = pause == Pause::Limit && limit != Time::NEVER;
        desk.reached = if at_limit { limit } else { desk.reached.max(latest) };
    };
    let parts = parts(workers);
    let time = if reason == EndReason::Until { until } else { part::totals(&parts).latest };
    desk.checkpoint(&parts)?;
    desk.flush()?;
    let (rolled_back, anti_messages) = desk.watch.speculation();
    Ok(Ending { reason, time, rolled_back, anti_messages, tables: desk.table_names() })
}

fn parts<P: Process, W: Worker<P>>(workers: &mut [W]) -> Vec<&Part<P>> {
    workers.iter_mut().map(|worker| &*worker.part()).collect()
}

/// Between legs all memory is committed, so what exceeds the budget now cannot be helped.
fn check_memory<P: Process, W: Worker<P>>(workers: &mut [W], desk: &Desk<P>) -> Result<(), Error> {
    let bytes = |workers: &mut [W]| parts(workers).iter().map(|part| part.bytes()).sum::<u64>();
    let budget = desk.plan.memory();
    if bytes(workers) > budget {
        workers.iter_mut().for_each(|worker| worker.part().shard.weigh_all());
    }
    match bytes(workers) {
        needed if needed > budget => Err(Error::Memory { time: desk.reached, needed, budget }),
        _ => Ok(()),
    }
}
