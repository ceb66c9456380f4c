//! The dashboard in real Chromium. `./test` runs these.

use serde_json::json;

use crate::chromium::Browser;
use crate::program::{result, rewarp};
use crate::served::{Served, changes_of};

const MODEL: &str = "run tumour --set steps=60";
const PIXELS: &str = "$('#world').toDataURL()";

fn open(browser: &mut Browser, served: &Served) {
    browser.open(&format!("http://{}{}", served.host, served.path));
}

fn clock(browser: &mut Browser) -> u32 {
    browser.value("parseInt($('#clock').textContent)").as_u64().unwrap() as u32
}

#[test]
#[ignore = "needs Chromium"]
fn a_browser_watches_and_steers_a_run_which_then_replays_and_plays_back() {
    let (program, mut browser) = (rewarp(), Browser::start());
    let model = "run tileworld --set width=48 --set height=48 --set agents=24 --until 400";
    let options = "--serve --paused --pace 2 --record r --record-every 50 --json";
    let served = Served::start(&program, &format!("{model} {options}"));
    served.keep_polling();
    open(&mut browser, &served);
    browser.wait_for_text("#status", "Paused");
    let (first_pixels, first) = (browser.value(PIXELS), served.frame(|_| true));

    browser.click("#toggle");
    browser.wait("parseInt($('#clock').textContent) >= 3");
    browser.click("#toggle");
    browser.wait_for_text("#status", "Paused");
    let (time, frame) = (clock(&mut browser), served.frame(|frame| frame["paused"] == true));
    let marks = |frame: &serde_json::Value| frame["picture"]["marks"].as_array().unwrap().clone();
    let (before, after) = (marks(&first), marks(&frame));
    let has_moved =
        |old: &serde_json::Value| after.iter().any(|new| new[3] == old[3] && new[0] != old[0]);
    assert!(before.iter().any(has_moved));
    assert_ne!(browser.value(PIXELS), first_pixels);
    browser.click("#step");
    browser.wait(&format!("$('#clock').textContent == '{} s'", time + 1));

    browser.type_into("[name=tile_rate]", "5");
    browser.click("#apply");
    let change = format!("{}s:tile_rate=5", time + 1);
    browser.wait_for_text("#changes", &change);
    browser.click("#blocks [value=off]");
    browser.wait("$('#blocks [value=off]').ariaPressed == 'true'");
    let flipped = served.frame(|_| true)["blocks"][0]["name"].take();
    assert!(browser.faults.is_empty(), "{:?}", browser.faults);

    browser.value("($('#pace').value = '', $('#pace').dispatchEvent(new Event('change')))");
    served.frame(|frame| frame["pace"].is_null());
    browser.click("#toggle");
    let run = served.running.wait().json();
    assert_eq!(run["changes"], json!([change]));
    let blocks = run["cache"]["blocks"].as_array().unwrap();
    assert_eq!(blocks.iter().find(|block| block["name"] == flipped).unwrap()["mode"], "off");
    assert_eq!(result(&run), result(&program.json(&format!("{model}{}", changes_of(&run)))));
    assert_ne!(run["digest"], program.json(model)["digest"]);

    let played = Served::start(&program, "play r");
    open(&mut browser, &played);
    browser.wait_for_text("#ending", run["digest"].as_str().unwrap());
    browser.click("#seek");
    browser.wait("$('#clock').textContent == '200 s' && $('#ending').hidden");
}

#[test]
#[ignore = "needs Chromium"]
fn a_browser_inspects_an_agent_filters_a_plot_and_attaches_a_plugin() {
    let (program, mut browser) = (rewarp(), Browser::start());
    let served = Served::start(&program, &format!("{MODEL} --serve --paused"));
    served.keep_polling();
    open(&mut browser, &served);
    browser.type_into("#span", "21");
    browser.click("#step");
    browser.wait_for_text("#plots", "5 rows");
    browser.type_into("#plots .filter", "time >= 10 and time != 15");
    browser.wait_for_text("#plots", "2 of 5 rows");
    // The tumour grows from the middle.
    browser.click("#world");
    browser.wait("$('#agent .branch').innerText.includes('state')");
    browser.click("#attach button");
    browser.wait_for_text("#plugins", "running mean of cells.");
    assert!(browser.faults.is_empty(), "{:?}", browser.faults);

    browser.type_into("#span", "<img src=x>");
    browser.click("#step");
    browser.wait_for_text("#toast", "<img src=x>");
    browser.type_into("#span", "20");
    browser.click("#step");
    browser.wait("$('#clock').textContent == '41 s' && $('#plugins dd').textContent == '4'");
}

#[test]
#[ignore = "needs Chromium"]
fn playback_counts_happenings_and_shows_an_agents_state() {
    let (program, mut browser) = (rewarp(), Browser::start());
    let model = "run tileworld --set width=32 --set height=32 --set agents=16 --until 120";
    let run = program.json(&format!("{model} --record tiles --record-every 60"));
    let played = Served::start(&program, "play tiles");
    open(&mut browser, &played);
    let card = "[...document.querySelectorAll('#plots .card')].find(it => it.innerText.match(/^deliveries/i))";
    let captions =
        format!("[...{card}.querySelectorAll('figcaption')].map(it => it.textContent).join()");
    let (count, score) = (&run["results"]["tiles_delivered"], &run["results"]["score"]);
    browser.wait(&format!("{captions} == 'rows so far{count},sum of score{score}'"));

    program.json(&format!("{MODEL} --record cells --record-every 30"));
    let played = Served::start(&program, "play cells");
    open(&mut browser, &played);
    browser.wait_for_text("#status", "Paused");
    browser.click("#world");
    browser.wait("$('#agent .branch').innerText.includes('state')");
    assert!(browser.faults.is_empty(), "{:?}", browser.faults);
}
