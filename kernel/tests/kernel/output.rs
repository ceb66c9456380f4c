//! Rows, samples, traces and commit hooks.

use crate::support::*;
use rewarp_kernel::{Error, Simulation, Trace};
use serde::Serialize;
use std::collections::BinaryHeap;
use std::fs;
use std::sync::Mutex;

#[derive(Serialize)]
struct Token {
    token: u64,
}

#[derive(Serialize)]
struct Census {
    started: usize,
}

/// A row for each event, and a sample every 50 ticks.
pub fn chatty() -> Simulation<Actor> {
    let handle = |actor: &mut _, token, cx: &mut Cx| {
        gossip(actor, token, cx);
        cx.emit("tokens", &Token { token });
    };
    script(16, kick, handle).sample(ticks(50), |sample| {
        let started = sample.states().filter(|(_, actor)| !actor.seen.is_empty()).count();
        sample.emit("census", &Census { started });
    })
}

#[test]
fn tables_are_byte_for_byte_the_sequential_ones() {
    let mut rolled_back = 0;
    let tables: Vec<_> = Layout::all()
        .map(|layout| {
            let folder = tempfile::tempdir().unwrap();
            let outcome = layout.run(chatty().until(at(200)).output(folder.path())).unwrap();
            rolled_back += outcome.rolled_back();
            let read =
                |table| fs::read_to_string(folder.path().join(format!("{table}.csv"))).unwrap();
            (outcome.committed(), outcome.tables().map(read).collect::<Vec<_>>())
        })
        .collect();
    assert!(rolled_back > 1_000 && tables.iter().all(|found| *found == tables[0]));
    let (committed, [census, tokens]) = (tables[0].0, &tables[0].1[..]) else { panic!() };
    assert_eq!(census, "time,started\n0,0\n50,16\n100,16\n150,16\n200,16\n");
    assert!(tokens.starts_with("time,lp,token\n1,"));
    assert_eq!(tokens.lines().count() as u64, committed + 1);
}

#[test]
fn the_file_grows_during_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let (file, mut lengths) = (folder.path().join("tokens.csv"), Vec::new());
    let grown = std::rc::Rc::new(std::cell::Cell::new(0));
    let count = std::rc::Rc::clone(&grown);
    let simulation = chatty().until(at(2_000)).output(folder.path()).on_row(move |_| {
        lengths.push(fs::metadata(&file).map_or(0, |file| file.len()));
        lengths.dedup();
        count.set(lengths.len());
    });
    Layout::threads(Default::default(), 2).run(simulation).unwrap();
    assert!(grown.get() > 10);
}

#[test]
fn a_sampler_is_called_in_a_run_with_no_output() {
    let times_of = |finish: fn(Simulation<Actor>) -> Simulation<Actor>| {
        let (tell, times) = std::sync::mpsc::channel();
        let sampler = move |it: &mut rewarp_kernel::Sample<_>| tell.send(it.now().ticks()).unwrap();
        finish(script(16, kick, gossip).until(at(120)).sample(ticks(50), sampler)).run().unwrap();
        times.try_iter().collect::<Vec<_>>()
    };
    assert_eq!(times_of(|simulation| simulation), [0, 50, 100]);
    assert_eq!(times_of(Simulation::sample_only_for_rows), [0; 0]);
}

#[test]
fn listening_leaves_the_digest_alone() {
    let (heard, lines) = recorded(chatty().until(at(100)).trace(Trace::all()));
    assert_eq!(heard.run().unwrap().digest(), chatty().until(at(100)).run().unwrap().digest());
    assert!(!lines.borrow().is_empty());
}

