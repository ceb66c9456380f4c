//! Text files in the encodings and with the line ends that editors save.

use std::{fs::File, io::Read, path::Path};

use crate::{InputError, InputLocation};

/// The largest input file, 64 MiB.
pub const MAX_FILE_BYTES: u64 = 64 << 20;

/// Reads a text file and [`decode`]s it.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let refusal = |cause: String| InputError::new(cause).at(InputLocation::file(path));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| refusal(format!("cannot be read: {error}")))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(refusal(format!("is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)));
    }
    decode(&bytes, path)
}

/// Turns UTF-8 or UTF-16, with or without a byte-order mark, into text whose lines end in `\n`.
///
/// # Errors
/// Any other encoding is refused, with `path` and the line: a code page cannot be told from the
/// bytes.
pub fn decode(bytes: &[u8], path: &Path) -> Result<String, InputError> {
    // UTF-16 without a byte-order mark is recognised by a zero byte in its first character, which
    // is ASCII in all our formats.
    let (text, whole) = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => bytes.utf8_chunks().next().map_or((String::new(), true), |chunk| {
            (chunk.valid().to_owned(), chunk.invalid().is_empty())
        }),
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

/// Decodes up to the first invalid unit, and returns whether that covered all the bytes.
fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, bool) {
    let (pairs, odd_byte) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    let text: String = characters.map_while(Result::ok).collect();
    let whole = odd_byte.is_empty() && text.encode_utf16().count() == pairs.len();
    (text, whole)
}
