//! The names of questions, tables and figures, which become the names of files.

use toml::Spanned;

use crate::experiment::error::Fault;

const LONGEST_NAME: usize = 100;

/// Whether `letter` may be part of a file's name.
pub(crate) fn is_safe(letter: char) -> bool {
    letter.is_alphanumeric() || "-_.".contains(letter)
}

pub(super) fn check_name(name: &Spanned<String>) -> Result<(), Fault> {
    let text = name.get_ref();
    if text.starts_with(char::is_alphanumeric)
        && text.chars().all(is_safe)
        && text.len() <= LONGEST_NAME
    {
        return Ok(());
    }
    Err(Fault::at(
        name.span(),
        format!(
            "a name is used for files, so it takes up to {LONGEST_NAME} letters, digits, `-`, `_` and `.`, \
             and begins with a letter or a digit; other text can go in a title"
        ),
    ))
}
