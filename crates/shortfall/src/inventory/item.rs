//! An item as the command line, a config and Python describe it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use shortfall_core::{Control, Model};
use shortfall_inventory::{Demand, Inventory};

use crate::Error;
use crate::request::values;

/// The ways to give the demand, for messages.
const DEMAND_FLAGS: &str = "--demand, --poisson, --negative-binomial and --demand-file";

/// Which holding and shortage costs a period is charged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StockCosts {
    /// Those of the demand that came
    #[serde(alias = "realized")]
    #[value(alias = "realized")]
    Realised,
    /// Their mean over the demand
    Expected,
}

/// A product, its demand and its costs. It needs a capacity and one kind of demand; a cost that is
/// not given is 0.
#[derive(Clone, Debug, Default, PartialEq, clap::Args, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[command(about = None, long_about = None, next_help_heading = "The item")]
#[non_exhaustive]
pub struct Item {
    /// The most units that can be in stock
    #[arg(long, value_name = "UNITS")]
    #[serde(deserialize_with = "values::whole")]
    pub capacity: Option<u32>,
    /// The probabilities of a demand of 0, 1, 2, ... units in a period
    #[arg(long, value_name = "P0,P1,...", value_delimiter = ',', value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::many")]
    pub demand: Vec<f64>,
    /// Demand follows the Poisson law with this mean
    #[arg(long, value_name = "MEAN", value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::one")]
    pub poisson: Option<f64>,
    /// Demand follows the negative binomial law with this mean and variance
    #[arg(long, value_name = "MEAN,VARIANCE", value_delimiter = ',', value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::many")]
    pub negative_binomial: Vec<f64>,
    /// A table demand,probability, or one with a column of past sales
    #[arg(long, value_name = "FILE")]
    pub demand_file: Option<PathBuf>,
    /// The column of that file, unless it is called demand, sales or the like
    #[arg(long, value_name = "NAME")]
    #[serde(deserialize_with = "values::one")]
    pub demand_column: Option<String>,
    /// Of a file with several products or places, the rows with this name; may be repeated
    #[arg(long, value_name = "NAME")]
    #[serde(deserialize_with = "values::many", skip_serializing_if = "Vec::is_empty")]
    pub product: Vec<String>,
    /// The cost of each unit ordered
    #[arg(long, value_name = "COST", value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::one")]
    pub order_cost: Option<f64>,
    /// The cost of placing an order, whatever its size
    #[arg(long, value_name = "COST", value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::one")]
    pub fixed_cost: Option<f64>,
    /// The cost of each unit left at the end of a period
    #[arg(long, value_name = "COST", value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::one")]
    pub holding_cost: Option<f64>,
    /// The cost of each unit of demand that is not met in its period
    #[arg(long, value_name = "COST", value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::one")]
    pub shortage_cost: Option<f64>,
    /// What each unit sold brings; the budget is then for the cost less the revenue
    #[arg(long, value_name = "PRICE", value_parser = values::parse_number)]
    #[serde(deserialize_with = "values::one")]
    pub price: Option<f64>,
    /// Demand that is not met is lost, and not filled by the next order
    #[arg(long)]
    #[serde(deserialize_with = "values::truth")]
    pub lost_sales: bool,
    /// Which holding and shortage costs a period is charged [default: realised]
    #[arg(long, value_name = "KIND")]
    pub stock_costs: Option<StockCosts>,
}

/// The model of an [`Item`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Built {
    /// In rewards: each is minus the net cost of a period. States are named by their stock, and
    /// actions by the level that they order up to.
    pub model: Model,
    /// What the user should know, one sentence each.
    pub notes: Vec<String>,
    /// The one of the notes that only explains the item's keys.
    pub(crate) hint: Option<&'static str>,
    pub(crate) inventory: Inventory,
}

impl Item {
    /// Whether any of the item's fields is set.
    pub fn is_given(&self) -> bool {
        *self != Self::default()
    }

    /// The file that the demand is read from, if any.
    pub fn file(&self) -> Option<&Path> {
        self.demand_file.as_deref()
    }

