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
}

/// An entry, as the inner loop needs it.
pub(super) struct User {
    /// Where it lands in the tracks, when the current level is at their start.
    pub(super) landing: u32,
    pub(super) delay: u32,
    pub(super) cost: f64,
}

/// A group of one entry, which another entry of its slot may outdo.
pub(super) struct Follower {
    /// Its latest value, less the rise up to that level: with the rise at a later one, a lower bound there.
    pub(super) floor: f64,
    pub(super) landing: u32,
    pub(super) delay: u32,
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
    /// The last groups.
    pub(super) followers: Vec<Follower>,
}

impl Batch {
    /// `track` finds the track of a slot, and `follows` says whether an entry is worth testing before each block.
    pub(super) fn new(
        pass: &Pass,
        program: &Program,
        mut entries: Vec<Entry>,
        source: &Source,
        track: impl Fn(u32) -> usize,
        follows: impl Fn(&Entry) -> bool,
    ) -> Self {
        let shifts = pass.problem.shifts;
        let key = |entry: &Entry| (shifts.pattern(entry.choice), shifts.base(entry.choice) == 0);
        entries.sort_unstable_by_key(|entry| (key(entry), entry.delay, entry.choice));
        // Testing every user of a shared sum would cost as much as pushing it.
        let (following, leading): (Vec<&[Entry]>, Vec<&[Entry]>) = entries
            .chunk_by(|a, b| key(a) == key(b))
            .partition(|users| matches!(users, [only] if follows(only)));
        let groups = leading.iter().chain(&following);
        let terms = groups.clone().map(|users| shifts.terms(users[0].choice).len()).sum();
        let mut batch = Self {
            groups: Vec::with_capacity(leading.len() + following.len()),
            places: Vec::with_capacity(terms),
            weights: Vec::with_capacity(terms),
            users: Vec::with_capacity(entries.len()),
            ..Self::default()
        };
        groups.for_each(|users| batch.add(pass, program, users, source, &track));
        let follower =
            |&User { landing, delay, .. }| Follower { floor: f64::NEG_INFINITY, landing, delay };
        batch.followers =
            batch.users[entries.len() - following.len()..].iter().map(follower).collect();
        batch
    }

    fn add(
        &mut self,
        pass: &Pass,
        program: &Program,
        users: &[Entry],
        source: &Source,
        track: impl Fn(u32) -> usize,
    ) {
        let Pass { problem, course, .. } = pass;
        let (first_term, first_user) = (self.places.len() as u32, self.users.len() as u32);
        let cut_off = self.add_terms(pass, program, &users[0], source);
        for entry in users {
            self.users.push(User {
                landing: (track(entry.slot) + entry.delay as usize - source.width) as u32,
                delay: entry.delay as u32,
                cost: program.cost(problem, entry) + cut_off,
            });
            if let Some(mask) = problem.mask {
                let spans = mask.spans(entry.choice).within(course.window.clone());
                self.allowed.push(Spans::of(spans.map(|levels| course.indices(levels))));
            }
        }
        let (terms, users) =
            (first_term..self.places.len() as u32, first_user..self.users.len() as u32);
        self.groups.push(Group { terms, users });
    }

    /// Adds the outcomes of `entry`. One that reaches back past the whole window reads the boundary
    /// wherever it lands; what that takes from a linear loss is returned.
    fn add_terms(&mut self, pass: &Pass, program: &Program, entry: &Entry, source: &Source) -> f64 {
        if let Some(row) = pass.problem.shifts.even_row(entry.choice) {
            let (next, probabilities) = pass.problem.task.model.successors(row);
            self.places.extend(next.iter().map(|next| source.place(next.index(), 0) as u32));
            self.weights.extend_from_slice(probabilities);
            return 0.0;
        }
        let mut cut_off = 0.0;
        for term in program.terms(pass.problem, entry.choice) {
            let back = term.shift - entry.delay;
            let kept = back.min(pass.length as i64);
            cut_off += term.probability * pass.slope_before() * (back - kept) as f64;
            self.places.push(source.place(term.next.index(), kept as usize) as u32);
            self.weights.push(term.probability);
        }
        cut_off
    }
}
