//! Sweeps: from one table of keys to a table for each combination of values.

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::experiment::config::merged;
use crate::experiment::error::{Fault, decode};

const MOST_RUNS: usize = 100_000;

type Key<'a> = Spanned<DeString<'a>>;
type Value<'a> = Spanned<DeValue<'a>>;

/// A sweep, with the values of its ranges written out as the text that its tables borrow.
pub(super) struct Sweep<'a> {
    written: Value<'a>,
    axes: Vec<Axis<'a>>,
}

struct Axis<'a> {
    path: Vec<Key<'a>>,
    written: Value<'a>,
    range: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Range {
    from: f64,
    to: f64,
    step: Option<f64>,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(written: Value<'a>) -> Result<Self, Fault> {
        let mut axes = Vec::new();
        if let DeValue::Table(table) = written.get_ref() {
            find_axes(table, &[], &mut axes)?;
        }
        Ok(Self { written, axes })
    }

    /// The keys to set for each run. The first axis changes slowest.
    pub(super) fn points(&self) -> Result<Vec<DeTable<'_>>, Fault> {
        let misshapen = || {
            Fault::at(
                self.written.span(),
                "a sweep is a table such as { beta = [0.9, 0.95] }, or a list of tables with one for each run",
            )
        };
        match self.written.get_ref() {
            DeValue::Table(_) => self.product(),
            DeValue::Array(cases) if (1..=MOST_RUNS).contains(&cases.len()) => cases
                .iter()
                .map(|case| case.get_ref().as_table().cloned().ok_or_else(misshapen))
                .collect(),
            _ => Err(misshapen()),
        }
    }

    fn product(&self) -> Result<Vec<DeTable<'_>>, Fault> {
        let axes = self.axes.iter().map(Axis::points).collect::<Result<Vec<_>, _>>()?;
        let runs: f64 = axes.iter().map(|axis| axis.len() as f64).product();
        if runs > MOST_RUNS as f64 {
            return Err(too_many(self.written.span(), runs));
        }
        Ok(axes.iter().fold(vec![DeTable::new()], |points, axis| {
            points
                .iter()
                .flat_map(|point| axis.iter().map(|value| merged(point.clone(), value)))
                .collect()
        }))
    }
}

impl Axis<'_> {
    /// A table for each value, with that one key.
    fn points(&self) -> Result<Vec<DeTable<'_>>, Fault> {
        let span = self.written.span();
        let range = self.range.as_deref().and_then(|text| DeValue::parse(text).ok());
        let values = range
            .as_ref()
            .unwrap_or(&self.written)
            .get_ref()
            .as_array()
            .filter(|values| !values.is_empty());
        let values = values.ok_or_else(|| {
            Fault::at(
                span.clone(),
                "give a list of values, or a range such as { from = 0, to = 100, step = 10 }",
            )
        })?;
        let mut points = Vec::new();
        for value in values.iter() {
            let span = if range.is_some() { span.clone() } else { value.span() };
            let mut nested = value.get_ref().clone();
            for key in self.path.iter().rev() {
                nested = DeValue::Table(DeTable::from_iter([(
                    key.clone(),
                    Spanned::new(span.clone(), nested),
                )]));
            }
            points.extend(nested.as_table().cloned());
        }
        Ok(points)
    }
}

fn find_axes<'a>(
    table: &DeTable<'a>,
    within: &[Key<'a>],
    axes: &mut Vec<Axis<'a>>,
) -> Result<(), Fault> {
    for (key, value) in table {
        let parts =
            key.get_ref().split('.').map(|part| Spanned::new(key.span(), part.to_owned().into()));
        let path: Vec<Key<'a>> = within.iter().cloned().chain(parts).collect();
        match value.get_ref().as_table() {
            Some(inner) if !inner.contains_key("from") && !inner.contains_key("to") => {
                find_axes(inner, &path, axes)?
            }
            inner => {
                let range = inner.map(|_| list_of_range(value)).transpose()?;
                axes.push(Axis { path, written: value.clone(), range });
            }
        }
    }
    Ok(())
}

/// The values of a range as a TOML list, free of the noise of adding floats.
fn list_of_range(written: &Value<'_>) -> Result<String, Fault> {
    let Range { from, to, step } = decode(written.clone(), &[])?;
    let step = step.unwrap_or(1.0);
    let steps = ((to - from) / step + 1e-9).floor();
    if !(steps >= 0.0 && steps.is_finite() && step.is_finite()) {
        return Err(Fault::at(
            written.span(),
            format!("steps of {step} do not lead from {from} to {to}"),
        ));
    }
    if steps >= MOST_RUNS as f64 {
        return Err(too_many(written.span(), steps + 1.0));
    }
    let decimals =
        |number: f64| number.to_string().split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let decimals = decimals(from).max(decimals(step));
    let values: Vec<_> = (0..=steps as usize)
        .map(|count| format!("{:.decimals$}", from + count as f64 * step))
        .collect();
    Ok(format!("[{}]", values.join(",")))
}

fn too_many(span: std::ops::Range<usize>, runs: f64) -> Fault {
    Fault::at(
        span,
        format!("this sweep has {runs} runs, and the limit is {MOST_RUNS}; take larger steps"),
    )
}
