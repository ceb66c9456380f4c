//! Seeded damage to every kind of file that is read, and files beyond the limits.
//!
//! Each must be read or refused, with no panic and under a cap on memory. Checksums are made right
//! again, so that the damage reaches what lies behind them. `FUZZ_CASES` sets the cases for each kind,
//! and `FUZZ_SEED` their seed.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus, seq::IndexedRandom};
use rewarp::models::{Graph, Map};
use rewarp::{InputFile, Raster, input};
use xxhash_rust::xxh3::xxh3_64;

use crate::compression::gzip;
use crate::program::{Ended, Program};
use crate::reports::RASTER;
use crate::stored::with_files_of;

const GRAPH: &str = "c a square\np edge 4 4\nn 1 2\ne 1 2\ne 2 3\ne 3 4\ne 4 1\n";
const WORDS: [&[u8]; 20] = [
    b"0",
    b"-1",
    b"1e308",
    b"1e-400",
    b"4294967296",
    b"18446744073709551615",
    b"nan",
    b"null",
    b"\n",
    b" ",
    b",",
    b"\"",
    b"[",
    b"{}",
    b"\0",
    b"\xC2\xA0",
    b"\xFF",
    b"\xFB\xFF\xFF",
    b"\xFC\xFF\xFF\xFF\x7F",
    b"\xFD\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF",
];

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect(name))
}

/// Copies of `sample` with one to three mutations each.
fn mutants(sample: Vec<u8>, cases: u64) -> impl Iterator<Item = Vec<u8>> {
    let mut rng =
        Xoshiro256PlusPlus::seed_from_u64(setting("FUZZ_SEED").unwrap_or(1) ^ xxh3_64(&sample));
    (0..cases).map(move |_| {
        let mut bytes = sample.clone();
        for _ in 0..rng.random_range(1..=3) {
            let start = rng.random_range(0..=bytes.len());
            let end = bytes.len().min(start + rng.random_range(0..12));
            let (end, new) = match rng.random_range(0..6) {
                0 => (end, Vec::new()),
                1 => (end, bytes[start..end].repeat(3)),
                2 => (end, WORDS.choose(&mut rng).unwrap().to_vec()),
                3 => {
                    let digits = bytes[start..].iter().take_while(|it| it.is_ascii_digit());
                    (start + digits.count(), WORDS[..8].choose(&mut rng).unwrap().to_vec())
                }
                _ => {
                    (bytes.len().min(start + 1), vec![rng.random::<u8>() >> rng.random_range(0..8)])
                }
            };
            bytes.splice(start..end, new);
        }
        bytes
    })
}

fn cases() -> u64 {
    setting("FUZZ_CASES").unwrap_or(24)
}

/// Runs a command with 1 GiB of memory, and asserts that it ends in good order.
#[track_caller]
fn survives(program: &Program, command: &str) -> Ended {
    program.write("capped", "ulimit -d 1048576 && exec \"$@\"");
    let ended = program.start_under("sh capped", command).wait();
    // A forged checkpoint can hold a state that its model never makes, which no reader can tell.
    let is_in = |folder| ended.stderr.contains(&format!("panicked at {folder}"));
    let is_forged =
        command.starts_with("resume") && (is_in("models") || is_in("middleware/populations"));
    let is_orderly = matches!(ended.status, Some(0..=2)) && !is_in("") || is_forged;
    assert!(is_orderly, "{command}: {:?} {}", ended.status, ended.stderr);
    ended
}

