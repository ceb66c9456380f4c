//! The supervisor's loop: where each segment ends, what happens between two, and when the run is
//! over.

use super::RunSummary;
use super::executor::Supervisor;
use super::monitor::MetricValues;
use super::paused::Paused;
use super::state::RunState;
use super::workers::{ConfigUpdate, Status, WorkerGroup};
use crate::engine::Pause;
use crate::lp::{Detail, Totals};
use crate::{EndReason, Error, Time};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// Runs to the end. Returns `None` instead if the hosts must regroup first.
pub(super) fn run(
    workers: &mut dyn WorkerGroup,
    state: &mut RunState,
) -> Result<Option<RunSummary>, Error> {
    let until = state.options.limit();
    let (mut next_checkpoint, mut configured) = (None, None);
    let (reason, time) = loop {
        let Status { next_event, totals, .. } = status_within_memory(workers, state)?;
        if state.stopped {
            break (EndReason::Stopped, totals.latest);
        } else if next_event == Time::NEVER {
            break (EndReason::Drained, totals.latest);
        }
        sample_through(workers, state, next_event.min(until))?;
        if next_event >= until {
            state.reached = until;
            break (EndReason::Until, until);
        } else if let Some(reason) = state.monitor.reason_to_end() {
            break (reason, totals.latest);
        }
        let is_requested = state.checkpoint_request().is_some_and(|it| it.swap(false, Relaxed));
        if next_checkpoint.take_if(|time| *time <= state.reached).is_some() || is_requested {
            workers.write_checkpoint(state)?;
        }
        if workers.must_regroup() {
            await_remote_calls(workers, state)?;
            return Ok(None);
        }
        let allowed = ask_controller(workers, state, next_event, totals)?;
        if allowed <= next_event {
            workers.idle(state)?;
            state.poll()?;
            continue;
        }
        configure(workers, state, next_event, &mut configured)?;
        // Counting from the next event skips the checkpoints that would store the same state again.
        next_checkpoint = next_checkpoint.or_else(|| state.checkpoint_after(next_event));
        let next_measurement = state.balancer.next_measurement(next_event);
        let limit = (until.min(allowed).min(next_measurement).min(state.next_sample()))
            .min(next_checkpoint.unwrap_or(Time::NEVER))
            .min(state.options.changes.next_after(next_event));
        let pause = workers.run_segment(limit, state)?;
        if pause == Pause::Limit && limit != Time::NEVER {
            state.reached = limit;
        }
        if state.reached == next_measurement || state.balancer.measures_after(pause) {
            rebalance(workers, state)?;
        }
    };
    let mut written = Ok(());
    if state.observers.checkpoint.is_some() {
        written = workers.write_checkpoint(state);
    }
    // A full disk fails all three, and the journal's error is the one that ended the run.
    state.monitor.check_journal().and(written).and(state.flush())?;
    let MetricValues { rolled_back, anti_messages, .. } = state.monitor.metrics_sum();
    Ok(Some(RunSummary {
        reason,
        time,
        rolled_back,
        anti_messages,
        tables: state.table_names(),
        load_measurements: std::mem::take(&mut state.balancer.load_measurements),
        host_changes: state.host_changes,
        changes: state.options.changes.list.clone(),
        calls: state.monitor.calls(),
        awaited_blocks: std::mem::take(&mut state.monitor.awaited_blocks),
    }))
}

/// Gives the calls that other hosts are making some time to return. Their answers are paid for, and
/// would be lost with the old links.
fn await_remote_calls(workers: &mut dyn WorkerGroup, state: &mut RunState) -> Result<(), Error> {
    const PATIENCE: Duration = Duration::from_secs(120);
    let since = Instant::now();
    while state.monitor.caller.as_ref().is_some_and(|caller| caller.has_remote_calls())
        && state.monitor.reason_to_end().is_none()
        && since.elapsed() < PATIENCE
    {
        workers.idle(state)?;
        state.poll()?;
        std::thread::sleep(crate::transport::WAKE_INTERVAL);
    }
    Ok(())
}

/// Takes the samples that are due up to and at `time`, before which no event is pending.
fn sample_through(
    workers: &mut dyn WorkerGroup,
    state: &mut RunState,
    time: Time,
) -> Result<(), Error> {
    if state.next_sample() <= time {
        let since = Instant::now();
        workers.view(Detail::States, state, &mut |state, all| state.sample_through(time, all))?;
        *state.sampling_time.get_or_insert_default() += since.elapsed();
    }
    state.mark_sampled_through(time);
    Ok(())
}

/// Calls the controller, if there is one, and returns how far the next segment may go.
fn ask_controller(
    workers: &mut dyn WorkerGroup,
    state: &mut RunState,
    now: Time,
    totals: Totals,
) -> Result<Time, Error> {
    // A controller must not see half an instant, so such an instant is finished first.
    if state.observers.controller.is_some() && now < totals.first_whole_instant() {
        return Ok(now.next_tick());
    }
    let Some(mut controller) = state.observers.controller.take() else { return Ok(Time::NEVER) };
    let plan =
        controller.control(&mut Paused { now, committed: totals.committed, workers, state })?;
    state.observers.controller = Some(controller);
    state.enable_output_for(plan);
    Ok(plan.until.unwrap_or(Time::NEVER))
}

/// Gives the workers the configuration for the events at `now`, unless they have it. `configured`
/// is what they have: how many changes of parameters, and whether they emit rows.
fn configure(
    workers: &mut dyn WorkerGroup,
    state: &RunState,
    now: Time,
    configured: &mut Option<(usize, bool)>,
) -> Result<(), Error> {
    let wanted @ (count, emits_rows) = (state.options.changes.count_through(now), state.emits_rows);
    match configured.replace(wanted) {
        Some(had) if had == wanted => Ok(()),
        had => {
            let is_revised = count != had.map_or(0, |had| had.0);
            let changes = is_revised.then(|| state.options.changes.in_force(count));
            workers.update_config(&ConfigUpdate { changes, emits_rows }, &state.options)
        }
    }
}

/// Measures the workers' loads, and migrates LPs if the balancer decides to.
fn rebalance(workers: &mut dyn WorkerGroup, state: &mut RunState) -> Result<(), Error> {
    let since = Instant::now();
    let Status { next_event, totals, bytes } = workers.status(false, state)?;
    state.balancer.bytes = bytes;
    let goes_on = next_event < state.options.limit() && !state.stopped;
    let data = workers.take_load_data(state)?;
    if state.balancer.rebalance(state.reached.max(totals.latest), data, goes_on) {
        workers.migrate(state)?;
    }
    state.balancer.schedule_next(since.elapsed());
    Ok(())
}

/// Returns the workers' status, or an error if they exceed the memory budget. Nothing is
/// speculative between segments, so speculating less could not help.
fn status_within_memory(
    workers: &mut dyn WorkerGroup,
    state: &mut RunState,
) -> Result<Status, Error> {
    let (budget, mut status) = (state.options.memory(), workers.status(false, state)?);
    state.reached = state.reached.max(status.totals.latest);
    if status.bytes > budget {
        status = workers.status(true, state)?;
    }
    match status.bytes {
        needed if needed > budget => Err(Error::Memory { time: state.reached, needed, budget }),
        _ => Ok(status),
    }
}
