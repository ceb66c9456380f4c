//! The journal: a file with one answer on each line, as JSON.
//!
//! It is only ever appended to, and several processes may share it. A writer holds the file's lock,
//! and first reads what others have added. So a last line without its end can only be that of a
//! process that died, and the first answer to a question is the only one.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::de::IgnoredAny;
use serde_json::Value;

use super::answer::Answer;
use super::error::JournalError;
use super::question::Question;

const FORMAT: u64 = 1;
const LINE_START: &str = r#"{"format":"#;
const LONGEST_LINE: u64 = 64 << 20;

pub(super) type Answers = std::collections::HashMap<Question, Answer>;

pub(super) struct Journal {
    path: PathBuf,
    file: File,
    /// The bytes and the lines that have been read.
    length: u64,
    lines: u64,
    /// Whether the last of those lines lacks its line break, as after an edit by hand.
    is_unterminated: bool,
}

impl Journal {
    /// A journal that is not `writable` must exist.
    pub fn open(path: &Path, writable: bool, answers: &mut Answers) -> Result<Self, JournalError> {
        if path.metadata().is_ok_and(|it| !it.is_file()) {
            return Err(JournalError::new(path, "it is not a regular file"));
        }
        let file = OpenOptions::new().read(true).append(writable).create(writable).open(path);
        let file = file.map_err(|cause| JournalError::new(path, cause))?;
        let mut journal =
            Self { path: path.into(), file, length: 0, lines: 0, is_unterminated: false };
        journal.catch_up(answers).map(|()| journal)
    }

    /// Reads the lines that other processes have added.
    pub fn catch_up(&mut self, answers: &mut Answers) -> Result<(), JournalError> {
        if self.file.metadata().is_ok_and(|it| it.len() == self.length) {
            return Ok(());
        }
        self.locked(File::lock_shared, |journal| journal.read_on(answers).map(drop))
    }

    /// Adds the answer to the file and to `answers`, unless the question has one by now.
    pub fn append(
        &mut self,
        question: &Question,
        answer: Answer,
        answers: &mut Answers,
    ) -> Result<(), JournalError> {
        self.locked(File::lock, |journal| {
            let is_torn = journal.read_on(answers)?;
            if !answers.contains_key(question) {
                if is_torn {
                    journal.file.set_len(journal.length)?;
                }
                journal.write(&line_of(question, &answer))?;
                answers.insert(question.clone(), answer);
            }
            Ok(())
        })
    }

    /// Makes sure that the lines so far would outlast a loss of power.
    pub fn sync(&self) -> Result<(), JournalError> {
        self.file.sync_data().map_err(|cause| JournalError::new(&self.path, cause))
    }

    fn locked(
        &mut self,
        lock: fn(&File) -> io::Result<()>,
        work: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<(), JournalError> {
        // Some network file systems have no locks. One process can still use a journal there.
        let _ = lock(&self.file);
        let done = work(self);
        let _ = self.file.unlock();
        done.map_err(|cause| JournalError::new(&self.path, cause))
    }

    fn write(&mut self, line: &str) -> io::Result<()> {
        if line.len() as u64 >= LONGEST_LINE {
            return Err(too_long(self.lines + 1));
        }
        let text = format!("{}{line}\n", if self.is_unterminated { "\n" } else { "" });
        // A full disk may have taken part of the line.
        self.file
            .write_all(text.as_bytes())
            .inspect_err(|_| drop(self.file.set_len(self.length)))?;
        self.length += text.len() as u64;
        (self.lines, self.is_unterminated) = (self.lines + 1, false);
        Ok(())
    }

    /// Reads to the end of the file, and returns whether that is a torn line.
    fn read_on(&mut self, answers: &mut Answers) -> io::Result<bool> {
        if self.file.seek(SeekFrom::End(0))? < self.length {
            return Err(io::Error::other("another program has cut it short"));
        }
        self.file.seek(SeekFrom::Start(self.length))?;
        let (mut reader, mut line) = (BufReader::new(&self.file), Vec::new());
        loop {
            line.clear();
            let length = (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line)? as u64;
            let (is_whole, number) = (line.ends_with(b"\n"), self.lines + 1);
            // An editor may add a byte order mark.
            let text = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line).trim_ascii();
            match read_line(text) {
                _ if length == 0 => return Ok(false),
                _ if length == LONGEST_LINE && !is_whole => return Err(too_long(number)),
                Ok((question, answer)) => drop(answers.entry(question).or_insert(answer)),
                Err(_) if text.is_empty() => {}
                Err(_) if !is_whole && is_torn(text) => return Ok(true),
                Err(cause) => return Err(io::Error::other(format!("line {number} {cause}"))),
            }
            self.length += length;
            self.lines += u64::from(!self.is_unterminated);
            self.is_unterminated = !is_whole;
        }
    }
}

/// Whether `text` could be the start of one of our lines, and holds no whole one. Only that may be
/// removed. A crash of the machine may leave zeros in place of any byte.
fn is_torn(text: &[u8]) -> bool {
    let could_start = |(found, wanted): (&u8, u8)| *found == wanted || *found == 0;
    let mut values = serde_json::Deserializer::from_slice(text).into_iter::<IgnoredAny>();
    let has_whole_value = matches!(values.next(), Some(Ok(_)));
    text.iter().zip(LINE_START.bytes()).all(could_start)
        && (!has_whole_value || text.ends_with(&[0]))
}

fn too_long(line: u64) -> io::Error {
    io::Error::other(format!("line {line} is longer than the limit of {} MiB", LONGEST_LINE >> 20))
}

fn line_of(question: &Question, answer: &Answer) -> String {
    let answer = match answer {
        Answer::Json(json) => format!(r#""answer":{json}"#),
        Answer::Encoded(digits) => format!(r#""bytes":"{digits}""#),
    };
    format!("{LINE_START}{FORMAT},{},{answer}}}", question.text)
}

/// The error completes a sentence about the line.
fn read_line(line: &[u8]) -> Result<(Question, Answer), String> {
    let mut fields: Value = serde_json::from_slice(line).map_err(|cause| match line {
        [0x1f, 0x8b, ..] => "is compressed with gzip; unpack the file first".to_owned(),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => "is in UTF-16; save the file as UTF-8".to_owned(),
        _ if line.contains(&b'\r') => {
            "ends with a carriage return alone; use line feeds".to_owned()
        }
        _ => format!("is not JSON, from column {}", cause.column()),
    })?;
    if let Some(format) = fields["format"].as_u64().filter(|&format| format != FORMAT) {
        return Err(format!("has format {format}, and this build reads format {FORMAT}"));
    }
    let mut entry = || {
        let key = Some(fields.get_mut("key")?.take()).filter(Value::is_object)?;
        let version = fields["format"].as_u64().and(fields["version"].as_u64())?.try_into().ok()?;
        let question =
            Question::new(fields["block"].as_str()?, fields["instance"].as_str(), version, key);
        let json = fields.get("answer").map(|json| Answer::Json(json.to_string().into()));
        Some((question, json.or_else(|| Some(Answer::Encoded(fields["bytes"].as_str()?.into())))?))
    };
    entry().ok_or_else(|| "is not an entry: it needs format, block, version, key and answer".into())
}
