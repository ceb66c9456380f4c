//! Pictures of a population.

use rewarp_kernel::LpId;
use rewarp_model::{Canvas, MarkId, Scale};

use crate::space::{Flat, Tiling};
use crate::{AgentId, Census, PopulationLp, Rules};

impl From<AgentId> for MarkId {
    fn from(id: AgentId) -> Self {
        Self::Agent(id.0)
    }
}

impl<'a, R: Rules> From<&[(LpId, &'a PopulationLp<R>)]> for Census<'a, R> {
    fn from(states: &[(LpId, &'a PopulationLp<R>)]) -> Self {
        Self::from_states(states.iter().copied())
    }
}

impl<R: Rules> Census<'_, R> {
    /// Draws the space, and each agent in the colour of its `value`.
    pub fn draw_agents(&self, canvas: &mut Canvas, scale: Scale, value: impl Fn(&R::Agent) -> f64) {
        let Some(space) = self.tiles.first().map(|tile| &tile.layout.space) else { return };
        let place = space.frame(canvas);
        let local_agents = || self.tiles.iter().flat_map(|tile| &tile.local_agents);
        canvas.scale(scale);
        local_agents()
            .for_each(|it| canvas.mark(it.id, place(it.position), value(&it.agent), &it.agent));
        space.join(canvas, &mut local_agents().map(|it| (it.id, it.position)));
    }

    /// Draws each cell of a grid or a plane in the colour of its `value`, or blank for a NaN.
    pub fn draw_cells(&self, canvas: &mut Canvas, scale: Scale, value: impl Fn(&R::Cell) -> f64)
    where
        R::Space: Flat<Patch = [i32; 2]>,
    {
        let Some(space) = self.tiles.first().map(|tile| &tile.layout.space) else { return };
        let (lattice, value, _) = (*space.lattice(), &value, space.frame(canvas));
        let cells = self.tiles.iter().flat_map(|tile| {
            let own = lattice.own(tile.layout.patch);
            own.map(move |(slot, cell)| (cell, value(&tile.cells[slot as usize])))
        });
        canvas.cells(lattice.size, scale, cells);
    }
}
