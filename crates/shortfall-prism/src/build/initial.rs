//! The states that satisfy an init block.
//!
//! The variables are tried in turn, and a prefix is given up as soon as it decides against the condition.

use shortfall_core::{Control, Field, Valuations};

use crate::error::Error;
use crate::expression::{Node, State};
use crate::source::Span;

/// The most values to try in vain, each counted once for each variable that the condition reads.
const MOST_WORK: usize = 300_000_000;

/// A condition, with how many variables each of its parts needs.
enum Partial<'a> {
    Leaf(usize, &'a Node),
    Not(Box<Partial<'a>>),
    /// With the truth that decides it.
    Junction(bool, Vec<Partial<'a>>),
}

impl<'a> Partial<'a> {
    fn new(node: &'a Node, layout: &Valuations) -> Self {
        let parts = |parts: &'a [Node]| parts.iter().map(|part| Self::new(part, layout)).collect();
        match node {
            Node::Not(inner) => Self::Not(Self::new(inner, layout).into()),
            Node::All(all) => Self::Junction(false, parts(all)),
            Node::Any(any) => Self::Junction(true, parts(any)),
            _ => {
                let (mut needs, place) = (0, |own: Field| (own.word, own.shift));
                node.visit(&mut |field| {
                    needs = needs.max(
                        layout.variables.partition_point(|own| place(own.field) <= place(field)),
                    );
                });
                Self::Leaf(needs, node)
            }
        }
    }

    /// Its truth, if the first `known` variables of `state` decide it.
    fn truth(&self, state: State, known: usize) -> Result<Option<bool>, Error> {
        match self {
            Self::Leaf(needs, node) => (*needs <= known).then(|| node.holds(state)).transpose(),
            Self::Not(inner) => Ok(inner.truth(state, known)?.map(|truth| !truth)),
            Self::Junction(decisive, parts) => {
                let mut truth = Some(!decisive);
                for part in parts {
                    match part.truth(state, known) {
                        Ok(Some(own)) if own == *decisive => return Ok(Some(own)),
                        Ok(Some(_)) => {}
                        // A fault counts only if no undecided part before it could have kept it from being evaluated.
                        Err(fault) if truth.is_some() => return Err(fault),
                        _ => truth = None,
                    }
                }
                Ok(truth)
            }
        }
    }
}

/// The words of each state in which `condition` holds, but of no more than `most` + 1.
pub(super) fn states(
    (condition, span): (&Node, &Span),
    layout: &Valuations,
    most: usize,
    control: &Control,
) -> Result<Vec<u64>, Error> {
    let range = |own: &shortfall_core::Variable| (own.field, 0, own.most.abs_diff(own.field.least));
    let mut ranges: Vec<(Field, u64, u64)> = layout.variables.iter().map(range).collect();
    for part in
        if let Node::All(parts) = condition { parts } else { std::slice::from_ref(condition) }
    {
        if let Node::Within(field, least, more) = *part {
            let own = ranges.iter_mut().filter(|own| own.0 == field);
            own.for_each(|own| *own = (field, own.1.max(least), own.2.min(least + more)));
        }
    }
    let (partial, mut size, mut work) = (Partial::new(condition, layout), 1, 0);
    condition.visit(&mut |_| size += 1);
    let (mut words, mut found, mut ranks) =
        (vec![0; layout.width()], Vec::new(), Vec::<u64>::new());
    for step in 0.. {
        control.poll(step).map_err(shortfall_core::Error::Stopped)?;
        let is_possible = partial.truth(State::of(&words), ranks.len())? != Some(false);
        match ranges.get(ranks.len()).filter(|_| is_possible) {
            Some(&(_, least, most)) if least <= most => ranks.push(least),
            open => {
                if is_possible && open.is_none() {
                    found.extend(&words);
                } else {
                    work += size;
                }
                while ranks.last().is_some_and(|&last| last == ranges[ranks.len() - 1].2) {
                    ranks.pop();
                }
                let Some(last) = ranks.last_mut().filter(|_| found.len() / words.len() <= most)
                else {
                    break;
                };
                *last += 1;
            }
        }
        let field = ranges[ranks.len() - 1].0;
        field.set(&mut words, field.least.wrapping_add_unsigned(ranks[ranks.len() - 1]));
        if work > MOST_WORK {
            let problem = "too many values must be tried for this; give each variable a small range here, joined by &";
            return Err(span.error(problem).too_large());
        }
    }
    if found.is_empty() { Err(span.error("no state satisfies this; loosen it")) } else { Ok(found) }
}
