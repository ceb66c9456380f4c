//! Ranks of one thread on one machine, over Open MPI and over nng: their speed, their memory, and a
//! projection to many more. Prints Markdown tables.
//!
//! Arguments pick tables: `cargo bench --features net,mpi --bench ranks -- memory`. `ROSS_PHOLD`
//! names a peer to time as well; see `benches/peers/README.md`.

mod support;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

use serde_json::Value;
use support::baseline::{STANDARD, TIGHT};
use support::peers::{Peer, mpirun};
use support::{BERLIN_MAP, Timed, assert_alike, finish, is_wanted, race, race_all, run};

const ROUNDS: usize = 7;
/// A run with no event.
const EMPTY: &str = "phold --set lps=64 --until 0";

fn start_ranks(ranks: u32, arguments: &str) -> Child {
    let mut command = mpirun(ranks);
    command.arg(env!("CARGO_BIN_EXE_rewarp"));
    start(command, arguments)
}

fn start(command: Command, arguments: &str) -> Child {
    support::start_command(command, &format!("run {arguments} --threads 1 --json"))
}

fn over_mpi(ranks: u32, arguments: &str) -> Timed {
    Timed::of(|| finish(start_ranks(ranks, arguments)))
}

fn over_nng(ranks: u32, arguments: &str) -> Timed {
    run(&format!("{arguments} --processes {ranks} --threads 1"))
}

/// Without starting and ending the processes.
fn seconds_of_run(timed: &Timed) -> f64 {
    timed.document["wall_seconds"].as_f64().expect("a run is timed")
}

fn speed() {
    let ross = Peer::all().into_iter().find(|peer| peer.name == "ROSS");
    println!("| Two ranks | Over | MPI | MPI, the run alone | nng | ROSS |");
    println!("|---|---|--:|--:|--:|--:|");
    for workload in [STANDARD, TIGHT] {
        let model = &workload.arguments();
        let ours: [&dyn Fn() -> Timed; 3] =
            [&|| workload.baseline(), &|| over_mpi(2, model), &|| over_nng(2, model)];
        let peer = ross.as_ref().map(|ross| move || ross.run(workload, 2));
        let all: Vec<_> = ours.into_iter().chain(peer.as_ref().map(|it| it as _)).collect();
        let runs = race_all(ROUNDS, &all);
        assert_alike(&[&runs[1], &runs[2]]);
        let ratio = |at: usize| {
            runs.get(at).map_or("".into(), |it| format!("{:.2}", it.rate() / runs[0].rate()))
        };
        let alone = runs[1].events as f64 / seconds_of_run(&runs[1]) / runs[0].rate();
        let (name, [mpi, nng, ross]) = (workload.name, [1, 2, 3].map(ratio));
        println!("| PHOLD {name} | the baseline | {mpi} | {alone:.2} | {nng} | {ross} |");
    }
    for mode in ["soft", "off"].into_iter().filter(|_| Path::new(BERLIN_MAP).exists()) {
        let model = &format!("tileworld --set map={BERLIN_MAP} --cache {mode}");
        let sequential = || run(&format!("{model} --engine sequential"));
        let [one, mpi, nng] =
            race(ROUNDS, [&sequential, &|| over_mpi(2, model), &|| over_nng(2, model)]);
        assert_alike(&[&one, &mpi, &nng]);
        let alone = seconds_of_run(&one) / seconds_of_run(&mpi);
        let [mpi, nng] = [mpi, nng].map(|it| one.seconds / it.seconds);
        println!("| Tileworld, {mode} | sequential | {mpi:.2} | {alone:.2} | {nng:.2} | |");
    }
}

