//! Configuration files.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::program::{result, rewarp};

const FILE: &str =
    "seed = 7\nuntil = \"1.5s\"\n\n[model]\nlps = 1_00\nk_max = 1e1\nenergy = true\n";
const FLAGS: &str = "--seed 7 --until 1.5 --set lps=100 --set k_max=10 --set energy=true";

#[test]
fn a_file_gives_what_the_flags_give_however_it_was_saved() {
    let rewarp = rewarp();
    let expected = rewarp.json(&format!("run jphold {FLAGS}"));
    let windows = format!("\u{FEFF}{}", FILE.replace('\n', " \t\r\n"));
    let variants = [
        FILE.into(),
        FILE.trim_end().replace(' ', "\t").into_bytes(),
        FILE.to_uppercase().replace("K_MAX", "K-MAX").into_bytes(),
        FILE.replace("= ", "=\u{A0}").replace("lps ", "\u{200B}lps\u{202F}").into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into_bytes(),
    ];
    for variant in variants {
        rewarp.write("run.toml", variant);
        assert_eq!(result(&rewarp.json("run jphold --config run.toml")), result(&expected));
    }
}

#[test]
fn the_command_line_wins() {
    let rewarp = rewarp();
    rewarp.write("run.toml", FILE);
    let run = rewarp.json("run jphold --seed 8 --set lps=5 --config run.toml");
    assert_eq!(run["seed"], 8);
    assert_eq!([&run["parameters"]["lps"], &run["parameters"]["k_max"]], ["5", "10"]);
}

#[test]
fn paths_are_relative_to_the_file() {
    let rewarp = rewarp();
    rewarp.write("study/room.map", "type octile\nheight 2\nwidth 3\nmap\n..@\n...\n");
    let model = "[model]\nmap = 'room.map'\ntiles = 1\nholes = 1\nobstacles = 0";
    rewarp.write("study/run.toml", format!("out = 'result'\nuntil = 5\n{model}"));
    assert_eq!(rewarp.json("run tileworld --config study/run.toml")["results"]["open_cells"], 5);
    assert!(rewarp.path("study/result/run.json").exists());
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    let rewarp = rewarp();
    let cases = [
        ("\nsede = 1", "line 2", "did you mean `seed`"),
        ("[modle]\nlps = 1", "line 1", "did you mean `model`"),
        ("[model]\n\nlps = 0", "line 3", "out of range"),
        ("[model]\nlookahead = 0,5", "line 2", "comma"),
        ("[model]\nk_max = 3\nK-MAX = 4", "line 3", "given twice"),
        ("[model]\nk_max = { a = 1 }", "line 2", "expected a number"),
        ("cache-size = 1\n[cache]\nsize = 2", "line 3", "given twice"),
        ("cache = 'hard'\n[cache.blocks.task]", "line 2", "under [cache]"),
        ("until = “5s”", "line 1", "typographic quotation marks"),
        ("seed = −1", "line 1", "U+2212"),
        ("# it's\nengine =\u{A0}'a\u{A0}b'", "line 2", "`a\\u{a0}b`"),
        ("repeat = 'often'", "line 1", "not a whole number"),
        ("[cache.blocks.tsak]\nmode = 'off'", "line 1", "did you mean `task`"),
        ("[cache.blocks.task]\nthreshold = 'soon'", "line 2", "not a time"),
        ("[cache.blocks.task]\nmood = 'off'", "line 2", "did you mean `mode`"),
    ];
    for (content, line, cause) in cases {
        rewarp.write("run.toml", content);
        rewarp.fails(2, "run jphold --config run.toml", &[&format!("run.toml, {line}"), cause]);
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn a_damaged_file_runs_or_is_refused_with_a_line(
        position in 0..FILE.len(),
        damage in prop::sample::select(&b"\0\n\r\t \"'#=[]{},.-_0ex\xFF"[..]),
    ) {
        let (rewarp, mut bytes) = (rewarp(), FILE.as_bytes().to_vec());
        bytes[position] = damage;
        rewarp.write("run.toml", bytes);
        let ended = rewarp.run("run jphold --config run.toml --until 0");
        let refused = ended.status == Some(2) && ended.stderr.contains("run.toml, line ");
        prop_assert!(refused || ended.status == Some(0), "{}", ended.stderr);
    }
}
