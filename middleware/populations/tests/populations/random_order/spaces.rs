//! The product's spaces, as the random rules use them.

use rewarp_populations::random_order::prelude::*;
use rewarp_populations::random_order::{AgentHandle, Space};

use super::log::{Entry, Point};
use super::plain::{Layout, REACH};
use super::rules::RandomRules;

pub type Handle<S> = AgentHandle<rewarp_populations::random_order::Position<RandomRules<S>>>;

pub trait TestSpace: Space {
    fn of(layout: Layout) -> Self;
    fn at(point: Point) -> Self::Position;
    fn point(position: Self::Position) -> Point;
    fn way(distance: u32) -> Self::Distance;

    fn edges(&self) -> Vec<(u32, u32)> {
        Vec::new()
    }

    /// These do nothing in a space that lacks them.
    fn walk(_: &mut Turn<RandomRules<Self>>) -> Option<Entry> {
        None
    }
    fn jump(_: &mut Turn<RandomRules<Self>>) -> Option<Entry> {
        None
    }
    fn rewire(_: &mut Turn<RandomRules<Self>>) -> Option<Entry> {
        None
    }
}

macro_rules! arrays {
    ($axes:literal, $number:ty, $distance:ty) => {
        fn at(point: Point) -> [$number; $axes] {
            std::array::from_fn(|axis| point[axis] as $number)
        }
        fn point(position: [$number; $axes]) -> Point {
            std::array::from_fn(|axis| position.get(axis).map_or(0.0, |&it| f64::from(it)))
        }
        fn way(distance: u32) -> $distance {
            <$distance>::from(distance)
        }
    };
}

macro_rules! discrete {
    () => {
        fn walk(turn: &mut Turn<RandomRules<Self>>) -> Option<Entry> {
            turn.walk();
            Some(Entry::Walked(Self::point(turn.position())))
        }
        fn jump(turn: &mut Turn<RandomRules<Self>>) -> Option<Entry> {
            turn.move_to_empty_cell();
            Some(Entry::Jumped(Self::point(turn.position())))
        }
    };
}

macro_rules! grid {
    ($grid:ty, $axes:literal, $($axis:literal),*) => {
        impl TestSpace for $grid {
            fn of(layout: Layout) -> Self {
                let grid = Self::new($(layout.size[$axis]),*).reach(REACH);
                let grid = if layout.wraps { grid.toroidal() } else { grid };
                if layout.is_exclusive { grid.exclusive() } else { grid }
            }
            arrays!($axes, i32, u32);
            discrete!();
        }
    };
}

macro_rules! continuous {
    ($space:ty, $axes:literal, $($axis:literal),*) => {
        impl TestSpace for $space {
            fn of(layout: Layout) -> Self {
                let space = Self::new($(layout.size[$axis].into(),)* REACH.into());
                if layout.wraps { space.toroidal() } else { space }
            }
            arrays!($axes, f64, f64);
        }
    };
}

grid!(Grid, 2, 0, 1);
grid!(HexGrid, 2, 0, 1);
grid!(Grid3, 3, 0, 1, 2);
continuous!(Plane, 2, 0, 1);
continuous!(Volume, 3, 0, 1, 2);

impl TestSpace for Network {
    fn of(Layout { size: [nodes, ..], .. }: Layout) -> Self {
        Self::new(nodes, (0..nodes).map(|node| (node, (node * 7 + 1) % nodes))).unwrap()
    }
    fn at([node, ..]: Point) -> u32 {
        node as u32
    }
    fn point(node: u32) -> Point {
        [node.into(), 0.0, 0.0]
    }
    fn way(distance: u32) -> u32 {
        distance
    }
    fn edges(&self) -> Vec<(u32, u32)> {
        (0..self.nodes()).flat_map(|a| self.adjacent(a).iter().map(move |&b| (a, b))).collect()
    }
    discrete!();

    fn rewire(turn: &mut Turn<RandomRules<Self>>) -> Option<Entry> {
        let (nodes, first) = (turn.space().nodes(), turn.adjacent().next());
        let other = turn.rng().random_range(0..nodes);
        let (node, is_wanted) = (first.filter(|_| other % 2 == 0).unwrap_or(other), other % 4 > 0);
        let has_changed = if is_wanted { turn.connect(node) } else { turn.disconnect(node) };
        Some(Entry::Edge { node, is_wanted, has_changed })
    }
}
