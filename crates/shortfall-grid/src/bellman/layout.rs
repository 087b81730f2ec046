//! Where each outcome of each choice reads in the lines of G.
//!
//! Each line is padded on both sides of the window, so the inner loop never tests for an edge. A shift
//! longer than the window is cut to its length: it then reads a nearer level outside the window, where
//! each side's bound is constant or only weaker.

use std::ops::{Range, RangeInclusive};

use shortfall_core::{ChoiceId, StateId};

use crate::product::{Product, Span, Term, count};

/// The number of levels that a Jacobi sweep computes at once.
pub(crate) const BLOCK: usize = 32;

/// The order in which a sweep reads what it writes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// Not at all, so that sums which choices have in common can be computed once.
    Jacobi,
    /// At once. Until a goal, a free return to the same state only delays, and is divided out.
    GaussSeidel,
}

/// The levels that the lines hold for `window`, given the range of the shifts.
pub(crate) fn padded(window: &Span, (least, most): (i64, i64)) -> Span {
    let longest = window.end - window.start + 1;
    window.start - most.min(longest)..window.end + (-least).min(longest)
}

/// Whether a pattern of `terms` outcomes that `uses` choices have gets a line of its own.
pub(crate) fn is_shared(terms: usize, uses: u32) -> bool {
    uses > 1 && terms * (uses as usize - 1) > uses as usize + 8
}

/// One choice, as the inner loop needs it.
pub(crate) struct Sum {
    pub(crate) choice: ChoiceId,
    pub(super) cost: f64,
    /// What cutting its shifts took from a linear loss.
    cut_off: f64,
    /// How often it is taken on average before it leads elsewhere, where that is divided out.
    repeats: f64,
    pub(super) terms: Range<u32>,
}

/// A pattern that has a line of its own.
pub(super) struct Shared {
    /// Its outcomes, with their offsets as shifts.
    pub(super) terms: Vec<Term>,
    /// The states that use it, each with its base shift.
    pub(super) choices: Vec<(StateId, i64)>,
}

#[derive(Default)]
pub(super) struct Layout {
    /// The levels of a line, the length that it is given, and the place of the window's first level in it.
    pub(super) levels: Span,
    pub(super) stride: usize,
    origin: i64,
    pub(super) first_sum: Vec<u32>,
    pub(super) sums: Vec<Sum>,
    /// Where each term reads for the first level of the window.
    pub(super) places: Vec<u32>,
    pub(super) weights: Vec<f64>,
    pub(super) shared: Vec<Shared>,
}

impl Layout {
    pub(super) fn new(product: &Product, window: &Span, order: Order) -> Self {
        let Product { process, shifts, .. } = product;
        let levels = padded(window, shifts.range);
        // An odd number of cache lines keeps the lines from competing for the same cache sets.
        let stride = ((count(&levels) + BLOCK).div_ceil(8) | 1) * 8;
        let origin = window.start - levels.start;
        let reach = window.end - levels.end..=origin;
        let mut layout = Self { levels, stride, origin, first_sum: vec![0], ..Self::default() };
        let shares = order == Order::Jacobi && !product.straddles;
        let divides = order == Order::GaussSeidel && process.horizon.must_arrive();
        let mut line_of = vec![None; if shares { shifts.uses.len() } else { 0 }];
        for state in process.model.states() {
            for choice in process.choices(state) {
                let (pattern, mut terms) = (shifts.pattern(choice), shifts.terms(choice));
                let is_common = shares && is_shared(terms.len(), shifts.uses[pattern as usize]);
                let begin = layout.places.len() as u32;
                let (cut_off, repeats) = if is_common && terms.all(|to| reach.contains(&to.shift)) {
                    let line = *line_of[pattern as usize].get_or_insert_with(|| {
                        let terms = shifts.offsets(pattern).collect();
                        layout.shared.push(Shared { terms, choices: Vec::new() });
                        layout.shared.len() - 1
                    });
                    layout.shared[line].choices.push((state, shifts.base(choice)));
                    layout.add_term(process.model.state_count() + line, shifts.base(choice), 1.0);
                    (0.0, 1.0)
                } else {
                    layout.add_outcomes(product, choice, divides.then_some(state), &reach)
                };
                let terms = begin..layout.places.len() as u32;
                layout.sums.push(Sum { choice, cost: 0.0, cut_off, repeats, terms });
            }
            layout.first_sum.push(layout.sums.len() as u32);
        }
        layout.price(product);
        layout
    }

    /// Takes the running costs from `product`.
    pub(super) fn price(&mut self, product: &Product) {
        for sum in &mut self.sums {
            sum.cost = sum.repeats * (product.cost(sum.choice) + sum.cut_off);
        }
    }

    fn add_term(&mut self, line: usize, shift: i64, weight: f64) {
        self.places.push((line * self.stride + (self.origin - shift) as usize) as u32);
        self.weights.push(weight);
    }

    /// Adds the outcomes of `choice` with their shifts cut to `reach`, and divides out a free return
    /// to `own`. Gives [`Sum::cut_off`] and [`Sum::repeats`].
    fn add_outcomes(
        &mut self,
        product: &Product,
        choice: ChoiceId,
        own: Option<StateId>,
        reach: &RangeInclusive<i64>,
    ) -> (f64, f64) {
        let Product { process, shifts, straddles, side, .. } = *product;
        let on_level =
            process.model.outcomes(choice).map(|to| straddles && shifts.scale.holds(to.reward));
        let terms = shifts.terms(choice).zip(on_level);
        let returns = |&(to, on_level): &(Term, bool)| {
            Some(to.next) == own && to.shift == 0 && on_level == straddles
        };
        let moving: f64 =
            terms.clone().filter(|to| !returns(to)).map(|(to, _)| to.probability).sum();
        let is_divided = moving > 0.0 && terms.clone().any(|to| returns(&to));
        let (mut cut_off, repeats) = (0.0, if is_divided { moving.recip() } else { 1.0 });
        let rounding = if process.horizon.discount() < 1.0 { side.pick(-1, 1) } else { 0 };
        for (to, on_level) in terms.filter(|to| !(is_divided && returns(to))) {
            let kept = to.shift.clamp(*reach.start(), *reach.end());
            if kept > to.shift {
                cut_off += to.probability * product.slope() * (kept - to.shift + rounding) as f64;
            }
            let line = to.next.index() * (1 + usize::from(straddles)) + usize::from(on_level);
            self.add_term(line, kept, repeats * to.probability);
        }
        (cut_off, repeats)
    }
}