#[test]
fn a_hook_runs_once_for_each_committed_event_in_order() {
    static CALLS: Mutex<Vec<(u64, u64)>> = Mutex::new(Vec::new());
    let mut runs = Layout::all().map(|layout| {
        let handle = |actor: &mut _, token, cx: &mut Cx| {
            gossip(actor, token, cx);
            let now = cx.now().ticks();
            cx.on_commit(move || CALLS.lock().unwrap().push((now, token)));
        };
        let outcome = layout.run(script(16, kick, handle).until(at(100))).unwrap();
        (std::mem::take(&mut *CALLS.lock().unwrap()), outcome)
    });
    let (expected, outcome) = runs.next().unwrap();
    assert!(
        expected.len() as u64 == outcome.committed() && expected.is_sorted_by_key(|call| call.0)
    );
    let sorted =
        |calls: &[(u64, u64)]| calls.iter().copied().collect::<BinaryHeap<_>>().into_sorted_vec();
    let checked = runs.inspect(|(calls, outcome)| match outcome.hosts().len() {
        // Each host calls its own hooks, side by side with the others.
        2.. => assert_eq!(sorted(calls), sorted(&expected)),
        _ => assert_eq!(*calls, expected),
    });
    assert!(checked.map(|(_, outcome)| outcome.rolled_back()).sum::<u64>() > 0);
}

#[test]
fn a_trace_can_be_limited_to_some_lps_and_a_span() {
    for layout in Layout::all() {
        let pass = |_: &mut _, count, cx: &mut Cx| {
            cx.send(lp((cx.id().index() + 1) % 3), ticks(1), count + 10)
        };
        let trace = Trace::all().lps([lp(1)]).from(at(2)).until(at(4));
        let (simulation, lines) = recorded(script(3, kick, pass).until(at(9)).trace(trace));
        layout.run(simulation).unwrap();
        assert_eq!(*lines.borrow(), ["trace 2 1 0,0,0,event,10", "trace 3 1 0,0,0,event,22"]);
    }
}

fn table_of(handle: fn(&mut Actor, u64, &mut Cx)) -> Result<String, Error> {
    let folder = tempfile::tempdir().unwrap();
    script(1, kick, handle).output(folder.path()).run()?;
    Ok(fs::read_to_string(folder.path().join("t.csv")).unwrap())
}

#[test]
fn cells_keep_their_types_and_text_stays_text() {
    #[derive(Serialize)]
    enum Mood {
        Calm,
    }
    #[derive(Serialize)]
    struct Mixed(Vec<u8>);
    #[derive(Serialize)]
    struct Cells {
        whole: f64,
        small: f32,
        endless: f64,
        negative: i8,
        none: Option<u8>,
        mood: Mood,
        list: Mixed,
        #[serde(rename = "@formula")]
        formula: &'static str,
    }
    let table = table_of(|_, _, cx| {
        let (mood, list, formula) = (Mood::Calm, Mixed(vec![1, 2]), "=1+\"a\"");
        let (whole, small, endless) = (2.0, 0.1, f64::INFINITY);
        cx.emit(
            "t",
            &Cells { whole, small, endless, negative: -3, none: None, mood, list, formula },
        );
    });
    let table = table.unwrap();
    assert!(table.contains(",list,'@formula\n"), "{table}");
    assert_eq!(table.lines().nth(1), Some(r#"1,0,2.0,0.1,inf,-3,,Calm,"[1,2]","'=1+""a""""#));
}

#[test]
fn a_row_that_fits_no_table_is_an_error() {
    #[derive(Serialize)]
    struct Clash {
        time: u8,
    }
    let cases: [(Handler, &str); 4] = [
        (|_, _, cx| cx.emit("../t", &Token { token: 0 }), "needs a name"),
        (|_, _, cx| cx.emit("t", &7), "structs with named fields"),
        (|_, _, cx| cx.emit("t", &Clash { time: 0 }), "rename the field"),
        (
            |_, _, cx| {
                cx.emit("t", &Token { token: 0 });
                cx.emit("t", &Census { started: 0 });
            },
            "has the columns",
        ),
    ];
    for (handle, cause) in cases {
        let message = table_of(handle).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
