//! The model of one product (§5.1).
//!
//! A period begins with the stock s, which is negative while demand is backlogged. An order brings it
//! at once to a level a with max(0, s) ≤ a ≤ M. Then the demand z arrives, and the period costs
//!
//! K·1(a > s) + c·(a − s) + l₁·(a − z)⁺ + l₂·(z − a)⁺ − price·((−s)⁺ + min(a, z)).
//!
//! The next stock is a − z, or (a − z)⁺ where sales are lost.

use shortfall_core::{ChoiceId, Control, Error, Lattice, Model, ModelBuilder, Outcome, StateId};

use crate::Demand;

/// The most transitions of a model, which takes about 2 GB to build.
const MOST_TRANSITIONS: u128 = 60_000_000;
/// The greatest cost or price.
const MOST_MONEY: f64 = 1e15;

/// Which holding and shortage costs a period is charged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum StockCosts {
    /// Those of the demand that came, which are what is paid.
    #[default]
    Realised,
    /// Their mean over the demand, as in the dissertation. The expected cost of a policy that looks
    /// only at the stock is the same, but its risk is not.
    Expected,
}

/// A product, its demand and its costs.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Item {
    /// The most units in stock, M.
    pub capacity: u32,
    /// The demand of a period.
    pub demand: Demand,
    /// The cost of each unit ordered, c.
    #[cfg_attr(feature = "serde", serde(default))]
    pub order_cost: f64,
    /// The cost of placing an order of any size, K.
    #[cfg_attr(feature = "serde", serde(default))]
    pub fixed_cost: f64,
    /// The cost of each unit left at the end of a period, l₁.
    #[cfg_attr(feature = "serde", serde(default))]
    pub holding_cost: f64,
    /// The cost of each unit of demand that is not met in its period, l₂.
    #[cfg_attr(feature = "serde", serde(default))]
    pub shortage_cost: f64,
    /// What each unit brings when it is handed over. It lowers the net cost.
    #[cfg_attr(feature = "serde", serde(default))]
    pub price: f64,
    /// Whether demand that is not met is lost. Otherwise the next order must fill it.
    #[cfg_attr(feature = "serde", serde(default))]
    pub lost_sales: bool,
    /// Which holding and shortage costs are charged.
    #[cfg_attr(feature = "serde", serde(default))]
    pub stock_costs: StockCosts,
}

/// The model of an [`Item`], in rewards: each is minus the net cost of a period.
///
/// States are named by their stock, and actions by the level that they order up to. The initial state
/// is stock 0.
#[derive(Clone, Debug)]
pub struct Inventory {
    model: Model,
    least_stock: i32,
}

shortfall_core::setters!(Item {
    with_capacity(capacity: u32);
    with_demand(demand: Demand);
    with_order_cost(order_cost: f64);
    with_fixed_cost(fixed_cost: f64);
    with_holding_cost(holding_cost: f64);
    with_shortage_cost(shortage_cost: f64);
    with_price(price: f64);
    with_lost_sales(lost_sales: bool);
    with_stock_costs(stock_costs: StockCosts);
});

impl Item {
    /// An item without costs, whose unmet demand is backlogged.
    pub fn new(capacity: u32, demand: Demand) -> Self {
        Self {
            capacity,
            demand,
            order_cost: 0.0,
            fixed_cost: 0.0,
            holding_cost: 0.0,
            shortage_cost: 0.0,
            price: 0.0,
            lost_sales: false,
            stock_costs: StockCosts::default(),
        }
    }

    /// Builds the model. One of more than 60 million transitions is refused.
    pub fn build(&self) -> Result<Inventory, Error> {
        self.build_under(&Control::default())
    }

    /// The same, unless `control` stops it with [`Error::Stopped`].
    pub fn build_under(&self, control: &Control) -> Result<Inventory, Error> {
        self.check()?;
        let (least_stock, capacity) = (-(self.most_backlog() as i32), self.capacity as i32);
        let mut builder = ModelBuilder::new();
        for stock in least_stock..=capacity {
            builder.state(&stock.to_string());
        }
        let state = |stock: i32| StateId::new((stock.max(least_stock) - least_stock) as usize);
        let actions: Vec<_> =
            (0..=capacity).map(|level| builder.action(&level.to_string())).collect();
        let ledger = Ledger::new(self);
        builder.control(control);
        for stock in least_stock..=capacity {
            control.check().map_err(Error::Stopped)?;
            control.report(
                "building",
                f64::from(stock - least_stock) / f64::from(capacity + 1 - least_stock),
            );
            for level in stock.max(0)..=capacity {
                for &(demand, probability) in self.demand.probabilities().iter().rev() {
                    let (next, cost) =
                        (level - demand as i32, ledger.cost(stock, level, demand as i32));
                    let outcome = Outcome { probability, next: state(next), reward: -cost };
                    builder.add_outcome(state(stock), actions[level as usize], outcome);
                }
            }
        }
        builder.initial(state(0));
        Ok(Inventory { model: builder.build()?, least_stock })
    }

