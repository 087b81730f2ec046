//! The demand of one period: a table of its probabilities, or a column of past sales.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use shortfall_core::numerics::check_sum;

use crate::error::{in_file, listed, shown};
use crate::table::{Column, Content, Table, key};
use crate::{Error, limits, text};

const DEMAND_NAMES: &[&str] =
    &["demand", "sales", "units_sold", "sold", "quantity", "qty", "units"];
/// Columns that tell products apart, as keys of headings that may end in `id`, `name` and the like.
const PRODUCT_NAMES: &[&str] =
    &["product", "item", "sku", "article", "material", "part", "artikel", "produkt"];
const PRODUCT_ENDINGS: &[&str] = &["", "s", "id", "name", "no", "nr", "number", "code"];
const DEMAND: usize = 0;
const PROBABILITY: usize = 1;
const FREQUENCY: usize = 2;
const DATE: usize = 3;

/// The distribution of demand in `path`, as (demand, probability) by rising demand.
///
/// The file has a column of demands: `column`, or else one called `demand`, `sales` or the like.
/// With a `probability` or a `frequency` column beside it, that gives the weight of each row.
/// Otherwise each row is the sales of one past period. A file of several products is refused.
pub fn read_demand(path: &Path, column: Option<&str>) -> Result<Vec<(u32, f64)>, Error> {
    read_demand_of(path, column, &[])
}

/// As [`read_demand`], for the rows that have each of `products` in some column.
pub fn read_demand_of(
    path: &Path,
    column: Option<&str>,
    products: &[&str],
) -> Result<Vec<(u32, f64)>, Error> {
    let products: Vec<String> = products.iter().map(|&name| name.into()).collect();
    read_demand_with_sum(path, column, &products).map(|(demand, _)| demand)
}

/// As [`read_demand_of`], with what the file's probabilities summed to; 1 if it has none.
#[doc(hidden)]
pub fn read_demand_with_sum(
    path: &Path,
    column: Option<&str>,
    products: &[String],
) -> Result<(Vec<(u32, f64)>, f64), Error> {
    let columns = [
        Column::required(
            Content::Number,
            if column.is_some() { column.as_slice() } else { DEMAND_NAMES },
        ),
        Column::optional(Content::Probability, &["probability", "prob", "p", "chance"]),
        Column::optional(Content::Number, &["frequency", "freq", "count", "occurrences"]),
        Column::optional(Content::Name, &["date", "datum"]),
    ];
    in_file(path, || {
        let mut table = Table::open(text::open(path)?, &columns)?;
        let weighted = [PROBABILITY, FREQUENCY]
            .into_iter()
            .find(|&column| table.has(column) && table.heading(column) != table.heading(DEMAND));
        let (mut weights, mut keys) = (BTreeMap::new(), Keys::new(&mut table));
        while table.advance()? {
            if table.is_total() || !keys.admit(&table, products) {
                continue;
            }
            let demand = table.count(DEMAND, limits::DEMAND)?;
            let weight = weighted.map_or(Ok(1.0), |column| table.number(column))?;
            if let Some(column) = weighted.filter(|_| weight < 0.0) {
                return Err(table.unfit(column, "give a number that is not negative"));
            }
            *weights.entry(demand).or_insert(0.0) += weight;
        }
        keys.check(&table, products)?;
        weights.retain(|_, weight| *weight > 0.0);
        let sum: f64 = weights.values().sum();
        if weights.is_empty() || !sum.is_finite() {
            return Err(Error::invalid("the table gives no demand; add rows below its header"));
        }
        if let (Some(PROBABILITY), Err(problem)) = (weighted, check_sum(sum)) {
            return Err(Error::invalid(format!(
                "the probabilities {problem}, or call the column frequency to have them rescaled"
            )));
        }
        let demand = weights.into_iter().map(|(demand, weight)| (demand, weight / sum)).collect();
        Ok((demand, if weighted == Some(PROBABILITY) { sum } else { 1.0 }))
    })
}

/// The name of a product whatever its letter case, the width of its letters, and a full stop at its end.
fn folded(name: &str) -> impl Iterator<Item = char> {
    let narrow = |letter: char| match letter {
        '！'..='～' => char::from_u32(letter as u32 - 0xFEE0).unwrap_or(letter),
        _ => letter,
    };
    name.trim_end_matches('.').chars().map(narrow).flat_map(char::to_lowercase)
}

/// The other columns of a file of sales, which may tell products or places apart.
struct Keys {
    columns: Vec<Key>,
    dates: BTreeSet<String>,
    repeats_a_date: bool,
    rows: usize,
}

struct Key {
    column: usize,
    /// Whether its heading says that it names products, and whether it holds text.
    is_product: bool,
    is_text: bool,
    /// Its values in the rows that were admitted, and in all.
    admitted: BTreeSet<String>,
    all: BTreeSet<String>,
}

impl Keys {
    fn new(table: &mut Table) -> Self {
        let others = table.others();
        let column = |(position, heading): (usize, String)| {
            let endings = PRODUCT_NAMES
                .iter()
                .filter_map(|name| Some(key(&heading).strip_prefix(name)?.to_owned()));
            let is_product = endings.into_iter().any(|ending| PRODUCT_ENDINGS.contains(&&*ending));
            let is_text =
                !table.has_numbers(position, DEMAND) || key(&heading).starts_with("store");
            let (admitted, all) = Default::default();
            Key { column: table.add(position, Content::Name), is_product, is_text, admitted, all }
        };

        Self {
            columns: others.into_iter().map(column).collect(),
            dates: BTreeSet::new(),
            repeats_a_date: false,
            rows: 0,
        }
    }

    /// Whether the current row has each of `products`.
    fn admit(&mut self, table: &Table, products: &[String]) -> bool {
        let has = |name: &String| {
            self.columns.iter().any(|own| folded(table.text(own.column)).eq(folded(name)))
        };
        let is_admitted = products.iter().all(has);
        for own in self.columns.iter_mut().filter(|own| own.is_product || own.is_text) {
            for values in
                [Some(&mut own.all), is_admitted.then_some(&mut own.admitted)].into_iter().flatten()
            {
                let text = table.text(own.column);
                if !text.is_empty()
                    && values.len() < 100
                    && !values.contains(text)
                    && !values.iter().any(|own| folded(own).eq(folded(text)))
                {
                    values.insert(text.into());
                }
            }
        }
        if is_admitted {
            self.rows += 1;
            self.repeats_a_date |=
                !table.text(DATE).is_empty() && !self.dates.insert(table.text(DATE).into());
        }
        is_admitted
    }

    /// Fails unless the admitted rows are of one product. Text tells them apart where a date comes twice.
    fn check(&self, table: &Table, products: &[String]) -> Result<(), Error> {
        let mut telling: Vec<&Key> =
            self.columns.iter().filter(|own| own.is_product || own.is_text).collect();
        telling.sort_by_key(|own| !own.is_product);
        if self.rows == 0 && !products.is_empty() {
            let known = listed(telling.iter().take(1).flat_map(|own| &own.all));
            return Err(Error::invalid(format!(
                "no row is of the product {}; the file has {known}",
                listed(products)
            )));
        }
        let pools = |own: &&&Key| own.admitted.len() > 1 && (own.is_product || self.repeats_a_date);
        telling.iter().find(pools).map_or(Ok(()), |own| {
            Err(Error::invalid(format!(
                "the column {} tells of several products, {}, whose sales must not be pooled; choose one with `read_demand_of`",
                shown(table.heading(own.column)),
                listed(&own.admitted)
            )))
        })
    }
}
