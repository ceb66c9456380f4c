//! The supervisor's loop: what happens between legs, and when the run is over.

use super::Desk;
use super::fleet::{Fleet, Status};
use super::watch::Reading;
use crate::outcome::Ending;
use crate::parcel::Detail;
use crate::part::Part;
use crate::step::Pause;
use crate::{EndReason, Error, Process, Time};

pub(super) fn run<P: Process>(
    fleet: &mut impl Fleet<P>,
    desk: &mut Desk<P>,
) -> Result<Ending, Error> {
    let until = desk.plan.limit();
    let mut next_checkpoint = None;
    let (reason, time) = loop {
        let Status { next_event, totals, .. } = status_within_memory(fleet, desk)?;
        if desk.stopped {
            break (EndReason::Stopped, totals.latest);
        } else if next_event == Time::NEVER {
            break (EndReason::Drained, totals.latest);
        }
        let quiet_until = next_event.min(until);
        if desk.next_sample() <= quiet_until {
            let sample =
                |desk: &mut Desk<P>, parts: &[&Part<P>]| desk.sample_through(quiet_until, parts);
            fleet.view(Detail::States, desk, sample)?;
        }
        desk.skip_samples_through(quiet_until);
        if next_event >= until {
            desk.reached = until;
            break (EndReason::Until, until);
        } else if let Some(reason) = desk.watch.wish_to_end() {
            break (reason, totals.latest);
        }
        if next_checkpoint.take_if(|time| *time <= desk.reached).is_some() {
            fleet.view(Detail::Everything, desk, Desk::checkpoint)?;
        }
        // A stretch without events would only store the same state again.
        next_checkpoint = next_checkpoint.or_else(|| desk.checkpoint_after(next_event));
        let limit = until.min(desk.next_sample()).min(next_checkpoint.unwrap_or(Time::NEVER));
        if fleet.run_leg(limit, desk)? == Pause::Limit && limit != Time::NEVER {
            desk.reached = limit;
        }
    };
    if desk.keeps_checkpoints() {
        fleet.view(Detail::Everything, desk, Desk::checkpoint)?;
    }
    desk.flush()?;
    let Reading { rolled_back, anti_messages, .. } = desk.watch.reading();
    Ok(Ending { reason, time, rolled_back, anti_messages, tables: desk.table_names() })
}

/// Between legs all memory is committed, so what exceeds the budget now cannot be helped.
fn status_within_memory<P: Process>(
    fleet: &mut impl Fleet<P>,
    desk: &mut Desk<P>,
) -> Result<Status, Error> {
    let (budget, mut status) = (desk.plan.memory(), fleet.status(false, desk)?);
    desk.reached = desk.reached.max(status.totals.latest);
    if status.bytes > budget {
        status = fleet.status(true, desk)?;
    }
    match status.bytes {
        needed if needed > budget => Err(Error::Memory { time: desk.reached, needed, budget }),
        _ => Ok(status),
    }
}
