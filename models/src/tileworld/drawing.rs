//! The picture of a world: its ground, its things and its agents.

use rewarp_agents::WorldLp;
use rewarp_kernel::LpId;
use rewarp_model::{Canvas, MarkId, Scale};

use super::{Inhabitant, Thing};

#[inline]
pub(super) fn draw(states: &[(LpId, &WorldLp<Inhabitant>)], canvas: &mut Canvas) {
    let agents = || states.iter().filter_map(|(id, member)| Some((*id, member.agent()?)));
    let strips = || {
        agents().filter_map(
            |it| if let Inhabitant::Nature(nature) = it.1 { Some(nature) } else { None },
        )
    };
    let width = strips().map(|it| it.walkable.width()).max().unwrap_or(1) as u32;
    let height = strips().map(|it| it.walkable.height()).sum::<usize>() as u32;
    canvas.grid(width, height);
    let ground = strips().flat_map(|nature| {
        let (top, grid) = (i32::from(nature.strip.top), &nature.walkable);
        (0..grid.height()).flat_map(move |y| {
            let is_blocked = move |x| f64::from(grid.get(x, y) != Some(true));
            (0..grid.width()).map(move |x| ([x as i32, top + y as i32], is_blocked(x)))
        })
    });
    let scale = Scale::kinds(["open", "wall or obstacle"]).colours([0xfbfaf7, 0xc3c8d0]);
    canvas.cells([width, height], scale, ground);

    let kinds = Scale::kinds(["hole", "tile", "agent", "agent with a tile"]);
    canvas.scale(kinds.colours([0x22252b, 0xe69f00, 0x0072b2, 0xd1366b]));
    for variable in states.iter().flat_map(|(_, member)| member.variables()) {
        let (id, thing) = (MarkId::Agent(variable.id.number()), &variable.value);
        let at = [thing.cell().x, thing.cell().y].map(f64::from);
        if !matches!(thing, Thing::Ground(..)) {
            canvas.mark(id, at, matches!(thing, Thing::Tile(_)), thing);
        }
    }
    for (id, agent) in agents() {
        if let Inhabitant::Collector(agent) = agent {
            let at = [agent.cell.x, agent.cell.y].map(f64::from);
            canvas.mark(id, at, 2 + u8::from(agent.carried.is_some()), agent);
        }
    }
}
