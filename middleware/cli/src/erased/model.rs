//! A [`Model`] without its type.

use rewarp_kernel::Change;
use rewarp_model::{Draws, InputError, Model, Parameter, Parameters, Setting};

use super::simulation::{self, AnySimulation};

/// Methods without a comment forward to those of [`Model`] and [`Parameters`].
pub trait AnyModel: Send + Sync {
    fn name(&self) -> &'static str;
    fn about(&self) -> &'static str;
    fn copy(&self) -> Box<dyn AnyModel>;
    /// The same model with its default parameters.
    fn defaults(&self) -> Box<dyn AnyModel>;
    fn parameters(&mut self) -> Vec<Parameter<'_>>;
    fn parameter(&mut self, setting: &Setting) -> Result<Parameter<'_>, InputError>;
    fn set(&mut self, setting: &Setting) -> Result<(), InputError>;
    fn settings(&self) -> Vec<Setting>;
    /// Fails unless the parameter exists, may change during a run, and takes the new value.
    fn check_change(&self, change: &Change) -> Result<(), InputError>;
    fn warnings(&self) -> Vec<String>;
    fn call_blocks(&self, draws: &mut Draws, calls: usize) -> Result<(), InputError>;
    fn simulation(&self, seed: u64) -> Result<Box<dyn AnySimulation>, InputError>;
}

impl dyn AnyModel + '_ {
    /// A copy with these parameters set, in order.
    pub fn with<'a>(
        &self,
        settings: impl IntoIterator<Item = &'a Setting>,
    ) -> Result<Box<dyn AnyModel>, InputError> {
        let mut model = self.copy();
        settings.into_iter().try_for_each(|setting| model.set(setting))?;
        Ok(model)
    }
}

impl<M: Model> AnyModel for M {
    fn name(&self) -> &'static str {
        M::NAME
    }

    fn about(&self) -> &'static str {
        M::ABOUT
    }

    fn copy(&self) -> Box<dyn AnyModel> {
        Box::new(self.clone())
    }

    fn defaults(&self) -> Box<dyn AnyModel> {
        Box::new(M::default())
    }

    fn parameters(&mut self) -> Vec<Parameter<'_>> {
        Parameters::parameters(self)
    }

    fn parameter(&mut self, setting: &Setting) -> Result<Parameter<'_>, InputError> {
        Parameters::parameter(self, setting)
    }

    fn set(&mut self, setting: &Setting) -> Result<(), InputError> {
        Parameters::set(self, setting)
    }

    fn settings(&self) -> Vec<Setting> {
        Parameters::settings(self)
    }

    fn check_change(&self, change: &Change) -> Result<(), InputError> {
        self.changed(std::slice::from_ref(change)).map(drop)
    }

    fn warnings(&self) -> Vec<String> {
        Model::warnings(self)
    }

    fn call_blocks(&self, draws: &mut Draws, calls: usize) -> Result<(), InputError> {
        Model::call_blocks(self, draws, calls)
    }

    fn simulation(&self, seed: u64) -> Result<Box<dyn AnySimulation>, InputError> {
        simulation::of(self, seed)
    }
}
