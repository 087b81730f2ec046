//! The bytes of a file, unpacked if it is gzipped.

use std::fs::File;
use std::io::{self, Chain, Cursor, Read, Take};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::{Error, ErrorKind, limits};

/// A file whose first bytes were looked at. `Take` counts what is read: its limit falls from the top.
type Peeked = Take<Chain<Cursor<Vec<u8>>, Box<dyn Read>>>;

/// The first bytes of files that cannot be read, and what to do about them.
const FOREIGN: [(&[u8], &str); 6] = [
    (b"\xFD7zXZ\0", "is packed with xz; unpack it, or pack it with gzip"),
    (b"BZh91AY", "is packed with bzip2; unpack it, or pack it with gzip"),
    (b"\x28\xB5\x2F\xFD", "is packed with zstd; unpack it, or pack it with gzip"),
    (b"\xD0\xCF\x11\xE0", "is an .xls workbook, or has a password; save it as .xlsx or CSV"),
    (b"%PDF-", "is a PDF document; save the table as CSV"),
    (b"\xFF\xFE\0\0", "is in UTF-32; save it as UTF-8"),
];

/// What a file turned out to be.
pub(crate) enum Opened {
    Text(Bytes),
    /// A zip archive, as workbooks are.
    Zip(Vec<u8>),
}

/// A stream of bytes, and how far it has come.
pub(crate) struct Bytes {
    source: Source,
    /// The size on disk, if the file has one.
    size: Option<u64>,
    given: u64,
}

enum Source {
    Plain(Peeked),
    Gzip(Box<MultiGzDecoder<Peeked>>),
}

/// Opens `path`, and tells by its first bytes how it is packed.
pub(crate) fn open(path: &Path) -> Result<Opened, Error> {
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().ok().filter(|data| data.is_file()).map(|data| data.len());
    recognize(Box::new(file), size)
}

/// As [`open`], for the `content` of a file.
pub(crate) fn in_memory(content: &[u8]) -> Result<Opened, Error> {
    recognize(Box::new(Cursor::new(content.to_vec())), Some(content.len() as u64))
}

fn recognize(mut file: Box<dyn Read>, size: Option<u64>) -> Result<Opened, Error> {
    let mut first = Vec::new();
    (&mut file).take(8).read_to_end(&mut first).map_err(unreadable)?;
    if let Some((_, problem)) = FOREIGN.iter().find(|(magic, _)| first.starts_with(magic)) {
        return Err(Error::invalid(format!("the file {problem}")));
    }
    if first.starts_with(b"PK\x03\x04") {
        if size.is_some_and(|size| size > limits::WORKBOOK_BYTES) {
            return Err(unpacks_too_far());
        }
        file.take(limits::WORKBOOK_BYTES).read_to_end(&mut first).map_err(unreadable)?;
        return Ok(Opened::Zip(first));
    }
    let gzipped = first.starts_with(b"\x1F\x8B");
    let peeked = Cursor::new(first).chain(file).take(u64::MAX);
    let source = if gzipped {
        Source::Gzip(MultiGzDecoder::new(peeked).into())
    } else {
        Source::Plain(peeked)
    };
    Ok(Opened::Text(Bytes { source, size, given: 0 }))
}

impl Bytes {
    /// Appends up to `count` bytes to `buffer`, and returns whether the file has ended.
    pub(super) fn read(&mut self, buffer: &mut Vec<u8>, count: usize) -> Result<bool, Error> {
        let read = match &mut self.source {
            Source::Plain(file) => file.take(count as u64).read_to_end(buffer).map_err(unreadable),
            Source::Gzip(file) => file.take(count as u64).read_to_end(buffer).map_err(|error| {
                Error::invalid(format!(
                    "the gzip archive is damaged or cut short ({error}); fetch or pack it again"
                ))
            }),
        }?;
        self.given += read as u64;
        if self.given > most_unpacked(self.consumed()) {
            return Err(unpacks_too_far());
        }
        Ok(read < count)
    }

    /// The share of the file that has been read, if its size is known.
    pub(super) fn progress(&self) -> Option<f64> {
        self.size.map(|size| self.consumed() as f64 / size.max(1) as f64)
    }

    /// The most bytes that the whole stream can have.
    pub(super) fn most(&self) -> u64 {
        let size = self.size.unwrap_or(u64::MAX);
        if matches!(self.source, Source::Gzip(_)) { most_unpacked(size) } else { size }
    }

    fn consumed(&self) -> u64 {
        match &self.source {
            Source::Plain(file) => u64::MAX - file.limit(),
            Source::Gzip(file) => u64::MAX - file.get_ref().limit(),
        }
    }
}

/// The most bytes that `packed` bytes of an archive may unpack to.
pub(crate) fn most_unpacked(packed: u64) -> u64 {
    packed.saturating_mul(limits::PACKING_RATIO).saturating_add(limits::FREE_UNPACKED_BYTES)
}

pub(crate) fn unpacks_too_far() -> Error {
    let problem = format!(
        "the archive unpacks past the limit, which is {} times its size, and {} GiB for a workbook; \
         if it is sound, unpack it or save it as CSV",
        limits::PACKING_RATIO,
        limits::WORKBOOK_BYTES >> 30
    );
    Error::new(ErrorKind::TooLarge, problem)
}

fn unreadable(error: io::Error) -> Error {
    let problem = match error.kind() {
        io::ErrorKind::NotFound => "there is no such file; check its name and its folder".into(),
        io::ErrorKind::IsADirectory => "this is a folder; give the name of a file".into(),
        _ => format!("cannot be read: {error}"),
    };
    Error::new(ErrorKind::Read, problem)
}
