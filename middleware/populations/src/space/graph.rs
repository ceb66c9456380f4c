//! Lists of adjacent nodes: how they are built from edges, and how they are drawn.

use rewarp_model::{Canvas, InputError};

use crate::AgentId;

/// For each node, the others that share an edge with it, in order and each once.
pub fn adjacency(
    nodes: u32,
    edges: impl IntoIterator<Item = (u32, u32)>,
) -> Result<Vec<Vec<u32>>, InputError> {
    let mut adjacent = vec![Vec::new(); nodes as usize];
    for (a, b) in edges {
        if a.max(b) >= nodes {
            let cause = format!("the edge ({a}, {b}) leaves a network of {nodes} nodes");
            return Err(InputError::new(cause));
        } else if a != b {
            adjacent[a as usize].push(b);
            adjacent[b as usize].push(a);
        }
    }
    for nodes in &mut adjacent {
        nodes.sort_unstable();
        nodes.dedup();
    }
    Ok(adjacent)
}

/// Sets a canvas up, and returns where a node is on it.
pub fn frame(adjacent: &[Vec<u32>], canvas: &mut Canvas) -> impl Fn(u32) -> [f64; 2] + use<> {
    let place = canvas.graph(adjacent.len());
    move |node| place(node as usize)
}

/// Draws the edges between agents.
pub fn join(
    adjacent: &[Vec<u32>],
    canvas: &mut Canvas,
    agents: &mut dyn Iterator<Item = (AgentId, u32)>,
) {
    let mut occupants = vec![None; adjacent.len()];
    agents.for_each(|(id, node)| occupants[node as usize] = Some(id));
    for (node, others) in adjacent.iter().enumerate() {
        let later = others.iter().map(|&other| other as usize).filter(|&other| other > node);
        later
            .filter_map(|other| occupants[node].zip(occupants[other]))
            .for_each(|(a, b)| canvas.edge(a, b));
    }
}
