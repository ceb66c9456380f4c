//! Text files in the encodings and with the line ends that editors save.

use std::{io::Read, path::Path};

use rewarp_kernel::files::Source;

use crate::{InputError, InputLocation};

/// The largest input file, 64 MiB. A compressed file counts as unpacked.
pub const MAX_FILE_BYTES: u64 = 64 << 20;

/// Reads a text file, which may be compressed with gzip, and [`decode`]s it.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let refusal = |cause: String| InputError::new(cause).at(InputLocation::file(path));
    let mut bytes = Vec::new();
    Source::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| refusal(format!("cannot be read: {error}")))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(refusal(format!("is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)));
    } else if let Some(cause) = other_format(&bytes) {
        return Err(refusal(cause.into()));
    }
    decode(&bytes, path)
}

/// Says what a file is, if it is one that is often given in place of a text file.
fn other_format(bytes: &[u8]) -> Option<&'static str> {
    if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|mark| bytes.starts_with(*mark)) {
        Some("is a TIFF image; `gdal_translate -of AAIGrid` makes an ESRI ASCII raster of it")
    } else if matches!(bytes.get(257..263), Some(b"ustar\0" | b"ustar ")) && bytes[99] == 0 {
        Some("is a tar archive; unpack it")
    } else {
        None
    }
}

/// Turns UTF-8 or UTF-16, with or without a byte-order mark, into text whose lines end in `\n`.
///
/// # Errors
/// Any other encoding is refused, with `path` and the line: a code page cannot be told from the
/// bytes. Only the comments of a DIMACS file may be in one.
pub fn decode(bytes: &[u8], path: &Path) -> Result<String, InputError> {
    // UTF-16 without a byte-order mark is recognised by a zero byte in its first character, which
    // is ASCII in all our formats.
    let (text, whole) = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    };
    let mut text = text.trim_start_matches('\u{FEFF}').to_owned();
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if let Some(problem) = text.find('\0').or((!whole).then_some(text.len())) {
        let line = text[..problem].matches('\n').count() + 1;
        let error = InputError::new("this is not UTF-8 or UTF-16 text; save the file as UTF-8");
        return Err(error.at(InputLocation::line(path, line)));
    }
    Ok(text)
}

/// Decodes up to the first invalid byte, and returns whether there was none.
///
/// DIMACS is older than UTF-8, and its files name their authors in any code page. Nothing reads
/// their comments, so an invalid byte there becomes U+FFFD.
fn utf8(bytes: &[u8]) -> (String, bool) {
    if let Ok(text) = str::from_utf8(bytes) {
        return (text.to_owned(), true);
    }
    let lines = || bytes.split_inclusive(|byte| b"\r\n".contains(byte));
    let is_comment = |line: &[u8]| matches!(line.trim_ascii_start(), [b'c' | b'C', ..]);
    let first = lines().find(|line| !is_comment(line) && !line.trim_ascii().is_empty());
    let is_dimacs = matches!(
        first.map(<[u8]>::trim_ascii_start),
        Some([b'p' | b'P', b' ' | b'\t', rest @ ..])
            if rest.trim_ascii_start().first().is_some_and(u8::is_ascii_alphabetic)
    );
    let mut text = String::with_capacity(bytes.len());
    for line in lines() {
        if str::from_utf8(line).is_err() && !(is_dimacs && is_comment(line)) {
            return (text, false);
        }
        text += &String::from_utf8_lossy(line);
    }
    (text, true)
}

/// Decodes up to the first invalid unit, and returns whether that covered all the bytes.
fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, bool) {
    let (pairs, odd_byte) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    let text: String = characters.map_while(Result::ok).collect();
    let whole = odd_byte.is_empty() && text.encode_utf16().count() == pairs.len();
    (text, whole)
}
