//! Partitions without the model's types.
//!
//! Everything above the engines handles partitions through these traits. So it is compiled once, in
//! this crate, and not again for each model in the user's crate.

use super::encoding::{self, Drain};
use super::{Detail, EncodeError, Partition, Placement, Totals, WorkerId, partition, sort_by_id};
use crate::api::Config;
use crate::{LpId, Process, Site, Time};
use std::any::Any;
use std::marker::PhantomData;

pub(crate) type Partitions = Vec<Box<dyn AnyPartition>>;

/// A [`Partition`] of any model.
pub(crate) trait AnyPartition: Any + Send {
    fn config(&self) -> &Config;
    fn config_mut(&mut self) -> &mut Config;
    fn placement(&self) -> &Placement;
    fn totals(&self) -> Totals;
    /// Roughly the memory of the LPs and their pending events.
    fn bytes(&self) -> u64;
    /// The time of the earliest pending event that will have an effect.
    fn next_event(&mut self) -> Time;
    /// Frees all that past events have left behind, and measures every state's memory again.
    fn remeasure(&mut self);
    /// Must follow decoding into a partition that already held LPs.
    #[cfg(feature = "hosts")]
    fn sort_by_id(&mut self);
    /// How many initial LPs it holds, removed ones included.
    fn initial_lps(&self) -> usize;
    /// The ids of its spawned LPs.
    fn spawned(&self) -> Vec<LpId>;
    /// Calls `visit` with the id, site and kind of each living LP.
    fn for_each_lp(&self, visit: &mut dyn FnMut(LpId, Option<Site>, u8));
    /// The number of living LPs, and the sites of every `stride`th.
    fn sample_sites(&self, stride: usize) -> (usize, Vec<Site>);
    /// The sum of its LPs' terms in the run's digest.
    fn digest(&self) -> u64;
    /// Moves the content out, and leaves an empty partition.
    fn take(&mut self) -> Box<dyn AnyPartition>;
    fn replace(&mut self, other: Box<dyn AnyPartition>);
}

impl<P: Process> AnyPartition for Partition<P> {
    fn config(&self) -> &Config {
        &self.store.cx.config
    }

    fn config_mut(&mut self) -> &mut Config {
        &mut self.store.cx.config
    }

    fn placement(&self) -> &Placement {
        &self.store.placement
    }

    fn totals(&self) -> Totals {
        self.store.totals
    }

    fn bytes(&self) -> u64 {
        Partition::bytes(self)
    }

    fn next_event(&mut self) -> Time {
        self.next_live().time
    }

    fn remeasure(&mut self) {
        self.store.sweep(self.store.totals.latest, u64::MAX, &mut drop);
        self.store.measure_all_heaps();
    }

    #[cfg(feature = "hosts")]
    fn sort_by_id(&mut self) {
        self.store.sort_by_id();
    }

    fn initial_lps(&self) -> usize {
        self.store.started_lps().filter(|(id, _)| !id.is_spawned()).count()
    }

    fn spawned(&self) -> Vec<LpId> {
        self.store.living_spawned().collect()
    }

    fn for_each_lp(&self, visit: &mut dyn FnMut(LpId, Option<Site>, u8)) {
        self.store.states().for_each(|(id, state)| visit(id, state.site(), state.kind()));
    }

    fn sample_sites(&self, stride: usize) -> (usize, Vec<Site>) {
        let sites = self.store.states().step_by(stride).filter_map(|(_, state)| state.site());
        (self.store.states().count(), sites.collect())
    }

    fn digest(&self) -> u64 {
        self.store.started_lps().map(|(id, lp)| lp.digest(id)).fold(0, u64::wrapping_add)
    }

    fn take(&mut self) -> Box<dyn AnyPartition> {
        let empty = Partition::new(self.config(), self.placement());
        Box::new(std::mem::replace(self, empty))
    }

    fn replace(&mut self, other: Box<dyn AnyPartition>) {
        *self = unerase(other);
    }
}

/// The operations on several partitions of one model.
pub(crate) trait PartitionType {
    /// The model's [`Process::stored_name`].
    fn stored_name(&self) -> String;
    /// The name of the model's type, without modules.
    fn type_name(&self) -> String;
    /// An empty partition for every worker of `placement`.
    fn empty(&self, config: &Config, placement: &Placement) -> Partitions;
    /// See [`partition::redistribute`].
    fn redistribute(
        &self,
        old: Partitions,
        placement: &Placement,
        totals_to: WorkerId,
    ) -> Partitions;
    /// See [`encoding::encode`].
    fn encode(
        &self,
        partitions: &[&dyn AnyPartition],
        detail: Detail,
        bytes: &mut Vec<u8>,
        drain: Drain,
    ) -> Result<(), EncodeError>;
    /// See [`encoding::decode`].
    fn decode(
        &self,
        bytes: &[u8],
        partitions: &mut Partitions,
        totals_to: WorkerId,
    ) -> Result<(), String>;
}

pub(crate) fn partition_type<P: Process>() -> &'static dyn PartitionType {
    &Of::<P>(PhantomData)
}

struct Of<P>(PhantomData<fn() -> P>);

impl<P: Process> PartitionType for Of<P> {
    fn stored_name(&self) -> String {
        P::stored_name()
    }

    fn type_name(&self) -> String {
        crate::short_type_name::<P>()
    }

    fn empty(&self, config: &Config, placement: &Placement) -> Partitions {
        erase(Partition::<P>::empty(config, placement))
    }

    fn redistribute(
        &self,
        old: Partitions,
        placement: &Placement,
        totals_to: WorkerId,
    ) -> Partitions {
        let old = old.into_iter().map(unerase::<P>).collect();
        erase(partition::redistribute(old, placement, totals_to))
    }

    fn encode(
        &self,
        partitions: &[&dyn AnyPartition],
        detail: Detail,
        bytes: &mut Vec<u8>,
        drain: Drain,
    ) -> Result<(), EncodeError> {
        let partitions: Vec<_> = partitions.iter().map(|it| unerase_ref::<P>(*it)).collect();
        encoding::encode(&partitions, detail, bytes, drain)
    }

    fn decode(
        &self,
        bytes: &[u8],
        partitions: &mut Partitions,
        totals_to: WorkerId,
    ) -> Result<(), String> {
        let typed = partitions
            .iter_mut()
            .map(|it| (&mut **it as &mut dyn Any).downcast_mut().expect(ONE_MODEL));
        encoding::decode::<P>(bytes, &mut typed.collect::<Vec<_>>(), totals_to)
    }
}

const ONE_MODEL: &str = "a run has one model";

pub(crate) fn erase<P: Process>(partitions: Vec<Partition<P>>) -> Partitions {
    partitions.into_iter().map(|partition| Box::new(partition) as _).collect()
}

pub(crate) fn unerase<P: Process>(partition: Box<dyn AnyPartition>) -> Partition<P> {
    *(partition as Box<dyn Any>).downcast().expect(ONE_MODEL)
}

fn unerase_ref<P: Process>(partition: &dyn AnyPartition) -> &Partition<P> {
    (partition as &dyn Any).downcast_ref().expect(ONE_MODEL)
}

/// The states of all living LPs, in the order of their ids.
pub(crate) fn sorted_states<'a, P: Process>(
    partitions: &[&'a dyn AnyPartition],
) -> Vec<(LpId, &'a P)> {
    let mut states: Vec<_> =
        partitions.iter().flat_map(|it| unerase_ref::<P>(*it).store.states()).collect();
    sort_by_id(&mut states);
    states
}
