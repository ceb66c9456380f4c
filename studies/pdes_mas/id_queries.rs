//! The accuracy that theory predicts for a query by id under range routing.
//!
//! Such a query goes toward every variable whose id is in the same segment. In the paper's Figure 9
//! a node passes it on even if it has the variable itself. Ours stops there, since an id is unique.

use rewarp_models::RangeWalk;

use super::{ID_ACCURACY, Table};

/// The edges to the holder over the edges crossed, both expected for variables at random nodes.
fn predicted(model: &RangeWalk, stops_at_holder: bool) -> f64 {
    let depth = i32::from(model.depth);
    let subtree = |height: i32| 2f64.powi(height + 1) - 1.0;
    let nodes = subtree(depth);
    let ids_of_a_kind = f64::from(model.objects) / f64::from(model.types);
    let others = (ids_of_a_kind / f64::from(model.segments) - 1.0).max(0.0);

    let (mut needed, mut crossed) = (0.0, 0.0);
    // Some edges, each with `before` nodes on the path from the asker and `beyond` nodes past it.
    let mut add = |edges: f64, before: i32, beyond: f64| {
        let (holder_beyond, holder_before) = (beyond / nodes, f64::from(before) / nodes);
        let goes_on = 1.0 - holder_beyond - if stops_at_holder { holder_before } else { 0.0 };
        needed += edges * holder_beyond;
        crossed += edges * (holder_beyond + goes_on * (1.0 - (1.0 - holder_beyond).powf(others)));
    };
    for climb in 1..=depth {
        add(1.0, climb, nodes - subtree(climb - 1));
        for descent in 0..climb {
            add(2f64.powi(descent), climb + 1 + descent, subtree(climb - 1 - descent));
        }
    }
    needed / crossed
}

pub fn table(model: &RangeWalk, measured: f64) -> Table {
    let mut table = Table::new("Figure 14 in theory: the accuracy of queries by id, by range")
        .label("at the variable, a query")
        .ours("predicted")
        .ours("measured")
        .paper("measured");
    let missing = || None::<f64>.into();
    table.row(["stops".into(), predicted(model, true).into(), measured.into(), missing()]);
    table.row(["goes on".into(), predicted(model, false).into(), missing(), ID_ACCURACY[1].into()]);
    table
}
