//! One node's variables, sorted along a Z-order curve (Morton 1966).
//!
//! So a range query reads about as many variables as it returns, however large the space and
//! however many there are.

use serde::{Deserialize, Serialize};

use super::PagedMap;
use crate::space::Piece;
use crate::topology::{PORTS, Port};
use crate::{Value, Variable, VariableId, VariableSpace};

/// The uses after which a variable may move, and after which their count starts again.
const ENOUGH_USES: u8 = 12;
const MOST_USES: u8 = 24;

/// A kind in the top byte with a Morton code below it, and then a variable's number.
type Key = (u64, u64);
/// The bits of each axis in a Morton code.
const AXES: [u64; 2] = [0x0055_5555_5555_5555, 0x00AA_AAAA_AAAA_AAAA];

/// A variable on its way into or out of a store.
pub(crate) struct StoredVariable<V> {
    pub variable: Variable<V>,
    /// Whether other nodes have forwarding pointers for it.
    pub has_moved: bool,
    uses: Uses,
}

impl<V> StoredVariable<V> {
    pub fn new(variable: Variable<V>, has_moved: bool) -> Self {
        Self { variable, has_moved, uses: Uses::default() }
    }
}

/// A variable's recent uses, by port.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Uses([u8; PORTS]);

impl Uses {
    /// Counts a use through `port`, and returns whether the variable should move that way. That
    /// takes three quarters of the uses, since with a bare majority it would move back and forth.
    #[inline]
    pub fn count(&mut self, port: Port) -> bool {
        self.0[port] += 1;
        let all: u8 = self.0.iter().sum();
        let should_move = all >= ENOUGH_USES && 4 * self.0[port] >= 3 * all;
        if all == MOST_USES {
            *self = Self::default();
        }
        should_move
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry<V> {
    variable: Variable<V>,
    has_moved: bool,
    /// Its index in [`Store::uses`].
    counter: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Store<V> {
    by_position: PagedMap<Key, Entry<V>>,
    /// By number, each variable's Morton code.
    codes: PagedMap<u64, u64>,
    /// The counts of uses are kept outside the pages, so that a read does not make a page be
    /// copied.
    uses: Vec<Uses>,
    vacant_counters: Vec<u32>,
}

impl<V: Value> Store<V> {
    pub fn new() -> Self {
        let (by_position, codes, uses, vacant_counters) = Default::default();
        Self { by_position, codes, uses, vacant_counters }
    }

    pub fn variables(&self) -> impl Iterator<Item = &Variable<V>> {
        self.by_position.values().map(|entry| &entry.variable)
    }

    pub fn insert(
        &mut self,
        StoredVariable { variable, has_moved, uses }: StoredVariable<V>,
        space: &VariableSpace,
    ) {
        let counter = self.vacant_counters.pop().unwrap_or_else(|| {
            self.uses.push(uses);
            self.uses.len() as u32 - 1
        });
        self.uses[counter as usize] = uses;
        let Variable { id, value, .. } = &variable;
        let code = morton_code(value.kind(), space.rounded(space.wrapped(value.position())));
        self.codes.insert(id.number, code);
        self.by_position.insert((code, id.number), Entry { variable, has_moved, counter });
    }

    pub fn get(&mut self, id: VariableId) -> Option<(&Variable<V>, &mut Uses)> {
        let entry = self.by_position.get((*self.codes.get(id.number)?, id.number))?;
        Some((&entry.variable, &mut self.uses[entry.counter as usize]))
    }

    pub fn remove(&mut self, id: VariableId) -> Option<StoredVariable<V>> {
        let Entry { variable, has_moved, counter } =
            self.by_position.remove((self.codes.remove(id.number)?, id.number))?;
        self.vacant_counters.push(counter);
        Some(StoredVariable { variable, has_moved, uses: self.uses[counter as usize] })
    }

    /// Visits the variables of `kind` in a piece of a window.
    pub fn search(
        &mut self,
        kind: u8,
        piece: &Piece,
        space: &VariableSpace,
        mut visit: impl FnMut(&Variable<V>, &mut Uses),
    ) {
        let Piece { first, last, .. } = *piece;
        let [low, high] = [first, last].map(|corner| morton_code(kind, corner));
        let may_be_inside = |(code, _): Key| {
            AXES.iter().all(|axis| (low & axis..=high & axis).contains(&(code & axis)))
        };
        // An aligned square whose side is a power of two is one stretch of the curve. These squares
        // are so large that two along each axis cover the piece, and that no two share a Morton
        // code.
        let side = ((last[0] - first[0]).max(last[1] - first[1]) | 8).ilog2() + 1;
        let spans = |axis: usize| {
            let (first, last) = (first[axis], last[axis]);
            let edge = (u64::from(last) >> side << side) as u32;
            let before = (first < edge).then(|| (first, edge - 1));
            before.into_iter().chain([(first.max(edge), last)])
        };
        for (top, bottom) in spans(1) {
            for (left, right) in spans(0) {
                let stretch = (morton_code(kind, [left, top]), 0)
                    ..=(morton_code(kind, [right, bottom]), u64::MAX);
                self.by_position.scan(stretch, may_be_inside, |entry| {
                    if piece.contains(space.wrapped(entry.variable.value.position())) {
                        visit(&entry.variable, &mut self.uses[entry.counter as usize]);
                    }
                });
            }
        }
    }
}

/// Interleaves the bits of two coordinates, and drops the lowest to make room for the kind.
#[inline]
fn morton_code(kind: u8, [x, y]: [u32; 2]) -> u64 {
    let spread = |coordinate: u32| {
        let mut bits = u64::from(coordinate);
        bits = (bits | bits << 16) & 0x0000_FFFF_0000_FFFF;
        bits = (bits | bits << 8) & 0x00FF_00FF_00FF_00FF;
        bits = (bits | bits << 4) & 0x0F0F_0F0F_0F0F_0F0F;
        bits = (bits | bits << 2) & 0x3333_3333_3333_3333;
        (bits | bits << 1) & 0x5555_5555_5555_5555
    };
    u64::from(kind) << 56 | (spread(x) | spread(y) << 1) >> 8
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Window;
    use crate::topology::NodeId;
    use crate::variable::Storage;

    #[test]
    fn a_window_finer_than_the_curve_finds_each_variable_once() {
        let (space, mut store) = (VariableSpace::line(4_294_967_296.0), Store::new());
        for number in 0..64 {
            let id =
                VariableId { number, storage: Storage::Tree { kind: 0, birthplace: NodeId::ROOT } };
            store.insert(
                StoredVariable::new(Variable { id, value: number as f64, written: None }, false),
                &space,
            );
        }
        for (low, width) in (0..40).flat_map(|low| (1..20).map(move |width| (low, width))) {
            let mut found = Vec::new();
            for piece in space.pieces(&Window::interval(low as f64, (low + width) as f64)) {
                store.search(0, &piece, &space, |variable, _| found.push(variable.id.number));
            }
            assert_eq!(found, Vec::from_iter(low..low + width));
        }
    }
}