/// The greatest peak of resident memory, in MiB, among `child` and its children.
fn greatest_peak(mut child: Child) -> f64 {
    let mut peaks = BTreeMap::new();
    while child.try_wait().expect("the program is ours").is_none() {
        let own = child.id();
        let children = std::fs::read_to_string(format!("/proc/{own}/task/{own}/children"));
        for id in format!("{own} {}", children.unwrap_or_default()).split_whitespace() {
            let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap_or_default();
            let peak = status.split_once("VmHWM:").and_then(|it| it.1.split_whitespace().next());
            peaks.extend(peak.and_then(|it| it.parse::<u64>().ok()).map(|it| (id.to_owned(), it)));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    finish(child);
    peaks.into_values().max().expect("the system shows the memory") as f64 / 1_024.0
}

fn memory() {
    println!("\n| Peak memory | One process | The largest of 4 ranks | Share |\n|---|--:|--:|--:|");
    for (name, model) in [
        ("PHOLD, 4,000,000 LPs", "phold --set lps=4000000 --until 2"),
        ("`tumour`, 2,000,000 cells", "tumour --set agents=2000000 --until 2"),
    ] {
        let one = greatest_peak(start(Command::new(env!("CARGO_BIN_EXE_rewarp")), model));
        let four = greatest_peak(start_ranks(4, model));
        println!("| {name} | {one:.0} MiB | {four:.0} MiB | {:.2} |", four / one);
    }
}

/// The messages that the first host exchanges with each other one.
fn messages_per_peer(document: &Value) -> f64 {
    let hosts = document["hosts"].as_array().expect("a run lists its hosts");
    let links = hosts.iter().flat_map(|host| host["links"].as_array().into_iter().flatten());
    let of_first = links.filter(|link| link["from"] == 0 || link["to"] == 0);
    of_first.filter_map(|link| link["messages"].as_f64()).sum::<f64>() / (hosts.len() - 1) as f64
}

/// The exchanges in a row that a GVT round takes: by recursive doubling over MPI, and up and down a
/// tree with four roots and four children to a node over nng, where a node serves those in turn.
fn exchanges_of_a_round(transport: &str, ranks: u32) -> u32 {
    let in_tree = |depth| (0..=depth).map(|level| 4u32.pow(level + 1)).sum::<u32>();
    match transport {
        "MPI" => ranks.next_power_of_two().ilog2(),
        _ => {
            (ranks - 1).min(3) + 2 * 4 * (0..).take_while(|&it| in_tree(it) < ranks).count() as u32
        }
    }
}

fn projection() {
    const RANKS: [u32; 4] = [2, 10, 100, 1_000];
    // With no lookahead and no event between LPs, each event waits for one round and nothing else.
    let waiting = "phold --set lps=64 --set remote=0 --until 300 --engine conservative";
    println!("\n| Ranks | 2, measured | 10 | 100 | 1,000 |\n|---|--:|--:|--:|--:|");
    for (transport, on) in [("MPI", over_mpi as fn(u32, &str) -> Timed), ("nng", over_nng)] {
        let [rounds, empty] = race(ROUNDS, [&|| on(2, waiting), &|| on(2, EMPTY)]);
        let exchange = seconds_of_run(&rounds) / rounds.events as f64;
        let round =
            RANKS.map(|ranks| 1e6 * exchange * f64::from(exchanges_of_a_round(transport, ranks)));
        println!(
            "| A GVT round over {transport}, µs | {} |",
            round.map(|it| format!("{it:.0}")).join(" | ")
        );
        // The first host serves the others in turn.
        let per_peer = exchange * messages_per_peer(&on(4, EMPTY).document);
        let whole = RANKS.map(|ranks| 1e3 * (empty.seconds + per_peer * f64::from(ranks - 2)));
        println!(
            "| Starting and ending over {transport}, ms | {} |",
            whole.map(|it| format!("{it:.0}")).join(" | ")
        );
    }
}

fn main() {
    let _steal = support::StealReport::begin();
    let tables: [(&str, fn()); 3] =
        [("speed", speed), ("memory", memory), ("projection", projection)];
    tables.into_iter().filter(|(name, _)| is_wanted(name)).for_each(|(_, table)| table());
}
