//! What the random rules did, in terms that name no type of the product.

/// A position in any space. Unused axes are zero, and a node is on the first.
pub type Point = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seen {
    pub id: u64,
    pub at: Point,
    pub state: u64,
}

#[derive(Clone, Debug)]
pub enum Entry {
    /// A stage begins, for the agents whose state has this remainder modulo 2, or for all.
    Stage(Option<u64>),
    Began(Seen),
    Ended {
        state: u64,
    },
    Saw {
        distance: u32,
        found: Vec<Seen>,
    },
    /// It asked for a random agent with an odd state within this distance.
    Picked {
        distance: u32,
        id: Option<u64>,
    },
    Changed {
        id: u64,
        old: u64,
        new: u64,
    },
    Removed {
        id: u64,
        state: u64,
    },
    Moved {
        toward: Point,
        has_moved: bool,
    },
    Walked(Point),
    Jumped(Point),
    Spawned {
        toward: Point,
        state: u64,
        id: Option<u64>,
    },
    Died,
    WroteCell {
        at: Point,
        old: Option<u64>,
        new: u64,
    },
    Edge {
        node: u32,
        is_wanted: bool,
        has_changed: bool,
    },
    HalvedCells,
}
