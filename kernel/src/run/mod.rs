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
pub mod pilot;
mod plan;
mod port;
mod scheduled;
mod spans;
mod threads;
mod watch;

pub(crate) use desk::Desk;
pub(crate) use fleet::Office;
#[cfg(feature = "net")]
pub use hosts::Assistant;
pub(crate) use plan::{Listener, Listeners, Plan};
pub use watch::{Progress, SlowHandler, WorkerProgress};

use crate::balance::{Berth, Survey};
use crate::outcome::Ending;
use crate::part::{self, BeforeStart, Part};
use crate::placement::Placement;
use crate::sequential::Sequential;
use crate::shard::Lp;
use crate::simulation::Origin;
use crate::step::Worker;
use crate::timewarp::{Policy, TimeWarp};
use crate::{Engine, Error, HostReport, LpId, Outcome, Process, Simulation, Time, unwind, walk};
use fleet::{Local, Workers};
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
    // Making berths for a senseless number of threads would take all memory.
    plan.validate(&listeners)?;
    let (cache, berths) = (plan.cache.clone().unwrap_or_else(Cache::current), plan.berths());
    let (parts, mut desk) =
        cache.scope(|| open(origin, plan, listeners, berths, &mut |_, _, _| {}))?;
    schedule.into_iter().for_each(|seed| desk.balancer.follow_schedule(seed));
    let mut scheduled = schedule.map(Scheduled::new);
    let mut workers = hire(parts, &desk.plan, scheduled.as_mut());
    desk.follow(workers.iter().map(|worker| worker.gauge().clone()).collect());

    let mut ending: Option<Ending> = None;
    let mut supervise = |mut own: Local| legs::run(&mut own, &mut desk).map(|ended| ending = ended);
    match &mut scheduled {
        Some(crew) => cache.scope(|| supervise(Local { workers: &mut workers, crew })),
        None => threads::with_crew(
            Wiring::new(0..workers.len(), || None),
            &mut workers,
            &cache,
            &mut supervise,
        ),
    }?;
    desk.watch.tell();
    let parts = fleet::parts_of(&mut workers).map(Part::take).collect();
    let mut outcome =
        Outcome::new(parts, ending.expect("one process never regroups"), desk.plan.seed);
    if let Some(crew) = scheduled.filter(|crew| crew.links.between_hosts) {
        outcome.hosts.push(HostReport { links: crew.links.traffic(), ..HostReport::default() });
    }
    outcome.wall = began.elapsed();
    Ok(outcome)
}

fn hire<P: Process>(
    parts: Vec<Part<P>>,
    plan: &Plan,
    scheduled: Option<&mut Scheduled>,
) -> Workers {
    let is_host = scheduled.as_ref().is_some_and(|crew| crew.links.between_hosts);
    let policy = match scheduled {
        Some(scheduled) => Policy { first_window: scheduled.draw_window(), ..plan.policy() },
        None => Policy { crowded: plan.is_crowded(), ..plan.policy() },
    };
    let worker = |(id, part)| -> Box<dyn Worker> {
        if plan.engine == Engine::Sequential {
            return Box::new(Sequential::new(part, plan.memory()));
        }
        Box::new(TimeWarp::new(
            id,
            part,
            Policy { near: is_host.then_some(id..id + 1), ..policy.clone() },
        ))
    };
    parts.into_iter().enumerate().map(worker).collect()
}

/// Brings a run to the start of its first leg, with a part for each berth.
pub(crate) fn open<P: Process>(
    origin: Origin<P>,
    mut plan: Plan,
    listeners: Listeners<P>,
    berths: Vec<Berth>,
    before_start: BeforeStart<P>,
) -> Result<(Vec<Part<P>>, Desk<P>), Error> {
    plan.validate(&listeners)?;
    if let Origin::Checkpoint(checkpoint) = &origin {
        // The stored events carry their ranks.
        plan.tie_seed = Some(checkpoint.header.tie_seed);
    }
    plan.groups.take_if(|groups| groups.len() != plan.lp_count);
    let setting = plan.setting(&listeners);
    match origin {
        Origin::Refused(cause) => Err(Error::Setup(cause)),
        Origin::States(states) => {
            // Seating and starting them would take several times as much before anyone looked.
            let heap: u64 = states.iter().map(walk::heap_bytes).sum();
            let (needed, budget) =
                (heap + (states.len() * size_of::<Lp<P>>()) as u64, plan.memory());
            if needed > budget {
                return Err(Error::Memory { time: Time::ZERO, needed, budget });
            }
            let mut desk = Desk::new(plan, listeners, None)?;
            let start = || {
                let survey = Survey::of((0..).map(LpId::from_index).zip(&states));
                Part::started(&setting, &desk.balancer.place(survey, berths), states, before_start)
            };
            let (parts, notes) = unwind::quietly(start).map_err(Error::Worker)?;
            desk.publish(notes)?;
            Ok((parts, desk))
        }
        Origin::Checkpoint(checkpoint) => {
            let (limit, time) = (plan.limit(), checkpoint.time());
            if limit < time {
                let cause = format!("the run cannot end at {limit}: its checkpoint is at {time}");
                return Err(Error::Setup(cause));
            }
            let parts = checkpoint.restore(&setting, &Placement::blocks(plan.lp_count, 1))?;
            let earliest = time.max(parts[0].shard.totals.first_whole_instant());
            plan.changes.continue_from(&checkpoint, earliest).map_err(Error::Setup)?;
            let mut desk = Desk::new(plan, listeners, Some(&checkpoint.header))?;
            Ok((place_afresh(parts, berths, &mut desk), desk))
        }
    }
}

/// Deals the content of `parts` as at the start of a run.
fn place_afresh<P: Process>(
    parts: Vec<Part<P>>,
    berths: Vec<Berth>,
    desk: &mut Desk<P>,
) -> Vec<Part<P>> {
    let survey = part::survey(&parts.iter().collect::<Vec<_>>());
    part::redeal(parts, &desk.balancer.place(survey, berths), 0)
}
