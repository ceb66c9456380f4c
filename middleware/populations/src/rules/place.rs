//! What can be seen from one position, apart from agents.

use crate::space::{Flat, Tiling};
use crate::{Position, Rules};

/// What all the places of a tile have in common during one stage.
pub(crate) struct TileScene<'a, R: Rules> {
    pub space: &'a R::Space,
    pub patch: &'a <R::Space as Tiling>::Patch,
    pub cells: &'a [R::Cell],
    pub globals: &'a R::Globals,
}

/// A position, with the cells around it as they were when the phase began.
///
/// Cells beyond the edge of a space that is not toroidal have their default value.
pub struct Place<'a, R: Rules> {
    pub(crate) scene: &'a TileScene<'a, R>,
    pub(crate) position: Position<R>,
    pub(crate) slot: u32,
}

impl<'a, R: Rules> Place<'a, R> {
    /// Where this is. A cell of a plane is at its middle.
    #[inline]
    pub fn position(&self) -> Position<R> {
        self.position
    }

    /// The space.
    #[inline]
    pub fn space(&self) -> &'a R::Space {
        self.scene.space
    }

    /// The globals, as the driver left them for this step.
    #[inline]
    pub fn globals(&self) -> &'a R::Globals {
        self.scene.globals
    }

    /// The cell here.
    #[inline]
    pub fn cell(&self) -> &'a R::Cell {
        &self.scene.cells[self.slot as usize]
    }

    /// The other cells within reach.
    #[inline]
    pub fn cells_around(&self) -> impl Iterator<Item = &'a R::Cell> + use<'a, R> {
        let (scene, here) = (self.scene, self.slot as usize);
        let slots = scene.space.around(scene.patch, self.slot).flatten();
        slots.filter(move |&slot| slot != here).map(|slot| &scene.cells[slot])
    }

    /// In a grid or a plane, the cell that is `offset` cells away.
    ///
    /// # Panics
    /// If that is beyond the space's reach, which ends the run with an error.
    #[inline]
    #[track_caller]
    pub fn cell_at(&self, offset: [i32; 2]) -> &'a R::Cell
    where
        R::Space: Flat,
    {
        &self.scene.cells[self.space().lattice().beside(self.slot, offset)]
    }
}
