//! `profile`. These tests use the real clock, so their costs are orders of magnitude from the
//! break-even.

use crate::program::{example, rewarp};

#[test]
fn the_advice_of_a_short_run_is_a_configuration_that_a_run_follows() {
    let rewarp = rewarp();
    for (distinct, advice) in [(1, "hard"), (0, "off")] {
        let model = format!("jphold --set k_min=20 --set k_max=21 --set distinct={distinct}");
        let profile =
            rewarp.json(&format!("profile {model} --until 0.5 --advice a.toml --overwrite"));
        let block = &profile["blocks"][0];
        assert_eq!([&block["name"], &block["advice"]], ["task", advice]);
        assert_eq!((&block["calls"], &block["timed"]), (&profile["events"], &100.into()));
        assert_eq!(block["break_even_ns"].is_null(), distinct == 0);
        let run = rewarp.json(&format!("run {model} --until 0.1 --config a.toml"));
        assert_eq!(run["cache"]["blocks"][0]["mode"], advice);
    }
    let before = rewarp.read("a.toml");
    rewarp.fails(2, "profile jphold --advice a.toml", &["a.toml", "--overwrite"]);
    rewarp.fails(2, "profile jphold --advice none/a.toml", &["folder does not exist"]);
    assert_eq!(rewarp.read("a.toml"), before);
}

#[test]
fn arguments_and_state_are_drawn_as_the_user_says() {
    let block = |draws| rewarp().json(&format!("profile jphold {draws}"))["blocks"][0].clone();
    let (costly, tired) = (block("--draw k=24..27"), block("--draw k=27 --draw energy=0|1"));
    assert_eq!([&costly["repeat_rate"], &tired["repeat_rate"]], [0.96, 0.98]);
    assert!(costly["min_cost_ns"].as_u64() > tired["min_cost_ns"].as_u64().map(|ns| 20 * ns));
    assert_eq!(block("--draw k=normal(9,2) --calls 7")["calls"], 7);
}

#[test]
fn an_input_that_is_not_drawn_follows_the_parameters() {
    let rate = |settings| {
        let profile = rewarp().json(&format!("profile jphold --draw energy=9 {settings}"));
        profile["blocks"][0]["repeat_rate"].clone()
    };
    assert_eq!([rate("--set k_max=3"), rate("--set k_max=3 --set distinct=0")], [0.97, 0.0]);
    rewarp().fails(2, "profile jphold --draw k=1 --set k_min=30", &["k_min (30) is above"]);
}

#[test]
fn a_bad_distribution_is_named() {
    for (draw, cause) in [
        ("k", "KEY=VALUE"),
        ("k=9..2", "low to high"),
        ("k=1..99", "out of range (0 to 50)"),
        ("k=1.5", "whole number"),
        ("k=1,5", "1|2|5"),
        ("k=normal(3)", "deviation"),
        ("k=exponential(-1)", "negative"),
        ("k=nromal(3,1)", "did you mean `normal`"),
        ("enrgy=3", "did you mean `energy`"),
    ] {
        let command = format!("profile jphold --set k_max=3 --draw {draw}");
        rewarp().fails(2, &command, &["--draw", cause]);
    }
    rewarp().fails(2, "profile phold --draw k=1", &["call_blocks"]);
}

#[test]
fn a_users_program_has_profile_and_no_studies() {
    let ended = example("rally").run("profile --until 5");
    assert!(ended.stdout.contains("No cacheable block was called"), "{}", ended.stderr);
    example("rally").fails(2, "reproduce", &["reproduce"]);
}
