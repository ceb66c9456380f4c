//! The supervisor's handle on all the workers of a run, wherever they are.

use super::Desk;
use crate::parcel::Detail;
use crate::part::Part;
use crate::shard::Totals;
use crate::step::{Commit, Pause, Worker};
use crate::{Error, Process, Time};
use serde::{Deserialize, Serialize};

pub(super) trait Fleet<P: Process> {
    /// How things stand between legs. With `reweigh`, every state is weighed anew.
    fn status(&mut self, reweigh: bool, desk: &mut Desk<P>) -> Result<Status, Error>;
    fn run_leg(&mut self, limit: Time, desk: &mut Desk<P>) -> Result<Pause, Error>;
    /// Shows all the parts to `look`, between legs.
    fn view(&mut self, detail: Detail, desk: &mut Desk<P>, look: impl Look<P>)
    -> Result<(), Error>;
}

pub(super) trait Look<P: Process>:
    FnOnce(&mut Desk<P>, &[&Part<P>]) -> Result<(), Error>
{
}
impl<P: Process, F: FnOnce(&mut Desk<P>, &[&Part<P>]) -> Result<(), Error>> Look<P> for F {}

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

/// Whatever steps the workers of this process.
pub(super) trait Crew<P: Process, W: Worker<P>> {
    /// Runs one leg, and leaves the workers in their order.
    fn run_leg(
        &mut self,
        workers: &mut Vec<W>,
        limit: Time,
        office: &mut impl Office,
    ) -> Result<Pause, Error>;
}

/// What a crew turns to during a leg.
pub(crate) trait Office {
    fn gather(&mut self, commit: Commit) -> Result<(), Error>;
    /// Is called at least a hundred times a second, and says whether the workers should pause.
    fn attend(&mut self) -> Result<bool, Error>;
}

/// The workers of this process.
pub(super) struct Local<'a, W, C> {
    pub workers: &'a mut Vec<W>,
    pub crew: &'a mut C,
}

impl<W, C> Local<'_, W, C> {
    pub fn own_status<P: Process>(&mut self, reweigh: bool) -> Status
    where
        W: Worker<P>,
    {
        let status = |worker: &mut W| {
            let part = worker.part();
            if reweigh {
                part.shard.weigh_all();
            }
            Status {
                next_event: part.next_live().time,
                bytes: part.bytes(),
                totals: part.shard.totals,
            }
        };
        self.workers.iter_mut().map(status).reduce(Status::merge).expect("a process has a worker")
    }

    pub fn parts<P: Process>(&mut self) -> Vec<&Part<P>>
    where
        W: Worker<P>,
    {
        self.workers.iter_mut().map(|worker| &*worker.part()).collect()
    }
}

impl<P: Process, W: Worker<P>, C: Crew<P, W>> Fleet<P> for Local<'_, W, C> {
    fn status(&mut self, reweigh: bool, _: &mut Desk<P>) -> Result<Status, Error> {
        Ok(self.own_status(reweigh))
    }

    fn run_leg(&mut self, limit: Time, desk: &mut Desk<P>) -> Result<Pause, Error> {
        self.crew.run_leg(self.workers, limit, desk)
    }

    fn view(&mut self, _: Detail, desk: &mut Desk<P>, look: impl Look<P>) -> Result<(), Error> {
        look(desk, &self.parts())
    }
}
