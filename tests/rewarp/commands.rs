//! The commands and their JSON documents.

use crate::program::{ENGINES, result, rewarp};

const SMALL_MODELS: [&str; 3] = [
    "phold --set lps=64 --set lookahead=0.1 --until 50",
    "jphold --set lps=32 --set k_max=15 --set energy=true --until 30",
    "tileworld --set agents=8 --set width=48 --set height=48 --until 40",
];

#[test]
fn models_lists_parameters_and_defaults() {
    let text = rewarp().run("models").stdout;
    assert!(["phold:", "tileworld:", "k_max=25", "energy=false"].iter().all(|s| text.contains(s)));
    let listing = rewarp().json("models JPHOLD");
    assert_eq!(listing["models"][0]["parameters"][0]["default"], "1000");
}

#[test]
fn a_run_document_has_the_promised_fields() {
    let run = rewarp().json("run jphold --set k_max=10 --until 3 --threads 2");
    let expected = serde_json::json!({
        "model": "jphold", "seed": 1, "engine": "optimistic", "threads": 2, "processes": 1,
        "end_reason": "until", "traffic": {},
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&run[field], value, "{field}");
    }
    assert!(run["wall_seconds"].as_f64() > Some(0.0) && run["events"]["rolled_back"].is_u64());
    assert_eq!(run["results"]["done"], run["events"]["committed"]);
    assert!(run["cache"]["mode"] == "soft" && run["cache"]["bytes"].is_u64());
    let count = |field| run["cache"]["blocks"][0][field].as_u64().unwrap();
    assert_eq!(count("calls"), count("hits") + count("misses") + count("bypassed"));
}

#[test]
fn a_run_says_what_held_its_workers_back() {
    // One LP is one chain of causes, so a second thread has nothing to do.
    let command = "run phold --set lps=1 --until 20000 --threads 2";
    let workers = &rewarp().json(command)["workers"];
    assert!(workers["busy"].as_f64().is_some_and(|busy| busy > 0.0 && busy < 1.7), "{workers}");
    assert!(workers["bottleneck"].as_str().is_some_and(|name| name != "none"), "{workers}");
    assert!(rewarp().run(command).stdout.contains(" of 2 workers busy: "));
}

#[test]
fn every_engine_gives_one_result_and_another_seed_another() {
    let rewarp = rewarp();
    for model in SMALL_MODELS {
        let oracle = rewarp.json(&format!("run {model} --engine sequential --cache off"));
        for engine in ENGINES {
            let run = rewarp.json(&format!("run {model} --engine {engine} --threads 3"));
            assert_eq!(
                (result(&run), &run["engine"]),
                (result(&oracle), &engine.into()),
                "{model}"
            );
        }
        assert_ne!(rewarp.json(&format!("run {model} --seed 2"))["digest"], oracle["digest"]);
    }
}

#[test]
fn compare_starts_each_run_cold_and_finds_one_result() {
    let rewarp = rewarp();
    let command = "compare jphold --set k_max=12 --until 2 --engine sequential";
    let comparison = rewarp.json(&format!("{command} --repeat 3"));
    let modes = &comparison["modes"];
    assert_eq!(comparison["identical"], true);
    assert_eq!(modes["off"]["speedup"], 1.0);
    assert_eq!(modes["off"]["run"]["cache"]["blocks"][0]["hits"], 0);
    assert_eq!(modes["hard"]["run"]["cache"]["blocks"][0]["misses"], 12);
    let mut times: Vec<f64> =
        serde_json::from_value(modes["soft"]["all_wall_seconds"].clone()).unwrap();
    times.sort_by(f64::total_cmp);
    assert_eq!(modes["soft"]["wall_seconds"], times[1]);

    let ended = rewarp.run(command);
    let words =
        ["wall time", "speed-up", "hit rate", "rollbacks", "All three gave the same result"];
    assert!(words.iter().all(|word| ended.stdout.contains(word)), "{}", ended.stdout);
    assert_eq!(ended.stderr, "", "no progress bar off a terminal");
}

