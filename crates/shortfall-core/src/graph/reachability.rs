//! Which nodes can reach a set (the complement of Prob0), surely reach it (Prob1), or cannot keep away
//! from it, and by which choices.

use std::collections::VecDeque;

use super::view::Graph;
use crate::model::ChoiceId;

/// For each node, whether the `allowed` choices can lead there from `starts`.
pub fn reachable(
    graph: &impl Graph,
    starts: impl IntoIterator<Item = usize>,
    allowed: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let mut reached = vec![false; graph.size().0];
    let mut visit = |node: &usize| !std::mem::replace(&mut reached[*node], true);
    let mut pending: Vec<usize> = starts.into_iter().filter(&mut visit).collect();
    while let Some(node) = pending.pop() {
        pending.extend(graph.neighbours(node, &allowed).filter(&mut visit));
    }
    reached
}

/// The choices that can lead to each node.
pub struct Predecessors<'a, G> {
    graph: &'a G,
    first: Vec<u32>,
    entries: Vec<(u32, u32)>,
}

/// What is known of a node's path to the goal, in the search for those that surely arrive.
#[derive(Clone, Copy, PartialEq)]
enum Path {
    Goal,
    /// This choice can lead to this node, which has a path.
    Through(usize, usize),
    Unknown,
    Missing,
}

impl<'a, G: Graph> Predecessors<'a, G> {
    /// The predecessors under the choices that are `allowed`.
    pub fn new(graph: &'a G, allowed: impl Fn(usize) -> bool) -> Self {
        let count = graph.size().0;
        let pairs = || {
            let of_node = |node| graph.choices_of(node).map(move |choice| (node, choice));
            (0..count).flat_map(of_node).filter(|&(_, choice)| allowed(choice))
        };
        let mut first = vec![0u32; count + 2];
        pairs().for_each(|(_, choice)| graph.edges(choice).for_each(|(to, _)| first[to + 2] += 1));
        (2..first.len()).for_each(|node| first[node] += first[node - 1]);
        let mut entries = vec![(0, 0); first[count + 1] as usize];
        pairs().for_each(|(node, choice)| {
            graph.edges(choice).for_each(|(next, _)| {
                entries[first[next + 1] as usize] = (node as u32, choice as u32);
                first[next + 1] += 1;
            });
        });
        Self { graph, first, entries }
    }

    /// Each node with a choice that can lead to `node`, and that choice.
    pub(super) fn of(&self, node: usize) -> impl Iterator<Item = (usize, usize)> {
        let entries = &self.entries[self.first[node] as usize..self.first[node + 1] as usize];
        entries.iter().map(|&(source, choice)| (source as usize, choice as usize))
    }

    /// Searches backwards from `nodes`, breadth first. `admit` is shown each edge as (source, choice,
    /// node), and says whether the search goes on from the source.
    fn search(
        &self,
        nodes: impl IntoIterator<Item = usize>,
        mut admit: impl FnMut(usize, usize, usize) -> bool,
    ) {
        let mut queue: VecDeque<usize> = nodes.into_iter().collect();
        while let Some(node) = queue.pop_front() {
            for (source, choice) in self.of(node) {
                if admit(source, choice, node) {
                    queue.push_back(source);
                }
            }
        }
    }

    /// The attractor of `goal`: for each other node that can reach it, an `allowed` choice that may
    /// take it a step nearer. Of those it is the one that leaves the least distance on average.
    pub fn attractor(&self, goal: &[bool], allowed: &[bool]) -> Vec<Option<ChoiceId>> {
        let (graph, far) = (self.graph, goal.len() as u32);
        let mut distance: Vec<u32> = goal.iter().map(|&goal| if goal { 0 } else { far }).collect();
        self.search(members(goal), |source, choice, node| {
            let is_new = allowed[choice] && distance[source] == far;
            if is_new {
                distance[source] = distance[node] + 1;
            }
            is_new
        });
        let nearest = |node: usize| {
            let edges = |choice| graph.edges(choice).map(|(next, p)| (distance[next], p));
            let approaches = |&choice: &usize| {
                allowed[choice] && edges(choice).any(|(after, _)| after < distance[node])
            };
            let mean = |choice| edges(choice).map(|(after, p)| f64::from(after) * p).sum::<f64>();
            let nearer = graph.choices_of(node).filter(approaches);
            nearer.min_by(|&a, &b| mean(a).total_cmp(&mean(b))).map(ChoiceId::new)
        };
        (0..goal.len())
            .map(|node| if distance[node] < far { nearest(node) } else { None })
            .collect()
    }

