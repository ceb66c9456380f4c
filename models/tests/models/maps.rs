//! Reading Moving AI map files, damaged ones included.

use proptest::prelude::*;
use rewarp_model::{InputError, InputFile};
use rewarp_models::{Cell, Map};

const CLEAN: &str = "type octile\nheight 2\nwidth 4\nmap\n.GS@\nOTW.\n";

fn parse(text: &str) -> Result<Map, InputError> {
    Map::parse(&InputFile::new("test.map", text))
}

#[test]
fn every_symbol_and_spelling_is_read() {
    let map = parse(CLEAN).unwrap();
    let open: Vec<_> = map.open_cells().map(|Cell { x, y }| (x, y)).collect();
    assert_eq!(open, [(0, 0), (1, 0), (2, 0), (3, 1)]);
    let variants = [
        CLEAN.to_uppercase(),
        CLEAN.to_lowercase(),
        CLEAN.replace(' ', "\t").replace('\n', " \n\n"),
        CLEAN.trim_end().replace("height 2\nwidth 4", "width  4\nheight 2"),
    ];
    for text in variants {
        assert_eq!(parse(&text).as_ref(), Ok(&map), "{text}");
    }
}

#[test]
fn a_broken_map_is_refused_with_the_line_and_the_cause() {
    let cases = [
        ("OTW.", "OTW", "line 6: this row has 3 cells"),
        ("OTW.", "OTW..", "line 6: this row has 5 cells"),
        ("OTW.", "OéW.", "line 6: 'é' in column 2"),
        ("OTW.", "", "line 5: the file ends after 1 rows"),
        ("OTW.", "OTW.\n....", "line 7: a row too many"),
        ("height 2", "height 1000000", "line 2: height 1000000 is out of range"),
        ("height 2", "height 0", "line 2: height 0 is out of range"),
        ("height 2", "height two", "line 2: height: `two` is not"),
        ("height 2", "width 4", "line 3: the width is given twice"),
        ("height 2", "", "line 4: the header gives no height"),
        ("octile", "hex", "line 1: unknown map type `hex`"),
        ("map\n", "", "line 4: expected"),
        (CLEAN, "", "line 1: the file ends before"),
    ];
    for (old, new, expected) in cases {
        let message = parse(&CLEAN.replace(old, new)).unwrap_err().to_string();
        assert!(message.starts_with(&format!("test.map, {expected}")), "{message}");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_damaged_map_is_refused_or_read_as_written(position in 0..CLEAN.len(), damage in "[.@x9é \n]{0,2}") {
        let mut text = CLEAN.to_owned();
        text.replace_range(position..=position, &damage);
        match parse(&text) {
            Err(error) => prop_assert!(error.place().is_some_and(|place| place.line.is_some())),
            Ok(map) => {
                let rows = text.split_once("map").unwrap().1;
                prop_assert_eq!(map.open_cells().count(), rows.matches(['.', 'G', 'S']).count());
            }
        }
    }
}
