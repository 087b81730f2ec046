//! The folders that an experiment writes into.

use std::path::Path;

use super::error::Fault;
use crate::ErrorKind;

pub(super) fn make_folder_of(file: &Path) -> Result<(), Fault> {
    let folder = file.parent().unwrap_or(file);
    std::fs::create_dir_all(folder).map_err(|error| {
        Fault::unplaced(format!("cannot make the folder {}: {error}", folder.display()))
            .of_kind(ErrorKind::Failure)
    })
}
