//! Writing files whole or not at all, and tables that hold no live formula.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use flate2::Compression;
use flate2::write::GzEncoder;
use lzma_rust2::{XzOptions, XzWriter};

use crate::table::protected;
use crate::{Error, ErrorKind};

/// The temporary files that are being filled. They are made and renamed under this lock.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a program that is about to end: removes the temporary file of every write that this crate has
/// under way, so that those writes fail. None begins or ends until the returned value is dropped.
#[must_use]
pub fn discard_unfinished() -> impl Sized {
    let unfinished = unfinished();
    unfinished.iter().for_each(|path| _ = fs::remove_file(path));
    unfinished
}

/// Writes `bytes` under a temporary name and then renames it to `path`, so that no reader ever sees
/// a part. A name that ends in `.gz` or `.xz` is packed. A device or a pipe is written in place.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    write_with(path, |out| out.write_all(bytes))
}

/// Writes `rows` to `path` as [`csv_text`] does, and as [`write_atomically`] does.
pub fn write_table<Row: IntoIterator<Item: AsRef<str>>>(
    path: &Path,
    rows: impl IntoIterator<Item = Row>,
) -> Result<(), Error> {
    write_with(path, |out| write_rows(out, rows))
}

/// `rows` as comma-separated text. A cell that a spreadsheet would take for a formula gets an
/// apostrophe in front, which the readers of this crate take off again.
///
/// ```
/// assert_eq!(shortfall_formats::csv_text([["=1+1", "-4", "a,b"]]), "'=1+1,-4,\"a,b\"\n");
/// ```
pub fn csv_text<Row: IntoIterator<Item: AsRef<str>>>(
    rows: impl IntoIterator<Item = Row>,
) -> String {
    let mut bytes = Vec::new();
    write_rows(&mut bytes, rows).expect("writing to memory cannot fail");
    String::from_utf8(bytes).expect("quoting keeps text valid")
}

fn write_rows<Row: IntoIterator<Item: AsRef<str>>>(
    out: &mut dyn Write,
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    for row in rows {
        for (position, cell) in row.into_iter().enumerate() {
            if position > 0 {
                out.write_all(b",")?;
            }
            write_cell(out, cell.as_ref())?;
        }
        out.write_all(b"\n")?;
    }
    Ok(())
}

pub(crate) fn write_cell(out: &mut (impl Write + ?Sized), text: &str) -> io::Result<()> {
    let cell = protected(text);
    // A spreadsheet in another locale splits at semicolons or tabs, so those are quoted too.
    if cell.bytes().any(|byte| matches!(byte, b',' | b';' | b'"' | b'\t' | b'\n' | b'\r')) {
        write!(out, "\"{}\"", cell.replace('"', "\"\""))
    } else {
        out.write_all(cell.as_bytes())
    }
}

/// Lets `write` fill the file `path`, as [`write_atomically`] describes.
pub(crate) fn write_with(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let fill = |file: &File| {
        let ends_in = |ending| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
        if ends_in("xz") {
            let mut out = BufWriter::new(XzWriter::new(file, XzOptions::with_preset(1))?);
            write(&mut out)?;
            out.into_inner()?.finish().map(drop)
        } else if ends_in("gz") {
            let mut out = BufWriter::new(GzEncoder::new(file, Compression::fast()));
            write(&mut out)?;
            out.into_inner()?.finish().map(drop)
        } else {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            write(&mut out)?;
            out.flush()
        }
    };
    replace(path, fill).map_err(|error| {
        let problem = match error.kind() {
            io::ErrorKind::NotFound => "its folder does not exist; create it first".into(),
            io::ErrorKind::IsADirectory => "it is a folder; give the name of a file".into(),
            io::ErrorKind::Other => error.to_string(),
            kind => kind.to_string(),
        };
        Error::new(ErrorKind::Write, format!("cannot be written: {problem}")).in_file(path)
    })
}

fn replace(path: &Path, fill: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return fill(&File::options().write(true).open(path)?);
    }
    // Through a symbolic link, it is the file at its end that is replaced.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut listed = unfinished();
    let temporary = (tempfile::Builder::new().prefix(".shortfall-"))
        .make_in(folder.unwrap_or(Path::new(".")), |name| File::create_new(name))?;
    listed.push(temporary.path().into());
    drop(listed);
    let file = temporary.as_file();
    let filled = existing
        .map_or(Ok(()), |existing| file.set_permissions(existing.permissions()))
        .and_then(|()| fill(file));
    let mut listed = unfinished();
    listed.retain(|other| other != temporary.path());
    filled.and_then(|()| temporary.persist(&path).map(drop).map_err(|failure| failure.error))
}
