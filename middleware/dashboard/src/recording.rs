//! Stores a run's frames in a file that can be played without the model.
//!
//! The first line is `rewarp recording` and the format's version. Every other line is
//! `HASH KIND JSON`, where `HASH` is the XXH3 hash of the rest of the line in 16 hexadecimal
//! digits. The kinds are `about`, `rows` and `frame`; a reader skips unknown ones. A truncated or
//! damaged file plays up to its first bad line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rewarp_model::{InputError, InputLocation};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::json;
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
    file: Mutex<BufReader<File>>,
    about: String,
    /// The batches of rows as JSON, each followed by a comma.
    rows: String,
    /// Each frame's time, and its offset in the file.
    frames: Vec<(f64, u64)>,
    is_whole: bool,
}

#[derive(Deserialize)]
struct FrameHead {
    time: f64,
    ending: Option<IgnoredAny>,
}

impl Recording {
    /// Indexes the file up to its end, or to its first damaged line.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        Self::read(path).map_err(|cause| InputError::new(cause).at(InputLocation::file(path)))
    }

    fn read(path: &Path) -> io::Result<Self> {
        let (mut file, mut first) = (BufReader::new(File::open(path)?), Vec::new());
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
        while let offset = file.stream_position()?
            && let Some((kind, json)) = entry(&mut file)?
        {
            match kind.as_str() {
                "frame" => {
                    let Ok(FrameHead { time, ending }) = serde_json::from_str(&json) else { break };
                    frames.push((time, offset));
                    is_whole = ending.is_some();
                }
                _ if serde_json::from_str::<IgnoredAny>(&json).is_err() => break,
                "about" => about = Some(json),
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
        let (time, _) = self.frames.last().filter(|_| !self.is_whole)?;
        Some(format!("the recording is cut or damaged, and plays only up to {time} s"))
    }

    /// As JSON: the description of the run, its rows, and the times of its frames.
    pub(crate) fn about(&self) -> String {
        let times: Vec<_> = self.frames.iter().map(|frame| frame.0).collect();
        let (about, rows) = (&self.about, self.rows.trim_end_matches(','));
        let (times, warning) = (json!(times), json!(self.warning()));
        format!(r#"{{"recording":{about},"times":{times},"warning":{warning},"rows":[{rows}]}}"#)
    }

    pub(crate) fn frame(&self, index: u64) -> Result<String, InputError> {
        let found = usize::try_from(index).ok().and_then(|index| self.frames.get(index));
        let &(_, offset) = found.ok_or_else(|| InputError::new("there is no such frame"))?;
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        match file.seek(SeekFrom::Start(offset)).and_then(|_| entry(&mut file)) {
            Ok(Some((kind, json))) if kind == "frame" => Ok(json),
            _ => Err(InputError::new("it has changed since it was opened")
                .at(InputLocation::file(&self.path))),
        }
    }
}

/// The next line's kind and JSON, or `None` at the end of the file or if the line's hash is wrong.
fn entry(file: &mut BufReader<File>) -> io::Result<Option<(String, String)>> {
    let mut line = Vec::new();
    file.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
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
                let read: Vec<_> = (0..).map_while(|index| recording.frame(index).ok()).collect();
                assert!(read == frames[..read.len()] && recording.warning().is_some(), "{at}");
                counts[read.len()] += 1;
            }
        }
        assert!(counts[0] == 0 && counts[1] > 0 && counts[2] > 0);
    }
}
