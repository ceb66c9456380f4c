//! What the first host tells the others, so that they can set up the same simulation.

use rewarp_cache::embed::{Caller, KnownAnswers};
use rewarp_model::{InputError, Setting};
use serde::{Deserialize, Serialize};

use crate::erased::AnyModel;

#[derive(Serialize, Deserialize)]
pub struct RunDescription {
    pub model: String,
    /// These include the content of any file that they name.
    pub parameters: Vec<Setting>,
    pub seed: u64,
    /// The answers of the external calls that building the model has made.
    pub answers: KnownAnswers,
}

impl RunDescription {
    pub fn encode(model: &dyn AnyModel, seed: u64) -> serde_json::Result<Vec<u8>> {
        let answers = Caller::installed().map(|caller| caller.known_answers()).unwrap_or_default();
        serde_json::to_vec(&Self {
            model: model.name().into(),
            parameters: model.settings(),
            seed,
            answers,
        })
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, InputError> {
        serde_json::from_slice(bytes)
            .map_err(|_| InputError::new("this run was not started from the command line"))
    }
}
