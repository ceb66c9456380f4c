//! Reading DIMACS graph files, damaged ones included.

use std::path::Path;

use proptest::prelude::*;
use rewarp_model::{InputError, InputFile, input};
use rewarp_models::Graph;

const CLEAN: &str = "c a square\np edge 4 4\ne 1 2\ne 2 3\ne 3 4\ne 4 1\n";

fn parse(text: &str) -> Result<(Graph, Vec<String>), InputError> {
    Graph::parse(&InputFile::new("test.col", text))
}

#[test]
fn a_broken_graph_is_refused_with_the_line_and_the_cause() {
    let cases = [
        ("e 3 4", "e 3 5", "line 5: node 5 is out of range (1 to 4)"),
        ("e 3 4", "e 0 4", "line 5: node 0 is out of range"),
        ("e 3 4", "e 3 -4", "line 5: node: "),
        ("e 3 4", "e 3,0 4", "line 5: node: "),
        ("e 3 4", "e 3", "line 5: expected"),
        ("e 3 4", "e 3 4 7", "line 5: expected"),
        ("e 3 4", "f 3 4", "line 5: expected"),
        ("e 3 4", "n 5 1", "line 5: node 5 is out of range"),
        ("e 3 4", "n 3 heavy", "line 5: weight: "),
        ("c a square", "n 1 1", "line 1: a node before the line `p`"),
        ("e 3 4", "p edge 4 4", "line 5: a second line `p`"),
        ("e 3 4", "", "line 2: the header says 4 edges, and the file has 3"),
        ("e 3 4", "e 3 4\ne 1 3", "line 2: the header says 4 edges, and the file has 5"),
        ("edge 4 4", "edge 1e12 4", "line 2: the number of nodes 1000000000000 is out of range"),
        ("edge 4 4", "edge 4 1e12", "line 2: the number of edges 1000000000000 is out of range"),
        ("p edge", "p cnf", "line 2: unknown graph format `cnf`"),
        ("p edge 4 4", "", "line 3: an edge before the line `p`"),
        (CLEAN, "", "line 1: the file has no line `p"),
    ];
    for (old, new, expected) in cases {
        let message = parse(&CLEAN.replace(old, new)).unwrap_err().to_string();
        assert!(message.starts_with(&format!("test.col, {expected}")), "{message}");
    }
}

#[test]
fn weights_geometry_and_comments_in_a_code_page_leave_the_graph_alone() {
    let bytes =
        b"c by J\xF6rg\r\np edge 4 4\r\nd 2 L2\nx MAXLENGTH 1.5\nv 0 0\nv 0 1\nn 1 7\nN 4 0.5\n\
        e 1 2\ne 2 3\nc\xA9 1993\ne 3 4\ne 4 1";
    let text = input::decode(bytes, Path::new("test.col")).unwrap();
    assert_eq!(parse(&text).unwrap(), parse(CLEAN).unwrap());
    let error = input::decode(b"c \xF6\np edge 2 1\ne 1\xA02", Path::new("test.col")).unwrap_err();
    assert!(error.to_string().starts_with("test.col, line 3: this is not UTF-8"), "{error}");
}

#[test]
fn a_self_loop_and_a_doubled_count_give_a_warning() {
    for (text, expected) in [
        (format!("{CLEAN}e 2 2"), "test.col, line 7: the self-loop on node 2 is dropped"),
        (CLEAN.replace("4 4", "4 5") + "e 2 2", "line 7: the self-loop"),
        (CLEAN.replace("4 4", "4 8"), "line 2: the header says 8 edges"),
    ] {
        let (graph, warnings) = parse(&text).unwrap();
        assert_eq!(graph, parse(CLEAN).unwrap().0);
        assert!(warnings.len() == 1 && warnings[0].contains(expected), "{warnings:?}");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn every_spelling_gives_the_same_graph(
        edges in prop::collection::btree_set((0..9u32, 1..9u32).prop_map(|(a, step)| (a, a + step)), 0..20),
        gap in "[ \t]{1,3}",
        end in "[ \t]{0,2}(\n|\r\n|\n\n)",
        format in "edge|col",
        [shouts, repeats, counts_repeats, has_mark, is_utf16, is_cut] in any::<[bool; 6]>(),
    ) {
        let count = edges.len() * (1 + usize::from(repeats && counts_repeats));
        let mut lines = vec![format!("p {format} 2e1 {count}"), "c e 1 1".to_owned()];
        for (a, b) in &edges {
            lines.push(format!("e {} {}", b + 1, a + 1));
            lines.extend(repeats.then(|| format!("e {} {}", a + 1, b + 1)));
        }
        let lines: Vec<_> = lines.iter().map(|line| line.replace(' ', &gap)).collect();
        let mark = if has_mark { "\u{FEFF}" } else { "" };
        let text = format!("{mark}{}{}", lines.join(&end), if is_cut { "" } else { &end });
        let text = if shouts { text.to_uppercase() } else { text };
        let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let bytes = if is_utf16 { utf16 } else { text.into_bytes() };
        let (graph, warnings) = parse(&input::decode(&bytes, Path::new("test.col")).unwrap()).unwrap();
        prop_assert!(graph.nodes() == 20 && graph.edges().eq(edges) && warnings.is_empty());
    }

    #[test]
    fn a_damaged_graph_is_refused_or_read_as_written(position in 0..CLEAN.len(), damage in "[cep0-9é, \n-]{0,2}") {
        let mut text = CLEAN.to_owned();
        text.replace_range(position..=position, &damage);
        match parse(&text) {
            Err(error) => prop_assert!(error.place().is_some_and(|place| place.line.is_some())),
            Ok((graph, warnings)) if warnings.is_empty() => {
                let pairs = text.lines().filter_map(|line| line.trim().strip_prefix("e "));
                let mut written: Vec<_> = pairs.map(|pair| {
                    let ends: Vec<_> = pair.split_whitespace().map(|it| it.parse::<f64>().unwrap() as u32 - 1).collect();
                    (ends[0].min(ends[1]), ends[0].max(ends[1]))
                }).collect();
                written.sort_unstable();
                written.dedup();
                prop_assert!(graph.edges().eq(written));
            }
            Ok(_) => {}
        }
    }
}
