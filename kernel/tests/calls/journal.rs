//! Journals and replays.

use crate::support::*;
use crate::town::*;
use rewarp_kernel::{Error, Fault};
use std::fs;
use std::path::{Path, PathBuf};

fn recorded_run() -> (tempfile::TempDir, PathBuf, rewarp_kernel::Outcome<Agent>) {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().join("answers.jsonl");
    let simulation = town_of(early_askers(6), 6, 50, Server::fickle()).journal(&journal);
    let outcome = Layout::balanced(2).run(simulation).unwrap();
    (folder, journal, outcome)
}

fn again(journal: &Path, server: &Server) -> rewarp_kernel::Simulation<Agent> {
    town_of(early_askers(6), 6, 50, server).journal(journal)
}

#[test]
fn a_journal_gives_one_result_on_every_layout_with_no_call() {
    let ((_folder, journal, first), server) = (recorded_run(), Server::fickle());
    let (outcome, rolled_back) = agreed(|| again(&journal, server).replay());
    assert_eq!((outcome.digest(), server.calls()), (first.digest(), 0));
    assert!(outcome.calls().replayed == first.calls().used && rolled_back > 0);
}

#[test]
fn a_replay_that_lacks_an_answer_names_the_block() {
    let ((_folder, journal, _), server) = (recorded_run(), Server::fickle());
    let error = agreed_error(|| again(&journal, server).until(at(1_000)).replay());
    let is_named =
        |cause: &str| cause.contains("`calls::town::ask`") && cause.contains("no answer");
    assert!(matches!(&error, Error::Failed { fault: Fault::Call(cause), .. } if is_named(cause)));
    assert_eq!(server.calls(), 0);
}

#[test]
fn a_torn_last_line_is_ignored_and_replaced() {
    let (_folder, journal, _) = recorded_run();
    let whole = fs::read(&journal).unwrap();
    let line = whole.iter().position(|&byte| byte == b'\n').unwrap();
    for length in [3, line - 1, line, line + 1, line + 20] {
        fs::write(&journal, &whole[..length]).unwrap();
        let outcome = Layout::SEQUENTIAL.run(again(&journal, Server::usual())).unwrap();
        assert_eq!(outcome.calls().replayed, u64::from(length >= line));
        let replayed = Layout::SEQUENTIAL.run(again(&journal, Server::usual()).replay()).unwrap();
        assert_eq!(replayed.digest(), outcome.digest());
    }
}

#[test]
fn a_file_that_is_no_journal_is_refused_and_left_alone() {
    let (_folder, journal, _) = recorded_run();
    let good = fs::read_to_string(&journal).unwrap();
    let cases = [
        ("my notes".to_owned(), "line 1 is not JSON"),
        ("{\"a\": 1}\n".into(), "line 1 is not an entry"),
        (good.replacen('\n', "\n{\"format\":\n", 1), "line 2 is not JSON"),
        (good.replacen("\"format\":1", "\"format\":7", 1), "has format 7"),
    ];
    for (text, cause) in cases {
        fs::write(&journal, &text).unwrap();
        let error = again(&journal, Server::usual()).run().unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(cause), "{error}");
        assert_eq!(fs::read_to_string(&journal).unwrap(), text);
    }
}

#[test]
fn a_journal_that_another_program_has_rewritten_still_replays() {
    let (_folder, journal, first) = recorded_run();
    let text =
        fs::read_to_string(&journal).unwrap().replace("\":", "\": ").replace('\n', "\r\n\r\n");
    fs::write(&journal, format!("\u{feff}{}", text.trim_end())).unwrap();
    let outcome = Layout::SEQUENTIAL.run(again(&journal, Server::usual()).replay()).unwrap();
    assert_eq!(outcome.digest(), first.digest());
}

#[test]
fn whole_answers_are_never_taken_for_a_torn_line() {
    let (_folder, journal, _) = recorded_run();
    let text = fs::read_to_string(&journal).unwrap();
    let later_format = text.lines().next().unwrap().replace("\"format\":1", "\"format\":2");
    for (text, cause) in [(text.replace('\n', "\r"), "carriage return"), (later_format, "format 2")]
    {
        fs::write(&journal, &text).unwrap();
        let error = Layout::SEQUENTIAL.run(again(&journal, Server::usual())).err().unwrap();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(fs::read_to_string(&journal).unwrap(), text);
    }
}

#[test]
fn a_damaged_journal_gives_a_result_or_an_error() {
    let (_folder, journal, _) = recorded_run();
    let whole = fs::read(&journal).unwrap();
    let seeds = std::env::var("SOAK_SEEDS").map_or(150, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let (mut bytes, dice) = (whole.clone(), rewarp_kernel::split_mix(seed, 0));
        let (at, marks) = ((dice >> 16) as usize % bytes.len(), b"\"{}[]:,\n\\0e-\xff\0");
        bytes.splice(at..at + (dice % 2) as usize, [marks[(dice >> 8) as usize % marks.len()]]);
        fs::write(&journal, bytes).unwrap();
        let result = Layout::SEQUENTIAL.run(again(&journal, Server::usual()).replay());
        assert!(
            matches!(result, Ok(_) | Err(Error::Setup(_) | Error::Failed { .. })),
            "seed {seed}"
        );
    }
}

#[test]
fn runs_that_share_a_journal_at_once_get_one_answer_to_each_question() {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().join("answers.jsonl");
    let run = || Layout::balanced(2).run(again(&journal, Server::fickle())).unwrap().digest();
    let digests =
        std::thread::scope(|scope| [(); 3].map(|()| scope.spawn(run)).map(|it| it.join().unwrap()));
    assert_eq!(digests, [run(); 3]);
}
