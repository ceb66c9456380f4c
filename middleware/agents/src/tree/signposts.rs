//! What a node knows of the variables beyond each port, and what it tells its neighbours.
//!
//! A signpost may point to more than is there, and never to less. Both routings are this one
//! mechanism: by range a node passes on all that it knows, and by address it says only "anything"
//! where there are variables behind it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::bitmap::Bitmap;
use super::pages::Pages;
use super::place::{PORTS, Port};
use super::{Routing, Tree};
use crate::space::Piece;
use crate::{Value, Variable, VariableId};

/// What a bitmap is about: the positions or the ids of one kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Topic {
    Positions(u8),
    Ids(u8),
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Signpost {
    here: Bitmap,
    heard: [Bitmap; PORTS],
    told: [Bitmap; PORTS],
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Signposts {
    posts: BTreeMap<Topic, Signpost>,
    /// How many of this node's variables are in each segment.
    counts: Pages<(Topic, u32), u32>,
    /// The topics on which the neighbours may be out of date.
    stale: BTreeSet<Topic>,
}

/// The golden ratio spreads one kind's numbers over all segments, even if they come at a stride.
fn id_segment(id: VariableId, tree: &Tree) -> u32 {
    let spread = (id.number.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32;
    tree.segment([spread, 0])[0]
}

impl Signposts {
    /// Counts a variable in at this node with 1, or out with -1.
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
            self.posts.entry(topic).or_default().here.toggle(segment);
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
        let Some(post) = self.posts.get(&Topic::Positions(kind)) else { return Default::default() };
        let ([left, top], [right, bottom]) = (tree.segment(piece.first), tree.segment(piece.last));
        let meets = |bitmap: &Bitmap| {
            let mut rows = (top..bottom + 1).map(|row| row * tree.segments);
            !bitmap.is_empty() && rows.any(|row| bitmap.meets(row + left, row + right))
        };
        (meets(&post.here), std::array::from_fn(|port| port != entry && meets(&post.heard[port])))
    }

    pub fn toward_id(&self, kind: u8, id: VariableId, tree: &Tree) -> [bool; PORTS] {
        let post = self.posts.get(&Topic::Ids(kind));
        let segment = id_segment(id, tree);
        post.map(|post| post.heard.each_ref().map(|it| it.contains(segment))).unwrap_or_default()
    }

    pub fn hear(&mut self, port: Port, news: &[(Topic, Bitmap)]) {
        for (topic, bitmap) in news {
            self.posts.entry(*topic).or_default().heard[port].clone_from(bitmap);
            self.stale.insert(*topic);
        }
    }

    pub fn may_have_news(&self) -> bool {
        !self.stale.is_empty()
    }

    pub fn doubt_all(&mut self) {
        self.stale.extend(self.posts.keys());
    }

    /// What must be told through each of `ports`, which then counts as told.
    pub fn news(
        &mut self,
        ports: &[Port],
        by_range: bool,
        tree: &Tree,
    ) -> [Vec<(Topic, Bitmap)>; PORTS] {
        let mut news = [const { Vec::new() }; PORTS];
        for topic in std::mem::take(&mut self.stale) {
            let post = self.posts.entry(topic).or_default();
            for &port in ports {
                let mut known = post.here.clone();
                for behind in (0..PORTS).filter(|&it| it != port).map(|it| &post.heard[it]) {
                    if by_range {
                        known.unite(behind);
                    } else if !behind.is_empty() {
                        known = Bitmap::full(tree.cells());
                    }
                }
                if known != post.told[port] {
                    post.told[port].clone_from(&known);
                    news[port].push((topic, known));
                }
            }
        }
        news
    }
}
