//! The names of the plainest values, without a call of Python's.

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyString, PyTuple};

use crate::plain::{exactly, whole};

/// Appends the name that Python would give, if `value` is of the plainest kinds.
pub(crate) fn spell(value: &Bound<'_, PyAny>, is_part: bool, text: &mut String) -> Option<()> {
    if let Some(number) = whole(value) {
        text.push_str(itoa::Buffer::new().format(number));
    } else if let Some(tuple) = exactly::<PyTuple>(value) {
        text.push('(');
        for (position, part) in tuple.iter_borrowed().enumerate() {
            text.push_str(if position == 0 { "" } else { ", " });
            spell(&part, true, text)?;
        }
        text.push_str(if tuple.len() == 1 { ",)" } else { ")" });
    } else if let Some(string) = exactly::<PyString>(value) {
        match string.to_str().ok()? {
            own if !is_part => text.push_str(own),
            own if own.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
                text.extend(["'", own, "'"])
            }
            _ => text.push_str(value.repr().ok()?.to_str().ok()?),
        }
    } else if let Some(truth) = exactly::<PyBool>(value) {
        text.push_str(if truth.is_true() { "True" } else { "False" });
    } else {
        text.push_str(value.is_none().then_some("None")?);
    }
    Some(())
}
