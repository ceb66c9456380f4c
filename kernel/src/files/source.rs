//! Reads a file that may be compressed with gzip, and names any other compression.

use flate2::read::MultiGzDecoder;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

const GZIP: &[u8] = b"\x1F\x8B";
/// How the files of other compressors start.
const OTHERS: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "zip"),
    (b"BZh", "bzip2"),
    (b"\xFD7zXZ\0", "xz"),
    (b"\x28\xB5\x2F\xFD", "zstd"),
    (b"\x04\x22\x4D\x18", "lz4"),
    (b"7z\xBC\xAF\x27\x1C", "7-Zip"),
    (b"Rar!\x1A\x07", "RAR"),
    (b"\x1F\x9D", "Unix compress"),
];

/// The uncompressed bytes of a file, without a buffer. Seeking back in a compressed file starts
/// over from its beginning.
pub struct Source {
    file: File,
    reader: Box<dyn Read + Send>,
    is_gzip: bool,
    position: u64,
}

impl Source {
    /// Opens a file or a pipe. Its first bytes tell the compression, whatever its name.
    pub fn open(path: &Path) -> io::Result<Self> {
        let (file, mut start) = (File::open(path)?, Vec::new());
        (&file).take(8).read_to_end(&mut start)?;
        // The mark of bzip2 is plain text, but for the digit of its block size and a fixed block start.
        let is_text = start.starts_with(b"BZh") && !matches!(start.get(4), Some(b'1' | 0x17));
        if let Some((_, name)) = OTHERS.iter().find(|it| start.starts_with(it.0) && !is_text) {
            let cause = format!("it is compressed with {name}; unpack it, or use gzip");
            return Err(io::Error::other(cause));
        }
        let is_gzip = start.starts_with(GZIP);
        let whole = io::Cursor::new(start).chain(file.try_clone()?);
        let reader: Box<dyn Read + Send> =
            if is_gzip { Box::new(MultiGzDecoder::new(whole)) } else { Box::new(whole) };
        Ok(Self { file, reader, is_gzip, position: 0 })
    }

    /// Whether the file is compressed.
    pub fn is_gzip(&self) -> bool {
        self.is_gzip
    }
}

impl Read for Source {
    /// Compressed data that is cut or damaged gives an error of the kind `InvalidData`.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer).map_err(|error| match error.raw_os_error() {
            None if self.is_gzip => io::Error::new(
                io::ErrorKind::InvalidData,
                format!("its gzip data is cut or damaged ({error})"),
            ),
            _ => error,
        })?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Source {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(target) => Some(target),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(_) => None,
        };
        let target = target.ok_or(io::ErrorKind::Unsupported)?;
        if !self.is_gzip && target != self.position {
            self.position = self.file.seek(SeekFrom::Start(target))?;
            self.reader = Box::new(self.file.try_clone()?);
        } else if target < self.position {
            self.position = self.file.seek(SeekFrom::Start(0))?;
            self.reader = Box::new(MultiGzDecoder::new(self.file.try_clone()?));
        }
        if let gap @ 1.. = target - self.position {
            io::copy(&mut self.by_ref().take(gap), &mut io::sink())?;
        }
        Ok(self.position)
    }
}
