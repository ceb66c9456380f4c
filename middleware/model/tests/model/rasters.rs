//! Reading and writing ESRI ASCII rasters, damaged ones included.

use proptest::prelude::*;
use rewarp_model::{InputError, InputFile, Raster};

const CLEAN: &str = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 50\ncellsize 10\nNODATA_value -1\n1 2.5 -1\n4 5 6\n";

fn parse(text: &str) -> Result<Raster, InputError> {
    Raster::parse(&InputFile::new("hills.asc", text))
}

fn content(raster: &Raster) -> (Vec<Option<f64>>, [f64; 2]) {
    let [columns, rows] = raster.size().map(u32::cast_signed);
    let cells = (0..rows).flat_map(|y| (0..columns).map(move |x| raster.get([x, y])));
    (cells.collect(), raster.coordinates([2.0, 0.0]))
}

#[test]
fn every_spelling_gives_the_same_cells_in_the_same_place() {
    let cells = vec![Some(1.0), Some(2.5), None, Some(4.0), Some(5.0), Some(6.0)];
    for text in [
        CLEAN.to_owned(),
        CLEAN.to_uppercase().replace(' ', " \t").replace('\n', " \n\n").replace('_', "-"),
        CLEAN.replace("xllcorner 100\nyllcorner 50", "yllcentre 55\nxllcenter 1.05e2"),
        CLEAN.replace("cellsize 10", "dx 10\ndy 1_0").trim_end().to_owned(),
        CLEAN.replace("NODATA_value -1\n", "").replace("-1", "-9999.0"),
        CLEAN.replace("-1", "nan"),
        CLEAN.replacen("-1", "-3.40282346639e+038", 1).replace("-1", "-3.4028235e38"),
        CLEAN.replacen("-1", "-3.4e38", 1).replace("-1", "-3.4028234663852885981e+38"),
        CLEAN.replacen("-1", "-9999.9", 1).replace("-1", "-9999.900390625"),
        CLEAN.replacen("-1", "-99999999", 1).replace("-1", "-1e+08"),
        CLEAN.replace("-1", "-1.79769313486232e+308"),
        CLEAN.replacen("-1", "-inf", 1).replace("-1", "-3.4028234663852885981e+38"),
        CLEAN.replace("-1", "Inf").replace("2.5 ", "2.5\n"),
        CLEAN.replace("-1", "-1.#INF"),
        CLEAN.replace("-1\n4", "-1.#IND\n4"),
        CLEAN.replace("-1", "null"),
        CLEAN.replace("2.5 -1\n4", "2.5\n-1 4").replace("5 6", "5\n6"),
        CLEAN.replace("-1\n4", "-1 4"),
        CLEAN.replace('\n', " "),
        CLEAN.replace("2.5", "2,500").replace("100", "100,0").replace("-1", "-1,0"),
    ] {
        assert_eq!(content(&parse(&text).unwrap()), (cells.clone(), [125.0, 65.0]), "{text}");
    }
    assert_eq!([[3, 0], [0, -1]].map(|cell| parse(CLEAN).unwrap().get(cell)), [None; 2]);
}

#[test]
fn the_first_cell_may_be_a_word_and_a_value_near_no_data_is_kept() {
    let raster = parse(&CLEAN.replace("1 2.5", "NaN -1.0001")).unwrap();
    assert_eq!(content(&raster).0[..3], [None, Some(-1.0001), None]);
}

#[test]
fn what_is_wrong_is_refused_with_its_line_and_cause() {
    for (old, new, message) in [
        ("1 2.5", "1,500 2.5", "line 7: `2.5` makes the cells a mix of points and commas"),
        ("1 2.5 -1", "1,2,-1", "line 7: `1,2,-1` has a comma"),
        ("1 2.5", "1, 2.5,", "line 7: `1,` has a comma"),
        ("100", "100 000", "line 3: `xllcorner 100 000` has more than one value"),
        (
            "-1\n4 5 6",
            "-1 4 5",
            "line 7: there are 5 values up to here, and ncols times nrows is 6",
        ),
        ("-1\n4 5 6", "-1 4\n5\n6 7", "line 9: there are 7 values"),
        ("2.5", "inf", "line 7: `inf` is not a number"),
        ("4 5 6", "4 5", "line 8: this line has 2 values, and ncols is 3"),
        ("4 5 6", "4 5 6\n7 8 9", "line 9: this is one row more"),
        ("4 5 6", "", "line 7: the file ends after 1 of its 2 rows"),
        ("3\nnrows 2", "1e6\nnrows 1e6", "line 2: the raster would have at least 1000000000000"),
        ("nrows 2", "nrows 0", "line 2: nrows must be above zero"),
        ("nrows 2", "ncols 2", "line 2: ncols is given twice"),
        ("cellsize", "celsize", "line 5: unknown key `celsize`; did you mean `cellsize`"),
        ("cellsize 10", "cellsize 1e308", "line 6: the raster's coordinates are too large"),
        ("cellsize 10", "dx 10", "line 6: the header has no cellsize or dy"),
        ("50", "50\nyllcenter 55", "line 7: the header has both"),
        (CLEAN, "", "line 1: the header of an ESRI ASCII raster needs ncols"),
    ] {
        let error = parse(&CLEAN.replace(old, new)).unwrap_err().to_string();
        assert!(error.starts_with(&format!("hills.asc, {message}")), "{error}");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_written_raster_reads_back(
        columns in 1..5usize,
        cells in prop::collection::vec(prop::option::of(0.0..1e9), 16),
        gap in "[ \t]{1,3}",
    ) {
        let rows: Vec<_> = cells.chunks_exact(columns).collect();
        let mut text = format!("nrows {}\nncols {columns}\nxllcenter 0\nyllcenter 0\ncellsize 1", rows.len());
        for row in &rows {
            text.push('\n');
            text.extend(row.iter().map(|cell| format!("{gap}{}", cell.unwrap_or(-9999.0))));
        }
        prop_assert_eq!(content(&parse(&text)?), (rows.concat(), [2.0, rows.len() as f64 - 1.0]));
    }

    #[test]
    fn any_damage_gives_a_whole_raster_or_a_line(at in 0..CLEAN.len(), cut in 0..4usize, junk in "[-0-9ae.,é \n]{0,4}") {
        match parse(&format!("{}{junk}{}", &CLEAN[..at], &CLEAN[(at + cut).min(CLEAN.len())..])) {
            Ok(raster) => prop_assert_eq!(content(&raster).0.len(), 6),
            Err(error) => prop_assert!(error.place().is_some_and(|place| place.line.is_some())),
        }
    }
}
