//! The entries of one width in one chunk, laid out for the inner loop.

use std::ops::Range;

use super::delays::{Delayed, Delays};
use super::source::Source;
use super::ties::{Mark, Ties};
use crate::pass::context::Pass;
use crate::product::{Span, Term};

/// Entries that share their pattern, and so their sum.
pub(super) struct Group {
    pub(super) terms: Range<u32>,
    pub(super) choices: Range<u32>,
}

/// An entry, as the inner loop needs it.
pub(super) struct Landing {
    /// The place in the tracks that its sum lowers, counted from the position of the current level.
    pub(super) landing: u32,
    pub(super) lead: u32,
    pub(super) cost: f64,
}

/// A group of one entry, which another entry of its slot may outdo.
pub(super) struct Prunable {
    /// Q(i) − rise(i) at the last index i where it was computed. No sum gains less than `rise` does, so at
    /// a later index j, Q(j) ≥ floor + rise(j).
    pub(super) floor: f64,
    pub(super) landing: u32,
    pub(super) lead: u32,
}

/// The indices from which a choice leads to one where it may be taken.
pub(super) struct Allowed {
    /// The first span of them that the pass has not left behind.
    pub(super) first: Span,
    /// The places of the others in [`Batch::spans`].
    pub(super) later: Range<usize>,
}

/// The entries of one width in one chunk of states.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) groups: Vec<Group>,
    pub(super) places: Vec<u32>,
    pub(super) weights: Vec<f64>,
    /// Whether nearly every place is next to the one before, as where an action takes a random time.
    pub(super) is_contiguous: bool,
    /// By group, then by rising lead.
    pub(super) choices: Vec<Landing>,
    /// By group, the index up to which all that it reads is as before the window, and its sum until then. Empty
    /// where the pass knows of no such indices.
    pub(super) rests: Vec<(usize, f64)>,
    /// One for each choice; empty without a mask.
    pub(super) allowed: Vec<Allowed>,
    pub(super) spans: Vec<Span>,
    /// One for each choice; empty unless ties are noted.
    pub(super) marks: Vec<Mark>,
    /// The last groups.
    pub(super) prunables: Vec<Prunable>,
}

impl Batch {
    /// `track` finds the track of a slot, and `is_prunable` says whether an entry is worth testing before each block.
    pub(super) fn new(
        pass: &Pass,
        delays: &Delays,
        mut entries: Vec<Delayed>,
        source: &Source,
        track: impl Fn(u32) -> usize,
        is_prunable: impl Fn(&Delayed) -> bool,
        ties: Option<&Ties>,
    ) -> Self {
        let shifts = pass.product.shifts;
        let key = |entry: &Delayed| (shifts.pattern(entry.choice), shifts.base(entry.choice) == 0);
        entries.sort_unstable_by_key(|entry| (key(entry), entry.lead, entry.choice));
        // Testing every choice of a shared sum would cost as much as pushing it.
        let (prunable_groups, leading): (Vec<&[Delayed]>, Vec<&[Delayed]>) = entries
            .chunk_by(|a, b| key(a) == key(b))
            .partition(|choices| matches!(choices, [only] if is_prunable(only)));
        let groups = leading.iter().chain(&prunable_groups);
        let terms = groups.clone().map(|choices| shifts.terms(choices[0].choice).len()).sum();
        let mut batch = Self {
            groups: Vec::with_capacity(leading.len() + prunable_groups.len()),
            places: Vec::with_capacity(terms),
            weights: Vec::with_capacity(terms),
            choices: Vec::with_capacity(entries.len()),
            ..Self::default()
        };
        if let Some(ties) = ties {
            let mark = |own: &Delayed| {
                ties.mark(pass, (own.slot as usize, own.choice), own.delay as usize)
            };
            batch.marks = groups.clone().copied().flatten().map(mark).collect();
        }
        groups.for_each(|choices| batch.add(pass, delays, choices, source, &track));
        let neighbours =
            batch.places.windows(2).filter(|pair| pair[0].abs_diff(pair[1]) == 1).count();
        batch.is_contiguous = 8 * neighbours > 7 * terms;
        let prunable =
            |&Landing { landing, lead, .. }| Prunable { floor: f64::NEG_INFINITY, landing, lead };
        batch.prunables =
            batch.choices[entries.len() - prunable_groups.len()..].iter().map(prunable).collect();
        batch
    }

    fn add(
        &mut self,
        pass: &Pass,
        delays: &Delays,
        choices: &[Delayed],
        source: &Source,
        track: impl Fn(u32) -> usize,
    ) {
        let Pass { product, traversal, .. } = pass;
        let (first_term, first_choice) = (self.places.len() as u32, self.choices.len() as u32);
        let cut_off = self.add_terms(pass, delays, &choices[0], source);
        if !delays.first_changes.is_empty() {
            let terms = delays.terms(product, choices[0].choice);
            let changes = terms.clone().map(|term| {
                delays.first_changes[term.next.index()] + term.shift - choices[0].delay
            });
            let before = |term: Term| term.probability * pass.arrival_before(term.next);
            let sum = terms.map(before).fold(0.0, |sum, own| sum + own);
            self.rests.push((changes.min().unwrap_or(0) as usize, sum));
        }
        for entry in choices {
            self.choices.push(Landing {
                landing: (track(entry.slot) + entry.delay as usize - source.width) as u32,
                lead: entry.lead.min(u32::MAX.into()) as u32,
                cost: delays.cost(product, entry) + cut_off,
            });
            if let Some(mask) = product.mask {
                let spans = mask.spans(entry.choice).within(traversal.window.clone());
                let indices = spans.map(|levels| traversal.indices(levels));
                let begin = self.spans.len();
                self.spans
                    .extend(indices.map(|own| own.start - entry.delay..own.end - entry.delay));
                self.spans[begin..].sort_unstable_by_key(|own| own.start);
                self.allowed
                    .push(Allowed { first: i64::MIN..i64::MIN, later: begin..self.spans.len() });
            }
        }
        let (terms, choices) =
            (first_term..self.places.len() as u32, first_choice..self.choices.len() as u32);
        self.groups.push(Group { terms, choices });
    }

    /// Adds the outcomes of `entry`. One that reaches back further than the window is long always reads the
    /// boundary, so its delay is cut to that length. Returns what the cut takes off a loss that is linear there.
    fn add_terms(&mut self, pass: &Pass, delays: &Delays, entry: &Delayed, source: &Source) -> f64 {
        if let Some(row) = pass.product.shifts.even_row(entry.choice) {
            let (next, probabilities) = pass.product.process.model.successors(row);
            self.places.extend(next.iter().map(|next| source.place(next.index(), 0) as u32));
            self.weights.extend_from_slice(probabilities);
            return 0.0;
        }
        let mut cut_off = 0.0;
        for term in delays.terms(pass.product, entry.choice) {
            let back = term.shift - entry.delay;
            let kept = back.min(pass.length as i64);
            cut_off += term.probability * pass.slope_before() * (back - kept) as f64;
            self.places.push(source.place(term.next.index(), kept as usize) as u32);
            self.weights.push(term.probability);
        }
        cut_off
    }
}