    /// The same, for resolving a relative path.
    pub fn file_mut(&mut self) -> Option<&mut PathBuf> {
        self.demand_file.as_mut()
    }

    /// Reads the demand and builds the model.
    pub fn build(&self) -> Result<Built, Error> {
        self.build_under(&Control::default())
    }

    /// The same, unless `control` stops it.
    pub fn build_under(&self, control: &Control) -> Result<Built, Error> {
        let capacity = self.capacity.ok_or_else(|| {
            Error::input("the item has no capacity; give the most units in stock with --capacity")
        })?;
        let (demand, sum) = self.read_demand()?;
        let mut item = shortfall_inventory::Item::new(capacity, demand)
            .with_order_cost(self.order_cost.unwrap_or(0.0))
            .with_fixed_cost(self.fixed_cost.unwrap_or(0.0))
            .with_holding_cost(self.holding_cost.unwrap_or(0.0))
            .with_shortage_cost(self.shortage_cost.unwrap_or(0.0))
            .with_price(self.price.unwrap_or(0.0))
            .with_lost_sales(self.lost_sales);
        if self.stock_costs == Some(StockCosts::Expected) {
            item.stock_costs = shortfall_inventory::StockCosts::Expected;
        }
        let inventory = item.build_under(control)?;
        let hint = hint(&item);
        let notes =
            rescaling_note(&item.demand, sum).into_iter().chain(hint.map(Into::into)).collect();
        Ok(Built { model: inventory.model().clone(), notes, hint, inventory })
    }

    /// The demand, and what its probabilities summed to as the user gave them.
    fn read_demand(&self) -> Result<(Demand, f64), Error> {
        if !self.product.is_empty() && self.demand_file.is_none() {
            return Err(Error::input(
                "--product picks rows of a file, but there is no --demand-file",
            ));
        } else if self.demand_column.is_some() && self.demand_file.is_none() {
            return Err(Error::input(
                "--demand-column names a column, but there is no --demand-file",
            ));
        }
        let mut sum = 1.0;
        let demand = match (
            &self.demand[..],
            self.poisson,
            &self.negative_binomial[..],
            self.file(),
        ) {
            ([], None, [], None) => {
                return Err(Error::input(format!(
                    "the item has no demand; give one of {DEMAND_FLAGS}"
                )));
            }
            (table, None, [], None) => {
                sum = table.iter().sum();
                Demand::table((0..).zip(table.iter().copied()))
            }
            ([], Some(mean), [], None) => Demand::poisson(mean),
            ([], None, &[mean, variance], None) => Demand::negative_binomial(mean, variance),
            ([], None, _, None) => {
                return Err(Error::input(
                    "--negative-binomial takes two numbers, the mean and the variance, such as 9,20",
                ));
            }
            ([], None, [], Some(path)) => {
                let table;
                (table, sum) = shortfall_formats::read_demand_with_sum(
                    path,
                    self.demand_column.as_deref(),
                    &self.product,
                )?;
                Demand::table(table)
            }
            _ => {
                return Err(Error::input(format!(
                    "the item's demand is given more than once; keep one of {DEMAND_FLAGS}"
                )));
            }
        };
        Ok((demand?, sum))
    }
}

/// A note, if `demand` had probabilities whose `sum` missed 1 by more than one of them.
fn rescaling_note(demand: &Demand, sum: f64) -> Option<String> {
    let (miss, demand) = ((sum - 1.0).abs(), demand.probabilities());
    let rounding = f64::EPSILON * demand.len() as f64;
    (miss > rounding && demand.iter().any(|&(_, probability)| probability * sum < miss)).then(|| {
        format!(
            "the probabilities of the demand sum to {} and were rescaled, though they miss 1 by \
             more than one of them",
            (sum * 1e15).round() / 1e15
        )
    })
}

fn hint(item: &shortfall_inventory::Item) -> Option<&'static str> {
    if item.price > 0.0 {
        Some(
            "with a price, each total is the cost less the revenue: a profit of at least 100 is a budget of -100",
        )
    } else {
        (item.shortage_cost == 0.0)
            .then_some("running short costs nothing; give --shortage-cost or --price")
    }
}
