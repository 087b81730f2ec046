//! Whether the files of a request can be written, which is checked before any work.

use std::path::{Path, PathBuf};

use crate::request::Output;
use crate::{Error, Request};

/// Fails if an output cannot be written, or would replace an input or another output.
pub(crate) fn check(request: &Request) -> Result<(), Error> {
    let inputs = request.inputs().filter_map(|path| path.canonicalize().ok());
    let mut taken: Vec<(PathBuf, &str)> = inputs.map(|path| (path, "an input")).collect();
    for (output, path) in request.outputs() {
        let flag = output.flag();
        let fault = |why: String| Error::input(format!("{flag} {}: {why}", path.display()));
        let place = locate(path).map_err(fault)?;
        if let Some((_, other)) = taken.iter().find(|(used, _)| *used == place) {
            return Err(fault(format!("that file is already {other}; choose another name")));
        }
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let (wanted, fits) = match output {
            Output::Report => (".html", matches!(&*extension, "html" | "htm")),
            Output::Figure => (".svg", extension == "svg"),
            Output::Converted | Output::Model => (
                ".csv, .toml, .drn or .umb",
                matches!(&*extension, "csv" | "toml" | "drn" | "umb" | "gz" | "xz"),
            ),
            _ => (".csv", !NOT_CSV.contains(&&*extension)),
        };
        if !fits {
            return Err(fault(format!("this output is {wanted}; give the file that ending")));
        }
        taken.push((place, "another output"));
    }
    Ok(())
}

/// Endings that promise something other than a CSV table.
const NOT_CSV: [&str; 11] =
    ["xlsx", "xls", "json", "toml", "svg", "png", "pdf", "html", "gz", "xz", "umb"];

/// Where `path` really is, if a file can be written there.
fn locate(path: &Path) -> Result<PathBuf, String> {
    let names_folder = path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
    let Some(name) = path.file_name().filter(|_| !names_folder) else {
        return Err("that is a folder; name a file".into());
    };
    if path.exists() && !path.is_file() {
        return Err("that is not an ordinary file; name one".into());
    }
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(format!("there is no folder {}; create it first", folder.display()));
    }
    let probed = tempfile::tempfile_in(folder).and_then(|_| folder.canonicalize());
    let folder =
        probed.map_err(|fault| format!("cannot write in that folder: {}", fault.kind()))?;
    Ok(path.canonicalize().unwrap_or_else(|_| folder.join(name)))
}