    /// Leaves `allowed` only those choices after which some policy still surely reaches `goal`.
    ///
    /// Each node keeps one path to the goal. When a node turns out to have none, only those whose path
    /// led through a choice that is now barred search again, so that long cascades take linear time.
    pub fn keep_sure(&self, goal: &[bool], allowed: &mut [bool]) {
        let path = |&goal: &bool| if goal { Path::Goal } else { Path::Unknown };
        let mut paths: Vec<Path> = goal.iter().map(path).collect();
        let mut open: Vec<usize> = (0..goal.len()).filter(|&node| !goal[node]).collect();
        let count = |node| self.graph.choices_of(node).filter(|&choice| allowed[choice]).count();
        let mut choices_left: Vec<usize> = (0..goal.len()).map(count).collect();
        while !open.is_empty() {
            self.find_paths(&open, allowed, &mut paths);
            let lost: Vec<usize> = open.drain(..).filter(|&n| paths[n] == Path::Unknown).collect();
            lost.iter().for_each(|&node| paths[node] = Path::Missing);
            self.search(lost, |source, choice, _| {
                if !std::mem::take(&mut allowed[choice]) {
                    return false;
                }
                choices_left[source] -= 1;
                let is_lost = choices_left[source] == 0 && paths[source] != Path::Missing;
                if is_lost {
                    paths[source] = Path::Missing;
                } else if matches!(paths[source], Path::Through(taken, _) if taken == choice) {
                    paths[source] = Path::Unknown;
                    open.push(source);
                }
                is_lost
            });
            open.retain(|&node| paths[node] == Path::Unknown);
            // Those whose path leads through an open node must search too.
            self.search(open.clone(), |source, choice, node| {
                let depends = paths[source] == Path::Through(choice, node);
                if depends {
                    paths[source] = Path::Unknown;
                    open.push(source);
                }
                depends
            });
        }
    }

    /// Gives a path to each `open` node that can reach a node with one.
    fn find_paths(&self, open: &[usize], allowed: &[bool], paths: &mut [Path]) {
        let direct = |&node: &usize| {
            self.graph.choices_of(node).filter(|&choice| allowed[choice]).find_map(|choice| {
                let has_path =
                    |&next: &usize| matches!(paths[next], Path::Goal | Path::Through(..));
                let next = self.graph.edges(choice).map(|(next, _)| next).find(has_path)?;
                Some((node, Path::Through(choice, next)))
            })
        };
        let found: Vec<(usize, Path)> = open.iter().filter_map(direct).collect();
        found.iter().for_each(|&(node, path)| paths[node] = path);
        self.search(found.iter().map(|&(node, _)| node), |source, choice, node| {
            let is_new = allowed[choice] && paths[source] == Path::Unknown;
            if is_new {
                paths[source] = Path::Through(choice, node);
            }
            is_new
        });
    }

    /// For each node, the least number of steps within which every policy of `allowed` choices may
    /// enter `set`; none where some policy surely keeps out of it for ever.
    pub fn steps_to_enter(&self, set: &[bool], allowed: &[bool]) -> Vec<Option<u32>> {
        let count = |node| self.graph.choices_of(node).filter(|&choice| allowed[choice]).count();
        let mut evasions: Vec<usize> = (0..set.len()).map(count).collect();
        let mut evades = allowed.to_vec();
        let mut steps: Vec<Option<u32>> = set.iter().map(|&inside| inside.then_some(0)).collect();
        self.search(members(set), |source, choice, node| {
            if !std::mem::take(&mut evades[choice]) {
                return false;
            }
            evasions[source] -= 1;
            let enters = evasions[source] == 0 && !set[source];
            if enters {
                steps[source] = steps[node].map(|steps| steps + 1);
            }
            enters
        });
        steps
    }
}

/// Whether every policy of `allowed` choices surely enters `set`, from every node.
pub fn is_unavoidable(graph: &impl Graph, set: &[bool], allowed: &[bool]) -> bool {
    !Predecessors::new(graph, |choice| allowed[choice]).steps_to_enter(set, allowed).contains(&None)
}

fn members(set: &[bool]) -> impl Iterator<Item = usize> {
    (0..set.len()).filter(|&node| set[node])
}
