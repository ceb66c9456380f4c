//! The queries, or the writes, that a host has sent off in one instant, and what has come back.

use serde::{Deserialize, Serialize};

use crate::signal::{Finding, Slot};
use crate::tree::Place;
use crate::{AgentId, Cost, Merge, Receipt, Traffic, Value, Variable};

/// Which of the [`Traffic`]'s figures a request counts toward.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Account {
    Ranges,
    Reads,
    Writes,
    /// Counted by the hosts that pass it on.
    Properties,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Round<V: Value> {
    /// Who gets which result, agent by agent.
    pub clients: Vec<(AgentId, Slot)>,
    pub tallies: Vec<Tally<V>>,
    /// A wrapping sum that is zero when every reply is in. Only speculation ends a round sooner.
    pub owed: u64,
}

impl<V: Value> Default for Round<V> {
    fn default() -> Self {
        Self { clients: Vec::new(), tallies: Vec::new(), owed: 0 }
    }
}

impl<V: Value> Round<V> {
    pub fn open(&mut self, account: Account) -> Slot {
        self.tallies.push(Tally {
            account,
            variables: Vec::new(),
            summary: None,
            receipt: None,
            holders: Vec::new(),
            nodes_reached: 0,
            farthest: 0,
        });
        self.tallies.len() as Slot - 1
    }
}

/// The findings for one slot.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Tally<V: Value> {
    account: Account,
    pub variables: Vec<Variable<V>>,
    pub summary: Option<V::Summary>,
    /// Lost, until an owner says otherwise.
    pub receipt: Option<Receipt>,
    /// The nodes, other than the host's own leaf, that had a part of the result.
    holders: Vec<Place>,
    nodes_reached: u32,
    farthest: u32,
}

impl<V: Value> Tally<V> {
    pub fn take_in(&mut self, finding: &Finding<V>) {
        match finding {
            Finding::Nothing => {}
            Finding::One(variable) => self.variables.push(variable.clone()),
            Finding::Several(variables) => self.variables.extend_from_slice(variables),
            Finding::Summary(part) => self.summary.get_or_insert_default().merge(part),
            Finding::Verdict(receipt) => self.receipt = Some(*receipt),
        }
    }

    /// Notes a reply from a node at some distance.
    pub fn reached(&mut self, node: Place, distance: u32, finding: &Finding<V>) {
        self.nodes_reached += 1;
        self.farthest = self.farthest.max(distance);
        if !matches!(finding, Finding::Nothing) {
            self.holders.push(node);
        }
    }

    pub fn charge(&mut self, leaf: Place, traffic: &mut Traffic) {
        let account = match self.account {
            Account::Ranges => &mut traffic.ranges,
            Account::Reads => &mut traffic.reads,
            Account::Writes => &mut traffic.writes,
            Account::Properties => return,
        };
        let needed = self.holders.iter().map(|&node| leaf.distance(node)).max().unwrap_or(0);
        account.add(&Cost {
            count: 1,
            messages: (2 * self.nodes_reached).into(),
            hops: (2 * self.farthest).into(),
            fewest_messages: leaf.tour(&mut self.holders).into(),
            fewest_hops: (2 * needed).into(),
        });
    }
}
