//! Tables as CSV and Parquet.

use crate::program::rewarp;

#[test]
#[cfg(not(feature = "parquet"))]
fn a_build_without_parquet_says_how_to_get_it() {
    let rewarp = rewarp();
    rewarp.fails(2, "run phold --format parquet --out o", &["--features parquet"]);
    assert!(!rewarp.path("o").exists());
}

#[test]
#[cfg(feature = "parquet")]
fn a_resumed_run_writes_the_same_parquet_files() {
    let (rewarp, phold) = (rewarp(), "run phold --set lps=8 --trace --format parquet");
    rewarp.json(&format!("{phold} --until 40 --out whole"));
    rewarp.json(&format!("{phold} --until 15 --out parts --checkpoint saved"));
    rewarp.json("resume saved --until 40");
    for table in ["load", "trace"] {
        let read =
            |folder| std::fs::read(rewarp.path(&format!("{folder}/{table}.parquet"))).unwrap();
        assert!(read("whole").starts_with(b"PAR1") && read("whole") == read("parts"));
    }
    assert!(!rewarp.path("whole/load.csv").exists());
    rewarp.json("run phold --set lps=8 --until 5 --out whole --overwrite");
    assert!(!rewarp.path("whole/trace.parquet").exists());
}

#[test]
#[cfg(all(feature = "parquet", unix))]
#[ignore = "needs pandas and pyarrow; ./test runs it"]
fn pandas_reads_both_formats_with_the_right_types() {
    const SCRIPT: &str = r#"
import pandas
for table, kinds in {
    "tiles/pickups": "iiiib",
    "sugar/society": "iififii",
    "sugar/trace": "iiiiiOO",
    "sweep/summary": "bOiffff",
    "sweep/society": "biiiiififii",
}.items():
    parquet = pandas.read_parquet(f"parquet/{table}.parquet")
    csv = pandas.read_csv(f"csv/{table}.csv", float_precision="round_trip")
    assert "".join(it.kind for it in parquet.dtypes) == kinds, (table, parquet.dtypes)
    assert len(csv) > 1
    pandas.testing.assert_frame_equal(csv, parquet, check_exact=True)
"#;
    let rewarp = rewarp();
    for format in ["csv", "parquet"] {
        let out = format!("--format {format} --out {format}");
        rewarp.json(&format!(
            "run tileworld --set agents=8 --set width=32 --set height=32 --until 30 {out}/tiles"
        ));
        rewarp.json(&format!("run sugarscape --until 12 --trace {out}/sugar"));
        rewarp.json(&format!(
            "sweep sugarscape --until 5 --vary replacement=on,off --replications 2 {out}/sweep"
        ));
    }
    rewarp.write("read.py", SCRIPT);
    let ended = rewarp.shell("\"${PANDAS_PYTHON:-python3}\" read.py");
    assert_eq!(ended.status, Some(0), "{}", ended.stderr);
}
