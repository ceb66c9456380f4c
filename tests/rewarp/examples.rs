//! The example programs.

use crate::program::{ENGINES, example, result};

#[test]
fn a_model_of_40_lines_has_every_command() {
    assert!(include_str!("../../examples/rally.rs").lines().count() <= 40);
    let rally = example("rally");
    assert!(rally.run("models").stdout.contains("players=100"));
    let run = rally.json("run --set players=8 --out o");
    assert_eq!(rally.read("o/report.html").matches("h0").count(), 8, "a dot for each player");
    assert_eq!(rally.json("sweep --vary players=4,8")["summary"][1]["mean"], 8.0 * 120.0);
    assert_eq!(run["events"]["committed"], 8 * 120);
    assert_eq!(rally.json("compare rally")["identical"], true);
    assert_eq!(rally.json("check")["passed"], true);
    rally.json("run --set players=8 --until 10 --checkpoint saved");
    assert_eq!(result(&rally.json("resume saved --until 60")), result(&run));
}

#[test]
fn each_tuft_goes_to_one_sheep_on_every_engine() {
    let runs = ENGINES
        .map(|engine| example("grazing").json(&format!("run --engine {engine} --threads 2")));
    let count = |field| runs[0]["results"][field].as_u64().unwrap();
    assert!(count("eaten") > 200 && count("eaten") + count("left") == 400, "{}", runs[0]);
    assert!(runs.iter().all(|run| result(run) == result(&runs[0])));
}

#[test]
fn the_ring_counts_every_hit() {
    assert!(example("ring").run("").stdout.starts_with("20000 hits in 20000 events"));
}

#[test]
fn the_cache_serves_a_program_with_no_simulation() {
    let text = example("spelling").run("").stdout;
    assert_eq!(text.matches("a deterministic parallel simulation gives one result").count(), 3);
    assert!(text.contains("suggest hit 49990 of 50000 calls"), "{text}");
}

#[test]
fn the_queueing_network_matches_its_closed_form_on_every_engine() {
    // 1.25 jobs a second pass each station; an M/M/1 wait is λ / (μ (μ − λ)).
    let closed_form = [("workshop", 1.25 / (2.0 * 0.75)), ("inspection", 1.25 / (2.5 * 1.25))];
    let runs = ENGINES.map(|engine| {
        example("queueing").json(&format!("run --engine {engine} --threads 2 --until 4e4"))
    });
    for run in &runs {
        assert_eq!(result(run), result(&runs[0]));
        for (station, wait) in closed_form {
            let ratio = |field| run["results"][station][field].as_f64().unwrap() / wait;
            // A run of this length has a standard error of about 3 %.
            assert!((ratio("mean_wait") - 1.0).abs() < 0.1, "{station}: {}", ratio("mean_wait"));
            assert!((ratio("expected_wait") - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn each_mistake_is_found_and_ends_with_status_1() {
    let mistakes = example("mistakes");
    assert_eq!(mistakes.json("check")["passed"], true);
    mistakes.fails(1, "check --set global_in_handler=true", &["LP"]);
    mistakes.fails(1, "check --set global_in_block=true", &["LP"]);
    mistakes.fails(1, "compare --set global_in_block=true", &["different results"]);
    mistakes.fails(1, "sweep --vary overdraw=false,true", &["1 of the 2 runs", "overdrawn"]);
    let verified = "run --set global_in_block=true --cache hard --cache-verify 1";
    mistakes.fails(1, verified, &["interest", "differs"]);
    mistakes.fails(1, "run --set overdraw=true", &["LP", "overdrawn", "tick 5000000000"]);
}

#[test]
fn the_r_pentomino_has_116_cells_in_generation_1103() {
    assert_eq!(example("life").run("").stdout.trim(), "116 cells in generation 1103");
}

#[test]
fn the_journal_serves_the_calls_of_build_and_of_a_handlers_own_threads() {
    for layout in
        ["--threads 2"].into_iter().chain(cfg!(feature = "net").then_some("--processes 2"))
    {
        let solver = example("solver");
        let first = solver.json(&format!("run --journal j {layout}"));
        assert_eq!(first["calls"]["made"], solver.read("j").lines().count());
        assert_eq!(
            result(&solver.json("run --journal j --replay --engine sequential")),
            result(&first)
        );
        assert_ne!(result(&solver.json("run")), result(&first));
        solver.fails(2, "run --journal j --replay --set firms=5", &["building", "`solver::solve`"]);
    }
}

#[test]
fn the_limit_on_calls_ends_a_run_cleanly_on_a_handlers_own_threads_and_a_sweep_in_build() {
    let solver = example("solver");
    let cut = solver.json("run --journal j --max-calls 10 --checkpoint c");
    assert!(cut["end_reason"] == "call_limit" && cut["calls"]["made"] == 10, "{cut}");
    assert_eq!(result(&solver.json("resume c")), result(&solver.json("run --journal j --replay")));
    let sweep = solver.json("sweep --vary firms=2,90,91 --until 0.5 --max-calls 20 --threads 1");
    assert!(sweep["missing"] == 2 && sweep["failures"] == serde_json::json!([]), "{sweep}");
}
