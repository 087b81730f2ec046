//! The entries of one width in one chunk, laid out for the inner loop.

use std::ops::Range;

use super::Pass;
use super::program::{Entry, Program};
use super::source::Source;
use crate::problem::Spans;

/// Entries that share their pattern, and so their sum.
pub(super) struct Group {
    pub(super) terms: Range<u32>,
    pub(super) users: Range<u32>,
    /// Its latest sum, less the rise up to that level: with the rise at a later one, a lower bound there.
    pub(super) floor: f64,
}

/// An entry, as the inner loop needs it.
pub(super) struct User {
    /// Where its slot's ring begins.
    pub(super) ring: u32,
    pub(super) delay: u32,
    pub(super) cost: f64,
}

/// The entries of one width in one chunk of states.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) groups: Vec<Group>,
    pub(super) places: Vec<u32>,
    pub(super) weights: Vec<f64>,
    /// By group, then by rising delay.
    pub(super) users: Vec<User>,
    /// The indices at which each user may be taken; empty without a mask.
    pub(super) allowed: Vec<Spans>,
    /// The groups that the current block must evaluate.
    pub(super) due: Vec<u32>,
}

impl Batch {
    /// `ring` finds the ring of a slot.
    pub(super) fn new(
        pass: &Pass,
        program: &Program,
        mut entries: Vec<Entry>,
        source: &Source,
        ring: impl Fn(u32) -> usize,
    ) -> Self {
        let Pass { problem, course, .. } = pass;
        let key = |entry: &Entry| {
            (problem.shifts.pattern(entry.choice), problem.shifts.base(entry.choice) == 0)
        };
        entries.sort_unstable_by_key(|entry| (key(entry), entry.delay, entry.choice));
        let groups = entries.chunk_by(|a, b| key(a) == key(b));
        let terms = groups.clone().map(|users| problem.shifts.terms(users[0].choice).len()).sum();
        let (places, weights) = (Vec::with_capacity(terms), Vec::with_capacity(terms));
        let mut batch =
            Self { places, weights, users: Vec::with_capacity(entries.len()), ..Self::default() };
        for users in groups {
            // An outcome that reaches back past the whole window reads the boundary wherever it lands.
            let (mut cut_off, first_term, first_user) =
                (0.0, batch.places.len() as u32, batch.users.len() as u32);
            for term in program.terms(problem, &users[0]) {
                let back = term.shift - users[0].delay;
                let kept = back.min(pass.length as i64);
                cut_off += term.probability * pass.slope_before() * (back - kept) as f64;
                batch.places.push(source.place(term.next.index(), kept as usize) as u32);
                batch.weights.push(term.probability);
            }
            for entry in users {
                let cost = program.cost(problem, entry) + cut_off;
                batch.users.push(User {
                    ring: ring(entry.slot) as u32,
                    delay: entry.delay as u32,
                    cost,
                });
                let spans =
                    problem.mask.map(|mask| mask.spans(entry.choice).within(course.window.clone()));
                batch.allowed.extend(
                    spans.map(|spans| Spans::of(spans.map(|levels| course.indices(levels)))),
                );
            }
            let (terms, users) =
                (first_term..batch.places.len() as u32, first_user..batch.users.len() as u32);
            batch.groups.push(Group { terms, users, floor: f64::NEG_INFINITY });
        }
        Self { due: (0..batch.groups.len() as u32).collect(), ..batch }
    }
}
