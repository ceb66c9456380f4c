//! Files written by earlier releases, which every later version must open. For a new format add a
//! folder; never regenerate an old one.

use std::{fs, path::Path};

use serde_json::json;

use crate::program::{Program, result, rewarp};
use crate::served::Served;

pub fn with_files_of(release: &str) -> Program {
    let program = rewarp();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rewarp/stored").join(release);
    for file in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        program.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
    }
    program
}

/// Each checkpoint is from the run on one line of `runs.txt`, stopped at 5 s.
#[test]
fn checkpoints_resume_to_the_result_of_an_unbroken_run() {
    let program = with_files_of("0.1");
    let runs = program.read("runs.txt");
    assert_eq!(runs.lines().count(), 11);
    for run in runs.lines() {
        let model = run.split(' ').next().unwrap();
        let resumed = program.json(&format!("resume {model}.ckpt --until 12"));
        assert_eq!(result(&resumed), result(&program.json(&format!("run {run}"))), "{model}");
    }
}

#[test]
fn a_recording_plays_to_its_end() {
    let program = with_files_of("0.1");
    let played = Served::start(&program, "play sugarscape.rec");
    let about = played.get("about");
    assert_eq!((&about["times"], &about["warning"]), (&json!([0.0, 6.0, 12.0]), &json!(null)));
    let last = played.get("frame?index=2");
    assert_eq!(last["picture"]["marks"].as_array().unwrap().len(), 12);
    let agent = last["picture"]["marks"][0][3].as_str().unwrap().replace(' ', "=");
    assert_eq!(played.get(&format!("frame?index=2&{agent}"))["picture"]["state"], "not recorded");
    let run = program.json("run sugarscape --set agents=12 --until 12");
    assert_eq!(last["ending"]["digest"], run["digest"]);
}

#[test]
fn a_configuration_file_means_what_it_meant() {
    let program = with_files_of("0.1");
    let run = program.json("run tileworld --config tileworld.toml");
    let spelt_out = program.json(
        "run tileworld --seed 7 --until 60 --change 20:tile_rate=2 --set map=yard.map \
         --set agents=4 --set tiles=6 --set holes=3 --set obstacles=2",
    );
    assert_eq!(result(&run), result(&spelt_out));
    assert_eq!((&run["engine"], &run["threads"]), (&json!("conservative"), &json!(2)));
    assert_eq!(run["cache"]["blocks"][0]["mode"], "hard");
}

/// It is from three ranks that ran this model, stopped at 5 s.
#[test]
fn a_checkpoint_in_parts_resumes_in_one_process() {
    let (program, run) = (rewarp(), "run sugarscape --set agents=12 --until 12");
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rewarp/stored/checkpoint-2");
    program.write("c", fs::read(stored.join("sugarscape.ckpt")).unwrap());
    program.fails(2, "resume c", &["its part", "c.parts"]);
    for part in fs::read_dir(stored.join("sugarscape.ckpt.parts")).unwrap().map(Result::unwrap) {
        program.write(
            &format!("c.parts/{}", part.file_name().display()),
            fs::read(part.path()).unwrap(),
        );
    }
    fs::rename(program.path("c"), program.path("moved")).unwrap();
    program.fails(2, "run phold --until 1 --checkpoint c", &["c.parts", "--overwrite"]);
    fs::rename(program.path("moved"), program.path("c")).unwrap();
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("c", program.path("latest")).unwrap();
        assert_eq!(result(&program.json("resume latest --until 12")), result(&program.json(run)));
    }
    assert_eq!(result(&program.json("resume c --until 12")), result(&program.json(run)));
}
