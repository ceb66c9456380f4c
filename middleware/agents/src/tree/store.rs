//! One node's variables, kept along a Z-order curve so that a range query reads about as many as
//! it returns, however large the space and however many there are.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::place::{PORTS, Port};
use crate::space::Piece;
use crate::{Space, Value, Variable, VariableId};

/// The uses after which a variable may move, and after which their count starts again.
const ENOUGH_USES: u8 = 12;
const MOST_USES: u8 = 24;

/// A kind, a place on the curve, and a variable's number.
type Key = (u8, u64, u64);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Held<V> {
    pub variable: Variable<V>,
    /// Whether it has left a trail at other nodes.
    pub has_moved: bool,
    uses: [u8; PORTS],
}

impl<V> Held<V> {
    pub fn new(variable: Variable<V>, has_moved: bool) -> Self {
        Self { variable, has_moved, uses: [0; PORTS] }
    }

    /// Counts a use through `port`, and tells whether the variable should move that way. It waits
    /// for three quarters of the uses, since with a bare majority it would swing to and fro.
    pub fn is_drawn_by(&mut self, port: Port) -> bool {
        self.uses[port] += 1;
        let all: u8 = self.uses.iter().sum();
        let is_drawn = all >= ENOUGH_USES && 4 * self.uses[port] >= 3 * all;
        if all == MOST_USES {
            self.uses = [0; PORTS];
        }
        is_drawn
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Store<V> {
    by_position: BTreeMap<Key, Held<V>>,
    /// By number, each variable's place on the curve.
    places: BTreeMap<u64, u64>,
}

impl<V: Value> Store<V> {
    pub fn new() -> Self {
        Self { by_position: BTreeMap::new(), places: BTreeMap::new() }
    }

    pub fn variables(&self) -> impl Iterator<Item = &Variable<V>> {
        self.by_position.values().map(|held| &held.variable)
    }

    pub fn insert(&mut self, held: Held<V>, space: &Space) {
        let Variable { id, value, .. } = &held.variable;
        let place = z_order(space.rounded(space.wrapped(value.position())));
        self.places.insert(id.number, place);
        self.by_position.insert((value.kind(), place, id.number), held);
    }

    pub fn get_mut(&mut self, id: VariableId) -> Option<&mut Held<V>> {
        self.by_position.get_mut(&(id.kind()?, *self.places.get(&id.number)?, id.number))
    }

    pub fn remove(&mut self, id: VariableId) -> Option<Held<V>> {
        self.by_position.remove(&(id.kind()?, self.places.remove(&id.number)?, id.number))
    }

    /// Visits the variables of `kind` in a piece of a window.
    pub fn search(
        &mut self,
        kind: u8,
        piece: &Piece,
        space: &Space,
        mut visit: impl FnMut(&mut Held<V>),
    ) {
        // A square whose side is a power of two is one stretch of the curve. These are so large
        // that three in a row cover the piece.
        let Piece { first, last, .. } = piece;
        let side = ((last[0] - first[0]).max(last[1] - first[1]) | 1).ilog2();
        for y in (first[1] >> side)..=(last[1] >> side) {
            for x in (first[0] >> side)..=(last[0] >> side) {
                let start = z_order([x << side, y << side]);
                let end = start | ((1 << (2 * side)) - 1);
                for (_, held) in
                    self.by_position.range_mut((kind, start, 0)..=(kind, end, u64::MAX))
                {
                    if piece.contains(space.wrapped(held.variable.value.position())) {
                        visit(held);
                    }
                }
            }
        }
    }
}

/// Interleaves the bits of two coordinates.
fn z_order([x, y]: [u32; 2]) -> u64 {
    let spread = |coordinate: u32| {
        let mut bits = u64::from(coordinate);
        bits = (bits | bits << 16) & 0x0000_FFFF_0000_FFFF;
        bits = (bits | bits << 8) & 0x00FF_00FF_00FF_00FF;
        bits = (bits | bits << 4) & 0x0F0F_0F0F_0F0F_0F0F;
        bits = (bits | bits << 2) & 0x3333_3333_3333_3333;
        (bits | bits << 1) & 0x5555_5555_5555_5555
    };
    spread(x) | spread(y) << 1
}
