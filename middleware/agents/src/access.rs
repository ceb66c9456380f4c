//! An agent's queries and updates, as data.

use serde::{Deserialize, Serialize};

use crate::variable::{Operation, Storage};
use crate::{Value, VariableId, Window};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Query {
    Read(VariableId),
    Range { kind: u8, window: Window },
    Matching(String),
    Reduce(String),
}

/// Something that an agent does to a variable.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Update<V: Value> {
    Change(VariableId, Operation<V>),
    Contribute(VariableId, V::Summary),
}

impl<V: Value> Update<V> {
    pub fn check(&self) -> Result<(), String> {
        let fault = match self {
            Self::Contribute(id, _) if id.storage == Storage::Replicated => return Ok(()),
            Self::Contribute(..) => "only replicated data takes contributions",
            Self::Change(id, operation) => match (id.storage, operation.value()) {
                (Storage::Replicated, _) => "replicated data changes only by contributions",
                (Storage::Property, None) => "a property cannot be removed",
                (_, value) => return value.map_or(Ok(()), |value| id.admit(value)),
            },
        };
        Err(fault.to_owned())
    }
}
