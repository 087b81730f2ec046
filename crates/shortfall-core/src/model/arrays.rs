//! Models from arrays: dense, or by state-action pair.
//!
//! States and actions are named by their positions, counted from 0. A reward of −∞ for all outcomes
//! of an action means that the state does not offer it.

use std::collections::HashSet;

use ndarray::{ArrayView, ArrayView2, ArrayView3, Axis, Dimension};

use super::{ModelBuilder, Outcome, StateId};
use crate::Error;

/// The most states that a sparse matrix may claim.
const MOST_STATES: usize = 200_000_000;

/// A matrix of probabilities in compressed sparse rows, with a row for each state-action pair.
#[derive(Clone, Copy, Debug)]
pub struct SparseRows<'a> {
    /// The number of columns.
    pub state_count: usize,
    /// Where each row begins, and where the last one ends: SciPy's `indptr`.
    pub offsets: &'a [usize],
    /// The column of each entry: SciPy's `indices`.
    pub next: &'a [usize],
    /// The value of each entry.
    pub probabilities: &'a [f64],
}

impl ModelBuilder {
    /// A builder that holds `transitions[[state, action, next]]`, with `rewards` by state, by state
    /// and action, or by all three. For arrays that put the action first, swap the axes of the views.
    ///
    /// ```
    /// use ndarray::array;
    /// use shortfall_core::ModelBuilder;
    ///
    /// let transitions = array![[[0.5, 0.5], [0.0, 1.0]], [[0.0, 1.0], [0.5, 0.5]]];
    /// let rewards = array![[5.0, 10.0], [-1.0, f64::NEG_INFINITY]];
    /// let model = ModelBuilder::from_dense(transitions.view(), rewards.view())?.build()?;
    /// assert_eq!((model.state_count(), model.choice_count()), (2, 3));
    /// # Ok::<(), shortfall_core::Error>(())
    /// ```
    pub fn from_dense<D: Dimension>(
        transitions: ArrayView3<'_, f64>,
        rewards: ArrayView<'_, f64, D>,
    ) -> Result<Self, Error> {
        let (states, actions, columns) = transitions.dim();
        if states != columns {
            return Err(Error::Model(format!(
                "the transitions have the shape {:?}; give them as (states, actions, states)",
                transitions.shape()
            )));
        }
        let padded = padded(rewards, transitions.shape())?;
        let rewards = padded.broadcast(transitions.dim()).expect("the shapes were checked");
        let mut builder = Self::numbered(states)?;
        for (state, action) in ndarray::indices((states, actions)) {
            let entry =
                |next| (next, transitions[[state, action, next]], rewards[[state, action, next]]);
            builder.add_row(state, action, (0..states).map(entry));
        }
        Ok(builder)
    }

    /// A builder in which pair i is action `actions[i]` of state `states[i]` and has the probabilities
    /// `transitions[[i, next]]`, with `rewards` by pair, or by pair and next state.
    pub fn from_pairs<D: Dimension>(
        states: &[usize],
        actions: &[usize],
        transitions: ArrayView2<'_, f64>,
        rewards: ArrayView<'_, f64, D>,
    ) -> Result<Self, Error> {
        let (rows, columns) = transitions.dim();
        check_pairs(states, actions, rows, columns)?;
        let padded = padded(rewards, transitions.shape())?;
        let rewards = padded.broadcast(transitions.dim()).expect("the shapes were checked");
        let mut builder = Self::numbered(columns)?;
        for pair in 0..rows {
            let entry = |next| (next, transitions[[pair, next]], rewards[[pair, next]]);
            builder.add_row(states[pair], actions[pair], (0..columns).map(entry));
        }
        Ok(builder)
    }

    /// As [`from_pairs`](Self::from_pairs) for a sparse matrix, with `rewards` by pair or by entry.
    pub fn from_sparse_pairs(
        states: &[usize],
        actions: &[usize],
        transitions: SparseRows<'_>,
        rewards: &[f64],
    ) -> Result<Self, Error> {
        let SparseRows { state_count, offsets, next, probabilities } = transitions;
        transitions.check()?;
        check_pairs(states, actions, offsets.len() - 1, state_count)?;
        let by_pair = rewards.len() == states.len();
        if !by_pair && rewards.len() != next.len() {
            return Err(Error::Model(format!(
                "there are {} rewards; give one for each of the {} pairs or of the {} entries",
                rewards.len(),
                states.len(),
                next.len()
            )));
        }
        let mut builder = Self::numbered(state_count)?;
        for (pair, row) in offsets.windows(2).enumerate() {
            if by_pair && rewards[pair] == f64::NEG_INFINITY {
                continue;
            }
            let entry =
                |i: usize| (next[i], probabilities[i], rewards[if by_pair { pair } else { i }]);
            builder.add_row(states[pair], actions[pair], (row[0]..row[1]).map(entry));
        }
        Ok(builder)
    }

