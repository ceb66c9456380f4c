//! A node's routing table: which segments are occupied beyond each port, and what it has told its
//! neighbours.
//!
//! The table may claim more than is there, and never less. Both routings use it. By range, a node
//! passes on all that it knows. By address, it only says "anything" if there are variables further
//! behind it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Bitmap, PagedMap, Routing, Tree};
use crate::space::Piece;
use crate::topology::{PORTS, Port};
use crate::{Value, Variable, VariableId};

/// What a bitmap is about: the positions or the ids of one kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Topic {
    Positions(u8),
    Ids(u8),
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Route {
    here: Bitmap,
    received: [Bitmap; PORTS],
    sent: [Bitmap; PORTS],
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RoutingTable {
    routes: BTreeMap<Topic, Route>,
    /// How many of this node's variables are in each segment.
    counts: PagedMap<(Topic, u32), u32>,
    /// The topics on which the neighbours may be out of date.
    stale: BTreeSet<Topic>,
}

/// Multiplying by the golden ratio spreads the numbers over all segments, even if they are evenly
/// spaced.
fn id_segment(id: VariableId, tree: &Tree) -> u32 {
    let spread = (id.number.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32;
    tree.segment([spread, 0])[0]
}

impl RoutingTable {
    /// Adds a variable to this node's counts with 1, or takes it out with -1.
    pub fn count<V: Value>(&mut self, variable: &Variable<V>, change: i32, tree: &Tree) {
        let Variable { id, value, .. } = variable;
        let [column, row] = tree.segment(tree.space.rounded(tree.space.wrapped(value.position())));
        self.count_in(Topic::Positions(value.kind()), row * tree.segments + column, change);
        if tree.routing == Routing::Range {
            self.count_in(Topic::Ids(value.kind()), id_segment(*id, tree), change);
        }
    }

    fn count_in(&mut self, topic: Topic, segment: u32, change: i32) {
        let before = self.counts.get((topic, segment)).copied().unwrap_or(0);
        let after = before.wrapping_add_signed(change);
        match after {
            0 => drop(self.counts.remove((topic, segment))),
            _ => self.counts.insert((topic, segment), after),
        }
        if before == 0 || after == 0 {
            self.routes.entry(topic).or_default().here.toggle(segment);
            self.stale.insert(topic);
        }
    }

    /// Whether a piece of a window may hold variables of `kind` at this node, and beyond each port
    /// but `entry`.
    pub fn toward_piece(
        &self,
        kind: u8,
        piece: &Piece,
        entry: Port,
        tree: &Tree,
    ) -> (bool, [bool; PORTS]) {
        let Some(route) = self.routes.get(&Topic::Positions(kind)) else {
            return Default::default();
        };
        let ([left, top], [right, bottom]) = (tree.segment(piece.first), tree.segment(piece.last));
        let meets = |bitmap: &Bitmap| {
            let mut rows = (top..bottom + 1).map(|row| row * tree.segments);
            !bitmap.is_empty() && rows.any(|row| bitmap.meets(row + left, row + right))
        };
        (
            meets(&route.here),
            std::array::from_fn(|port| port != entry && meets(&route.received[port])),
        )
    }

    pub fn toward_id(&self, kind: u8, id: VariableId, tree: &Tree) -> [bool; PORTS] {
        let route = self.routes.get(&Topic::Ids(kind));
        let segment = id_segment(id, tree);
        route
            .map(|route| route.received.each_ref().map(|it| it.contains(segment)))
            .unwrap_or_default()
    }

    pub fn receive(&mut self, port: Port, updates: &[(Topic, Bitmap)]) {
        for (topic, bitmap) in updates {
            self.routes.entry(*topic).or_default().received[port].clone_from(bitmap);
            self.stale.insert(*topic);
        }
    }

    pub fn may_have_updates(&self) -> bool {
        !self.stale.is_empty()
    }

    pub fn mark_all_stale(&mut self) {
        self.stale.extend(self.routes.keys());
    }

    /// The updates to send through each of `ports`. They then count as sent.
    pub fn updates(
        &mut self,
        ports: &[Port],
        by_range: bool,
        tree: &Tree,
    ) -> [Vec<(Topic, Bitmap)>; PORTS] {
        let mut updates = [const { Vec::new() }; PORTS];
        for topic in std::mem::take(&mut self.stale) {
            let route = self.routes.entry(topic).or_default();
            for &port in ports {
                let mut known = route.here.clone();
                for behind in (0..PORTS).filter(|&it| it != port).map(|it| &route.received[it]) {
                    if by_range {
                        known.unite(behind);
                    } else if !behind.is_empty() {
                        known = Bitmap::full(tree.cells());
                    }
                }
                if known != route.sent[port] {
                    route.sent[port].clone_from(&known);
                    updates[port].push((topic, known));
                }
            }
        }
        updates
    }
}
