//! The cache through the command line: settings, budgets, reloading and `--cache-dir`.

use serde_json::Value;

use crate::program::{result, rewarp, wait_for};

const JPHOLD: &str = "jphold --set lps=50 --set k_min=18 --set k_max=20 --engine sequential";

fn block(run: &Value) -> &Value {
    &run["cache"]["blocks"][0]
}

fn damage(path: &std::path::Path) {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.for_each(|entry| damage(&entry.unwrap().path())),
        Err(_) => std::fs::write(path, "damaged").unwrap(),
    }
}

#[test]
fn a_block_has_its_own_mode_except_in_a_comparison() {
    let rewarp = rewarp();
    rewarp
        .write("run.toml", "until = 4\n[cache]\nmode = 'off'\n[cache.blocks.task]\nmode = 'hard'");
    let run = rewarp.json(&format!("run {JPHOLD} --config run.toml"));
    assert_eq!([&run["cache"]["mode"], &block(&run)["mode"]], ["off", "hard"]);
    assert_eq!(block(&run)["misses"], 3);
    let comparison = rewarp.json(&format!("compare {JPHOLD} --config run.toml"));
    assert_eq!(block(&comparison["modes"]["off"]["run"])["hits"], 0);
}

#[test]
fn the_budget_holds() {
    let run = "run jphold --set k_max=3 --set distinct=0 --until 30 --cache hard";
    let bytes =
        |size| rewarp().json(&format!("{run} --cache-size {size}"))["cache"]["bytes"].as_u64();
    assert!(bytes("256KiB") <= Some(256 << 10) && bytes("64MiB") > Some(256 << 10));

    let rewarp = rewarp();
    rewarp.write("run.toml", "[cache]\nbudget = '256KiB'");
    let from_file = rewarp.json(&format!("{run} --config run.toml"))["cache"]["bytes"].as_u64();
    assert!(from_file.is_some_and(|bytes| bytes <= 256 << 10));
}

#[test]
#[cfg(unix)]
fn an_edit_takes_effect_during_the_run_and_a_broken_one_does_not() {
    let rewarp = rewarp();
    rewarp.write("run.toml", "cache = 'off'");
    let running =
        rewarp.start(&format!("run {JPHOLD} --until 1e9 --config run.toml --out o --json"));
    wait_for("the run to start", || rewarp.path("o").exists());
    rewarp.write("run.toml", "cache = 'hard'");
    wait_for("the reload", || running.stderr().contains("anew"));
    rewarp.write("run.toml", "cache.mode = 'off'\n[cache.blocks.nothing]");
    wait_for("the warning", || running.stderr().contains("run.toml, line 2: unknown block"));
    running.signal("INT");
    let run = running.wait().json();
    assert_eq!(run["cache"]["mode"], "hard");
    assert!(block(&run)["hits"].as_u64() > Some(0) && block(&run)["bypassed"].as_u64() > Some(0));
}

#[test]
fn a_later_run_starts_warm_and_a_damaged_folder_is_only_reported() {
    let rewarp = rewarp();
    let command = format!("run {JPHOLD} --until 4 --cache hard --cache-dir entries");
    let (cold, warm) = (rewarp.json(&command), rewarp.json(&command));
    assert_eq!([&block(&cold)["misses"], &block(&warm)["misses"]], [3, 0]);
    assert_eq!(result(&warm), result(&cold));

    damage(&rewarp.path("entries"));
    let ended = rewarp.run(&format!("{command} --json"));
    assert!(ended.stderr.contains("warning"), "{}", ended.stderr);
    assert_eq!(block(&ended.json())["misses"], 3);
}

#[test]
fn a_run_explains_each_block() {
    let text =
        rewarp().run(&format!("run {JPHOLD} --until 4 --cache hard --cache-verify 1")).stdout;
    let parts = ["after rollback", "saved", "memory", "task: ", "recomputed, and 0 differed"];
    assert!(parts.iter().all(|part| text.contains(part)), "{text}");
}
