//! The supervisor's loop: what happens between legs, and when the run is over.

use super::Desk;
use super::desk::TICK;
use super::fleet::{Fleet, Office, Status, Tuning};
use super::pilot::Helm;
use super::watch::Reading;
use crate::outcome::Ending;
use crate::parcel::Detail;
use crate::part::Part;
use crate::shard::Totals;
use crate::step::Pause;
use crate::{EndReason, Error, Process, Time};
use std::time::Instant;

/// Runs to the end, or else until the hosts must regroup.
pub(super) fn run<P: Process>(
    fleet: &mut dyn Fleet<P>,
    desk: &mut Desk<P>,
) -> Result<Option<Ending>, Error> {
    let until = desk.plan.limit();
    let (mut next_checkpoint, mut tuned) = (None, None);
    let (reason, time) = loop {
        let Status { next_event, totals, .. } = status_within_memory(fleet, desk)?;
        if desk.stopped {
            break (EndReason::Stopped, totals.latest);
        } else if next_event == Time::NEVER {
            break (EndReason::Drained, totals.latest);
        }
        let quiet_until = next_event.min(until);
        if desk.next_sample() <= quiet_until {
            let since = Instant::now();
            let mut sample =
                |desk: &mut Desk<P>, parts: &[&Part<P>]| desk.sample_through(quiet_until, parts);
            fleet.view(Detail::States, desk, &mut sample)?;
            *desk.sampling_time.get_or_insert_default() += since.elapsed();
        }
        desk.skip_samples_through(quiet_until);
        if next_event >= until {
            desk.reached = until;
            break (EndReason::Until, until);
        } else if let Some(reason) = desk.watch.wish_to_end() {
            break (reason, totals.latest);
        }
        if next_checkpoint.take_if(|time| *time <= desk.reached).is_some() {
            fleet.view(Detail::Everything, desk, &mut Desk::checkpoint)?;
        }
        if fleet.must_regroup() {
            return Ok(None);
        }
        let horizon = steer(fleet, desk, next_event, totals)?;
        if horizon <= next_event {
            fleet.idle(desk)?;
            desk.attend()?;
            continue;
        }
        tune(fleet, desk, next_event, &mut tuned)?;
        // A stretch without events would only store the same state again.
        next_checkpoint = next_checkpoint.or_else(|| desk.checkpoint_after(next_event));
        let limit = until.min(desk.next_sample()).min(next_checkpoint.unwrap_or(Time::NEVER));
        let next_review = desk.balancer.review_after(next_event);
        let limit =
            limit.min(next_review).min(horizon).min(desk.plan.changes.next_after(next_event));
        let pause = fleet.run_leg(limit, desk)?;
        if pause == Pause::Limit && limit != Time::NEVER {
            desk.reached = limit;
        }
        if desk.reached == next_review || desk.balancer.reviews_after(pause) {
            review(fleet, desk)?;
        }
    };
    if desk.keeps_checkpoints() {
        fleet.view(Detail::Everything, desk, &mut Desk::checkpoint)?;
    }
    desk.flush()?;
    let Reading { rolled_back, anti_messages, .. } = desk.watch.reading();
    let (tables, host_changes) = (desk.table_names(), desk.host_changes);
    let reviews = std::mem::take(&mut desk.balancer.reviews);
    let changes = desk.plan.changes.list.clone();
    Ok(Some(Ending {
        reason,
        time,
        rolled_back,
        anti_messages,
        tables,
        reviews,
        host_changes,
        changes,
    }))
}

/// Gives the helm to the pilot, if there is one, and returns how far the next leg may go.
fn steer<P: Process>(
    fleet: &mut dyn Fleet<P>,
    desk: &mut Desk<P>,
    now: Time,
    totals: Totals,
) -> Result<Time, Error> {
    if desk.pilot.is_some() && now < totals.first_whole_instant() {
        return Ok(now.saturating_add(TICK));
    }
    let Some(mut pilot) = desk.pilot.take() else { return Ok(Time::NEVER) };
    let course = pilot.steer(&mut Helm { now, committed: totals.committed, fleet, desk })?;
    desk.pilot = Some(pilot);
    desk.provide_for(course);
    Ok(course.until.unwrap_or(Time::NEVER))
}

/// Gives the workers the setting for the events at `now`. `tuned` is what they have: how many
/// changes, and whether they make rows.
fn tune<P: Process>(
    fleet: &mut dyn Fleet<P>,
    desk: &Desk<P>,
    now: Time,
    tuned: &mut Option<(usize, bool)>,
) -> Result<(), Error> {
    let wanted @ (count, listening) = (desk.plan.changes.count_through(now), desk.listening);
    match tuned.replace(wanted) {
        Some(had) if had == wanted => Ok(()),
        had => {
            let is_revised = count != had.map_or(0, |had| had.0);
            let changes = is_revised.then(|| desk.plan.changes.in_force(count));
            fleet.tune(&Tuning { changes, listening }, &desk.plan)
        }
    }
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
