//! The trait through which the command line drives any model.

use std::collections::BTreeMap;

use rewarp_kernel::{LpId, Outcome, Process, Simulation};
use serde::Serialize;

use crate::{Canvas, Draws, InputError, Parameters};

/// A struct of [`parameters!`](crate::parameters) that can build its simulation.
///
/// Handlers read the parameters with `cx.params::<TheModel>()`. A parameter that
/// [`build`](Self::build) or a `start` handler alone uses, or that is copied into a state, must be
/// marked `initial`; the others may [change](Simulation::change) during a run, or when it is
/// resumed.
pub trait Model: Parameters {
    /// The name on the command line and in checkpoints.
    const NAME: &'static str;

    /// The model's LPs.
    type Process: Process;

    /// Makes the initial states, and sets the default end time and whatever else the model
    /// declares. Random initial states are drawn from `seed`.
    ///
    /// # Errors
    /// For parameters that contradict each other, and for a bad input file.
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError>;

    /// The model's own outcome, as a struct or a map with no wall-clock figure in it. The
    /// command line asks the model whose parameters are those at the end of the run.
    fn results(&self, _outcome: &Outcome<Self::Process>) -> impl Serialize {
        BTreeMap::<String, ()>::new()
    }

    /// The shared world's committed message counts, as a struct or a map.
    fn traffic(&self, _outcome: &Outcome<Self::Process>) -> impl Serialize {
        BTreeMap::<String, ()>::new()
    }

    /// Draws committed states, which are in the order of their ids, for the report and the
    /// dashboard. By default each LP is a dot at its [site](Process::site), or else in rows.
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        canvas.lps(states);
    }

    /// Warnings about input that is valid but probably not what the user meant.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Calls each cacheable block `calls` times outside a run, with arguments and state taken from
    /// `draws`. Only `profile --draw` needs it.
    fn call_blocks(&self, _draws: &mut Draws, _calls: usize) -> Result<(), InputError> {
        Err(InputError::new(format!(
            "{} does not implement `Model::call_blocks`; leave the option out to sample a short run",
            Self::NAME
        )))
    }

    /// The simulation, seeded and with these parameters attached, ready to run.
    fn simulation(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        self.check_ranges()?;
        let simulation = self.build(seed)?.seed(seed).params(self.clone());
        Ok(simulation.revise_with(|first: &Self, changes| {
            first.changed(changes).map_err(|error| error.to_string())
        }))
    }
}
