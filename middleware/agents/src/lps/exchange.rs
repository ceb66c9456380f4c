//! An exchange: the queries, or the writes, that a group has sent in one phase, and the replies so
//! far.

use serde::{Deserialize, Serialize};

use crate::protocol::{Response, Slot};
use crate::topology::NodeId;
use crate::{AgentIndex, Cost, Merge, Receipt, Traffic, Value, Variable};

/// Which of the [`Traffic`]'s figures a request counts toward.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum RequestKind {
    Ranges,
    Reads,
    Writes,
    /// These are counted by each group that passes them on.
    Properties,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Exchange<V: Value> {
    /// Who gets which result, agent by agent.
    pub clients: Vec<(AgentIndex, Slot)>,
    pub pending_requests: Vec<PendingRequest<V>>,
    /// A wrapping sum that is zero when every reply has arrived. If it is not zero at the end of
    /// the exchange, the group has run ahead speculatively.
    pub awaited: u64,
}

impl<V: Value> Default for Exchange<V> {
    fn default() -> Self {
        Self { clients: Vec::new(), pending_requests: Vec::new(), awaited: 0 }
    }
}

impl<V: Value> Exchange<V> {
    pub fn open(&mut self, counted_as: RequestKind) -> Slot {
        self.pending_requests.push(PendingRequest {
            counted_as,
            variables: Vec::new(),
            summary: None,
            receipt: None,
            holders: Vec::new(),
            nodes_reached: 0,
            farthest: 0,
        });
        self.pending_requests.len() as Slot - 1
    }
}

/// The results so far of one request.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct PendingRequest<V: Value> {
    counted_as: RequestKind,
    pub variables: Vec<Variable<V>>,
    pub summary: Option<V::Summary>,
    /// A write counts as lost until an owner says that it won.
    pub receipt: Option<Receipt>,
    /// The nodes, other than the group's own leaf, that had a part of the result.
    holders: Vec<NodeId>,
    nodes_reached: u32,
    farthest: u32,
}

impl<V: Value> PendingRequest<V> {
    pub fn take_in(&mut self, response: &Response<V>) {
        match response {
            Response::Nothing => {}
            Response::One(variable) => self.variables.push(variable.clone()),
            Response::Several(variables) => self.variables.extend_from_slice(variables),
            Response::Summary(part) => self.summary.get_or_insert_default().merge(part),
            Response::Verdict(receipt) => self.receipt = Some(*receipt),
        }
    }

    /// Counts a reply from a node at some distance.
    pub fn reached(&mut self, node: NodeId, distance: u32, response: &Response<V>) {
        self.nodes_reached += 1;
        self.farthest = self.farthest.max(distance);
        if !matches!(response, Response::Nothing) {
            self.holders.push(node);
        }
    }

    /// Adds what the request cost, and the least that it could have cost, to `traffic`. The hops
    /// are stored doubled; see [`Cost::with_hops_travelled`].
    pub fn charge(&mut self, leaf: NodeId, traffic: &mut Traffic) {
        let counted_as = match self.counted_as {
            RequestKind::Ranges => &mut traffic.ranges,
            RequestKind::Reads => &mut traffic.reads,
            RequestKind::Writes => &mut traffic.writes,
            RequestKind::Properties => return,
        };
        let needed = self.holders.iter().map(|&node| leaf.distance(node)).max().unwrap_or(0);
        counted_as.add(&Cost {
            count: 1,
            messages: (2 * self.nodes_reached).into(),
            hops: (2 * self.farthest).into(),
            fewest_messages: leaf.tour(&mut self.holders).into(),
            fewest_hops: (2 * needed).into(),
        });
    }
}
