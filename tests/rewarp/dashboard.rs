//! `--serve`, `--record` and `play`, without a browser.

use std::io::{Read, Write};

use serde_json::{Value, json};

use crate::program::{ENGINES, example, result, rewarp, wait_for};
use crate::served::{Served, changes_of};

const SUGAR: &str = "run sugarscape --set steps=30";

fn paused(arguments: &str) -> String {
    format!("{arguments} --serve --paused --json")
}

#[test]
fn a_steered_run_replays_on_every_engine() {
    let program = rewarp();
    for engine in ENGINES {
        let served = Served::start(&program, &paused(&format!("{SUGAR} --engine {engine}")));
        let frame = served.step_to(7.0);
        let id = &frame["picture"]["marks"][0][3];
        served.control(json!({ "inspect": id }));
        assert!(served.frame(|it| it["inspected"] == *id)["picture"]["state"]["sugar"].is_u64());
        served.control(json!({ "change": { "name": "Replacement", "value": "no" } }));
        served
            .control(json!({ "change": { "name": "replacement", "value": "yes", "time": "20s" } }));
        let run = served.finish();
        assert_eq!(run["changes"], json!(["7s:replacement=false", "20s:replacement=true"]));
        assert_eq!(result(&run), result(&program.json(&format!("{SUGAR}{}", changes_of(&run)))));
        assert_ne!(run["digest"], program.json(SUGAR)["digest"]);
    }
}

#[cfg(unix)]
#[test]
fn changes_at_full_speed_fall_on_exact_ticks_and_replay() {
    let (program, model) = (rewarp(), "run phold --set lps=64");
    let served = Served::start(&program, &format!("{model} --until 1000d --serve --json"));
    for value in ["0.1", "0.9", "0.5"] {
        served.control(json!({ "change": { "name": "remote", "value": value } }));
    }
    served.control("pause".into());
    served.running.signal("INT");
    served.frame(|frame| frame["ending"].is_object());
    let run = served.running.wait().json();
    assert_eq!(run["changes"].as_array().unwrap().len(), 3);
    let end = run["end_ticks"].as_u64().unwrap() + 1;
    let replay = program.json(&format!("{model} --until {end}ns{}", changes_of(&run)));
    assert_eq!(result(&run), result(&replay));
}

#[test]
fn bad_control_requests_are_refused_with_their_cause_and_change_nothing() {
    let (program, model) = (rewarp(), "run jphold --set lps=20 --set k_max=5 --until 10");
    let served = Served::start(&program, &paused(model));
    served.control(json!({ "step": "3s" }));
    served.frame(|frame| frame["time"].as_f64() >= Some(3.0));
    let change = |name, value| json!({ "change": { "name": name, "value": value } });
    for (control, cause) in [
        (change("lps", "5"), "initial state"),
        (change("k_max", "500"), "out of range"),
        (change("k_min", "9"), "is above k_max"),
        (change("kmax", "4"), "k_max"),
        (json!({ "change": { "name": "k_max", "value": "4", "time": "1" } }), "has reached"),
        (json!({ "cache": { "block": "none", "mode": "off" } }), "no cacheable block"),
        (json!({ "pace": "0" }), "out of range"),
        (json!({ "step": "soon" }), "soon"),
        (json!({ "retire": "this process" }), "cannot be retired"),
        (json!({ "inspect": "nobody" }), "names no LP"),
        (json!("explode"), "unknown variant"),
    ] {
        let reply = served.try_control(control);
        assert!(reply.status >= 400 && reply.body.contains(cause), "{cause}: {}", reply.body);
    }
    assert_eq!(result(&served.finish()), result(&program.json(model)));
}

#[test]
fn plugins_come_and_go_in_a_users_model_and_leave_the_digest_alone() {
    let (program, model) = (example("queueing"), "run --until 400");
    let served = Served::start(&program, &paused(model));
    for plugin in served.get("about")["plugins"].as_array().unwrap() {
        served.control(
            json!({ "attach": { "plugin": plugin, "table": "services", "column": "wait" } }),
        );
    }
    served.control(json!({ "step": "200s" }));
    let frame = served.frame(|frame| frame["time"].as_f64() >= Some(200.0));
    let [mean, log, plot] = [0, 1, 2].map(|index| &frame["plugins"][index]["readout"]);
    assert!(mean["figures"][1][1].as_f64() > Some(0.0), "{mean}");
    assert!(log["lines"][7].is_string() && plot["curve"][9].is_array(), "{log} {plot}");
    served.control(json!({ "remove": frame["plugins"][1]["number"] }));
    served.frame(|frame| frame["plugins"].as_array().unwrap().len() == 2);
    assert_eq!(result(&served.finish()), result(&program.json(model)));
}

