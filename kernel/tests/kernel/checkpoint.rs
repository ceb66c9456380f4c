//! Writing, resuming and refusing checkpoints.

use crate::output::chatty;
use crate::support::*;
use rewarp_cache::Shared;
use rewarp_kernel::{Checkpoint, Context, EndReason, Engine, Error, Process, Simulation};
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::{Path, PathBuf};

fn scratch() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.checkpoint");
    (folder, file)
}

/// Runs on `layout` with a checkpoint every 40 ticks, and crashes after tick 100.
fn crash(layout: Layout, simulation: Simulation<Actor>, file: &Path) {
    let simulation = simulation.checkpoint(file).checkpoint_every(ticks(40));
    let simulation = simulation.on_row(|row| assert!(row.time() <= at(100), "the crash"));
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| layout.run(simulation))).unwrap_err();
}

#[test]
fn four_workers_resume_on_any_layout_with_no_row_lost_or_doubled() {
    let (folder, file) = scratch();
    let model = |out: &str| chatty().seed(9).until(at(200)).output(folder.path().join(out));
    let tables = |out: &str| {
        ["tokens", "census"]
            .map(|t| fs::read(folder.path().join(format!("{out}/{t}.csv"))).unwrap())
    };
    let whole = Layout::SEQUENTIAL.run(model("whole")).unwrap();
    for layout in Layout::all().chain([Layout::threads(Engine::Optimistic, 3)]) {
        crash(Layout::threads(Engine::Optimistic, 4), model("broken").label("mine"), &file);
        let checkpoint = Checkpoint::open(&file).unwrap();
        let stored = (checkpoint.label(), checkpoint.seed(), checkpoint.until(), checkpoint.time());
        assert_eq!(stored, ("mine", 9, Some(at(200)), at(80)));
        let resumed =
            layout.run(chatty().output(folder.path().join("broken")).resume(checkpoint)).unwrap();
        assert_eq!((resumed.digest(), resumed.committed()), (whole.digest(), whole.committed()));
        assert!(tables("broken") == tables("whole"), "{layout:?}");
    }
}

#[test]
fn a_table_that_lost_rows_is_refused_and_a_new_folder_starts_afresh() {
    let (folder, file) = scratch();
    chatty().until(at(60)).output(folder.path()).checkpoint(&file).run().unwrap();
    let resume = |out: &Path| {
        chatty().output(out).resume(Checkpoint::open(&file).unwrap()).until(at(100)).run()
    };
    fs::write(folder.path().join("tokens.csv"), "time,lp,token\n").unwrap();
    assert!(resume(folder.path()).unwrap_err().to_string().contains("rows are missing"));
    resume(&folder.path().join("branch")).unwrap();
    let census = fs::read_to_string(folder.path().join("branch/census.csv")).unwrap();
    assert_eq!(census, "time,started\n100,16\n");
}

#[derive(Clone, Serialize, Deserialize)]
struct Saver {
    balance: u64,
    terms: Shared<Vec<u64>>,
}

impl Process for Saver {
    type Event = ();

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), ticks(0), ());
    }

    fn handle(&mut self, (): &(), cx: &mut Context<Self>) {
        self.balance += cx.params::<u64>() * self.terms[9_999];
        cx.send(cx.id(), ticks(1), ());
    }
}

fn savers(rate: u64) -> Simulation<Saver> {
    let terms = Shared::new(vec![1; 10_000]);
    Simulation::new(100, |_| Saver { balance: 0, terms: terms.clone() }).params(rate)
}

#[test]
fn other_parameters_branch_from_the_shared_past() {
    let (_folder, file) = scratch();
    savers(1).until(at(10)).checkpoint(&file).run().unwrap();
    assert!(fs::metadata(&file).unwrap().len() < 30_000, "shared data is stored once");
    let branch = savers(100).resume(Checkpoint::open(&file).unwrap()).until(at(15)).run().unwrap();
    assert!(branch.states().all(|(_, saver)| saver.balance == 510));
}

#[test]
fn a_stopped_run_stays_stopped() {
    let (_folder, file) = scratch();
    let model = || script(4, kick, |_, _, cx| cx.stop());
    let first = model().checkpoint(&file).run().unwrap();
    let again = model().resume(Checkpoint::open(&file).unwrap()).run().unwrap();
    assert_eq!((again.digest(), again.end_reason()), (first.digest(), EndReason::Stopped));
}

