//! The columns of a model table that hold rewards.

use shortfall_core::numerics::LARGEST_REWARD;
use shortfall_core::{Model, ModelBuilder};
use shortfall_target::conditions::STEPS;

use super::columns::{COST, PROBABILITY, REWARD};
use crate::Error;
use crate::error::{listed, shown};
use crate::model::ReadOptions;
use crate::table::{Content, Table};

/// The model's own column, if it has one, and then the further ones.
pub(super) struct RewardColumns {
    columns: Vec<usize>,
    values: Vec<f64>,
    /// How many of them were asked for. Any other is dropped if it has a cell that is no reward.
    needed: usize,
    dropped: Vec<bool>,
}

impl RewardColumns {
    /// Finds the columns that `options` ask for, and tells `builder` their names.
    pub(super) fn new(
        table: &mut Table,
        builder: &mut ModelBuilder,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let own =
            table.has(REWARD).then(|| options.reward.as_deref().unwrap_or(table.heading(REWARD)));
        let mut names = Vec::from_iter(own.map(String::from));
        let mut columns = Vec::from_iter(own.map(|_| REWARD));
        let mut others = table.others();
        let cost = table
            .find(table.heading(COST))
            .filter(|_| table.heading(COST) != table.heading(REWARD));
        others.extend(cost.map(|position| (position, table.heading(COST).into())));
        others.retain(|&(position, _)| table.has_numbers(position, PROBABILITY));
        let mut further = Vec::new();
        for name in &options.further_rewards {
            match table.find(name) {
                Some(position) => further.push((position, name.clone())),
                None if name == STEPS => {}
                None => {
                    let known = listed(names.iter().chain(others.iter().map(|own| &own.1)));
                    return Err(table.fault(format!(
                        "there is no column {}; those with numbers are {known}",
                        shown(name)
                    )));
                }
            }
        }
        let (asked, mut needed) = (further.len(), columns.len());
        further.extend(others.into_iter().filter(|_| options.keeps_all_rewards));
        for (rank, (position, name)) in further.into_iter().enumerate() {
            if !names.contains(&name) {
                columns.push(table.add(position, Content::Number));
                names.push(name);
                needed += usize::from(rank < asked);
            }
        }
        builder.reward_models(names, table.has(REWARD).then_some(0));
        Ok(Self {
            values: vec![0.0; columns.len()],
            dropped: vec![false; columns.len()],
            columns,
            needed,
        })
    }

    /// Whether there is only the model's own column.
    pub(super) fn is_plain(&self) -> bool {
        self.columns == [REWARD]
    }

    /// What stands for the rewards of the current row.
    pub(super) fn read(
        &mut self,
        table: &mut Table,
        builder: &mut ModelBuilder,
    ) -> Result<f64, Error> {
        for (rank, &column) in self.columns.iter().enumerate().take(self.needed) {
            self.values[rank] = table.number(column)?;
        }
        for (rank, &column) in self.columns.iter().enumerate().skip(self.needed) {
            match (!self.dropped[rank]).then(|| table.number(column)) {
                Some(Ok(value)) if value.abs() <= LARGEST_REWARD => self.values[rank] = value,
                _ => (self.values[rank], self.dropped[rank]) = (0.0, true),
            }
        }
        Ok(builder.joint_reward(&self.values))
    }

    /// `model` without the columns that were dropped.
    pub(super) fn finish(&self, model: Model) -> Model {
        model.retain_reward_models(|rank| !self.dropped[rank])
    }
}
