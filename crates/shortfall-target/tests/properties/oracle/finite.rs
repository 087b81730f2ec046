//! The greatest total gain in a finite problem, by policy iteration with Gaussian elimination.

use std::collections::BTreeMap;

use num_traits::{One, Zero};

use super::Q;

/// A gain now, and weights on the values of other nodes.
#[derive(Clone, Default)]
pub(super) struct Move {
    pub gain: Q,
    pub onward: BTreeMap<usize, Q>,
}

impl Move {
    fn worth(&self, values: &[Q]) -> Q {
        self.onward
            .iter()
            .fold(self.gain.clone(), |sum, (&node, weight)| sum + weight * &values[node])
    }
}

/// The value of each node over the policies that end, of which `policy` must be one and becomes the best.
///
/// A move is only changed for a strictly better one. So a policy that does not end comes up only
/// where a cycle gains, and then the value is unbounded: none.
pub(super) fn best_values(moves: &[Vec<Move>], policy: &mut [usize]) -> Option<Vec<Q>> {
    loop {
        let mut values =
            evaluate(moves.iter().zip(&*policy).map(|(of, &i)| of[i].clone()).collect())?;
        let mut improved = false;
        for (node, of_node) in moves.iter().enumerate().rev().filter(|(_, of)| of.len() > 1) {
            let worths = of_node.iter().map(|option| option.worth(&values)).zip(0..);
            if let Some(better) = worths.max().filter(|(worth, _)| *worth > values[node]) {
                (values[node], policy[node]) = better;
                improved = true;
            }
        }
        if !improved {
            return Some(values);
        }
    }
}

/// Solves v = gain + onward · v, unless it is singular.
fn evaluate(mut rows: Vec<Move>) -> Option<Vec<Q>> {
    for node in (0..rows.len()).rev() {
        let mut row = std::mem::take(&mut rows[node]);
        while let Some(later) = row.onward.last_entry().filter(|entry| *entry.key() > node) {
            let (later, weight) = later.remove_entry();
            row.gain += &weight * &rows[later].gain;
            for (&other, share) in &rows[later].onward {
                *row.onward.entry(other).or_default() += &weight * share;
            }
        }
        if let Some(staying) = row.onward.remove(&node) {
            let leaving = Some(Q::one() - staying).filter(|leaving| !leaving.is_zero())?;
            row.onward.values_mut().chain([&mut row.gain]).for_each(|term| *term /= &leaving);
        }
        rows[node] = row;
    }
    let mut values = Vec::new();
    rows.iter().for_each(|row| values.push(row.worth(&values)));
    Some(values)
}

/// Ends the problem at the nodes from which some policy never has a gain other than zero.
pub(super) fn stop_where_nothing_is_lost(moves: &mut [Vec<Move>]) {
    let mut free = vec![true; moves.len()];
    let stays = |option: &Move, free: &[bool]| {
        option.gain.is_zero() && option.onward.keys().all(|&node| free[node])
    };
    while let Some(node) = (0..moves.len())
        .rfind(|&node| free[node] && !moves[node].iter().any(|option| stays(option, &free)))
    {
        free[node] = false;
    }
    for (of_node, _) in moves.iter_mut().zip(free).filter(|&(_, free)| free) {
        *of_node = vec![Move::default()];
    }
}
