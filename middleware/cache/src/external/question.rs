//! What an external call asks: its block, the block's version, and its inputs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use xxhash_rust::xxh3::xxh3_128;

use crate::block::Block;
use crate::key::{Route, json_key};

/// A block that is marked `external`. The macro makes one static for each.
pub struct ExternalBlock {
    /// Gives its path.
    pub block: Block,
    /// Answers to another version are not used.
    pub version: u32,
    /// How often a failed call is tried again.
    pub retries: u32,
}

/// Lists an external block before its first call.
pub struct KnownExternal(pub &'static ExternalBlock);

inventory::collect!(KnownExternal);

/// Whether any block of this program is external.
pub fn has_external_blocks() -> bool {
    inventory::iter::<KnownExternal>().next().is_some()
}

/// Stands for a question where it is only counted or timed. Answers are found by the whole text.
pub(super) type QuestionHash = u128;

/// Two calls get the same answer if their questions are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Question {
    /// The block's path.
    pub(super) block: Arc<str>,
    /// The whole question, as the fields of a JSON object without its braces.
    pub(super) text: Arc<str>,
}

impl Question {
    /// `instance` is the function's name with its concrete types, if it is generic.
    pub(super) fn new(block: &str, instance: Option<&str>, version: u32, key: Value) -> Self {
        let mut fields = json!({ "block": block, "version": version });
        if let Some(instance) = instance {
            fields["instance"] = instance.into();
        }
        fields["key"] = key;
        let text = fields.to_string();
        Self { block: block.into(), text: text[1..text.len() - 1].into() }
    }

    pub(super) fn hash(&self) -> QuestionHash {
        xxh3_128(self.text.as_bytes())
    }
}

/// Collects the inputs of one call.
pub struct QuestionBuilder {
    pub(super) block: &'static ExternalBlock,
    closure: &'static str,
    /// The inputs so far, or why one of them has no exact key.
    inputs: Result<Map<String, Value>, String>,
}

impl QuestionBuilder {
    /// `closure` is the type name of a closure in the function, which spells out its concrete types.
    pub fn new(block: &'static ExternalBlock, closure: &'static str) -> Self {
        Self { block, closure, inputs: Ok(Map::new()) }
    }

    /// Adds an argument, or a field of `self`.
    pub fn input<T: ?Sized>(&mut self, label: &str, value: &T, route: impl Route<T>) {
        let Ok(inputs) = &mut self.inputs else { return };
        match json_key(route, value) {
            Ok(key) => drop(inputs.insert(label.into(), key)),
            Err(refusal) => self.inputs = Err(format!("in `{label}`, {refusal}")),
        }
    }

    pub(super) fn finish(self) -> Result<Question, String> {
        let path = self.block.block.path();
        let mut inputs = self
            .inputs
            .map_err(|cause| format!("the external block `{path}` has no exact key: {cause}"))?;
        inputs.sort_keys();
        let instance = Some(stable_name(self.closure)).filter(|name| name.contains('<'));
        Ok(Question::new(&path, instance.as_deref(), self.block.version, inputs.into()))
    }
}

/// A function's name without what differs between compilers: lifetimes, and the modules of the
/// standard library's types.
fn stable_name(closure: &str) -> String {
    let plain = |name: String, noise| name.replace(noise, "");
    let name = ["::{{closure}}", "'_, ", "<'_>"].into_iter().fold(closure.into(), plain);
    let is_standard =
        |path: &str| ["core::", "alloc::", "std::"].iter().any(|it| path.starts_with(it));
    let paths =
        name.split_inclusive(|letter: char| !letter.is_alphanumeric() && !"_:".contains(letter));
    paths
        .filter_map(|path| if is_standard(path) { path.rsplit("::").next() } else { Some(path) })
        .collect()
}
