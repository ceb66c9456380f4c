//! Reading text files in any encoding and with any line ends.

use std::path::Path;

use proptest::prelude::*;
use rewarp_model::input::{MAX_FILE_BYTES, decode, read_text};

#[test]
fn a_code_page_is_refused_with_its_line() {
    let error = decode(b"a\r\nb\r\nK\xF6ln", Path::new("city.toml")).unwrap_err();
    assert!(error.to_string().starts_with("city.toml, line 3: this is not UTF-8"), "{error}");
    assert!(decode(b"c = 'K\xF6ln'\np = 1", Path::new("city.toml")).is_err());
}

#[test]
fn cut_utf16_is_refused() {
    assert!(decode(b"\xFF\xFEa\0b", Path::new("cut")).is_err());
    assert!(decode(b"\xFF\xFEa\0\x00\xD8", Path::new("cut")).is_err());
}

#[test]
fn a_file_over_the_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_FILE_BYTES + 1).unwrap();
    assert!(read_text(file.path()).unwrap_err().to_string().contains("limit of 64 MiB"));
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text(
        text in "[a-z][a-zö😀 \n]{0,40}",
        mark in "\u{FEFF}?",
        line_end in "\n|\r\n|\r",
    ) {
        let saved = mark + &text.replace('\n', &line_end);
        let little = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [little, big, saved.into_bytes()] {
            prop_assert_eq!(&decode(&bytes, Path::new("file"))?, &text);
        }
    }

    #[test]
    fn any_bytes_give_clean_text_or_a_line(bytes in prop::collection::vec(any::<u8>(), 0..8)) {
        match decode(&bytes, Path::new("file")) {
            Ok(text) => prop_assert!(!text.contains(['\0', '\r'])),
            Err(error) => prop_assert!(error.place().is_some_and(|place| place.line.is_some())),
        }
    }
}
