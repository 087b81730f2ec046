//! Models in files: which format a file has, and the reader or writer for it.

mod barred;
mod drn;
mod explicit;
mod inline;
mod numbered;
mod options;
mod program;
mod reward_models;
mod shared;
mod table;
mod umb;
mod words;

use std::path::Path;

pub use inline::InlineModel;
pub use options::{Loaded, ReadOptions};
use shared::extension;
use shortfall_core::Model;

use crate::Error;
use crate::error::in_file;
use crate::table::Source;
use crate::text::{self, Opened};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Table,
    Toml,
    Drn,
    Explicit,
    Program,
}

/// The format of the file `path`, by its extension or else by the `text` that it begins with.
fn format_of(path: &Path, text: &str) -> Result<Format, Error> {
    match extension(path).as_str() {
        "csv" | "tsv" => return Ok(Format::Table),
        "toml" => return Ok(Format::Toml),
        "drn" => return Ok(Format::Drn),
        "tra" | "pexp" => return Ok(Format::Explicit),
        "lab" | "sta" | "srew" | "trew" | "rew" => {
            return Err(Error::invalid("this is a side file; give the .tra file, and it is found"));
        }
        "prism" | "nm" | "pm" | "sm" => return Ok(Format::Program),
        "props" | "pctl" | "prctl" | "csl" => {
            return Err(Error::invalid("this is a file of properties; give the model first"));
        }
        "umb" => {
            return Err(Error::invalid(
                "this is no tar archive, as UMB is; export the model again",
            ));
        }
        "jani" => {
            return Err(Error::invalid(
                "JANI is not read; export the model as UMB or DRN, with Storm's --exportbuild model.umb",
            ));
        }
        _ => {}
    }
    let is_comment =
        |line: &&str| line.is_empty() || line.starts_with('#') || line.starts_with("//");
    let first = text.lines().map(str::trim).find(|line| !is_comment(line)).unwrap_or_default();
    let counts =
        first.split_whitespace().map(|word| word.parse::<u64>().ok()).collect::<Option<Vec<_>>>();
    let is_type = ["mdp", "dtmc", "ctmc", "ma"].iter().any(|kind| first.eq_ignore_ascii_case(kind));
    Ok(if first.starts_with('@') {
        Format::Drn
    } else if text
        .lines()
        .any(|line| line.trim_start().starts_with("module ") && !line.contains(','))
        && text.contains(";")
    {
        Format::Program
    } else if is_type || counts.is_some_and(|counts| counts.len() > 1) {
        Format::Explicit
    } else if text.lines().any(|line| line.replace(' ', "").starts_with("transitions=[")) {
        Format::Toml
    } else {
        Format::Table
    })
}

/// Reads the model in `path`: a table (CSV or .xlsx), TOML, a PRISM program, UMB, DRN, or the `.tra` file
/// of PRISM or Storm, whose label and reward files are found beside it. It may be packed with gzip or xz.
pub fn read_model(path: &Path, options: &ReadOptions) -> Result<Loaded, Error> {
    in_file(path, || read(text::open(path)?, path, options))
}

/// As [`read_model`], from the `content` of a file: any format but the explicit ones.
pub fn parse_model(content: &[u8], options: &ReadOptions) -> Result<Loaded, Error> {
    read(text::in_memory(content)?, Path::new(""), options)
}

fn read(file: Opened, path: &Path, options: &ReadOptions) -> Result<Loaded, Error> {
    let mut loaded = read_as_is(file, path, options)?;
    let is_program = loaded.model.valuations().is_some_and(|own| own.program.is_some());
    if !is_program
        && options.properties.as_ref().is_none_or(|own| own.0.names().len() == 0)
        && !options.constants.is_empty()
    {
        return Err(Error::invalid("only a PRISM program has constants; leave out `constants`"));
    }
    loaded.notes.extend(reward_models::cut_fraction_note(&loaded.model));
    Ok(loaded)
}

fn read_as_is(file: Opened, path: &Path, options: &ReadOptions) -> Result<Loaded, Error> {
    let source = match file {
        Opened::Umb(_) if options.outcome.is_some() => return Err(table::no_outcomes()),
        Opened::Umb(content) => return umb::read(content, path, options),
        file => Source::new(file, &options.control)?,
    };
    let lines = match source {
        Source::Text(lines) => lines,
        workbook @ Source::Workbook(_) => return table::read(workbook, options),
    };
    match format_of(path, lines.ahead())? {
        Format::Table => table::read(Source::Text(lines), options),
        _ if options.outcome.is_some() => Err(table::no_outcomes()),
        Format::Program => program::read(*lines, path, options),
        Format::Toml => inline::read(*lines, options),
        Format::Drn => drn::read(*lines, options),
        Format::Explicit if path.as_os_str().is_empty() => Err(Error::invalid(
            "an explicit model has its labels and rewards in other files; read it by its path",
        )),
        Format::Explicit => explicit::read(*lines, path, options),
    }
}

/// Writes `model` to `path` in the format that its extension names: `.csv`, `.toml`, `.drn` or `.umb`,
/// each also with `.gz` or `.xz`. Only UMB keeps other reward models than the model's own. With `costs`, the file says that its numbers are costs.
///
/// Reading the file gives the same model. What the format cannot hold is an error of the kind
/// [`Lossy`](crate::ErrorKind::Lossy), and then nothing is written.
pub fn write_model(model: &Model, costs: bool, path: &Path) -> Result<(), Error> {
    in_file(path, || match extension(path).as_str() {
        "csv" => table::write(model, costs, path),
        "toml" => inline::write(model, costs, path),
        "drn" => drn::write(model, costs, path),
        "umb" => umb::write(model, costs, path),
        _ => Err(Error::invalid(
            "the name does not say which format to write; end it in .csv, .toml, .drn or .umb",
        )),
    })
}
