//! What the dashboard costs a run: with no browser, and with a client that takes every frame.
//!
//! A browser on the same machine also takes processor time to draw, which is not counted here.

mod support;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use support::{Timed, assert_alike, finish, is_wanted, race, start};

const ROUNDS: usize = 7;
const RUNS: [(&str, &str); 4] = [
    ("phold", "phold --set lps=8192 --until 1500"),
    ("tileworld", "tileworld --until 2000"),
    ("sugarscape", "sugarscape --set agents=100000 --set steps=150"),
    ("crowd", "crowd --set moving=true --set steps=100"),
];

/// The number that follows the first `key` in a JSON text.
fn number(text: &str, key: &str) -> Option<u64> {
    let (_, rest) = text.split_once(&format!("\"{key}\":"))?;
    rest.split(',').next()?.parse().ok()
}

/// Polls until the run has ended, and returns the number of frames.
fn watch(url: &str) -> u64 {
    let (host, path) = url.split_once('/').expect("the address has a token");
    let ask = |(version, rows): (u64, u64)| {
        let (mut stream, mut polled) = (TcpStream::connect(host).ok()?, String::new());
        let request = format!(
            "GET /{path}state?after={version}&rows={rows} HTTP/1.1\r\nHost: {host}\r\n\r\n"
        );
        stream
            .write_all(request.as_bytes())
            .and_then(|()| stream.read_to_string(&mut polled))
            .ok()?;
        number(&polled, "version").zip(number(&polled, "next"))
    };
    std::iter::successors(Some((0, 0)), |&seen| ask(seen)).last().map_or(0, |(version, _)| version)
}

/// The run's own wall time, which leaves out the moment that an ended run waits for its browser.
fn timed(arguments: &str, frames: Option<&AtomicU64>) -> Timed {
    let run = Timed::of(|| {
        let mut child = start(&format!("run {arguments} --threads 2 --json"));
        if let Some(frames) = frames {
            let mut notes = BufReader::new(child.stderr.take().expect("it is piped")).lines();
            let url = notes.find_map(|line| Some(line.ok()?.split_once("http://")?.1.to_owned()));
            frames.fetch_add(watch(&url.expect("the run prints its address")), Relaxed);
        }
        finish(child)
    });
    Timed { seconds: run.document["wall_seconds"].as_f64().expect("a run is timed"), ..run }
}

fn main() {
    let _steal = support::StealReport::begin();
    println!("| Model | Plain | Served, no browser | Watched | Frames a second | Target |");
    println!("|---|--:|--:|--:|--:|---|");
    for (name, arguments) in RUNS.into_iter().filter(|run| is_wanted(run.0)) {
        let (served, frames) = (format!("{arguments} --serve"), AtomicU64::new(0));
        let [plain, unwatched, watched] = race(
            ROUNDS,
            [&|| timed(arguments, None), &|| timed(&served, None), &|| {
                timed(&served, Some(&frames))
            }],
        );
        assert_alike(&[&plain, &unwatched, &watched]);
        let rate = frames.into_inner() as f64 / ROUNDS as f64 / watched.seconds;
        let [unwatched, watched] =
            [unwatched, watched].map(|it| 100.0 * (it.seconds / plain.seconds - 1.0));
        println!(
            "| {name} | {:.2} s | {unwatched:+.1} % | {watched:+.1} % | {rate:.1} | at most 5 % |",
            plain.seconds
        );
    }
}
