//! External calls from the command line, with the example of a town that talks.

use std::collections::HashSet;

use serde_json::{Value, json};

use crate::chat_server::{ChatServer, Reply, usual};
use crate::program::{Program, Running, example, result, wait_for};

const KEY: &str = "sk-test-4f9a7c21";
const RUN: &str = "run --until 3h --set residents=6";

/// The example, which only ever knows the address of its test's own server.
pub struct Town {
    pub program: Program,
    pub server: ChatServer,
}

impl Town {
    pub fn with(
        reply: impl Fn(usize, &crate::chat_server::Request) -> Reply + Send + Sync + 'static,
    ) -> Self {
        Self { program: example("town"), server: ChatServer::start(reply) }
    }

    pub fn usual() -> Self {
        Self::with(|_, request| usual(request))
    }

    /// Its words differ each time that it is asked.
    pub fn fickle() -> Self {
        Self::with(|number, _| {
            Reply::Words(format!("The {} {number}", ["park", "tavern"][number % 2]))
        })
    }

    /// `launcher` may be empty.
    pub fn start_under(&self, launcher: &str, arguments: &str) -> Running {
        let environment = format!(
            "env NO_PROXY=127.0.0.1 OPENAI_API_KEY={KEY} OPENAI_BASE_URL={}",
            self.server.url
        );
        self.program.start_under(&format!("{environment} {launcher}"), arguments)
    }

    fn start(&self, arguments: &str) -> Running {
        self.start_under("", arguments)
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        self.start(&format!("{arguments} --json")).wait().json()
    }

    fn journal_lines(&self) -> usize {
        std::fs::read_to_string(self.program.path("j")).unwrap_or_default().lines().count()
    }

    /// Whether the requests from this number on are all new.
    pub fn asks_nothing_twice_from(&self, first: usize) -> bool {
        let (mut seen, requests) = (HashSet::new(), self.server.requests());
        requests.iter().enumerate().all(|(at, it)| seen.insert(it.body.to_string()) || at < first)
    }
}

#[test]
fn a_journal_replays_on_every_layout_and_no_file_has_the_key() {
    let town = Town::fickle();
    let first = town.json(&format!("{RUN} --journal j --out o --checkpoint c --record r"));
    let asked = town.server.requests();
    assert!(asked.iter().all(|request| request.authorization == format!("Bearer {KEY}")));
    assert!(first["results"]["meetings"].as_u64() > Some(0) && town.asks_nothing_twice_from(0));
    let processes = cfg!(feature = "net").then_some("--processes 2");
    for layout in ["--engine sequential", "--engine conservative", "--threads 7 --cache off"]
        .into_iter()
        .chain(processes)
    {
        let replayed = town.json(&format!("{RUN} --journal j --replay {layout}"));
        assert_eq!(result(&replayed), result(&first));
        assert_eq!(
            [&replayed["calls"]["made"], &replayed["calls"]["replayed"]],
            [&json!(0), &first["calls"]["used"]]
        );
    }
    assert_eq!(
        town.json("check --until 3h --set residents=6 --journal j --replay")["digest"],
        first["digest"]
    );
    assert!(
        town.server.requests()[asked.len()..]
            .iter()
            .all(|late| asked.iter().all(|it| it.body != late.body))
    );
    for file in ["j", "c", "r", "o/run.json", "o/report.html", "o/remarks.csv"] {
        let text =
            String::from_utf8_lossy(&std::fs::read(town.program.path(file)).unwrap()).into_owned();
        assert!(!text.contains(KEY), "{file}");
    }
    assert!(
        town.program.read("o/report.html").contains("External calls")
            && town.program.read("r").contains("\"used\"")
    );

    let longer = town.start("run --until 9h --set residents=6 --journal j --replay").wait();
    assert!(
        longer.status == Some(1) && longer.stderr.contains("`town::chat::ask`"),
        "{}",
        longer.stderr
    );
    town.program.fails(2, "run --replay", &["--journal"]);
    town.program.fails(2, "run --journal j --replay --checkpoint j --overwrite", &["is an input"]);
}

#[test]
#[cfg(feature = "net")]
fn two_processes_ask_each_question_once() {
    let town = Town::fickle();
    let first = town.json(&format!("{RUN} --journal j --processes 2 --calls 3"));
    assert!(town.asks_nothing_twice_from(0));
    assert_eq!(result(&town.json(&format!("{RUN} --journal j --replay"))), result(&first));
}

#[test]
fn a_run_that_is_killed_repeats_no_call_that_was_answered() {
    let town =
        Town::with(|number, request| if number == 12 { Reply::Silence } else { usual(request) });
    let running = town.start(&format!("{RUN} --journal j --calls 1"));
    wait_for("a call that hangs", || town.server.requests().len() == 13);
    drop(running);
    assert_eq!(town.journal_lines(), 12);
    let again = town.json(&format!("{RUN} --journal j --waste 0"));
    assert_eq!(result(&again), result(&Town::usual().json(RUN)));
    let requests = town.server.requests();
    assert!(requests[13..].iter().all(|late| requests[..12].iter().all(|it| it.body != late.body)));
}

