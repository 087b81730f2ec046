//! The demand of one period: a table of its probabilities, or a column of past sales.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::in_file;
use crate::table::{Column, Content, Table};
use crate::{Error, limits, text};

const DEMAND_NAMES: &[&str] =
    &["demand", "sales", "units_sold", "sold", "quantity", "qty", "units"];
const DEMAND: usize = 0;
const PROBABILITY: usize = 1;
const FREQUENCY: usize = 2;

/// The distribution of demand in `path`, as (demand, probability) by rising demand.
///
/// The file has a column of demands: `column`, or else one called `demand`, `sales` or the like.
/// With a `probability` or a `frequency` column beside it, that gives the weight of each row.
/// Otherwise each row is the sales of one past period.
pub fn read_demand(path: &Path, column: Option<&str>) -> Result<Vec<(u32, f64)>, Error> {
    read_demand_with_sum(path, column).map(|(demand, _)| demand)
}

/// As [`read_demand`], with what the file's probabilities summed to; 1 if it has none.
#[doc(hidden)]
pub fn read_demand_with_sum(
    path: &Path,
    column: Option<&str>,
) -> Result<(Vec<(u32, f64)>, f64), Error> {
    let columns = [
        Column::required(
            Content::Number,
            if column.is_some() { column.as_slice() } else { DEMAND_NAMES },
        ),
        Column::optional(Content::Probability, &["probability", "prob", "p", "chance"]),
        Column::optional(Content::Number, &["frequency", "freq", "count", "occurrences"]),
    ];
    in_file(path, || {
        let mut table = Table::open(text::open(path)?, &columns)?;
        let weighted = [PROBABILITY, FREQUENCY]
            .into_iter()
            .find(|&column| table.has(column) && table.heading(column) != table.heading(DEMAND));
        let mut weights = BTreeMap::new();
        while table.advance()? {
            if table.is_total() {
                return Err(table.fault("this row is a total, not a period; delete it"));
            }
            let demand = table.count(DEMAND, limits::DEMAND)?;
            let weight = weighted.map_or(Ok(1.0), |column| table.number(column))?;
            if let Some(column) = weighted.filter(|_| weight < 0.0) {
                return Err(table.unfit(column, "give a number that is not negative"));
            }
            *weights.entry(demand).or_insert(0.0) += weight;
        }
        weights.retain(|_, weight| *weight > 0.0);
        let sum: f64 = weights.values().sum();
        if weights.is_empty() || !sum.is_finite() {
            return Err(Error::invalid("the table gives no demand; add rows below its header"));
        }
        if weighted == Some(PROBABILITY) && (sum - 1.0).abs() > 1e-5 {
            return Err(Error::invalid(format!(
                "the probabilities sum to {}, not 1; correct them, or call the column frequency to have them rescaled",
                (sum * 1e9).round() / 1e9
            )));
        }
        let demand = weights.into_iter().map(|(demand, weight)| (demand, weight / sum)).collect();
        Ok((demand, if weighted == Some(PROBABILITY) { sum } else { 1.0 }))
    })
}
