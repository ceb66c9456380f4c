//! The canvas that a model draws on, and the picture that results. Nothing here knows a model's
//! types, so it is compiled once.

mod canvas;
mod cells;
mod geojson;
mod scale;
mod states;

use std::fmt;
use std::str::FromStr;

use rewarp_kernel::LpId;
use serde::{Deserialize, Serialize};

use crate::{InputError, input};
pub use canvas::Canvas;
pub use cells::Cells;
pub(crate) use geojson::Export;
pub use scale::{Legend, Scale};
pub(crate) use states::States;

/// A model's world at one instant.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Picture {
    /// What kind of space it shows.
    pub layout: Layout,
    /// The left, top, right and bottom edges. A grid's cells have whole numbers at their middles.
    pub bounds: [f32; 4],
    /// The background, which fills the bounds.
    pub cells: Option<Cells>,
    /// The agents, or a uniform sample of them that stays the same from one picture to the next.
    pub marks: Vec<Mark>,
    /// How many there are in all.
    pub all_marks: u64,
    /// A radius that suits the marks, in the unit of the bounds.
    pub radius: f32,
    /// The marks' colours.
    pub legend: Legend,
    /// Pairs of indices into `marks`.
    pub edges: Vec<[u32; 2]>,
    /// The model's caption, followed by a note of anything that was left out.
    pub caption: String,
    /// The state of the agent that was asked for, if it is alive.
    pub state: Option<serde_json::Value>,
    /// The states of the marks, if they were asked for.
    #[serde(skip)]
    #[doc(hidden)]
    pub states: States,
}

/// The kinds of space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// Square cells.
    Grid,
    /// A continuous rectangle.
    #[default]
    Plane,
    /// Nodes, whose positions mean nothing.
    Graph,
}

/// One agent.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "MarkTuple", from = "MarkTuple")]
#[non_exhaustive]
pub struct Mark {
    /// Its x and its y.
    pub position: [f32; 2],
    /// Its index into the legend's colours.
    pub shade: u8,
    /// Whom it shows.
    pub id: MarkId,
}

/// A mark as a tuple. A frame has thousands of marks, and field names would double its JSON.
type MarkTuple = (f32, f32, u8, MarkId);

impl From<MarkTuple> for Mark {
    fn from((x, y, shade, id): MarkTuple) -> Self {
        Self { position: [x, y], shade, id }
    }
}

impl From<Mark> for MarkTuple {
    fn from(Mark { position: [x, y], shade, id }: Mark) -> Self {
        (x, y, shade, id)
    }
}

/// Whom a mark shows. As text and in JSON it is `LP 5` or `agent 7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum MarkId {
    /// A whole LP.
    Lp(LpId),
    /// Something within an LP, by a number that it keeps when it moves to another.
    Agent(u64),
}

impl From<LpId> for MarkId {
    fn from(id: LpId) -> Self {
        Self::Lp(id)
    }
}

impl fmt::Display for MarkId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lp(id) => write!(f, "LP {id}"),
            Self::Agent(number) => write!(f, "agent {number}"),
        }
    }
}

impl FromStr for MarkId {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        match text.split_once(' ').map(|(kind, number)| (kind, number.parse::<u64>())) {
            Some(("LP", Ok(number))) => Ok(Self::Lp(LpId::from_index(number as usize))),
            Some(("agent", Ok(number))) => Ok(Self::Agent(number)),
            _ => Err(InputError::new(format!("{} names no LP or agent", input::quoted(text)))),
        }
    }
}

impl From<MarkId> for String {
    fn from(id: MarkId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for MarkId {
    type Error = InputError;

    fn try_from(text: String) -> Result<Self, InputError> {
        text.parse()
    }
}