#[test]
fn only_requests_with_the_token_from_the_dashboards_own_origin_are_answered() {
    let program = rewarp();
    let served = Served::start(&program, &paused(SUGAR));
    let Served { host, path, .. } = &served;
    assert!(host.starts_with("127.0.0.1:") && path.len() == 34);
    assert_ne!(*path, Served::start(&program, &paused(SUGAR)).path);

    let (own, wrong) = (format!("Host: {host}\r\n"), format!("/{}/", "0".repeat(32)));
    let local = own.replace("127.0.0.1", "localhost");
    for (path, headers, status) in [
        (&**path, own.clone(), 200),
        (path, local, 200),
        (path, format!("{own}Origin: http://{host}\r\n"), 200),
        ("/", own.clone(), 403),
        (&wrong, own.clone(), 403),
        (&path[..20], own.clone(), 403),
        (path, String::new(), 403),
        (path, "Host: other.example\r\n".into(), 403),
        (path, "Host: localhost.other.example\r\n".into(), 403),
        (path, format!("{own}Host: other.example\r\n"), 403),
        (path, format!("{own}Origin: http://other.example\r\n"), 403),
        (path, format!("{own}Origin: http://127.0.0.1:1\r\n"), 403),
        (path, format!("{own}Origin: null\r\n"), 403),
        (&format!("{path}../Cargo.toml"), own.clone(), 404),
        (path, format!("{own}Content-Length: 1000000000000\r\n"), 413),
        (path, format!("{own}Content-Length: -1\r\n"), 400),
        (path, format!("{own}Transfer-Encoding: chunked\r\n"), 411),
        (path, format!("{own}Cookie: {}\r\n", "a".repeat(100_000)), 431),
    ] {
        let reply = served.send(&format!("GET {path} HTTP/1.1\r\n{headers}\r\n"));
        assert_eq!(reply.status, status, "{path} {:.200}", headers);
        assert!(reply.head.contains("Content-Security-Policy: default-src 'none'"));
    }
    let control = served.request("POST", "order", "\"run\"");
    let foreign = control.replace("Host:", "Origin: http://other.example\r\nHost:");
    assert_eq!(served.send(&foreign).status, 403);
    assert_eq!(served.frame(|_| true)["paused"], true);

    served.control(json!({ "attach": { "plugin": "plot", "table": "</script>", "column": "x" } }));
    served.frame(|frame| frame["plugins"][0]["title"] == "plot of </script>.x");
    assert!(!served.send(&served.request("GET", "state", "")).body.contains('<'));
}

