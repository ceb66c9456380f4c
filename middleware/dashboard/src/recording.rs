//! Stores a run's frames in a file that can be played without the model.
//!
//! The first line is `rewarp recording` and the format's version. Every other line is
//! `HASH KIND JSON`, where `HASH` is the XXH3 hash of the rest of the line in 16 hexadecimal
//! digits. The kinds are `about`, `rows`, `states` (of the agents in the next frame) and `frame`; a
//! reader skips unknown ones. A truncated or damaged file plays up to its first bad line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rewarp_kernel::files::Source;
use rewarp_model::{InputError, InputLocation, MarkId};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

const MAGIC: &str = "rewarp recording ";
const VERSION: &str = "1";
const MAX_LINE_BYTES: u64 = 64 << 20;
const MAX_ROW_BYTES: usize = 256 << 20;

pub(crate) struct Recorder(File);

impl Recorder {
    pub fn create(path: &Path, about: &str) -> io::Result<Self> {
        let mut recorder = Self(File::create(path)?);
        writeln!(recorder.0, "{MAGIC}{VERSION}")?;
        recorder.write("about", about).map(|()| recorder)
    }

    pub fn write(&mut self, kind: &str, json: &str) -> io::Result<()> {
        let rest = format!("{kind} {json}");
        self.0.write_all(format!("{:016x} {rest}\n", xxh3_64(rest.as_bytes())).as_bytes())
    }
}

/// An open recording. The rows are held in memory; frames are read from the file on demand.
pub struct Recording {
    path: PathBuf,
    file: Mutex<BufReader<Source>>,
    about: String,
    /// The batches of rows as JSON, each followed by a comma.
    rows: String,
    frames: Vec<IndexedFrame>,
    is_whole: bool,
}

/// A frame's time, and the offsets in the file of its line and of that of its states.
struct IndexedFrame {
    time: f64,
    offset: u64,
    states: Option<u64>,
}

#[derive(Deserialize)]
struct FrameHead {
    time: f64,
    ending: Option<IgnoredAny>,
}

