//! The supervisor's loop: what happens between legs, and when the run is over.

use super::Desk;
use super::fleet::{Fleet, Status};
use super::watch::Reading;
use crate::outcome::Ending;
use crate::parcel::Detail;
use crate::part::Part;
use crate::step::Pause;
use crate::{EndReason, Error, Process, Time};
use std::time::Instant;

/// Runs to the end, or else until the hosts must regroup.
pub(super) fn run<P: Process>(
    fleet: &mut dyn Fleet<P>,
    desk: &mut Desk<P>,
) -> Result<Option<Ending>, Error> {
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
            fleet.view(Detail::States, desk, &sample)?;
        }
        desk.skip_samples_through(quiet_until);
        if next_event >= until {
            desk.reached = until;
            break (EndReason::Until, until);
        } else if let Some(reason) = desk.watch.wish_to_end() {
            break (reason, totals.latest);
        }
        if next_checkpoint.take_if(|time| *time <= desk.reached).is_some() {
            fleet.view(Detail::Everything, desk, &Desk::checkpoint)?;
        }
        if fleet.must_regroup() {
            return Ok(None);
        }
        // A stretch without events would only store the same state again.
        next_checkpoint = next_checkpoint.or_else(|| desk.checkpoint_after(next_event));
        let limit = until.min(desk.next_sample()).min(next_checkpoint.unwrap_or(Time::NEVER));
        let next_review = desk.balancer.review_after(next_event);
        let limit = limit.min(next_review);
        let pause = fleet.run_leg(limit, desk)?;
        if pause == Pause::Limit && limit != Time::NEVER {
            desk.reached = limit;
        }
        if desk.reached == next_review || desk.balancer.reviews_after(pause) {
            review(fleet, desk)?;
        }
    };
    if desk.keeps_checkpoints() {
        fleet.view(Detail::Everything, desk, &Desk::checkpoint)?;
    }
    desk.flush()?;
    let Reading { rolled_back, anti_messages, .. } = desk.watch.reading();
    let (tables, host_changes) = (desk.table_names(), desk.host_changes);
    let reviews = std::mem::take(&mut desk.balancer.reviews);
    Ok(Some(Ending { reason, time, rolled_back, anti_messages, tables, reviews, host_changes }))
}

fn review<P: Process>(fleet: &mut dyn Fleet<P>, desk: &mut Desk<P>) -> Result<(), Error> {
    let since = Instant::now();
    let Status { next_event, totals, bytes } = fleet.status(false, desk)?;
    desk.balancer.bytes = bytes;
    let goes_on = next_event < desk.plan.limit() && !desk.stopped;
    let soundings = fleet.sound(desk)?;
    if desk.balancer.review(desk.reached.max(totals.latest), soundings, goes_on) {
        fleet.redeal(desk)?;
    }
    desk.balancer.rest(since.elapsed());
    Ok(())
}

/// Between legs all memory is committed, so what exceeds the budget now cannot be helped.
fn status_within_memory<P: Process>(
    fleet: &mut dyn Fleet<P>,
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
