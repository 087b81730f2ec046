//! The greatest total gain in a finite problem, by policy iteration with Gaussian elimination.

use std::collections::BTreeMap;

use crate::number::Q;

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

/// The value of each node over the policies that end, of which `policy` must be one and becomes the
/// best. It is none where it is unbounded.
pub(super) fn best_values(moves: &[Vec<Move>], policy: &mut [usize]) -> Vec<Option<Q>> {
    let mut values: Vec<Option<Q>> = vec![None; moves.len()];
    for nodes in components(moves) {
        // The move within the component, with the values of the nodes outside it added to its gain.
        let within = |option: &Move| {
            let mut local = Move { gain: option.gain.clone(), ..Move::default() };
            for (node, weight) in &option.onward {
                match nodes.binary_search(node) {
                    Ok(position) => _ = local.onward.insert(position, weight.clone()),
                    Err(_) => local.gain += weight * values[*node].as_ref()?,
                }
            }
            Some(local)
        };
        let local: Option<Vec<Vec<Move>>> =
            nodes.iter().map(|&node| moves[node].iter().map(within).collect()).collect();
        let mut chosen: Vec<usize> = nodes.iter().map(|&node| policy[node]).collect();
        let solved = local.and_then(|local| iterate(&local, &mut chosen));
        for ((&node, value), choice) in nodes.iter().zip(solved.unwrap_or_default()).zip(chosen) {
            (values[node], policy[node]) = (Some(value), choice);
        }
    }
    values
}

/// The strongly connected components, each sorted and after all that it leads to (Kosaraju).
fn components(moves: &[Vec<Move>]) -> Vec<Vec<usize>> {
    fn visit(node: usize, edges: &[Vec<usize>], seen: &mut [bool], finished: &mut Vec<usize>) {
        if !std::mem::replace(&mut seen[node], true) {
            edges[node].iter().for_each(|&next| visit(next, edges, seen, finished));
            finished.push(node);
        }
    }
    let count = moves.len();
    let (mut forward, mut backward) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for (node, of_node) in moves.iter().enumerate() {
        for &next in of_node.iter().flat_map(|option| option.onward.keys()) {
            forward[node].push(next);
            backward[next].push(node);
        }
    }
    let (mut seen, mut order) = (vec![false; count], Vec::new());
    (0..count).for_each(|node| visit(node, &backward, &mut seen, &mut order));
    seen.fill(false);
    let component = |node| {
        let mut nodes = Vec::new();
        visit(node, &forward, &mut seen, &mut nodes);
        nodes.sort_unstable();
        nodes
    };
    order.into_iter().rev().map(component).filter(|nodes| !nodes.is_empty()).collect()
}

/// Policy iteration from a `policy` that ends.
///
/// A move is only changed for a strictly better one. So a policy that does not end comes up only
/// where a cycle gains, and then the value is unbounded: none.
fn iterate(moves: &[Vec<Move>], policy: &mut [usize]) -> Option<Vec<Q>> {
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
            let leaving = Some(Q::ONE - staying).filter(|leaving| !leaving.is_zero())?;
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
