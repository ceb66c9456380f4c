//! An answer, in the form in which it is kept.
//!
//! Even the call that made an answer reads it back from this form, so a replay sees what it saw.

use std::fmt::Write;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::codec;
use crate::key::outcome_fingerprint;

/// The deepest nesting that can still be read inside a line of the journal.
const DEEPEST: usize = 120;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    Json(Arc<str>),
    /// The cache's own encoding, in hexadecimal. It holds what JSON cannot, such as an infinity.
    Encoded(Arc<str>),
}

impl Answer {
    pub fn of<T: Serialize + DeserializeOwned>(value: &T) -> Option<Self> {
        let json = serde_json::to_value(value).ok().filter(|json| depth(json) <= DEEPEST);
        let json = json.map(|json| Self::Json(json.to_string().into()));
        let is_exact = |answer: &Self| {
            let same = |copy: T| outcome_fingerprint(&copy).ok() == outcome_fingerprint(value).ok();
            answer.value().is_ok_and(same)
        };
        if json.as_ref().is_some_and(is_exact) {
            return json;
        }
        let encoded = codec::encode(value).map(|bytes| Self::Encoded(hexadecimal(&bytes).into()));
        // If neither is exact, serde leaves something out, and every reader gets the same without it.
        encoded.filter(is_exact).or(json.filter(|json| json.value::<T>().is_ok()))
    }

    pub fn value<T: DeserializeOwned>(&self) -> Result<T, String> {
        match self {
            Self::Json(text) => serde_json::from_str(text).map_err(|cause| cause.to_string()),
            Self::Encoded(digits) => {
                let value = bytes_of(digits).and_then(|bytes| codec::decode(&bytes));
                value.ok_or_else(|| "its bytes are of another type, or damaged".into())
            }
        }
    }
}

fn depth(json: &serde_json::Value) -> usize {
    let items = json.as_array().into_iter().flatten();
    let fields = json.as_object().into_iter().flat_map(|fields| fields.values());
    1 + items.chain(fields).map(depth).max().unwrap_or(0)
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut digits, byte| {
        let _ = write!(digits, "{byte:02x}");
        digits
    })
}

fn bytes_of(digits: &str) -> Option<Vec<u8>> {
    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    (0..digits.len()).step_by(2).map(byte).collect()
}
