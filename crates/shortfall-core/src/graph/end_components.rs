//! Maximal end components: the sets of nodes in which some policy can stay, and go everywhere, for ever.
//!
//! A choice that can leave its strongly connected component is in none, and is removed until no such
//! choice is left. That alone would peel a long corridor one room at a time, with a whole search for
//! each. So after a removal a short search looks for a small set that can no longer be left, and cuts
//! it off at once (Chatterjee and Henzinger).

use super::components::strong_components;
use super::reachability::Predecessors;
use super::view::Graph;

/// The most nodes of a set that is cut off without a whole search.
const SMALL: usize = 16;

/// The maximal end components of some of the choices of a graph.
#[derive(Default)]
pub struct EndComponents {
    /// For each choice, whether it stays inside its component.
    pub inside: Vec<bool>,
    /// For each node, a number that only the nodes of its component share.
    pub classes: Vec<u32>,
}

impl EndComponents {
    /// Those of the choices that are `inside` to begin with.
    pub fn new(graph: &impl Graph, mut inside: Vec<bool>) -> Self {
        let (count, predecessors) = (graph.size().0, Predecessors::new(graph, |c| inside[c]));
        loop {
            let successors = |node| graph.neighbours(node, |choice| inside[choice]);
            let classes = strong_components(count, successors).positions();
            let mut touched = Vec::new();
            for node in 0..count {
                for choice in graph.choices_of(node) {
                    let leaves = |(next, _): (usize, f64)| classes[next] != classes[node];
                    if inside[choice] && graph.edges(choice).any(leaves) {
                        inside[choice] = false;
                        touched.push(node);
                    }
                }
            }
            if touched.is_empty() {
                return Self { inside, classes };
            }
            let mut cut_off = vec![false; count];
            while let Some(node) = touched.pop() {
                let Some(closed) = small_closure(graph, &inside, node) else { continue };
                for &member in closed.iter().filter(|&&m| !std::mem::replace(&mut cut_off[m], true))
                {
                    for (source, choice) in predecessors.of(member) {
                        if !closed.contains(&source) && std::mem::take(&mut inside[choice]) {
                            touched.push(source);
                        }
                    }
                }
            }
        }
    }
}

/// The nodes that `start` can reach, if they are few.
fn small_closure(graph: &impl Graph, inside: &[bool], start: usize) -> Option<Vec<usize>> {
    let (mut found, mut visited) = (vec![start], 0);
    while let Some(&node) = found.get(visited) {
        visited += 1;
        for next in graph.neighbours(node, |choice| inside[choice]) {
            if !found.contains(&next) {
                (found.len() < SMALL).then(|| found.push(next))?;
            }
        }
    }
    Some(found)
}
