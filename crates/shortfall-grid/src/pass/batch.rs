//! The inner loop of a pass: one block of levels, pushed through all entries of one width.
//!
//! An entry whose delay is at least w needs only levels that are w behind. So each time that w more
//! levels are final, it is evaluated for w later levels at once, and its slot keeps the least.

use std::ops::Range;

use super::Pass;
use super::program::{Entry, Program};
use super::source::Source;
use crate::problem::Spans;
use crate::simd::{Kernel, least, prefetch, weighted_sum};

/// How many outcomes ahead their values are fetched, from a source too large for the nearest caches.
const AHEAD: usize = 32;
const SMALL_SOURCE: usize = 1 << 15;

/// Entries that share their pattern, and so their sum.
struct Group {
    terms_end: u32,
    users_end: u32,
}

/// An entry, as the inner loop needs it.
struct User {
    /// Where its slot's ring begins.
    ring: u32,
    delay: u32,
    cost: f64,
}

/// The entries of one width in one chunk of states.
#[derive(Default)]
pub(super) struct Batch {
    groups: Vec<Group>,
    places: Vec<u32>,
    weights: Vec<f64>,
    /// By group, then by rising delay.
    users: Vec<User>,
    /// The indices at which each user may be taken; empty without a mask.
    allowed: Vec<Spans>,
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
            let mut cut_off = 0.0;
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
            batch.groups.push(Group {
                terms_end: batch.places.len() as u32,
                users_end: batch.users.len() as u32,
            });
        }
        batch
    }
}

/// Pushes the block of `WIDTH` levels that begins at `index`.
pub(super) struct Push<'a, const WIDTH: usize> {
    pub(super) batch: &'a Batch,
    /// G of every state, placed for this block.
    pub(super) source: &'a [f64],
    pub(super) rings: &'a mut [f64],
    pub(super) ring_length: usize,
    pub(super) index: usize,
    /// The number of levels from `index` to the end of the pass.
    pub(super) left: usize,
}

impl<const WIDTH: usize> Kernel for Push<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn run(mut self) {
        let (batch, position) = (self.batch, self.index % self.ring_length);
        let (mut terms, mut users) = (0..0, 0..0);
        for group in &batch.groups {
            (terms, users) =
                (terms.end..group.terms_end as usize, users.end..group.users_end as usize);
            if !batch.allowed.is_empty() {
                self.push_allowed(terms.clone(), users.clone());
                continue;
            }
            if self.source.len() > SMALL_SOURCE {
                let coming =
                    batch.places.get(terms.start + AHEAD..terms.end + AHEAD).unwrap_or_default();
                coming.iter().for_each(|&place| prefetch(self.source, place as usize));
            }
            let sum = self.sum(terms.clone());
            for user in batch.users[users.clone()]
                .iter()
                .take_while(|user| (user.delay as usize) < self.left)
            {
                let (landing, cost) = (position + user.delay as usize, user.cost);
                let landing =
                    if landing >= self.ring_length { landing - self.ring_length } else { landing };
                if landing + WIDTH <= self.ring_length {
                    let kept = &mut self.rings[user.ring as usize + landing..][..WIDTH];
                    let mut lowered = [0.0; WIDTH];
                    lowered.copy_from_slice(kept);
                    (0..WIDTH)
                        .for_each(|lane| lowered[lane] = least(sum[lane] + cost, lowered[lane]));
                    kept.copy_from_slice(&lowered);
                } else {
                    keep_least(
                        &mut self.rings[user.ring as usize..][..self.ring_length],
                        landing,
                        &{ sum },
                        cost,
                    );
                }
            }
        }
    }
}

impl<const WIDTH: usize> Push<'_, WIDTH> {
    #[inline(always)]
    fn sum(&self, terms: Range<usize>) -> [f64; WIDTH] {
        weighted_sum(
            0.0,
            &self.batch.places[terms.clone()],
            &self.batch.weights[terms],
            self.source,
        )
    }

    /// Pushes one group under a mask, and skips its sum if no user is allowed.
    #[inline(always)]
    fn push_allowed(&mut self, terms: Range<usize>, users: Range<usize>) {
        let mut sum = None;
        for (user, allowed) in
            self.batch.users[users.clone()].iter().zip(&self.batch.allowed[users])
        {
            let first = (self.index + user.delay as usize) as i64;
            for span in allowed.within(first..first + WIDTH as i64) {
                let sum = match &sum {
                    Some(sum) => sum,
                    None => sum.insert(self.sum(terms.clone())),
                };
                let lanes = &sum[(span.start - first) as usize..(span.end - first) as usize];
                let ring = &mut self.rings[user.ring as usize..][..self.ring_length];
                keep_least(ring, span.start as usize % self.ring_length, lanes, user.cost);
            }
        }
    }
}

/// Lowers `ring` to `values + cost` from `landing` on, around its end if need be.
#[inline(always)]
fn keep_least(ring: &mut [f64], landing: usize, values: &[f64], cost: f64) {
    let (wrapped, direct) = ring.split_at_mut(landing);
    let (first, second) = values.split_at(values.len().min(direct.len()));
    for (kept, values) in [(direct, first), (wrapped, second)] {
        kept.iter_mut().zip(values).for_each(|(kept, value)| *kept = least(value + cost, *kept));
    }
}
