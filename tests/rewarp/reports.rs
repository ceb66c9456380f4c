//! `report.html`, and the commands that it shows.

use crate::program::{Program, result, rewarp};

const PHOLD: &str = "phold --set lps=16 --until 30";
pub const RASTER: &str =
    "ncols 3\nnrows 2\nxllcorner 500\nyllcorner 70\ncellsize 10\n1 2 3\n4 -9999 6\n";

/// The commands that a report shows, as they would be copied from it.
pub fn commands(rewarp: &Program, folder: &str) -> Vec<String> {
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&amp;", "&")];
    let command = |rest: &str| {
        let line = rest.split("</pre>").next().unwrap().to_owned();
        entities.iter().fold(line, |line, (entity, text)| line.replace(entity, text)) + " --json"
    };
    rewarp.read(&format!("{folder}/report.html")).split("<pre>").skip(1).map(command).collect()
}

#[test]
fn a_report_has_every_part_and_needs_no_other_file() {
    let rewarp = rewarp();
    let jphold = "jphold --set lps=16 --set k_max=9 --until 30 --threads 2";
    let run = &rewarp.json(&format!("compare {jphold} --repeat 2 --out o"))["modes"]["off"]["run"];
    let html = rewarp.read("o/report.html");
    let parts =
        ["ran 2 times", "class=\"world\"", "load: handled", "caching on", " µs", "GVT", "worker 1"];
    for part in parts.into_iter().chain(run["digest"].as_str()) {
        assert!(html.contains(part), "{part}");
    }
    assert!(["<script", "src=", "href=", "url("].iter().all(|part| !html.contains(part)));
    assert_eq!(
        rewarp.shell(&commands(&rewarp, "o")[0]).json()["modes"]["off"]["run"]["digest"],
        run["digest"]
    );
}

#[test]
fn the_command_repeats_the_run_whatever_the_names_and_without_the_configuration_file() {
    let (rewarp, name) = (rewarp(), "<script>it's $(exit) & `x`.asc");
    rewarp.write(&format!("maps/{name}"), RASTER);
    rewarp.write(
        "maps/run.toml",
        format!("seed = 9\nout = \"../o\"\n[model]\nagents = 2\nlandscape = \"{name}\""),
    );
    let run = rewarp.json("run sugarscape --config maps/run.toml --until 12");
    std::fs::remove_file(rewarp.path("maps/run.toml")).unwrap();
    assert!(!rewarp.read("o/report.html").contains("<script"));
    assert_eq!(result(&rewarp.shell(&commands(&rewarp, "o")[0]).json()), result(&run));
}

#[test]
fn a_resumed_run_reports_its_whole_past_and_a_branch_its_checkpoint() {
    let rewarp = rewarp();
    rewarp.json(&format!(
        "run {PHOLD} --seed 4 --change 10:remote=0.5 --checkpoint saved --out whole"
    ));
    for (folder, rest, rows) in
        [("whole", "--until 60", 7), ("branch", "--until 90 --set remote=1", 3)]
    {
        let run = rewarp.json(&format!("resume saved {rest} --out {folder}"));
        assert!(
            rewarp
                .read(&format!("{folder}/report.html"))
                .contains(&format!("load has {rows} rows"))
        );
        assert_eq!(result(&rewarp.shell(&commands(&rewarp, folder)[0]).json()), result(&run));
    }
}

#[test]
fn no_command_replaces_any_file_of_a_result_unasked() {
    let rewarp = rewarp();
    let files = [
        "report.html",
        "agents.geojson",
        "load.parquet",
        "summary.csv",
        "sweep.json",
        "sweep.jsonl",
    ];
    for (folder, file) in files.into_iter().enumerate() {
        rewarp.write(&format!("{folder}/{file}"), "mine");
        for command in ["run", "compare", "sweep"] {
            rewarp.fails(2, &format!("{command} {PHOLD} --out {folder}"), &[file, "--overwrite"]);
        }
        assert_eq!(rewarp.read(&format!("{folder}/{file}")), "mine");
    }
    rewarp.fails(2, "reproduce farm --quick --out 0", &["report.html", "--overwrite"]);
    rewarp.json(&format!("run {PHOLD} --out 1 --overwrite"));
    assert!(!rewarp.path("1/agents.geojson").exists());
}

#[test]
fn agents_are_exported_in_their_rasters_coordinates() {
    let rewarp = rewarp();
    rewarp.write("hills.asc", RASTER);
    let sugarscape = "run sugarscape --set landscape=hills.asc --set agents=5 --until 3 --geojson";
    rewarp.fails(2, sugarscape, &["--out"]);
    rewarp.json(&format!("{sugarscape} --out o"));
    let map: serde_json::Value = serde_json::from_str(&rewarp.read("o/agents.geojson")).unwrap();
    let features = map["features"].as_array().unwrap();
    let mut places: Vec<_> =
        features.iter().map(|it| it["geometry"]["coordinates"].to_string()).collect();
    places.sort();
    assert_eq!(
        places.join(" "),
        "[505.0,75.0] [505.0,85.0] [515.0,85.0] [525.0,75.0] [525.0,85.0]"
    );
    assert!(
        features[0]["properties"]["id"] == "agent 0" && features[0]["properties"]["sugar"].is_u64()
    );

    rewarp.write("hills.asc", RASTER.replace("6", ""));
    rewarp.fails(2, sugarscape, &["hills.asc, line 7", "2 values"]);
}

#[test]
fn a_report_does_not_grow_with_the_agents() {
    let rewarp = rewarp();
    let [few, many] = [60_000, 240_000].map(|lps| {
        rewarp.json(&format!(
            "run phold --set lps={lps} --set population=0 --engine sequential --out {lps}"
        ));
        rewarp.read(&format!("{lps}/report.html"))
    });
    assert!(many.contains("of 240000 agents are shown"));
    assert!(many.len() < few.len() * 5 / 4 && many.len() < 1 << 20);
}

#[test]
#[cfg(feature = "net")]
fn a_report_has_the_workers_of_every_host() {
    let rewarp = rewarp();
    rewarp.json(&format!("run {PHOLD} --processes 2 --threads 2 --balance off --out o"));
    let html = rewarp.read("o/report.html").replace('\n', "");
    let (_, last_row) = html.split_once("<td>3</td><td>1: ").expect("worker 3 is on host 1");
    assert!(!last_row.contains(">0 s<") && !last_row.contains(">0.0 ms<"), "{last_row}");
}
