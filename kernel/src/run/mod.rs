//! Running a simulation: the calling thread supervises, and a crew drives the workers.
//!
//! A run is a series of legs. Each ends with nothing speculative left, at a sample, a checkpoint
//! or an ending, so all of those see the same state on every engine.

mod desk;
mod fleet;
#[cfg(feature = "net")]
mod hosts;
mod legs;
mod links;
mod plan;
mod port;
mod scheduled;
mod threads;
mod watch;

pub(crate) use desk::Desk;
pub(crate) use fleet::Office;
#[cfg(feature = "net")]
pub use hosts::Assistant;
pub(crate) use plan::{Listener, Listeners, Plan};
pub use watch::{Progress, SlowHandler};

use crate::order::Key;
use crate::part::Part;
use crate::placement::Placement;
use crate::sequential::Sequential;
use crate::shard::{Seat, Shard};
use crate::simulation::Origin;
use crate::step::Worker;
use crate::timewarp::{Policy, TimeWarp};
use crate::{Engine, Error, HostReport, Outcome, Process, Simulation, machine, unwind};
use fleet::Local;
use port::Wiring;
use rewarp_cache::Cache;
use scheduled::Scheduled;
use std::time::Instant;

pub(crate) fn run<P: Process>(
    simulation: Simulation<P>,
    schedule: Option<u64>,
) -> Result<Outcome<P>, Error> {
    let began = Instant::now();
    let Simulation { origin, plan, listeners } = simulation;
    let cache = plan.cache.clone().unwrap_or_else(Cache::current);
    let (parts, desk) = cache.scope(|| open(origin, plan, listeners, |_, _, _| {}))?;
    let (plan, mut scheduled) = (&desk.plan, schedule.map(Scheduled::new));
    let mut outcome = if plan.engine == Engine::Sequential {
        let workers = parts.into_iter().map(|part| Sequential::new(part, plan.memory())).collect();
        drive(workers, desk, &cache, scheduled)
    } else {
        let policy = match &mut scheduled {
            Some(scheduled) => Policy { first_window: scheduled.draw_window(), ..plan.policy() },
            None => Policy { crowded: plan.threads > machine::cores(), ..plan.policy() },
        };
        let is_host = scheduled.as_ref().is_some_and(|crew| crew.links.between_hosts);
        let worker = |(id, part)| {
            TimeWarp::new(
                id,
                part,
                Policy { near: is_host.then_some(id..id + 1), ..policy.clone() },
            )
        };
        drive(parts.into_iter().enumerate().map(worker).collect(), desk, &cache, scheduled)
    }?;
    outcome.wall = began.elapsed();
    Ok(outcome)
}

/// Brings a run to the start of its first leg. `before_start` sees each LP that starts.
pub(crate) fn open<P: Process>(
    origin: Origin<P>,
    mut plan: Plan,
    listeners: Listeners<P>,
    before_start: impl FnMut(&Shard<P>, Seat, &Key),
) -> Result<(Vec<Part<P>>, Desk<P>), Error> {
    plan.validate(&listeners)?;
    if let Origin::Checkpoint(checkpoint) = &origin {
        // The stored events carry their ranks.
        plan.tie_seed = Some(checkpoint.header.tie_seed);
    }
    plan.groups.take_if(|groups| groups.len() != plan.lp_count);
    let placement = Placement::new(plan.lp_count, plan.workers(), plan.groups.as_deref());
    let setting = plan.setting(&listeners);
    match origin {
        Origin::Refused(cause) => Err(Error::Setup(cause)),
        Origin::States(states) => {
            let mut desk = Desk::new(plan, listeners, None)?;
            let started =
                unwind::quietly(|| Part::started(&setting, &placement, states, before_start));
            let (parts, notes) = started.map_err(Error::Worker)?;
            desk.publish(notes)?;
            Ok((parts, desk))
        }
        Origin::Checkpoint(checkpoint) => {
            let (limit, time) = (plan.limit(), checkpoint.time());
            if limit < time {
                let cause = format!("the run cannot end at {limit}: its checkpoint is at {time}");
                return Err(Error::Setup(cause));
            }
            let parts = checkpoint.restore(&setting, &placement)?;
            Ok((parts, Desk::new(plan, listeners, Some(&checkpoint.header))?))
        }
    }
}

fn drive<P: Process, W: Worker<P>>(
    mut workers: Vec<W>,
    mut desk: Desk<P>,
    cache: &Cache,
    mut scheduled: Option<Scheduled<P>>,
) -> Result<Outcome<P>, Error> {
    desk.watch.follow(workers.iter().map(|worker| worker.gauge().clone()));
    let ending = match &mut scheduled {
        Some(crew) => {
            cache.scope(|| legs::run(&mut Local { workers: &mut workers, crew }, &mut desk))
        }
        None => threads::with_crew(Wiring::new(0..workers.len(), || None), cache, |crew| {
            legs::run(&mut Local { workers: &mut workers, crew }, &mut desk)
        }),
    }?;
    let mut outcome =
        Outcome::new(workers.into_iter().map(W::into_part).collect(), ending, desk.plan.seed);
    if let Some(crew) = scheduled.filter(|crew| crew.links.between_hosts) {
        outcome.hosts.push(HostReport { links: crew.links.traffic(), ..HostReport::default() });
    }
    Ok(outcome)
}