impl Recording {
    /// Indexes the file, which may be compressed with gzip, up to its end, or to its first damaged line.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        Self::read(path).map_err(|cause| InputError::new(cause).at(InputLocation::file(path)))
    }

    fn read(path: &Path) -> io::Result<Self> {
        let (mut file, mut first) = (BufReader::new(Source::open(path)?), Vec::new());
        file.by_ref().take(64).read_until(b'\n', &mut first)?;
        match String::from_utf8_lossy(&first).trim_end().strip_prefix(MAGIC) {
            Some(VERSION) => {}
            Some(other) if other.parse::<u32>().is_ok() => {
                let cause =
                    format!("its format is version {other}, and this build reads {VERSION}");
                return Err(io::Error::other(cause));
            }
            _ => return Err(io::Error::other("this is not a rewarp recording")),
        }
        let (mut about, mut rows, mut frames, mut is_whole) = (None, String::new(), vec![], false);
        let mut states = None;
        while let offset = file.stream_position()?
            && let Some((kind, json)) = entry(&mut file)?
        {
            match kind.as_str() {
                "frame" => {
                    let Ok(FrameHead { time, ending }) = serde_json::from_str(&json) else { break };
                    frames.push(IndexedFrame { time, offset, states: states.take() });
                    is_whole = ending.is_some();
                }
                _ if serde_json::from_str::<IgnoredAny>(&json).is_err() => break,
                "about" => about = Some(json),
                "states" => states = Some(offset),
                "rows" if rows.len() < MAX_ROW_BYTES => rows.extend([&json, ","]),
                _ => {}
            }
        }
        let about = about.filter(|_| !frames.is_empty());
        let about =
            about.ok_or_else(|| io::Error::other("it is cut or damaged before its first frame"))?;
        Ok(Self { path: path.into(), file: file.into(), about, rows, frames, is_whole })
    }

    /// What to tell the user, if the run's end is missing.
    pub fn warning(&self) -> Option<String> {
        let IndexedFrame { time, .. } = self.frames.last().filter(|_| !self.is_whole)?;
        Some(format!("the recording is cut or damaged, and plays only up to {time} s"))
    }

    /// As JSON: the description of the run, its rows, and the times of its frames.
    pub(crate) fn about(&self) -> String {
        let times: Vec<_> = self.frames.iter().map(|frame| frame.time).collect();
        let (about, rows) = (&self.about, self.rows.trim_end_matches(','));
        let (times, warning) = (json!(times), json!(self.warning()));
        format!(r#"{{"recording":{about},"times":{times},"warning":{warning},"rows":[{rows}]}}"#)
    }

    /// A frame as JSON, with the state of the `inspected` agent.
    pub(crate) fn frame(
        &self,
        index: u64,
        inspected: Option<MarkId>,
    ) -> Result<String, InputError> {
        let found = usize::try_from(index).ok().and_then(|index| self.frames.get(index));
        let found = found.ok_or_else(|| InputError::new("there is no such frame"))?;
        let Some(id) = inspected.map(String::from) else { return self.line("frame", found.offset) };
        let parse =
            |kind, offset| self.line(kind, offset)?.parse::<Value>().map_err(InputError::new);
        let states = found.states.map(|offset| parse("states", offset)).transpose()?;
        let mut frame = parse("frame", found.offset)?;
        let is_shown =
            frame["picture"]["marks"].as_array().into_iter().flatten().any(|it| it[3] == id);
        let state = states.as_ref().and_then(|states| states.get(&id)).cloned();
        if let Some(Value::Object(picture)) = frame.get_mut("picture") {
            picture
                .insert("state".into(), state.or(is_shown.then(|| "not recorded".into())).into());
            frame["inspected"] = id.into();
        }
        Ok(frame.to_string())
    }

    fn line(&self, kind: &str, offset: u64) -> Result<String, InputError> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        // A relative seek keeps what is buffered, so that playing on never starts a compressed file over.
        let moved =
            file.stream_position().and_then(|at| file.seek_relative(offset as i64 - at as i64));
        match moved.and_then(|()| entry(&mut file)) {
            Ok(Some((found, json))) if found == kind => Ok(json),
            _ => Err(InputError::new("it has changed since it was opened")
                .at(InputLocation::file(&self.path))),
        }
    }
}

/// The next line's kind and JSON, or `None` at the end of the file or if the line is damaged.
fn entry(file: &mut BufReader<Source>) -> io::Result<Option<(String, String)>> {
    let mut line = Vec::new();
    match file.take(MAX_LINE_BYTES).read_until(b'\n', &mut line) {
        Err(error) if error.kind() == io::ErrorKind::InvalidData => return Ok(None),
        read => read?,
    };
    let parse = || {
        let (hash, rest) = str::from_utf8(&line).ok()?.trim_end().split_once(' ')?;
        let (kind, json) = rest.split_once(' ')?;
        (u64::from_str_radix(hash, 16) == Ok(xxh3_64(rest.as_bytes())))
            .then(|| (kind.into(), json.into()))
    };
    Ok(parse())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_and_every_damaged_byte_leaves_whole_frames_or_an_error() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run");
        let frames = [r#"{"time":0}"#, r#"{"time":1.5}"#, r#"{"time":2,"ending":{}}"#];
        let mut recorder = Recorder::create(&path, "{}").unwrap();
        recorder.write("later", "[]").unwrap();
        frames.iter().for_each(|frame| recorder.write("frame", frame).unwrap());
        assert_eq!(Recording::open(&path).unwrap().warning(), None);

        let (whole, mut counts) = (std::fs::read(&path).unwrap(), [0; 3]);
        for at in 0..whole.len() - 1 {
            let mut damaged = whole.clone();
            damaged[at] ^= 0x81;
            for bytes in [&whole[..at], &damaged] {
                std::fs::write(&path, bytes).unwrap();
                let Ok(recording) = Recording::open(&path) else { continue };
                let read: Vec<_> =
                    (0..).map_while(|index| recording.frame(index, None).ok()).collect();
                assert!(read == frames[..read.len()] && recording.warning().is_some(), "{at}");
                counts[read.len()] += 1;
            }
        }
        assert!(counts[0] == 0 && counts[1] > 0 && counts[2] > 0);
    }
}
