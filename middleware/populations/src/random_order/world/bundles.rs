//! The agents in the cells of a continuous space, in *bundles* of eight that a search tests at once.
//!
//! A bundle has a rough copy of its agents' positions, in single precision and in units of the
//! space's longest side. That rules most candidates out with a few vector instructions.

use wide::bytemuck::cast;
use wide::{f32x8, u32x8};

use super::slot::{LANES, NO_SLOT, Slot};

/// A bundle that stays empty. It is the head of an empty cell, so a search needs no branch for one.
const NO_BUNDLE: u32 = 0;
/// More than the rounding of the rough positions can add to a distance.
const ROUNDING: f64 = 1e-6;

#[derive(Clone)]
#[repr(C)]
pub struct Bundle {
    /// The cell's next bundle. Only a cell's first bundle can have unused lanes, at its end.
    next: u32,
    slots: [Slot; LANES],
    axes: [[f32; LANES]; 3],
}

/// Where an agent is listed.
#[derive(Clone, Copy)]
pub struct Lane {
    pub bundle: u32,
    pub index: u32,
}

#[derive(Clone)]
pub struct Bundles {
    all: Vec<Bundle>,
    free: Vec<u32>,
    scale: f64,
}

/// Tells which agents of a bundle may be near a point.
pub struct Probe {
    centre: [f32x8; 3],
    greatest_square: f32x8,
}

impl Probe {
    /// Calls `each` with the slots of each bundle of the cell that has this head, and a bit for each
    /// one that may be near and is not `except`.
    #[inline(always)]
    pub fn for_each(
        &self,
        (bundles, mut head): (&[Bundle], u32),
        (axes, except): (usize, Slot),
        mut each: impl FnMut(&[Slot; LANES], u32),
    ) {
        loop {
            let bundle = &bundles[head as usize];
            let square = |axis: usize| {
                let offset = f32x8::from_array(bundle.axes[axis]) - self.centre[axis];
                offset * offset
            };
            let sum = (1..axes).fold(square(0), |sum, axis| sum + square(axis));
            let is_excepted = u32x8::from_array(bundle.slots).simd_eq(u32x8::splat(except));
            let is_near: u32x8 = cast(sum.simd_le(self.greatest_square));
            each(&bundle.slots, (is_near & !is_excepted).to_bitmask());
            head = bundle.next;
            if head == NO_BUNDLE {
                break;
            }
        }
    }
}

impl Bundles {
    pub fn new(size: [f64; 3]) -> Self {
        let scale = 1.0 / size.into_iter().fold(0.0, f64::max);
        Self { all: vec![unused()], free: Vec::new(), scale }
    }

    #[inline(always)]
    pub fn all(&self) -> &[Bundle] {
        &self.all
    }

    #[inline(always)]
    pub fn probe(&self, centre: [f64; 3], distance: f64) -> Probe {
        let radius = (distance * self.scale + ROUNDING) as f32;
        let along = |axis: usize| f32x8::splat((centre[axis] * self.scale) as f32);
        let centre = [along(0), along(1), along(2)];
        Probe { centre, greatest_square: f32x8::splat(radius * radius) }
    }

    /// The agents of a cell, from the end of its list.
    pub fn slots(&self, head: u32) -> impl Iterator<Item = Slot> {
        let next = |it: &&Bundle| (it.next != NO_BUNDLE).then(|| &self.all[it.next as usize]);
        let bundles = std::iter::successors(self.all.get(head as usize), next);
        bundles.flat_map(|it| it.slots.into_iter().rev()).filter(|&slot| slot != NO_SLOT)
    }

    #[inline(always)]
    pub fn set_position(&mut self, lane: Lane, point: [f64; 3], axes: usize) {
        let bundle = &mut self.all[lane.bundle as usize];
        for (lanes, at) in bundle.axes.iter_mut().zip(point).take(axes) {
            lanes[lane.index as usize % LANES] = (at * self.scale) as f32;
        }
    }

    /// Adds an agent at the end of a cell's list. Its position is yet to be set.
    #[inline]
    pub fn push(&mut self, head: &mut u32, slot: Slot) -> Lane {
        let mut index = self.used_lanes(*head);
        if *head == NO_BUNDLE || index == LANES {
            let new = self.free.pop().unwrap_or_else(|| {
                self.all.push(unused());
                self.all.len() as u32 - 1
            });
            (self.all[new as usize].next, index) = (std::mem::replace(head, new), 0);
        }
        self.all[*head as usize].slots[index] = slot;
        Lane { bundle: *head, index: index as u32 }
    }

    /// Removes an agent from a cell's list. Returns the last of the list, which takes its lane.
    #[inline]
    pub fn swap_remove(&mut self, head: &mut u32, lane: Lane) -> Slot {
        let (last, first) = (self.used_lanes(*head) - 1, *head as usize);
        let (slot, point) = (self.all[first].slots[last], self.all[first].axes.map(|it| it[last]));
        self.all[lane.bundle as usize].write(lane.index as usize, slot, point);
        self.all[first].write(last, NO_SLOT, [f32::NAN; 3]);
        if last == 0 {
            self.free.push(std::mem::replace(head, self.all[first].next));
        }
        slot
    }

    #[inline(always)]
    fn used_lanes(&self, bundle: u32) -> usize {
        self.all[bundle as usize].slots.iter().filter(|&&slot| slot != NO_SLOT).count()
    }
}

impl Bundle {
    #[inline(always)]
    fn write(&mut self, lane: usize, slot: Slot, point: [f32; 3]) {
        self.slots[lane] = slot;
        self.axes.iter_mut().zip(point).for_each(|(lanes, at)| lanes[lane] = at);
    }
}

/// An unused lane is at NaN, which is near nothing.
fn unused() -> Bundle {
    Bundle { next: NO_BUNDLE, slots: [NO_SLOT; LANES], axes: [[f32::NAN; LANES]; 3] }
}