#[test]
fn rate_limits_time_outs_and_cut_replies_only_slow_the_run() {
    let town = Town::with(|number, request| match number {
        2 => Reply::Cut,
        4 => Reply::Silence,
        6 => Reply::Error(500, "", json!({ "message": "oops" })),
        8 => Reply::Error(503, "Retry-After: Thu, 01 Jan 2015 00:00:00 GMT\r\n", json!({})),
        10 => Reply::Error(429, "Retry-After: 1\r\n", json!({ "code": "rate_limit_exceeded" })),
        11..40 => {
            Reply::Error(429, "retry-after-ms: 30\r\n", json!({ "code": "rate_limit_exceeded" }))
        }
        _ => usual(request),
    });
    let run = town.json(&format!("{RUN} --set timeout=2"));
    assert_eq!(result(&run), result(&Town::usual().json(RUN)));
    assert!(run["calls"]["failed"].as_u64() >= Some(33), "{run}");
}

#[test]
fn errors_that_no_retry_can_mend_end_the_run_at_once_and_hide_the_key() {
    let cases = [
        (
            401,
            json!({ "message": "Incorrect API key provided: sk-te***7c21" }),
            "check OPENAI_API_KEY",
        ),
        (429, json!({ "type": "insufficient_quota", "message": "No credit" }), "No credit"),
        (400, json!({ "message": format!("{KEY} has too long a prompt") }), "[key] has too long"),
    ];
    for (status, error, message) in cases {
        let town = Town::with(move |_, _| Reply::Error(status, "", error.clone()));
        let ended = town.start("run --engine sequential").wait();
        assert!(ended.status == Some(1) && ended.stderr.contains(message), "{}", ended.stderr);
        assert!(!ended.stderr.contains("7c21") && town.server.requests().len() == 1);
    }
}

#[test]
fn a_server_that_never_answers_holds_up_neither_a_signal_nor_the_wall_limit() {
    for (limit, reason) in [("", "interrupted"), ("--wall-limit 1s", "wall_limit")] {
        let town = Town::with(|_, _| Reply::Silence);
        let running = town.start(&format!("{RUN} {limit} --json"));
        wait_for("a call", || !town.server.requests().is_empty());
        if limit.is_empty() {
            running.signal("INT");
        }
        let ended = running.wait();
        assert!(ended.json()["end_reason"] == reason && ended.stderr.contains("`town::chat::ask`"));
    }
}

#[test]
fn the_limit_on_calls_leaves_a_checkpoint_that_knows_its_journal() {
    let town = Town::usual();
    let cut = town.json(&format!("{RUN} --journal j --max-calls 9 --checkpoint c"));
    assert!(
        cut["end_reason"] == "call_limit" && cut["calls"]["made"] == 9 && town.journal_lines() == 9
    );
    assert_eq!(result(&town.json("resume c")), result(&Town::usual().json(RUN)));
    assert!(town.asks_nothing_twice_from(0) && town.journal_lines() > 9);
}

#[test]
fn a_journal_that_cannot_grow_ends_the_run_and_stays_whole() {
    let town = Town::usual();
    town.program.write("small", "trap '' XFSZ; ulimit -f 4; exec \"$@\"");
    let ended = town.start_under("sh small", &format!("{RUN} --journal j")).wait();
    assert!(ended.status == Some(1) && ended.stderr.contains("journal j: "), "{}", ended.stderr);
    assert!(town.journal_lines() > 2 && town.program.read("j").ends_with("}\n"));
    let again = town.json(&format!("{RUN} --journal j"));
    assert!(again["calls"]["replayed"].as_u64() > Some(2));
    assert_eq!(result(&again), result(&Town::usual().json(RUN)));
}

#[test]
fn the_runs_of_a_sweep_share_their_answers_and_their_limit() {
    let town = Town::fickle();
    let sweep = "sweep --until 3h --set residents=6 --vary timeout=50,60 --journal j --out o";
    assert_eq!(town.json(&format!("{sweep} --max-calls 5"))["missing"], 2);
    assert_eq!(town.server.requests().len(), 5);
    assert_eq!(town.json(sweep)["runs"].as_array().unwrap().len(), 2);
    assert!(
        town.asks_nothing_twice_from(0) && town.journal_lines() == town.server.requests().len()
    );
}

#[test]
fn a_models_words_stay_text() {
    const WORDS: &str = "=HYPERLINK(\"x\"),park\n<script>alert(1)</script>";
    let town = Town::with(|_, _| Reply::Words(WORDS.into()));
    town.json(&format!("{RUN} --out o"));
    let mut table = csv::Reader::from_path(town.program.path("o/remarks.csv")).unwrap();
    let words = table.records().next().unwrap().unwrap().iter().next_back().unwrap().to_owned();
    assert_eq!(words, format!("'{WORDS}"));
    assert!(!town.program.read("o/report.html").contains("<script"));
}
