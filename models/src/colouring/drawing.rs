//! The picture of the graph, with each node in its present colour.

use rewarp_agents::WorldLp;
use rewarp_kernel::LpId;
use rewarp_model::{Canvas, Scale};

use super::{Participant, PropertyValue};

#[inline]
pub(super) fn draw(states: &[(LpId, &WorldLp<Participant>)], canvas: &mut Canvas) {
    let painters = states.iter().filter_map(|(id, lp)| match lp.agent()? {
        Participant::Painter(painter) => Some((*id, painter)),
        _ => None,
    });
    let place = canvas.graph(painters.clone().count());
    let greatest = painters.clone().map(|(_, painter)| painter.colour()).max().unwrap_or(0);
    canvas.scale(Scale::kinds((0..=greatest).map(|colour| format!("colour {}", colour + 1))));
    painters.for_each(|(id, it)| canvas.mark(id, place(id.index()), it.colour() as f64, it));

    // The lists of neighbours were added in the order of the nodes.
    let variables = states.iter().flat_map(|(_, lp)| lp.variables());
    let mut lists: Vec<_> =
        variables.filter(|it| matches!(it.value, PropertyValue::Nodes(_))).collect();
    lists.sort_unstable_by_key(|list| list.id);
    for (node, list) in lists.into_iter().enumerate() {
        let later = list.value.nodes().iter().map(|&it| it as usize).filter(|&other| other > node);
        later.for_each(|other| canvas.edge(LpId::from_index(node), LpId::from_index(other)));
    }
}
