//! Dijkstra's algorithm, for whole lengths of which many are equal.

use std::collections::BTreeMap;

/// For each of `count` nodes, the least length of a path from one of `sources`, or `far` if that is less.
/// `edges` gives the next node and the length of each edge from a node. No length is negative.
pub fn least_distances<I: Iterator<Item = (usize, i64)>>(
    count: usize,
    sources: impl Iterator<Item = usize>,
    far: i64,
    edges: impl Fn(usize) -> I,
) -> Vec<i64> {
    let (mut distances, sources) = (vec![far; count], Vec::from_iter(sources));
    sources.iter().for_each(|&source| distances[source] = 0);
    let mut by_distance = BTreeMap::from([(0, sources)]);
    while let Some((here, mut nearest)) = by_distance.pop_first() {
        while let Some(node) = nearest.pop() {
            if distances[node] < here {
                continue;
            }
            edges(node).for_each(|(next, length)| {
                if here + length < distances[next] {
                    distances[next] = here + length;
                    match length {
                        0 => nearest.push(next),
                        _ => by_distance.entry(here + length).or_default().push(next),
                    }
                }
            });
        }
    }
    distances
}
