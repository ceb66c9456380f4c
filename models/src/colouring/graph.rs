//! The graph to colour: read from a DIMACS file, or generated.

use std::collections::BTreeSet;

use rand::{RngExt, seq::SliceRandom};
use rewarp_model::{InputError, InputFile, InputLocation, input};

/// The most nodes of a graph.
pub const MAX_NODES: u32 = 100_000;
/// The most edges of a graph.
pub const MAX_EDGES: u32 = 10_000_000;

/// An undirected graph with no loop and no repeated edge. Its nodes count from 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Graph {
    nodes: u32,
    /// Each edge has its lower-numbered node first.
    edges: BTreeSet<(u32, u32)>,
}

/// What the line `p` of a file claims.
#[derive(Clone, Copy)]
struct Header {
    line: usize,
    nodes: u32,
    edges: u32,
}

#[inline]
fn bounded(what: &str, text: &str, least: u32, most: u32) -> Result<u32, InputError> {
    let value = input::count(text).map_err(|error| error.about(what))?;
    let problem = || InputError::new(format!("{what} {value} is out of range ({least} to {most})"));
    u32::try_from(value).ok().filter(|value| (least..=most).contains(value)).ok_or_else(problem)
}

impl Graph {
    /// Reads the DIMACS format, and returns the graph with a warning about anything dropped.
    ///
    /// An edge may be listed more than once, and the header may count it once or each time. The
    /// weights of nodes (`n`) and the generator's data (`d`, `v`, `x`) do not change the graph.
    #[inline]
    pub fn parse(file: &InputFile) -> Result<(Self, Vec<String>), InputError> {
        let location = |line| InputLocation::line(file.path(), line);
        let (mut header, mut edges, mut first_loop) = (None::<Header>, BTreeSet::new(), None);
        let (mut listed, mut loops, mut last_line) = (0, 0, 1);
        for (line, text) in file.lines() {
            last_line = line;
            let mut read = || {
                let words: Vec<_> = text.split_whitespace().take(5).collect();
                match (words[0].to_ascii_lowercase().as_str(), &words[1..], header) {
                    ("p", &[format, nodes, edges], None) => {
                        input::choose("graph format", format, ["edge", "edges", "col"])?;
                        let nodes = bounded("the number of nodes", nodes, 0, MAX_NODES)?;
                        let edges = bounded("the number of edges", edges, 0, MAX_EDGES)?;
                        header = Some(Header { line, nodes, edges });
                    }
                    ("e", &[a, b], Some(Header { nodes, .. })) => {
                        let (a, b) = (bounded("node", a, 1, nodes)?, bounded("node", b, 1, nodes)?);
                        listed += 1;
                        if a == b {
                            first_loop.get_or_insert((line, a));
                            loops += 1;
                        } else {
                            edges.insert((a.min(b) - 1, a.max(b) - 1));
                        }
                    }
                    ("n", &[node, weight], Some(Header { nodes, .. })) => {
                        bounded("node", node, 1, nodes)?;
                        input::number(weight).map_err(|error| error.about("weight"))?;
                    }
                    ("d" | "v" | "x", [_, ..], _) => {}
                    (first, _, _) if first.starts_with('c') => {}
                    ("p", _, Some(_)) => return Err(InputError::new("a second line `p`")),
                    ("e", _, None) => return Err(InputError::new("an edge before the line `p`")),
                    ("n", _, None) => return Err(InputError::new("a node before the line `p`")),
                    _ => {
                        let expected =
                            "`p edge NODES EDGES`, `e A B`, `n NODE WEIGHT` or a comment `c`";
                        let text = input::quoted(text);
                        return Err(InputError::new(format!("expected {expected}, not {text}")));
                    }
                }
                Ok(())
            };
            read().map_err(|error: InputError| error.at(location(line)))?;
        }

        let missing = || InputError::new("the file has no line `p edge NODES EDGES`");
        let header = header.ok_or_else(|| missing().at(location(last_line)))?;
        let mut warnings = Vec::new();
        let (claimed, distinct) = (header.edges as usize, edges.len());
        let mismatch = |found| format!("the header says {claimed} edges, and the file has {found}");
        if claimed > listed && claimed == 2 * distinct {
            let guess = "it is taken to count each edge in both directions";
            warnings.push(format!("{}: {}; {guess}", location(header.line), mismatch(listed)));
        } else if !(distinct..=listed).contains(&claimed) {
            let found = claimed.clamp(distinct, listed);
            return Err(InputError::new(mismatch(found)).at(location(header.line)));
        }
        if let Some((line, node)) = first_loop {
            let others =
                if loops > 1 { format!(", like {} more", loops - 1) } else { String::new() };
            warnings.push(format!(
                "{}: the self-loop on node {node} is dropped{others}",
                location(line)
            ));
        }
        Ok((Self { nodes: header.nodes, edges }, warnings))
    }

    /// A random graph that `colours` are enough for: its nodes are dealt into that many groups, and
    /// every edge joins two groups.
    pub fn generate(
        nodes: u32,
        edges: u32,
        colours: u16,
        rng: &mut impl RngExt,
    ) -> Result<Self, InputError> {
        let mut groups: Vec<_> = (0..nodes).map(|node| node % u32::from(colours.max(1))).collect();
        let mates = |node: u32| u64::from(node / u32::from(colours.max(1)));
        let possible: u64 = (0..nodes).map(|node| u64::from(node) - mates(node)).sum();
        if u64::from(edges) > possible.min(MAX_EDGES.into()) {
            let most = possible.min(MAX_EDGES.into());
            let graph = format!("a graph of {nodes} nodes and {colours} colours");
            return Err(InputError::new(format!("{graph} has at most {most} edges, not {edges}")));
        }
        groups.shuffle(rng);
        let mut graph = Self { nodes, edges: BTreeSet::new() };
        while graph.edges.len() < edges as usize {
            let (a, b) = (rng.random_range(0..nodes), rng.random_range(0..nodes));
            if groups[a as usize] != groups[b as usize] {
                graph.edges.insert((a.min(b), a.max(b)));
            }
        }
        Ok(graph)
    }

    /// The number of nodes.
    pub fn nodes(&self) -> u32 {
        self.nodes
    }

    /// The edges in order, each with its lesser node first.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = (u32, u32)> {
        self.edges.iter().copied()
    }

    /// Each node's neighbours, in order.
    #[inline]
    pub(super) fn neighbours(&self) -> Vec<Vec<u32>> {
        let mut neighbours = vec![Vec::new(); self.nodes as usize];
        for (a, b) in self.edges() {
            neighbours[a as usize].push(b);
            neighbours[b as usize].push(a);
        }
        neighbours
    }

    /// The size of a clique that is found greedily. No colouring has fewer colours.
    #[inline]
    pub(super) fn clique(&self) -> usize {
        let neighbours = self.neighbours();
        let around = |largest: usize, node: &Vec<u32>| {
            let (mut candidates, mut size) = (node.clone(), 1);
            // Giving up on a clique that cannot be the largest keeps a dense graph from taking cubic time.
            while size + candidates.len() > largest
                && let Some(&next) =
                    candidates.iter().max_by_key(|&&it| neighbours[it as usize].len())
            {
                candidates.retain(|it| neighbours[next as usize].binary_search(it).is_ok());
                size += 1;
            }
            size.max(largest)
        };
        neighbours.iter().fold(1, around)
    }
}