#[test]
fn stalled_clients_are_bounded_and_hold_nothing_up() {
    let (program, model) = (rewarp(), "run crowd --set agents=5000 --set steps=4");
    let served = Served::start(&program, &paused(model));
    served.frame(|_| true);
    let stall = |index| {
        let (mut stream, request) = (served.connect(), served.request("GET", "state", ""));
        // Some never read their answers, and the others never finish asking.
        let _ = stream.write_all(&request.as_bytes()[..if index < 8 { request.len() } else { 9 }]);
        stream
    };
    let _stalled: Vec<_> = (0..100).map(stall).collect();
    assert_eq!(stall(0).read(&mut [0]).unwrap_or(0), 0, "one too many got an answer");
    // No browser polls again, so the pause ends by itself.
    assert_eq!(result(&served.running.wait().json()), result(&program.json(model)));
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_paused_run_and_its_changes_survive_the_checkpoint() {
    let program = rewarp();
    let served = Served::start(&program, &paused(&format!("{SUGAR} --checkpoint c")));
    served.step_to(5.0);
    served.control(json!({ "change": { "name": "metabolism", "value": "9" } }));
    served.control(json!({ "change": { "name": "replacement", "value": "off", "time": "15" } }));
    served.step_to(9.0);
    served.running.signal("INT");
    assert_eq!(served.running.wait().json()["end_reason"], "interrupted");

    let served = Served::start(&program, &paused("resume c"));
    assert_eq!(served.frame(|_| true)["time"], 9.0);
    let run = served.finish();
    assert_eq!(run["changes"], json!(["5s:metabolism=9", "15s:replacement=false"]));
    assert_eq!(result(&run), result(&program.json(&format!("{SUGAR}{}", changes_of(&run)))));
}

#[test]
fn a_paced_run_waits_until_a_browser_lifts_the_pace() {
    let program = rewarp();
    let served = Served::start(&program, &format!("{SUGAR} --serve --pace 1e-6 --json"));
    served.frame(|frame| frame["time"] == 1.0);
    wait_for("a poll without news", || served.get("state?after=2")["frame"].is_null());
    assert_eq!(served.frame(|_| true)["time"], 1.0);
    served.control(json!({ "pace": null }));
    let ending = served.frame(|frame| frame["ending"].is_object())["ending"].take();
    assert_eq!(ending["digest"], served.running.wait().json()["digest"]);
}

#[test]
fn a_recording_plays_the_frames_of_the_run_as_far_as_it_goes() {
    let program = rewarp();
    let run =
        program.json(&format!("{SUGAR} --record r --record-every 10 --change 5:metabolism=9"));
    let live = Served::start(&program, &paused(&format!("{SUGAR}{}", changes_of(&run))));
    let played = Served::start(&program, "play r");
    let about = played.get("about");
    assert_eq!(
        (&about["times"], &about["warning"]),
        (&json!([0.0, 10.0, 20.0, 30.0]), &Value::Null)
    );
    assert_eq!(played.get("frame?index=3")["ending"]["digest"], run["digest"]);
    assert_eq!(played.get("frame?index=2")["picture"], live.step_to(20.0)["picture"]);
    let agent = played.get("frame?index=2")["picture"]["marks"][3][3].take();
    live.control(json!({ "inspect": agent }));
    let inspected = live.frame(|frame| frame["inspected"] == agent)["picture"].take();
    let page = format!("frame?index=2&{}", agent.as_str().unwrap().replace(' ', "="));
    assert!(inspected["state"]["sugar"].is_u64());
    assert_eq!(played.get(&page)["picture"], inspected);
    assert_eq!(played.get("frame?index=2&agent=987654321")["picture"]["state"], Value::Null);
    assert_eq!(played.try_control(json!("run")).status, 404);
    assert_eq!(result(&live.finish()), result(&run));

    let whole = program.read("r");
    program.write("cut", &whole[..whole.len() - 100]);
    let cut = Served::start(&program, "play cut");
    assert!(cut.running.stderr().contains("plays only up to 20 s"));
    program.write("later", whole.replacen("recording 1", "recording 2", 1));
    program.write("stub", &whole[..100]);
    program.write("other", "seed = 1\n");
    program.fails(2, "play later", &["later", "version 2"]);
    program.fails(2, "play stub", &["before its first frame"]);
    program.fails(2, "play other", &["not a rewarp recording"]);
    program.fails(2, &format!("{SUGAR} --record r"), &["--overwrite"]);
    assert_eq!(program.read("r"), whole);
}

#[test]
fn options_that_cannot_work_are_bad_usage() {
    let (program, taken) = (rewarp(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    program.fails(
        2,
        &format!("{SUGAR} --serve {}", taken.local_addr().unwrap()),
        &["cannot listen"],
    );
    program.fails(2, &format!("{SUGAR} --serve 70000"), &["--serve", "a port"]);
    program.fails(2, &format!("{SUGAR} --paused"), &["need --serve"]);
    program.fails(2, &format!("{SUGAR} --record-every 1"), &["needs --record"]);
    program.fails(2, &format!("{SUGAR} --record no/r"), &["does not exist"]);
}

#[cfg(feature = "net")]
#[test]
fn a_run_across_hosts_is_steered_and_a_host_is_retired() {
    let (program, model) = (rewarp(), format!("{SUGAR} --set tile=13"));
    let served = Served::start(&program, &paused(&format!("{model} --processes 3")));
    let hosts = served.step_to(4.0)["hosts"].take();
    assert!((0..3).all(|host| hosts[host]["workers"][0]["sites"][0].is_array()), "{hosts}");
    served.control(json!({ "change": { "name": "metabolism", "value": "9" } }));
    let before = served.step_to(8.0);
    served.control(json!({ "retire": hosts[1]["name"] }));
    let after = served.frame(|frame| frame["hosts"][2].is_null());
    assert_eq!(after["hosts"][1]["name"], hosts[2]["name"]);
    assert_eq!((&after["time"], &after["picture"]), (&before["time"], &before["picture"]));
    let run = served.finish();
    assert_eq!((&run["processes"], &run["balance"]["host_changes"]), (&json!(2), &json!(1)));
    assert_eq!(result(&run), result(&program.json(&format!("{model}{}", changes_of(&run)))));
}

#[test]
fn results_follow_the_last_parameters_whether_they_were_changed_or_resumed_with() {
    let (program, model) = (rewarp(), "run schelling --set side=20 --set agents=300");
    let changed = program.json(&format!("{model} --change 7:wanted=3"));
    program.json(&format!("{model} --until 7 --checkpoint c"));
    let resumed = program.json("resume c --until 20 --set wanted=3");
    assert_eq!(
        (&changed["digest"], &changed["results"]),
        (&resumed["digest"], &resumed["results"])
    );
    assert_eq!(changed["results"]["happy"], 1.0);
}

#[test]
fn agents_in_random_order_are_shown_inspected_and_steered() {
    let (program, model) = (rewarp(), "run schelling --set side=20 --set agents=300");
    let served = Served::start(&program, &paused(model));
    let frame = served.step_to(3.0);
    assert_eq!(frame["picture"]["marks"].as_array().unwrap().len(), 300);
    let id = &frame["picture"]["marks"][0][3];
    served.control(json!({ "inspect": id }));
    assert!(served.frame(|it| it["inspected"] == *id)["picture"]["state"]["group"].is_u64());
    served.control(json!({ "change": { "name": "wanted", "value": "14" } }));
    let run = served.finish();
    assert_eq!(result(&run), result(&program.json(&format!("{model}{}", changes_of(&run)))));
    assert_ne!(run["digest"], program.json(model)["digest"]);
}
