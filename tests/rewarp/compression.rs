//! Every input may be compressed with gzip, and any other compression is named.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};

use crate::program::{Program, result};
use crate::served::Served;
use crate::stored::with_files_of;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Writes two members, as `bgzip` and `cat a.gz b.gz` do.
fn compress(program: &Program, file: &str) {
    let bytes = program.read_bytes(file);
    let (first, second) = bytes.split_at(bytes.len() / 2);
    program.write(&format!("{file}.gz"), [gzip(first), gzip(second)].concat());
}

/// Each kind of file, and a command that reads it from `FILE`.
const READERS: [(&str, &str); 5] = [
    ("yard.map", "run tileworld --config tileworld.toml --until 9 --set map=FILE"),
    ("tileworld.toml", "run tileworld --until 9 --config FILE"),
    ("g.col", "run colouring --set graph=FILE"),
    ("r.asc", "run sugarscape --set agents=2 --until 3 --set landscape=FILE"),
    ("phold.ckpt", "resume FILE --until 9"),
];

#[test]
fn a_compressed_file_gives_what_the_plain_one_gives() {
    let program = with_files_of("0.1");
    program.write("g.col", b"c J\xF6rg\np edge 3 2\nn 1 5\ne 1 2\ne 2 3\n");
    program.write("r.asc", "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3 4");
    for (file, command) in READERS {
        compress(&program, file);
        let run = |file: &str| program.json(&command.replace("FILE", file));
        assert_eq!(result(&run(&format!("{file}.gz"))), result(&run(file)), "{file}");
        let packed = program.read_bytes(&format!("{file}.gz"));
        assert!(packed.starts_with(b"\x1F\x8B"), "{file} stays compressed");
        program.write("cut", &packed[..packed.len() - 12]);
        program.fails(2, &command.replace("FILE", "cut"), &["gzip data is cut or damaged"]);
    }
    let [packed, plain] =
        [".gz", ""].map(|end| program.json(&format!("resume phold.ckpt{end} --until 12")));
    assert_eq!(result(&packed), result(&plain));
}

#[test]
fn a_compressed_recording_plays_in_any_order() {
    let program = with_files_of("0.1");
    program.json("run sugarscape --until 12 --record-every 3 --record r");
    compress(&program, "r");
    let [plain, packed] =
        ["r", "r.gz"].map(|file| Served::start(&program, &format!("play {file}")));
    for page in
        ["about", "frame?index=3", "frame?index=4", "frame?index=0&agent=1", "frame?index=2"]
    {
        assert_eq!(packed.get(page), plain.get(page), "{page}");
    }
    let bytes = program.read_bytes("r.gz");
    program.write("cut", &bytes[..bytes.len() * 3 / 4]);
    assert!(Served::start(&program, "play cut").running.stderr().contains("plays only up to"));
}

#[test]
fn another_compression_is_named() {
    let program = with_files_of("0.1");
    for (start, name) in [
        (&b"PK\x03\x04\x14\0\0\0"[..], "zip"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\xFD7zXZ\0\0\x04", "xz"),
        (b"\x28\xB5\x2F\xFD\x24", "zstd"),
    ] {
        program.write("packed", start);
        for command in READERS.map(|it| it.1).into_iter().chain(["play FILE"]) {
            let cause = format!("compressed with {name};");
            program.fails(2, &command.replace("FILE", "packed"), &[&cause]);
        }
    }
    program.write("packed", gzip(&[&b"g.col"[..], &[0; 252], b"ustar\x0000"].concat()));
    program.fails(2, "run colouring --set graph=packed", &["tar archive"]);
}
