//! From keywords to the command line's request, and from its answer back to Python.

use std::ffi::OsString;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;
use serde_json::Map;
use shortfall::{Answer, Bounds, Command, Curve, Request, Source};

use crate::errors::{failed, invalid, raised};
use crate::keywords::in_keywords;
use crate::model::Model;
use crate::policy::Policy;
use crate::requests::from_keywords;
use crate::worker::{self, Stop};

/// An answer with more rows than this prints as its sentence alone.
const PRINTED_ROWS: usize = 1000;

/// The keywords that `command` takes.
#[pyfunction]
pub(crate) fn flags(command: &str) -> PyResult<Vec<String>> {
    let command: Command = serde_json::from_value(command.into())
        .map_err(|fault| invalid(format!("command: {fault}")))?;
    let fields = serde_json::to_value(Request::default()).map_err(failed)?;
    let keys = fields.as_object().into_iter().flat_map(Map::keys);
    Ok(keys.filter(|key| command.takes(key)).cloned().collect())
}

/// A start, whether its curve is exact, and rows of target, lower bound and upper bound.
type CurveArrays<'py> = (String, bool, Bound<'py, PyArray2<f64>>);

/// An answer, as a dictionary.
#[derive(IntoPyObject)]
pub(crate) struct Outcome<'py> {
    json: String,
    text: String,
    notes: Vec<String>,
    /// Those notes that change what the figures mean.
    cautions: Vec<String>,
    figure: Option<String>,
    curves: Vec<CurveArrays<'py>>,
    average_curves: Vec<CurveArrays<'py>>,
    policy: Option<Policy>,
}

/// Answers the request in `keywords`, with `model` and `policy` in place of files. With `draw`, the
/// outcome has the answer's figure.
#[pyfunction]
pub(crate) fn execute<'py>(
    py: Python<'py>,
    keywords: &str,
    model: Option<&Model>,
    policy: Option<&Policy>,
    draw: bool,
    stop: Option<&Stop>,
) -> PyResult<Outcome<'py>> {
    let mut request: Request = from_keywords(keywords)?;
    if let Some(model) = model {
        request.model = Some(Source::Memory(model.inner.clone()));
        request.costs |= model.costs;
    }
    if let Some(policy) = policy {
        request.policy = Some(Source::Memory(policy.inner.clone()));
    }
    let (mut answer, json, text, figure) = worker::run_on(py, request.threads, stop, |control| {
        let answer = shortfall::execute(&request, control).map_err(raised)?;
        let json = serde_json::to_string(&answer).map_err(failed)?;
        let long = answer.results.len() > PRINTED_ROWS;
        let text = if long { answer.sentence() } else { answer.to_string() };
        // An item has no names of the user's that could look like flags.
        let text = match answer.orders {
            Some(_) => text.lines().map(in_keywords).collect::<Vec<_>>().join("\n"),
            None => text,
        };
        let figure = draw.then(|| shortfall::report::figure(&answer).ok()).flatten();
        Ok((answer, json, text, figure))
    })?;
    if let Some(model) = model {
        model.pass_on_rescaling(&mut answer.notes);
        model.pass_on_rescaling(&mut answer.cautions);
    }
    let reworded = |notes: &[String]| notes.iter().map(|note| in_keywords(note)).collect();
    let arrays = |curves: Vec<Curve>| curves.into_iter().map(|curve| arrays(py, curve)).collect();
    let has_rows = |policy: &shortfall::Policy| policy.rows().next().is_some();
    Ok(Outcome {
        json,
        text,
        figure,
        notes: reworded(&answer.notes),
        cautions: reworded(&answer.cautions),
        curves: arrays(answer.curves),
        average_curves: arrays(answer.average_curves),
        policy: answer.policy.filter(has_rows).map(Policy::from),
    })
}

fn arrays(py: Python<'_>, curve: Curve) -> CurveArrays<'_> {
    let rows = curve.points.iter().map(|&(target, risk)| [target, risk.lower, risk.upper]);
    (curve.state, curve.exact, Array2::from(rows.collect::<Vec<_>>()).into_pyarray(py))
}

/// One curve as SVG, from points (target, lower bound, upper bound). It is of the least risk, or
/// else of one policy's.
#[pyfunction]
pub(crate) fn draw_curve(
    state: String,
    points: Vec<[f64; 3]>,
    exact: bool,
    costs: bool,
    least: bool,
) -> PyResult<String> {
    let mut curve = Curve::default();
    (curve.state, curve.exact) = (state, exact);
    curve.points =
        points.iter().map(|&[at, lower, upper]| (at, Bounds::new(lower, upper))).collect();
    let mut answer = Answer::default();
    answer.command = if least { Command::Solve } else { Command::Evaluate };
    (answer.costs, answer.curves) = (costs, vec![curve]);
    shortfall::report::figure(&answer).map_err(raised)
}

/// Runs the command line, and returns its exit status.
#[pyfunction]
pub(crate) fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| shortfall::cli::main(arguments))
}
