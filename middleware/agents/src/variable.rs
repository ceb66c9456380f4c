//! What agents share: typed, timestamped values, and the changes that can be made to them.

use rewarp_kernel::Time;
use serde::{Deserialize, Serialize};

use crate::topology::NodeId;
use crate::{Data, Merge, Point, Stats};

/// What the variables of a world hold. A model overrides the methods that it has a use for.
pub trait Value: Data {
    /// What a reduction returns, and what agents contribute to replicated data; `()` if nothing.
    type Summary: Merge;

    /// The type of a variable in the tree, which a range query names. A write must keep it.
    fn kind(&self) -> u8 {
        0
    }

    /// Where range queries find a variable in the tree. It must be finite.
    fn position(&self) -> Point {
        [0.0; 2]
    }

    /// Adds a property to a reduction, at its owner.
    fn summarise(&self, _summary: &mut Self::Summary) {}

    /// Updates replicated data at the end of an instant, with all that was contributed in it.
    fn absorb(&mut self, _contributions: &Self::Summary) {}
}

impl Value for () {
    type Summary = ();
}

/// A number lies at itself on a line, reduces to [`Stats`], and grows by what is contributed.
impl Value for f64 {
    type Summary = Stats;

    fn position(&self) -> Point {
        [*self, 0.0]
    }

    fn summarise(&self, stats: &mut Stats) {
        *stats += *self;
    }

    fn absorb(&mut self, contributions: &Stats) {
        *self += contributions.sum();
    }
}

/// Names a variable for the whole run. The order of ids does not depend on where variables are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VariableId {
    pub(crate) number: u64,
    /// Traces and the dashboard show ids as JSON, so this keeps the name that they already have.
    #[serde(rename = "home")]
    pub(crate) storage: Storage,
}

/// How a variable is stored, which says where a search for it starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
// Digests hash the serialised name of a type that is held in a `Shared`, so it must not change.
#[serde(rename = "Home")]
pub(crate) enum Storage {
    Tree { kind: u8, birthplace: NodeId },
    Property,
    Replicated,
}

impl VariableId {
    /// A number that no other variable of the run has. The initial ones count up from 0.
    pub fn number(self) -> u64 {
        self.number
    }

    /// The [`kind`](Value::kind) of a variable in the tree.
    pub fn kind(self) -> Option<u8> {
        match self.storage {
            Storage::Tree { kind, .. } => Some(kind),
            Storage::Property | Storage::Replicated => None,
        }
    }

    /// Refuses a value that this variable cannot hold.
    pub(crate) fn admit(self, value: &impl Value) -> Result<(), String> {
        let Some(kind) = self.kind() else { return Ok(()) };
        if value.kind() != kind {
            return Err(format!("a variable of kind {kind} cannot become kind {}", value.kind()));
        }
        match value.position() {
            [x, y] if x.is_finite() && y.is_finite() => Ok(()),
            position => Err(format!("a variable's position must be finite, not {position:?}")),
        }
    }
}

/// A variable as it was when it was read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable<V> {
    /// Its id.
    pub id: VariableId,
    /// Its value.
    pub value: V,
    /// When it was last written, if it has been since the run began.
    pub written: Option<Time>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Operation<V> {
    Add(V),
    Set(V),
    /// Only if it was last written at this time.
    SetIf(Option<Time>, V),
    Remove,
    RemoveIf(Option<Time>),
}

impl<V> Operation<V> {
    pub fn value(&self) -> Option<&V> {
        match self {
            Self::Add(value) | Self::Set(value) | Self::SetIf(_, value) => Some(value),
            Self::Remove | Self::RemoveIf(_) => None,
        }
    }

    pub fn has_receipt(&self) -> bool {
        !matches!(self, Self::Add(_) | Self::Set(_))
    }

    pub fn applies_to(&self, variable: &Variable<V>) -> bool {
        match *self {
            Self::SetIf(seen, _) | Self::RemoveIf(seen) => seen == variable.written,
            _ => true,
        }
    }
}