#[test]
fn the_built_in_models_pass_check() {
    let rewarp = rewarp();
    for model in SMALL_MODELS {
        let (report, run) =
            (rewarp.json(&format!("check {model}")), rewarp.json(&format!("run {model}")));
        assert_eq!(report["passed"], true);
        assert_eq!(
            (&report["digest"], &report["events"]),
            (&run["digest"], &run["events"]["committed"])
        );
    }
}

#[test]
fn the_tie_seed_decides_who_wins_a_tile() {
    let crowded =
        "tileworld --set width=16 --set height=16 --set tiles=4 --set obstacles=4 --until 40";
    let rewarp = rewarp();
    let pickups = |seed| {
        rewarp.json(&format!("run {crowded} --tie-seed {seed} --out o --overwrite"));
        rewarp.read("o/pickups.csv")
    };
    assert_eq!(pickups(5), pickups(5));
    assert_ne!(pickups(5), pickups(6));
    assert_eq!(rewarp.json(&format!("check {crowded}"))["depends_on_ties"], true);
}

#[test]
fn a_closed_pipe_ends_the_output_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let ended = rewarp().start_with("models", |_| writer.into()).wait();
    assert_eq!((ended.status, ended.stderr.as_str()), (Some(0), ""));
}

#[test]
fn a_run_reports_its_traffic_and_warns_of_a_self_loop() {
    let rewarp = rewarp();
    rewarp.write("g.col", "p edge 3 3\ne 1 2\ne 2 2\ne 2 3\n");
    let run = "run colouring --set graph=g.col --set strategy=frp --set pulses=5";
    let document = rewarp.json(run);
    assert!(document["traffic"]["messages"].as_u64() > Some(0));
    assert!(document["results"]["conflicts"] == 0 && document["results"]["colours"] == 2);
    let ended = rewarp.run(run);
    assert!(
        ended.stdout.contains("Traffic") && ended.stderr.contains("g.col, line 3: the self-loop")
    );
    rewarp.write("g.col", "p edge 3 1\ne 1 4\n");
    rewarp.fails(2, run, &["g.col, line 2", "node 4 is out of range"]);
}

#[cfg(unix)]
#[test]
fn bash_completes_commands_models_and_options() {
    let program = rewarp();
    program.write("script", program.run("completions bash").stdout);
    let offers = |line: &str| {
        let ask = format!(
            "source ./script; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); \
             _rewarp rewarp ${{COMP_WORDS[COMP_CWORD]}} ${{COMP_WORDS[COMP_CWORD - 1]}}; echo $COMPREPLY"
        );
        let mut bash = std::process::Command::new("bash");
        String::from_utf8(
            bash.args(["-c", &ask]).current_dir(program.path("")).output().unwrap().stdout,
        )
        .unwrap()
    };
    assert_eq!(offers("rewarp res"), "resume\n");
    assert_eq!(offers("rewarp run til"), "tileworld\n");
    assert_eq!(offers("rewarp run phold --engine con"), "conservative\n");
}

#[test]
fn bisection_moves_lps_and_keeps_the_result() {
    let (rewarp, crowd) = (rewarp(), "run crowd --set agents=400 --set moving=true --set steps=30");
    let unbalanced = rewarp.json(&format!("{crowd} --threads 2 --balance off"));
    rewarp.write("f.toml", "balance = ['proactive', 'load=maximum', 'fraction=1']");
    for option in ["--balance bisect", "--config f.toml"] {
        let run = rewarp.json(&format!("{crowd} --threads 2 {option}"));
        assert_eq!(crate::program::result(&run), crate::program::result(&unbalanced));
        assert!(run["balance"]["migrations"].as_u64() > Some(0), "{option}");
    }
    rewarp.fails(0, "run phold --set lps=8 --until 9 --balance bisect", &["needs LPs with sites"]);
    rewarp.fails(2, "run phold --balance bisekt", &["did you mean `bisect`"]);
}
