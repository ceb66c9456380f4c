//! What the LPs of a world send each other.
//!
//! The event trace shows these as JSON, so serde keeps the field names that traces already have.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::access::{Query, Update};
use crate::ids::GroupId;
use crate::property::Token;
use crate::topology::NodeId;
use crate::tree::{Bitmap, Load, Topic};
use crate::variable::Operation;
use crate::{AgentIndex, Answer, Receipt, Value, Variable, VariableId, Window};

/// The position of a request in the exchange of the group that it comes from.
pub(crate) type Slot = u32;

/// An event between the LPs of a world. Users cannot name it, so their contexts cannot send one.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound(serialize = "M: Serialize", deserialize = "M: Deserialize<'de>"))]
#[expect(private_interfaces, reason = "the type is public only as `Process::Event`")]
pub enum Event<V: Value, M> {
    Signal(Signal<V>),
    Message(M),
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Signal<V: Value> {
    Turn,
    Ask(Vec<Query>),
    Answers(Vec<Answer<V>>),
    Submit(Vec<Update<V>>),
    Receipts(Vec<Receipt>),
    /// A group to itself: send the queries or writes of its agents.
    Dispatch,
    /// A group to itself: hand the results to its agents.
    Deliver,
    Request {
        origin: GroupId,
        #[serde(rename = "errands")]
        requests: Vec<(Slot, Request<V>)>,
    },
    /// `awaited` is what this reply adds to the origin's sum of the replies that are still to come.
    Reply {
        #[serde(rename = "owed")]
        awaited: u64,
        #[serde(rename = "findings")]
        responses: Arc<[(Slot, Response<V>)]>,
    },
    /// An owner to itself: apply this instant's writes.
    Resolve,
    /// An owner to itself: push values, move variables and update routes.
    Settle,
    Tree(TreeNotice<V>),
    Property(PropertyNotice<V>),
}

/// A query or a write on its way.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Request<V: Value> {
    Read(VariableId),
    /// Reads a property, and joins its push list.
    Subscribe(VariableId),
    Range {
        kind: u8,
        window: Window,
    },
    Reduce(Vec<VariableId>),
    Write(Write<V>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Write<V> {
    pub agent: AgentIndex,
    pub id: VariableId,
    #[serde(rename = "change")]
    pub operation: Operation<V>,
}

/// What came of a request at one LP.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Response<V: Value> {
    Nothing,
    One(Variable<V>),
    Several(Vec<Variable<V>>),
    Summary(V::Summary),
    Verdict(Receipt),
}

/// What nodes tell each other.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum TreeNotice<V> {
    /// Changes to the segments that are occupied behind `from`.
    #[serde(rename = "Signs")]
    Routes {
        from: NodeId,
        #[serde(rename = "news")]
        updates: Vec<(Topic, Bitmap)>,
    },
    /// Variables that move to the receiver.
    Arrivals(Vec<Variable<V>>),
    /// These variables have been removed, so their forwarding pointers can go.
    Forget {
        from: NodeId,
        ids: Vec<VariableId>,
    },
    /// Asks for a `Report`.
    Poll,
    Report(Load),
    /// The root to itself: decide on the routing, now that all reports are in.
    #[serde(rename = "Judge")]
    Decide,
    /// Change to the other routing.
    Switch,
}

/// What groups tell each other about properties.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum PropertyNotice<V: Value> {
    /// Values, each with its owner from now on.
    Pushes(Vec<(Variable<V>, GroupId)>),
    Tokens(Vec<Token<V>>),
    /// New owners, for the core.
    Owners(Vec<(VariableId, GroupId)>),
    Leave(VariableId, GroupId),
    Contributions(BTreeMap<VariableId, V::Summary>),
}
