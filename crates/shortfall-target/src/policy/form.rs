//! The serial forms of policies. That of a [`Policy`] has the rows of a policy file.

use serde::{Deserialize, Serialize};
use shortfall_core::{Error, serial_form};
use shortfall_grid::Plan;

use super::{Policy, PolicyBuilder, PolicyRow, Strategy};

serial_form!(Strategy as Vec<(f64, Plan)>, |own| own.parts().into(), Strategy::mixed);
serial_form!(Policy as Form, Form::of, Form::check);

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Form {
    costs: bool,
    discount: f64,
    further_budgets: Vec<String>,
    rows: Vec<Row>,
}

/// A [`PolicyRow`] that owns its names.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Row {
    plan: u32,
    weight: f64,
    step: Option<u32>,
    state: String,
    #[serde(with = "shortfall_core::serial")]
    left: Vec<f64>,
    #[serde(with = "shortfall_core::serial")]
    lower: f64,
    #[serde(with = "shortfall_core::serial")]
    upper: f64,
    action: String,
    solved: bool,
}

impl Form {
    fn of(policy: &Policy) -> Self {
        let row = |PolicyRow { plan, weight, step, state, left, lower, upper, action, solved }| {
            let (state, left, action) = (state.into(), left.into(), action.into());
            Row { plan, weight, step, state, left, lower, upper, action, solved }
        };
        Self {
            costs: policy.costs(),
            discount: policy.discount(),
            further_budgets: policy.further_budgets().into(),
            rows: policy.rows().map(row).collect(),
        }
    }

    fn check(self) -> Result<Policy, Error> {
        let Self { costs, discount, further_budgets, rows } = self;
        if !(discount > 0.0 && discount <= 1.0) {
            return Err(Error::Policy(format!(
                "the discount is {discount}; give a number above 0 and at most 1"
            )));
        }
        let mut builder = PolicyBuilder::within(costs, further_budgets);
        for &Row { plan, weight, step, ref state, ref left, lower, upper, ref action, solved } in
            &rows
        {
            builder.add(
                PolicyRow { plan, weight, step, state, left, lower, upper, action, solved },
                None,
            )?;
        }
        // Where no state has an action, a solver gives a policy without rows.
        Ok(if rows.is_empty() { builder.empty() } else { builder.build()? }.with_discount(discount))
    }
}
