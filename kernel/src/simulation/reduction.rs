//! Results that need no host to see all final states.

use crate::lp::{AnyPartition, sorted_states};
use crate::{Outcome, Process, Simulation, codec};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::any::type_name;

/// A summary of states that can be made piece by piece, such as a count or a maximum.
///
/// The pieces differ from one layout to another, so merging must give exactly the same in any order and
/// grouping. Sums of integers do, and sums of floats do not.
pub trait Reduction<P>: Serialize + DeserializeOwned + 'static {
    /// The summary of one state.
    fn of(state: &P) -> Self;
    /// The summary of both summaries' states.
    fn merge(self, other: Self) -> Self;
}

impl<P: Process> Simulation<P> {
    /// Declares that the results need only [`Outcome::reduce`] of this type. A run in which each host
    /// builds its own LPs then leaves their final states there, and the outcome has only the first
    /// host's.
    pub fn reduce<R: Reduction<P>>(mut self) -> Self {
        self.options.reducer = Some(|partitions: &[&dyn AnyPartition]| {
            let states = sorted_states::<P>(partitions).into_iter();
            let (summary, mut bytes) = (states.map(|it| R::of(it.1)).reduce(R::merge), Vec::new());
            codec::encode(&(type_name::<R>(), summary), &mut bytes).map(|()| bytes)
        });
        self
    }

    /// Undoes [`reduce`](Self::reduce), so that the outcome has all final states.
    pub fn gather(mut self) -> Self {
        self.options.reducer = None;
        self
    }
}

impl<P> Outcome<P> {
    /// The summary of the final states of all living LPs, on whatever host, if there are any.
    ///
    /// # Panics
    ///
    /// If states were left on other hosts, and `R` is not the type given to [`Simulation::reduce`].
    pub fn reduce<R: Reduction<P>>(&self) -> Option<R> {
        let decode = |bytes: &Vec<u8>| {
            let bytes = &mut &bytes[..];
            let declared: String = codec::decode(bytes).unwrap_or_default();
            assert!(
                declared == type_name::<R>(),
                "the other hosts reduced their states to a {declared}"
            );
            let summary = codec::decode::<Option<R>>(bytes);
            summary.unwrap_or_else(|cause| panic!("a {declared} cannot be read back: {cause}"))
        };
        let own = self.states().map(|(_, state)| R::of(state));
        own.chain(self.reductions.iter().filter_map(decode)).reduce(R::merge)
    }
}