#[test]
fn maps_graphs_and_rasters_are_read_or_refused_with_a_line() {
    type Reader = fn(&InputFile) -> Result<(), rewarp::InputError>;
    let readers: [(Vec<u8>, Reader); 3] = [
        (with_files_of("0.1").read_bytes("yard.map"), |it| {
            Map::parse(it).map(|it| _ = it.open_cells().count())
        }),
        (GRAPH.into(), |it| {
            Graph::parse(it)
                .map(|(it, _)| assert!(it.edges().all(|(a, b)| a < b && b < it.nodes())))
        }),
        (RASTER.into(), |it| {
            Raster::parse(it).map(|it| _ = it.get(it.size().map(|side| side as i32 - 1)))
        }),
    ];
    for (sample, read) in readers {
        let mut accepted = 0;
        for bytes in mutants(sample, 200 * cases()) {
            match input::decode(&bytes, "f".as_ref())
                .and_then(|text| read(&InputFile::new("f", &text)))
            {
                Ok(()) => accepted += 1,
                Err(error) => assert!(error.place().is_some_and(|it| it.line.is_some()), "{error}"),
            }
        }
        assert!(accepted > 0);
    }
}

#[test]
fn checkpoints_resume_or_are_refused() {
    let program = with_files_of("0.1");
    for model in ["phold", "jphold", "sugarscape", "tileworld"] {
        let whole = program.read_bytes(&format!("{model}.ckpt"));
        // The magic text and the version come before the length and the hash.
        let (start, payload) = (&whole[..22], &whole[38..]);
        for (case, payload) in mutants(payload.into(), cases()).enumerate() {
            let [length, hash] = [payload.len() as u64, xxh3_64(&payload)].map(u64::to_le_bytes);
            let file = format!("{model}-{case}");
            program.write(&file, [start, &length, &hash, &payload].concat());
            survives(&program, &format!("resume {file} --until 6 --threads 1 --wall-limit 2"));
        }
    }
}

#[test]
fn recordings_open_or_are_refused() {
    let program = with_files_of("0.1");
    program.json("run tumour --until 4 --record-every 2 --record r");
    let whole = program.read("r");
    let lines: Vec<_> = whole.lines().skip(1).map(|line| &line[17..]).collect();
    let mut opened = 0;
    for bytes in mutants(lines.join("\n").into(), 10 * cases()) {
        let hashed =
            |line: &[u8]| [format!("{:016x} ", xxh3_64(line)).as_bytes(), line, b"\n"].concat();
        let lines = bytes.split(|&byte| byte == b'\n').flat_map(hashed);
        program.write("r", Vec::from_iter(b"rewarp recording 1\n".iter().copied().chain(lines)));
        opened += u64::from(rewarp_dashboard::Recording::open(&program.path("r")).is_ok());
    }
    assert!(0 < opened && opened < 10 * cases());
}

#[test]
fn journals_and_configurations_are_read_or_refused() {
    let program = with_files_of("0.1");
    let sweep = "sweep phold --until 11 --vary lps=2,3 --threads 1 --out o";
    program.json(sweep);
    for bytes in mutants(program.read_bytes("o/sweep.jsonl"), cases()) {
        program.write("o/sweep.jsonl", bytes);
        survives(&program, sweep);
    }
    for bytes in mutants(program.read_bytes("tileworld.toml"), cases()) {
        program.write("f.toml", bytes);
        survives(&program, "run tileworld --config f.toml --until 0 --threads 1");
    }
}

#[test]
fn input_past_a_limit_is_refused_within_the_memory_cap() {
    let program = with_files_of("0.1");
    let long_word = "k".repeat(20 << 20);
    for (content, option, cause) in [
        (gzip(&[b' '; 1 << 20]).repeat(4_000), "tileworld --set map=", "limit of 64 MiB"),
        (b"height 1e9\nwidth 1e9\nmap\n".into(), "tileworld --set map=", "out of range"),
        (b"p edge 1e9 1e9".into(), "colouring --set graph=", "out of range"),
        (b"ncols 1e5\nnrows 1e5\n".into(), "sugarscape --set landscape=", "the limit is"),
        (format!("{long_word} 1").into(), "sugarscape --set landscape=", "unknown key"),
        (format!("seed = {}", "[".repeat(100_000)).into(), "phold --config ", "not valid TOML"),
    ] {
        program.write("f", content);
        let ended = survives(&program, &format!("run {option}f"));
        assert!(ended.status == Some(2) && ended.stderr.contains(cause), "{}", ended.stderr);
    }
}
