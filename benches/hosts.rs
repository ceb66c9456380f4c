//! Two one-thread processes over loopback TCP: what a link costs. Prints a
//! Markdown table. Arguments pick rows: `cargo bench --features net --bench hosts -- jphold`.

mod support;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use support::baseline::{STANDARD, Workload};
use support::{Timed, assert_alike, finish, is_wanted, race, run, start};

const TWO: &str = "--processes 2 --threads 1";

/// Copies `from` to `to`, each chunk after `delay`.
fn relay(mut from: TcpStream, mut to: TcpStream, delay: Duration) {
    let (post, flight) = mpsc::channel::<(Instant, Vec<u8>)>();
    to.set_nodelay(true).unwrap();
    thread::spawn(move || {
        let mut chunk = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut chunk)
            && post.send((Instant::now() + delay, chunk[..length].to_vec())).is_ok()
        {}
    });
    thread::spawn(move || {
        let _ = flight.into_iter().try_for_each(|(due, bytes)| {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)
        });
        let _ = to.shutdown(Shutdown::Both);
    });
}

/// A run whose second host joins through a proxy that adds `round_trip`.
fn run_delayed(model: &str, round_trip: Duration) -> Timed {
    Timed::of(|| {
        let mut first =
            start(&format!("run {model} --threads 1 --listen tcp://127.0.0.1:0 --hosts 2 --json"));
        let mut note = String::new();
        BufReader::new(first.stderr.as_mut().unwrap()).read_line(&mut note).unwrap();
        let target = note.split_once("tcp://").unwrap().1.trim_end_matches(['`', '\n']).to_owned();
        let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut second = start(&format!("join tcp://{} --threads 1", proxy.local_addr().unwrap()));
        let (near, far) = (proxy.accept().unwrap().0, TcpStream::connect(target).unwrap());
        relay(near.try_clone().unwrap(), far.try_clone().unwrap(), round_trip / 2);
        relay(far, near, round_trip / 2);
        let document = finish(first);
        assert!(second.wait().unwrap().success());
        document
    })
}

/// The sum of `figure` over both directions of the link.
fn traffic(run: &Timed, figure: &str) -> f64 {
    let hosts = run.document["hosts"].as_array().unwrap().iter();
    hosts.map(|host| host["links"][0][figure].as_f64().unwrap()).sum()
}

fn jphold() {
    let model = |k| format!("jphold --cache off --set k_min={k} --set k_max={k} --engine");
    // Each step of k multiplies the cost by the golden ratio.
    let cost = 1.0 / run(&format!("{} sequential --until 2", model(24))).rate();
    let k = 24 + (100e-6 / cost).log(1.618).round() as i32;
    let on = |layout: &str| format!("{} {layout} --until 30", model(k));
    let [one, two, delayed] = race(
        3,
        [&|| run(&on("sequential")), &|| run(&on(&format!("optimistic {TWO}"))), &|| {
            run_delayed(&on("optimistic"), Duration::from_millis(1))
        }],
    );
    assert_alike(&[&one, &two, &delayed]);
    let micros = 1e6 / one.rate();
    println!(
        "| JPHold, caching off, {micros:.0} µs an event, over one process | {:.2} |",
        one.seconds / two.seconds
    );
    println!("| The same with a round trip of 1 ms | {:.2} |", one.seconds / delayed.seconds);
}

/// With `remote=1` half of the events cross the link, and with `remote=0` none does.
fn cost_of_an_event() {
    let on = |remote| {
        run(&format!(
            "{} {TWO}",
            Workload { remote, lps: 1 << 16, until: 100.0, ..STANDARD }.arguments()
        ))
    };
    let [apart, mixed] = race(3, [&|| on(0.0), &|| on(1.0)]);
    let crossings = mixed.events as f64 / 2.0;
    // Both cores are busy for the time that is added.
    let nanos = 2e9 * (mixed.seconds - apart.seconds) / crossings;
    let bytes = traffic(&mixed, "bytes") / crossings;
    println!("| An event that crosses, at both ends together | {nanos:.0} ns, {bytes:.0} bytes |");
}

/// For a checkpoint, the second host's states travel to the first.
fn cost_of_a_byte() {
    let model = "jphold --set state_bytes=65536 --set population=0 --set lps=2000";
    let folder = tempfile::tempdir().unwrap();
    let on = |layout| {
        run(&format!("{model} {layout} --checkpoint {}", folder.path().join("run").display()))
    };
    let [threads, hosts] = race(3, [&|| on("--threads 2"), &|| on(TWO)]);
    let nanos = 1e9 * (hosts.seconds - threads.seconds) / traffic(&hosts, "bytes");
    println!("| A byte, with encoding and encryption | {nanos:.1} ns |");
}

fn main() {
    let _steal = support::StealReport::begin();
    println!("| Two processes | Value |\n|---|--:|");
    let rows: [(&str, fn()); 3] =
        [("jphold", jphold), ("event", cost_of_an_event), ("byte", cost_of_a_byte)];
    rows.into_iter().filter(|(name, _)| is_wanted(name)).for_each(|(_, row)| row());
}
