//! The phases of an instant, and what the LPs of a world send each other in them.

use std::sync::Arc;

use rewarp_kernel::Phase;
use serde::{Deserialize, Serialize};

use crate::variable::{Change, Home};
use crate::{AgentId, Answer, Receipt, Value, Variable, VariableId, Window, property, tree};

/// Only at time zero: the first routes, owners and copies.
pub(crate) const SETUP: Phase = Phase(0);
pub(crate) const SENSE: Phase = Phase(1);
/// Queries travel to the variables, and findings back.
pub(crate) const FETCH: Phase = Phase(2);
pub(crate) const THINK: Phase = Phase(3);
/// Writes travel to the variables.
pub(crate) const CARRY: Phase = Phase(4);
pub(crate) const RESOLVE: Phase = Phase(5);
/// Values are pushed, variables move, and routes follow.
pub(crate) const SETTLE: Phase = Phase(6);
/// Hosts leave push lists, and the tree's traffic is polled.
pub(crate) const REVIEW: Phase = Phase(7);
/// The routing is changed.
pub(crate) const SWITCH: Phase = Phase(8);
pub(crate) const LEARN: Phase = Phase(9);
pub(crate) const HEAR: Phase = Phase(10);

/// One of the world's hosts, which are groups of LPs and not the machines of a run.
pub(crate) type HostId = u32;
/// The position of a query or write in the round of the host that it comes from.
pub(crate) type Slot = u32;

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Signal<V: Value> {
    Turn,
    Ask(Vec<Query>),
    Answers(Vec<Answer<V>>),
    Submit(Vec<Deed<V>>),
    Receipts(Vec<Receipt>),
    /// A host to itself: send off the queries or writes of its agents, and hand out the results.
    Dispatch,
    Deliver,
    Request {
        origin: HostId,
        errands: Vec<(Slot, Errand<V>)>,
    },
    /// `owed` is what this adds to the origin's count of the replies that are still to come.
    Reply {
        owed: u64,
        findings: Arc<[(Slot, Finding<V>)]>,
    },
    Resolve,
    Settle,
    Tree(tree::Notice<V>),
    Property(property::Notice<V>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Query {
    Read(VariableId),
    Range { kind: u8, window: Window },
    Matching(String),
    Reduce(String),
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Deed<V: Value> {
    Change(VariableId, Change<V>),
    Contribute(VariableId, V::Summary),
}

impl<V: Value> Deed<V> {
    pub fn check(&self) -> Result<(), String> {
        let fault = match self {
            Self::Contribute(id, _) if id.home == Home::Replicated => return Ok(()),
            Self::Contribute(..) => "only replicated data takes contributions",
            Self::Change(id, change) => match (id.home, change.value()) {
                (Home::Replicated, _) => "replicated data changes only by contributions",
                (Home::Property, None) => "a property cannot be removed",
                (_, value) => return value.map_or(Ok(()), |value| id.admit(value)),
            },
        };
        Err(fault.to_owned())
    }
}

/// A query or a write on its way.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Errand<V: Value> {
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
    pub agent: AgentId,
    pub id: VariableId,
    pub change: Change<V>,
}

/// What came of an errand at one LP.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Finding<V: Value> {
    Nothing,
    One(Variable<V>),
    Several(Vec<Variable<V>>),
    Summary(V::Summary),
    Verdict(Receipt),
}
