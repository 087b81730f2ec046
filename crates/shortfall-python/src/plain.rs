//! Reads Python's plainest values, with one call into the interpreter for each.
//!
//! Under the stable ABI, PyO3's safe forms make two or three such calls. Together those took half as long as a
//! small function of the user's takes to make the values.

#![allow(unsafe_code)]

use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyTuple};
use pyo3::{PyTypeInfo, ffi};

/// As `cast_exact`, without the cost of making an error.
#[inline(always)]
pub(crate) fn exactly<'a, 'py, T: PyTypeInfo>(
    value: &'a Bound<'py, PyAny>,
) -> Option<&'a Bound<'py, T>> {
    if value.is_exact_instance_of::<T>() { value.cast_exact().ok() } else { None }
}

/// An `int` that fits 64 bits.
#[inline(always)]
pub(crate) fn whole(value: &Bound<'_, PyAny>) -> Option<i64> {
    let (whole, mut overflow) = (exactly::<PyInt>(value)?, 0);
    // SAFETY: `whole` is a live `int`. For those the call raises nothing, and only writes to `overflow`.
    let number = unsafe { ffi::PyLong_AsLongLongAndOverflow(whole.as_ptr(), &mut overflow) };
    (overflow == 0).then_some(number)
}

/// A `float`, or such an `int`.
#[inline(always)]
pub(crate) fn number(value: &Bound<'_, PyAny>) -> Option<f64> {
    match exactly::<PyFloat>(value) {
        // SAFETY: `float` is a live `float`, for which the call raises nothing.
        Some(float) => Some(unsafe { ffi::PyFloat_AsDouble(float.as_ptr()) }),
        None => whole(value).map(|whole| whole as f64),
    }
}

/// The parts of a tuple.
#[inline(always)]
pub(crate) fn parts<'a, 'py>(
    tuple: &'a Bound<'py, PyTuple>,
) -> impl ExactSizeIterator<Item = Borrowed<'a, 'py, PyAny>> {
    // SAFETY: a tuple has a size, and the stable ABI fixes where.
    let count = unsafe { ffi::Py_SIZE(tuple.as_ptr()) };
    // SAFETY: the position is in range. A tuple never changes, so it keeps its parts alive while it is borrowed.
    (0..count).map(|position| unsafe {
        Borrowed::from_ptr(tuple.py(), ffi::PyTuple_GetItem(tuple.as_ptr(), position))
    })
}