    /// A builder with the states 0 to `count` − 1.
    fn numbered(count: usize) -> Result<Self, Error> {
        if count > MOST_STATES {
            return Err(Error::TooLarge(format!(
                "the arrays have {count} states, but the limit is {MOST_STATES}"
            )));
        }
        let mut builder = Self::new();
        for state in 0..count {
            builder.state(&state.to_string());
        }
        Ok(builder)
    }

    /// Adds an action from its entries (next state, probability, reward), unless it is not offered.
    fn add_row(
        &mut self,
        state: usize,
        action: usize,
        entries: impl Iterator<Item = (usize, f64, f64)> + Clone,
    ) {
        let possible = entries.clone().filter(|&(_, probability, _)| probability != 0.0);
        let any_possible = possible.clone().next().is_some();
        let mut telling =
            entries.filter(|&(_, probability, _)| probability != 0.0 || !any_possible).peekable();
        if telling.peek().is_some() && telling.all(|(_, _, reward)| reward == f64::NEG_INFINITY) {
            return;
        }
        let (state, action) = (StateId::new(state), self.action(&action.to_string()));
        // This outcome is dropped, but it has an empty row refused for not summing to 1.
        self.add_outcome(state, action, Outcome { probability: 0.0, next: state, reward: 0.0 });
        for (next, probability, reward) in possible {
            self.add_outcome(
                state,
                action,
                Outcome { probability, next: StateId::new(next), reward },
            );
        }
    }
}

impl SparseRows<'_> {
    fn check(&self) -> Result<(), Error> {
        let entries = self.next.len();
        let spans = self.offsets.first() == Some(&0) && self.offsets.last() == Some(&entries);
        if !spans || !self.offsets.is_sorted() || self.probabilities.len() != entries {
            return Err(Error::Model(format!(
                "the sparse matrix is malformed; its offsets must rise from 0 to {entries}, the \
                 number of its columns' indices and of its probabilities"
            )));
        }
        check_states("entry", self.next, self.state_count)
    }
}

/// `rewards`, whose shape must begin that of the transitions, with axes of length 1 for the rest.
fn padded<'a, D: Dimension>(
    rewards: ArrayView<'a, f64, D>,
    shape: &[usize],
) -> Result<ndarray::ArrayViewD<'a, f64>, Error> {
    if rewards.ndim() == 0 || !shape.starts_with(rewards.shape()) {
        let fitting: Vec<String> =
            (1..=shape.len()).map(|axes| format!("{:?}", &shape[..axes])).collect();
        return Err(Error::Model(format!(
            "the rewards have the shape {:?}, which does not fit the transitions; give them as {}",
            rewards.shape(),
            fitting.join(" or ")
        )));
    }
    let missing = rewards.ndim()..shape.len();
    Ok(missing.fold(rewards.into_dyn(), |rewards, axis| rewards.insert_axis(Axis(axis))))
}

fn check_pairs(
    states: &[usize],
    actions: &[usize],
    rows: usize,
    columns: usize,
) -> Result<(), Error> {
    if states.len() != rows || actions.len() != rows {
        return Err(Error::Model(format!(
            "there are {} state indices and {} action indices; give one of each for each of the \
             {rows} rows of the transitions",
            states.len(),
            actions.len()
        )));
    }
    check_states("pair", states, columns)?;
    let mut seen = HashSet::with_capacity(rows);
    match states.iter().zip(actions).find(|&pair| !seen.insert(pair)) {
        Some((state, action)) => Err(Error::Model(format!(
            "state {state} has action {action} twice; give each pair one row"
        ))),
        None => Ok(()),
    }
}

fn check_states(item: &str, states: &[usize], count: usize) -> Result<(), Error> {
    match states.iter().position(|&state| state >= count) {
        Some(position) => Err(Error::Model(format!(
            "{item} {position} names state {}, but the transitions have {count} columns, counted from 0",
            states[position]
        ))),
        None => Ok(()),
    }
}
