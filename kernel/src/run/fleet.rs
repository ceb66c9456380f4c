//! The supervisor's handle on all the workers of a run, wherever they are.

use super::{Desk, Plan};
use crate::balance::{Soundings, Survey};
use crate::parcel::Detail;
use crate::part::{self, Part};
use crate::placement::{Placement, WorkerId};
use crate::shard::Totals;
use crate::step::{Commit, Pause, Wish, Worker};
use crate::{Change, Error, Process, Time};
use serde::{Deserialize, Serialize};

/// All but `run_leg` is for the time between legs.
pub(super) trait Fleet<P: Process> {
    /// How things stand. With `reweigh`, all that can go goes, and every state is weighed anew.
    fn status(&mut self, reweigh: bool, desk: &mut Desk<P>) -> Result<Status, Error>;
    fn run_leg(&mut self, limit: Time, desk: &mut Desk<P>) -> Result<Pause, Error>;
    /// Shows all the parts to `look`.
    fn view(&mut self, detail: Detail, desk: &mut Desk<P>, look: Look<P>) -> Result<(), Error>;
    /// Takes what the workers have measured.
    fn sound(&mut self, desk: &mut Desk<P>) -> Result<Soundings, Error>;
    /// Moves the LPs to where the desk's balancer has placed them.
    fn redeal(&mut self, desk: &mut Desk<P>) -> Result<(), Error>;
    fn tune(&mut self, tuning: &Tuning, plan: &Plan) -> Result<(), Error>;
    /// Each host's name, and its number of workers.
    fn hosts(&self) -> Vec<(String, usize)>;
    /// Has a host other than the first leave when the hosts next regroup.
    fn retire(&mut self, _host: usize) {}
    /// Hears what other hosts have to say, while the run is held.
    fn idle(&mut self, _desk: &mut Desk<P>) -> Result<(), Error> {
        Ok(())
    }
    /// Whether a host wants to join or to leave.
    fn must_regroup(&self) -> bool {
        false
    }
}

pub(super) type Look<'a, P> = &'a mut dyn FnMut(&mut Desk<P>, &[&Part<P>]) -> Result<(), Error>;

/// The part of the workers' setting that may differ from leg to leg.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tuning {
    /// The changes in force, unless they are as before.
    pub changes: Option<Vec<Change>>,
    pub listening: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Status {
    pub next_event: Time,
    pub bytes: u64,
    pub totals: Totals,
}

impl Status {
    pub fn merge(self, other: Self) -> Self {
        Self {
            next_event: self.next_event.min(other.next_event),
            bytes: self.bytes + other.bytes,
            totals: self.totals.merge(other.totals),
        }
    }
}

pub(super) type Workers = Vec<Box<dyn Worker>>;

/// Whatever steps the workers of this process.
pub(super) trait Crew {
    /// Runs one leg, and leaves the workers in their order.
    fn run_leg(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        office: &mut dyn Office,
    ) -> Result<Pause, Error>;
}

/// What a crew turns to during a leg.
pub(crate) trait Office {
    fn gather(&mut self, commit: Commit) -> Result<(), Error>;
    /// Is called at least a hundred times a second.
    fn attend(&mut self) -> Result<Wish, Error>;
}

pub(super) fn parts_of<P: Process>(workers: &mut Workers) -> impl Iterator<Item = &mut Part<P>> {
    workers.iter_mut().map(|worker| worker.part().downcast_mut().expect("a run has one model"))
}

/// The workers of this process.
pub(super) struct Local<'a> {
    pub workers: &'a mut Workers,
    pub crew: &'a mut dyn Crew,
}

impl Local<'_> {
    pub fn own_status<P: Process>(&mut self, reweigh: bool) -> Status {
        if reweigh {
            self.workers.iter_mut().for_each(|worker| worker.forget_seats());
        }
        let status = |part: &mut Part<P>| {
            if reweigh {
                part.shard.sweep(part.shard.totals.latest, u64::MAX, &mut drop);
                part.shard.weigh_all();
            }
            Status {
                next_event: part.next_live().time,
                bytes: part.bytes(),
                totals: part.shard.totals,
            }
        };
        parts_of(self.workers).map(status).reduce(Status::merge).expect("a process has a worker")
    }

    pub fn parts<P: Process>(&mut self) -> Vec<&Part<P>> {
        parts_of(self.workers).map(|part| &*part).collect()
    }

    pub fn own_soundings<P: Process>(&mut self, with_survey: bool) -> Soundings {
        let survey = if with_survey { part::survey(&self.parts::<P>()) } else { Survey::default() };
        Soundings {
            timings: self.workers.iter_mut().map(|worker| worker.take_timings()).collect(),
            survey,
        }
    }

    /// Takes the workers' LPs and events, as parts for all the workers of `placement`. The totals
    /// go to the part of `keeper`.
    pub fn unseat<P: Process>(&mut self, placement: &Placement, keeper: WorkerId) -> Vec<Part<P>> {
        part::redeal(parts_of(self.workers).map(Part::take).collect(), placement, keeper)
    }

    pub fn seat<P: Process>(&mut self, parts: Vec<Part<P>>) {
        parts_of(self.workers).zip(parts).for_each(|(place, part)| *place = part);
        self.workers.iter_mut().for_each(|worker| worker.forget_seats());
    }
}

impl<P: Process> Fleet<P> for Local<'_> {
    fn status(&mut self, reweigh: bool, _: &mut Desk<P>) -> Result<Status, Error> {
        Ok(self.own_status::<P>(reweigh))
    }

    fn run_leg(&mut self, limit: Time, desk: &mut Desk<P>) -> Result<Pause, Error> {
        self.crew.run_leg(self.workers, limit, desk)
    }

    fn view(&mut self, _: Detail, desk: &mut Desk<P>, look: Look<P>) -> Result<(), Error> {
        look(desk, &self.parts())
    }

    fn sound(&mut self, desk: &mut Desk<P>) -> Result<Soundings, Error> {
        Ok(self.own_soundings::<P>(desk.balancer.is_spatial()))
    }

    fn redeal(&mut self, desk: &mut Desk<P>) -> Result<(), Error> {
        let parts = self.unseat::<P>(&desk.balancer.placement, 0);
        self.seat(parts);
        Ok(())
    }

    fn tune(&mut self, Tuning { changes, listening }: &Tuning, plan: &Plan) -> Result<(), Error> {
        let params = changes.as_ref().map(|changes| plan.changes.revise(&plan.params, changes));
        let params = params.transpose().map_err(Error::Setup)?;
        if params.is_some() {
            // A replay from an older snapshot would run past events with the new parameters.
            self.workers.iter_mut().for_each(|worker| worker.forget_seats());
        }
        for part in parts_of::<P>(self.workers) {
            let setting = &mut part.shard.cx.setting;
            setting.listening = *listening;
            params.iter().for_each(|params| setting.params = params.clone());
        }
        Ok(())
    }

    fn hosts(&self) -> Vec<(String, usize)> {
        vec![("this process".into(), self.workers.len())]
    }
}
