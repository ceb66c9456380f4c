//! `reproduce` and the studies.

use crate::program::rewarp;

#[test]
fn studies_are_listed_and_a_misspelt_one_is_named() {
    assert_eq!(rewarp().json("reproduce")["studies"][0]["name"], "sassy");
    rewarp().fails(2, "reproduce sasy", &["did you mean `sassy`"]);
}

#[test]
fn sassy_stands_beside_the_paper_and_its_files_are_kept() {
    let rewarp = rewarp();
    let report = rewarp.json("reproduce sassy --quick --out o");
    let row = &report["tables"][0]["rows"][1];
    assert_eq!((&row[0], &row[1], &row[2]), (&30.into(), &832_040.into(), &19.31.into()));
    assert!(row[3].as_f64() > Some(0.0));
    for (plot, curves) in [(1, 6), (2, 2), (3, 4)] {
        let series = report["plots"][plot]["series"].as_array().unwrap();
        assert_eq!(series.len(), curves);
        assert!(series.iter().all(|it| it["points"].as_array().unwrap().len() == 20));
        assert!(rewarp.read(&format!("o/sassy-figure-{}.svg", plot + 2)).contains("emulated"));
    }
    let break_even = &report["findings"][1];
    assert!(break_even["claim"].as_str().unwrap().contains("1.5 ms"));
    let speedup = |row: usize| report["tables"][5]["rows"][row][2].as_f64().unwrap();
    assert_eq!(break_even["reproduced"], speedup(0) < 1.0 && speedup(1) > 1.0);

    let before = rewarp.read("o/sassy.json");
    rewarp.fails(2, "reproduce sassy --quick --out o", &["sassy.json", "--overwrite"]);
    rewarp.fails(2, "reproduce sassy --quick --out o/sassy.json", &["cannot be used for --out"]);
    assert_eq!(rewarp.read("o/sassy.json"), before);
    let text = rewarp.run("reproduce sassy --quick --out o --overwrite").stdout;
    assert!(text.contains("DOES NOT REPRODUCE") && text.contains("--quick"), "{text}");
}

#[test]
fn the_studies_of_the_shared_world_stand_beside_their_papers() {
    let rewarp = rewarp();
    let report = rewarp.json("reproduce pdes-mas --quick --out o");
    let ids = &report["tables"][0]["rows"][0];
    assert_eq!((&ids[2], &ids[3]), (&1.0.into(), &0.36.into()));
    assert!(ids[4].as_f64() < Some(1.0) && report["findings"][3]["reproduced"] == true);
    let predicted = |row: usize| report["tables"][8]["rows"][row][1].as_f64().unwrap();
    assert!(0.0 < predicted(1) && predicted(1) < predicted(0) && predicted(0) < 1.0);
    assert!(rewarp.read("o/pdes-mas-spread-accuracy.svg").contains("by range"));

    let report = rewarp.json("reproduce dissemination --quick --out o");
    let bandit = &report["tables"][3]["rows"];
    assert_eq!((&bandit[3][0], &bandit[3][7]), (&"FW".into(), &42.1.into()));
    assert!(bandit[3][1].as_u64() < bandit[0][1].as_u64());
    assert!(rewarp.read("o/dissemination-bandit-time.svg").contains("the paper"));
}

#[test]
fn the_studies_of_populations_stand_beside_their_papers() {
    let rewarp = rewarp();
    let report = rewarp.json("reproduce farm --quick --out o");
    let [kept, released] = [0, 1].map(|row| &report["tables"][3]["rows"][row]);
    assert_eq!((&kept[1], &kept[4]), (&124.0.into(), &released[4]));
    assert!(released[3].as_u64().unwrap() < kept[3].as_u64().unwrap());
    assert!(rewarp.read("o/farm-figure-6.svg").contains("softmax"));

    let report = rewarp.json("reproduce meca --quick --out o");
    let tiles_moved = |row: usize| report["tables"][0]["rows"][row][6].as_u64().unwrap();
    assert!(tiles_moved(0) > 0 && tiles_moved(6) == 0);
    let hops = |row: usize| report["tables"][3]["rows"][row][4].as_u64().unwrap();
    assert!(hops(0) < hops(1));
    assert!(rewarp.read("o/meca-figure-5-4.svg").contains("proactive"));

    rewarp.json("reproduce meca --quick --out o --overwrite");
    let html = rewarp.read("o/report.html");
    assert_eq!(["<h1>farm", "<h1>meca", "<main>"].map(|it| html.matches(it).count()), [1; 3]);
    assert!(html.contains("proactive") && html.contains("reproduce meca --seed 1 --quick"));
}