    fn most_backlog(&self) -> u32 {
        if self.lost_sales { 0 } else { self.demand.greatest() }
    }

    fn check(&self) -> Result<(), Error> {
        for (name, amount) in [
            ("order cost", self.order_cost),
            ("fixed cost", self.fixed_cost),
            ("holding cost", self.holding_cost),
            ("shortage cost", self.shortage_cost),
            ("price", self.price),
        ] {
            if !(0.0..=MOST_MONEY).contains(&amount) {
                return Err(Error::Model(format!(
                    "the {name} is {amount:?}; give a number from 0 to {MOST_MONEY:e}"
                )));
            }
        }
        let levels = u128::from(self.capacity) + 1;
        let choices = levels * u128::from(self.most_backlog()) + levels * (levels + 1) / 2;
        let demands = self.demand.probabilities().len();
        let transitions = choices * demands as u128;
        if transitions > MOST_TRANSITIONS {
            return Err(Error::TooLarge(format!(
                "a capacity of {} with {demands} possible demands gives {transitions} transitions, \
                 but the limit is {MOST_TRANSITIONS}; count the stock in cases or pallets",
                self.capacity
            )));
        }
        Ok(())
    }

    /// The holding or shortage cost l of ending a period with `stock`.
    fn stock_cost(&self, stock: i32) -> f64 {
        f64::from(stock) * if stock >= 0 { self.holding_cost } else { -self.shortage_cost }
    }
}

/// Adds up the cost of a period.
struct Ledger<'a> {
    item: &'a Item,
    /// The mean stock cost of each level; empty where the realised one is charged.
    mean_costs: Vec<f64>,
    /// The common unit of the amounts. Sums are rounded to it, or costs and revenue that cancel would
    /// leave a speck that takes the model off its lattice.
    lattice: Option<Lattice>,
}

impl<'a> Ledger<'a> {
    fn new(item: &'a Item) -> Self {
        let mean_cost = |level: i32| {
            let demands = item.demand.probabilities().iter();
            demands.map(|&(demand, chance)| chance * item.stock_cost(level - demand as i32)).sum()
        };
        let (mean_costs, rates): (Vec<f64>, _) = match item.stock_costs {
            StockCosts::Realised => (Vec::new(), [item.holding_cost, item.shortage_cost]),
            StockCosts::Expected => ((0..=item.capacity as i32).map(mean_cost).collect(), [0.0; 2]),
        };
        let amounts = [item.order_cost, item.fixed_cost, item.price].into_iter().chain(rates);
        Self { item, lattice: Lattice::of(amounts.chain(mean_costs.iter().copied())), mean_costs }
    }

    fn cost(&self, stock: i32, level: i32, demand: i32) -> f64 {
        let Self { item, mean_costs, lattice } = self;
        let placing = if level > stock { item.fixed_cost } else { 0.0 };
        let keeping = mean_costs.get(level as usize).copied();
        let sold = (-stock).max(0) + level.min(demand);
        let cost = placing
            + item.order_cost * f64::from(level - stock)
            + keeping.unwrap_or_else(|| item.stock_cost(level - demand))
            - item.price * f64::from(sold);
        Lattice::snap(*lattice, cost)
    }
}

impl Inventory {
    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Every stock, from the greatest backlog to the capacity.
    pub fn stocks(&self) -> std::ops::RangeInclusive<i32> {
        self.least_stock..=self.least_stock + self.model.state_count() as i32 - 1
    }

    /// The state with `stock`, if there is one.
    pub fn state(&self, stock: i32) -> Option<StateId> {
        self.stocks().contains(&stock).then(|| StateId::new((stock - self.least_stock) as usize))
    }

    /// The level that `choice` orders up to, if it is one of the choices at `stock`.
    pub fn level(&self, stock: i32, choice: ChoiceId) -> Option<i32> {
        let own = self.model.choice_range(self.state(stock)?);
        own.contains(&choice.index()).then(|| stock.max(0) + (choice.index() - own.start) as i32)
    }
}