#[test]
fn every_truncation_and_every_damaged_byte_is_refused() {
    let (_folder, file) = scratch();
    script(2, kick, gossip).until(at(9)).checkpoint(&file).run().unwrap();
    let whole = fs::read(&file).unwrap();
    let refusal = |bytes: &[u8]| {
        fs::write(&file, bytes).unwrap();
        let error = Checkpoint::open(&file).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains("run.checkpoint"));
        error.to_string()
    };
    for index in 1..whole.len() {
        assert!(refusal(&whole[..index]).contains("truncated"));
        let mut damaged = whole.clone();
        damaged[index] ^= 0x10;
        let message = refusal(&damaged);
        assert!(index < 30 || message.contains("damaged"), "{message}");
    }
    assert!(refusal(b"type octile\nheight 2\n").contains("not a rewarp checkpoint"));
    assert!(refusal(&[&whole[..18], &[3], &whole[19..]].concat()).contains("version 3"));
}

#[test]
fn another_model_or_an_earlier_end_is_refused() {
    let (_folder, file) = scratch();
    savers(1).until(at(10)).checkpoint(&file).run().unwrap();
    let open = || Checkpoint::open(&file).unwrap();
    let error = script(100, kick, gossip).resume(open()).run().unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("type Saver, not Actor"), "{error}");
    assert!(savers(1).resume(open()).until(at(5)).run().unwrap_err().is_bad_input());
}

/// Declares a process that counts ticks, as one version of a model might name it.
macro_rules! counter {
    ($name:ident $(as $stored:literal)?) => {
        #[derive(Clone, Serialize, Deserialize)]
        struct $name(u64);

        impl Process for $name {
            type Event = ();

            fn start(&mut self, cx: &mut Context<Self>) {
                cx.send(cx.id(), ticks(1), ());
            }

            fn handle(&mut self, (): &(), cx: &mut Context<Self>) {
                self.0 += 1;
                self.start(cx);
            }

            $(fn stored_name() -> String {
                $stored.into()
            })?
        }
    };
}

#[test]
fn a_checkpoint_opens_under_the_stored_name_or_the_name_of_the_type() {
    fn resume<P: Process>(file: &Path, state: P) -> Result<u64, Error> {
        let simulation = Simulation::new(1, |_| state.clone()).resume(Checkpoint::open(file)?);
        Ok(simulation.until(at(21)).run()?.committed())
    }
    let (_folder, file) = scratch();
    counter!(Counter);
    Simulation::new(1, |_| Counter(0)).until(at(10)).checkpoint(&file).run().unwrap();

    counter!(Renamed as "Counter");
    assert_eq!(resume(&file, Renamed(0)).unwrap(), 20);
    {
        counter!(Counter as "ticks");
        assert_eq!(resume(&file, Counter(0)).unwrap(), 20);
    }
    counter!(Other);
    assert!(resume(&file, Other(0)).unwrap_err().to_string().contains("type Counter, not Other"));
}

#[test]
fn a_file_that_cannot_be_written_is_found_before_the_run() {
    let (folder, _) = scratch();
    for path in [folder.path().join("missing/run"), folder.path().to_owned()] {
        let error = script(1, kick, |_, _, cx| cx.fail("ran")).checkpoint(path).run().unwrap_err();
        assert!(matches!(error, Error::Setup(_)), "{error}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_leaves_the_previous_checkpoint_whole() {
    let (folder, file) = scratch();
    let draft = folder.path().join("run.checkpoint.partial");
    let simulation = chatty().until(at(200)).checkpoint(&file).checkpoint_every(ticks(40));
    let simulation = simulation.on_row(move |row| {
        if row.table() == "census" && row.time() == at(100) {
            std::os::unix::fs::symlink("/dev/full", &draft).unwrap();
        }
    });
    let error = simulation.run().unwrap_err();
    assert!(!error.is_bad_input() && error.to_string().contains("No space left"), "{error}");
    assert_eq!(Checkpoint::open(&file).unwrap().time(), at(80));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
