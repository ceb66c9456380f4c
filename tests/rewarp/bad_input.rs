//! Bad arguments and input files are refused with their cause and status 2.

use crate::program::rewarp;

#[test]
fn bad_usage_is_named_and_ends_with_status_2() {
    let rewarp = rewarp();
    rewarp.write("ragged.map", "type octile\nheight 2\nwidth 3\nmap\n...\n..\n");
    rewarp.write("small.map", "type octile\nheight 1\nwidth 3\nmap\n...\n");
    let cases: &[(&str, &[&str])] = &[
        ("run", &["name a model", "tileworld"]),
        ("run tilewrld", &["`tilewrld`", "did you mean `tileworld`"]),
        ("compare jphold --set kmax=3", &["`kmax`", "did you mean `k_max`"]),
        ("run phold --set remote=1.5", &["remote", "out of range (0 to 1)"]),
        ("run phold --set remote=0,5", &["remote", "comma"]),
        ("run phold --set remote", &["KEY=VALUE"]),
        ("run phold --set lps=1e12", &["lps", "too large"]),
        ("run phold --set lps=1e7 --set population=1e7", &["population", "limit"]),
        ("run jphold --set lps=1e6 --set state_bytes=1GiB", &["state_bytes", "limit"]),
        ("run jphold --set k_min=9 --set k_max=8", &["k_min", "k_max"]),
        ("run tileworld --set map=ragged.map", &["ragged.map, line 6", "2 cells"]),
        ("run tileworld --set map=small.map", &["small.map", "3 connected open cells"]),
        ("run tileworld --set map=none.map", &["none.map", "cannot be read"]),
        ("run phold --until -1", &["--until", "negative"]),
        ("run phold --threads 0", &["--threads", "out of range"]),
        ("run phold --engine optimisitc", &["did you mean `optimistic`"]),
        ("run phold --memory lots", &["--memory", "64MiB"]),
        ("run phold --cache-verify 2", &["--cache-verify", "0 to 1"]),
        ("run phold --checkpoint-every 1", &["needs --checkpoint"]),
        ("run phold --checkpoint c --checkpoint-every 0", &["above zero"]),
        ("run phold --trace", &["needs --out"]),
        ("run phold --out o --trace-lps 0-4e9", &["--trace-lps", "more than"]),
        ("run phold --out ragged.map", &["ragged.map", "--out"]),
        ("compare phold --cache off", &["--cache"]),
        ("compare phold --repeat 0", &["--repeat"]),
        ("resume ragged.map", &["ragged.map"]),
        ("resume none", &["none"]),
    ];
    for (arguments, parts) in cases {
        rewarp.fails(2, arguments, parts);
    }
}

#[test]
fn options_for_hosts_that_contradict_each_other_are_refused() {
    let rewarp = rewarp();
    rewarp.fails(2, "run phold --hosts 2", &["--listen"]);
    rewarp.fails(2, "run phold --listen tcp://127.0.0.1:0", &["--hosts"]);
    rewarp.fails(2, "run phold --processes 2 --listen tcp://127.0.0.1:0", &["either"]);
    rewarp.fails(2, "run phold --processes 2 --engine sequential", &["sequential"]);
    rewarp.fails(2, "run phold --processes 0", &["--processes", "out of range"]);
    rewarp.fails(2, "run phold --rendezvous .", &["mpirun"]);
}

#[test]
#[cfg(all(unix, not(feature = "net"), not(feature = "mpi")))]
fn a_build_without_links_says_how_to_get_them() {
    let rewarp = rewarp();
    for command in ["run phold --processes 2", "join tcp://127.0.0.1:1", "secret key"] {
        rewarp.fails(2, command, &["--features net", "cmake"]);
    }
    let rank = rewarp.start_under("env OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=2", "run phold");
    assert!(rank.wait().stderr.contains("--features net"));
}
