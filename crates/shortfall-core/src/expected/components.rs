//! Strongly connected components of part of a model, by Tarjan's algorithm without recursion.
//!
//! Policy iteration asks for those of many small sets of states, so the search reads the model's own
//! rows and costs time in the size of the set alone.

use crate::StateId;

const UNSEEN: u32 = 0;
const OUTSIDE: u32 = u32::MAX;

/// Components, each after all those that it can reach, and each in the order of its states.
#[derive(Default)]
pub(super) struct Components {
    states: Vec<StateId>,
    ends: Vec<usize>,
}

impl Components {
    pub(super) fn iter(&self) -> impl Iterator<Item = &[StateId]> {
        let begins = std::iter::once(&0).chain(&self.ends);
        begins.zip(&self.ends).map(|(&begin, &end)| &self.states[begin..end])
    }
}

/// The memory of the search, which is kept from one to the next.
pub(super) struct Search {
    /// For a state on the stack, its position there, counted from 1.
    marks: Vec<u32>,
}

impl Search {
    pub(super) fn new(state_count: usize) -> Self {
        Self { marks: vec![OUTSIDE; state_count] }
    }

    /// The components of the graph on `members`. Edges to other states are ignored.
    pub(super) fn components<'a, I: Iterator<Item = &'a StateId>>(
        &mut self,
        members: &[StateId],
        successors: impl Fn(StateId) -> I,
    ) -> Components {
        let marks = &mut self.marks;
        members.iter().for_each(|state| marks[state.index()] = UNSEEN);
        let (mut found, mut stack, mut path) = (Components::default(), Vec::new(), Vec::new());
        let mut roots = members.iter();
        loop {
            let unseen = match path.last_mut() {
                None => roots.find(|root| marks[root.index()] == UNSEEN),
                Some((_, edges, lowest)) => Iterator::find(edges, |next: &&StateId| {
                    let mark = marks[next.index()];
                    if mark != UNSEEN {
                        *lowest = mark.min(*lowest);
                    }
                    mark == UNSEEN
                }),
            };
            if let Some(&state) = unseen {
                stack.push(state);
                marks[state.index()] = stack.len() as u32;
                path.push((stack.len() as u32, successors(state), stack.len() as u32));
                continue;
            }
            let Some((mark, _, lowest)) = path.pop() else { return found };
            if lowest == mark {
                let component = &mut stack[mark as usize - 1..];
                component.iter().for_each(|state| marks[state.index()] = OUTSIDE);
                component.sort_unstable();
                found.states.extend(stack.drain(mark as usize - 1..));
                found.ends.push(found.states.len());
            } else if let Some((_, _, above)) = path.last_mut() {
                *above = lowest.min(*above);
            }
        }
    }
}
