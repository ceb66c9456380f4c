//! Running a simulation: the calling thread supervises, and a crew drives the workers.
//!
//! A run is a series of legs. Each ends with nothing speculative left, at a sample, a checkpoint
//! or an ending, so all of those see the same state on every engine.

mod desk;
mod legs;
mod plan;
mod scheduled;
mod threads;
mod watch;

pub(crate) use desk::Desk;
pub(crate) use plan::{Listener, Listeners, Plan};
pub use watch::{Progress, SlowHandler};

use crate::order::Key;
use crate::part::Part;
use crate::placement::Placement;
use crate::sequential::Sequential;
use crate::shard::{Seat, Shard};
use crate::simulation::Origin;
use crate::step::{Pause, Worker};
use crate::timewarp::{Policy, TimeWarp};
use crate::{Engine, Error, Outcome, Process, Simulation, Time, machine, unwind};
use rewarp_cache::Cache;
use scheduled::Scheduled;
use std::time::Instant;

/// Whatever steps the workers.
trait Crew<P: Process, W: Worker<P>> {
    /// Runs one leg, and leaves the workers in their order.
    fn run_leg(
        &mut self,
        workers: &mut Vec<W>,
        limit: Time,
        desk: &mut Desk<P>,
    ) -> Result<Pause, Error>;
}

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
        let policy = Policy {
            conservative: plan.engine == Engine::Conservative,
            memory: plan.memory(),
            crowded: scheduled.is_none() && plan.threads > machine::cores(),
            first_window: scheduled.as_mut().map_or(256, Scheduled::draw_window),
            lazy: plan.lazy.clone(),
        };
        let worker = |(id, part)| TimeWarp::new(id, part, policy.clone());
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
    let groups = plan.groups.as_deref().filter(|groups| groups.len() == plan.lp_count);
    let placement = Placement::new(plan.lp_count, plan.workers(), groups);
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
    scheduled: Option<Scheduled<P>>,
) -> Result<Outcome<P>, Error> {
    desk.watch.follow(workers.iter().map(|worker| worker.gauge().clone()));
    let ending = match scheduled {
        Some(mut crew) => cache.scope(|| legs::run(&mut crew, &mut workers, &mut desk)),
        None => threads::with_crew(workers.len(), cache, |crew| {
            legs::run(crew, &mut workers, &mut desk)
        }),
    }?;
    Ok(Outcome::new(workers.into_iter().map(W::into_part).collect(), ending, desk.plan.seed))
}
