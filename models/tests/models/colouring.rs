//! The three protocols of `colouring`, on generated and public graphs.

use std::collections::BTreeSet;

use rewarp_model::{InputFile, Model};
use rewarp_models::Colouring;
use rewarp_models::{Graph, Protocol};
use serde_json::Value;

use crate::{plain, results};

/// Runs the model, checks its results against the graph, and returns them with the colours used.
fn colour(file: &InputFile, model: Colouring) -> (Value, usize) {
    let model = Colouring { graph: Some(file.clone()), pulses: 0, hosts: 2, ..model };
    let results = results(&model, &plain(&model, model.limit.into()).run().unwrap());
    let assignment: Vec<u64> = serde_json::from_value(results["assignment"].clone()).unwrap();
    let graph = Graph::parse(file).unwrap().0;
    let clashes = graph.edges().filter(|&(a, b)| assignment[a as usize] == assignment[b as usize]);
    assert_eq!(results["conflicts"], clashes.count());
    assert_eq!(results["solved"], results["conflicts"] == 0);
    assert!(assignment.iter().all(|it| (1..=results["colours"].as_u64().unwrap()).contains(it)));
    (results, BTreeSet::from_iter(assignment).len())
}

/// A ring of five with a hub, which needs four colours though its largest clique has three nodes.
fn wheel() -> InputFile {
    let edges: String = (1..=5).map(|n| format!("e {n} {}\ne {n} 6\n", n % 5 + 1)).collect();
    InputFile::new("wheel.col", &format!("p edge 6 10\n{edges}"))
}

#[test]
fn every_protocol_finds_the_fewest_colours_and_claims_no_fewer() {
    for &protocol in Protocol::ALL {
        let model = Colouring { protocol, limit: 300, patience: 100, ..Colouring::default() };
        let (found, used) = colour(&wheel(), model.clone());
        assert!(found["solved"] == true && used == 4, "{protocol}: {found}");
        let (too_few, _) = colour(&wheel(), Colouring { colours: 3, ..model });
        assert_eq!(too_few["solved"], false);
        assert_eq!(too_few["refuted"], protocol != Protocol::Breakout, "{protocol}");
    }
}

#[test]
fn every_protocol_colours_generated_graphs() {
    for (&protocol, seed) in Protocol::ALL.iter().cycle().zip(0..9) {
        let model = Colouring { protocol, agents: 14, hosts: 1, pulses: 0, ..Colouring::default() };
        let simulation = model.simulation(seed).unwrap().engine(rewarp_kernel::Engine::Sequential);
        let results = results(&model, &simulation.run().unwrap());
        assert!(results["solved"] == true && results["colours"] == 3, "{protocol}: {results}");
    }
    let error = Colouring { agents: 4, ..Colouring::default() }.simulation(1).err().unwrap();
    assert!(error.to_string().contains("at most 5 edges, not 8"), "{error}");
}

#[test]
#[ignore = "needs ../shared/data; ./test runs it if that is there"]
fn the_public_graphs_get_their_fewest_colours() {
    for (name, edges, colours) in
        [("myciel3", 20, 4), ("myciel4", 71, 5), ("queen5_5", 160, 5), ("jean", 254, 10)]
    {
        let file = InputFile::open(format!("../../shared/data/graphs/{name}.col")).unwrap();
        assert_eq!(Graph::parse(&file).unwrap().0.edges().len(), edges);
        let (found, used) = colour(&file, Colouring { colours, ..Colouring::default() });
        assert!(found["solved"] == true && used == usize::from(colours), "{name}: {found}");
        let too_few = Colouring { colours: colours - 1, limit: 40, ..Colouring::default() };
        assert_eq!(colour(&file, too_few).0["solved"], false);
    }
}
