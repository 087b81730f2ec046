//! The rows of the one sheet of an .xlsx workbook that holds the table.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::header::{SEARCHED_ROWS, Search};
use super::record::Record;
use crate::error::listed;
use crate::text::{most_unpacked, unpacks_too_far};
use crate::{Error, limits, number};

/// The columns that a sheet can have.
const WIDTH: u32 = 1 << 14;

/// The header and the rows below it.
pub(super) fn read(archive: &[u8], search: Search) -> Result<(Record, VecDeque<Record>), Error> {
    let most = most_unpacked(archive.len() as u64).min(limits::WORKBOOK_BYTES);
    check_size(archive, most)?;
    // calamine indexes by numbers from the file, and panics where they are out of range.
    catch_unwind(AssertUnwindSafe(|| find_table(archive, search, most)))
        .unwrap_or_else(|_| Err(damaged("a cell refers to something that is not there")))
}

/// Unpacks everything once and keeps none of it, since the sizes that an archive states may lie.
fn check_size(archive: &[u8], mut room: u64) -> Result<(), Error> {
    let mut archive = zip::ZipArchive::new(Cursor::new(archive)).map_err(damaged)?;
    if archive.decompressed_size().is_some_and(|stated| stated > room.into()) {
        return Err(unpacks_too_far());
    }
    if !archive.file_names().any(|name| name.eq_ignore_ascii_case("xl/workbook.xml")) {
        return Err(Error::invalid(
            "the file is a zip archive, but no .xlsx workbook; unpack it, or save it as .xlsx or CSV",
        ));
    }
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?.take(room + 1);
        let size = io::copy(&mut part, &mut io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(unpacks_too_far)?;
    }
    Ok(())
}

fn find_table(
    archive: &[u8],
    mut search: Search,
    room: u64,
) -> Result<(Record, VecDeque<Record>), Error> {
    let mut workbook = Xlsx::new(Cursor::new(archive)).map_err(damaged)?;
    let sheets: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
        .map(|sheet| sheet.name.clone())
        .collect();
    let mut found = None;
    for sheet in &sheets {
        let mut rows = rows_of(&mut workbook, sheet, room)?;
        let Some(above) = rows.iter().take(SEARCHED_ROWS).position(|row| search.is_header(row))
        else {
            continue;
        };
        let header = rows.drain(..=above).next_back().unwrap_or_default();
        if let Some((first, _)) = found.replace((sheet, (header, rows))) {
            return Err(Error::invalid(format!(
                "the sheets {} both hold such a table; hide one, or save the other as a file of its own",
                listed([first, sheet])
            )));
        }
    }
    found.map(|(_, table)| table).ok_or_else(|| search.failure())
}

/// The rows of `sheet` that are not empty. They may take `room` bytes, though cells share text.
fn rows_of(
    workbook: &mut Xlsx<Cursor<&[u8]>>,
    sheet: &str,
    mut room: u64,
) -> Result<VecDeque<Record>, Error> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut rows, mut row) = (VecDeque::new(), Record::default());
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let ((line, column), text) = (cell.get_position(), text_of(cell.get_value()));
        if text.is_empty() {
            continue;
        }
        if row.line != u64::from(line) + 1 {
            rows.push_back(std::mem::take(&mut row));
            row.line = u64::from(line) + 1;
        }
        let skipped = (column as usize).checked_sub(row.len()).filter(|_| column < WIDTH);
        let skipped = skipped.ok_or_else(|| damaged("its cells are out of order"))?;
        room = room.checked_sub((text.len() + 16 * skipped) as u64).ok_or_else(unpacks_too_far)?;
        (0..skipped).for_each(|_| row.push(""));
        if matches!(cell.get_value(), DataRef::Float(_)) {
            row.typed.push(row.len());
        }
        row.push(&text);
    }
    rows.push_back(row);
    rows.retain(|row| row.len() > 0);
    Ok(rows)
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => number::written(*value),
        DataRef::Bool(value) => if *value { "TRUE" } else { "FALSE" }.into(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(moment) => match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
    }
}

fn damaged(reason: impl std::fmt::Display) -> Error {
    Error::invalid(format!(
        "the workbook is damaged ({reason}); open it and save it again, or as CSV"
    ))
}
