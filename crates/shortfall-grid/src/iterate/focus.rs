//! The levels whose gap the starts feel.
//!
//! The gap at a start is the mean of the gaps where its runs come to. Following those runs on a coarse grid shows
//! which levels they seldom reach while the gap there is still wide. Iteration may leave such levels as they are:
//! they are bounds already, so a wrong guess here costs only time.

use rayon::prelude::*;
use shortfall_core::StateId;
use shortfall_core::numerics::greatest;

use crate::bellman::Sweeper;
use crate::product::{Span, Status, count, hull};

/// The stretches into which the window is cut. Each is known by its middle level.
const STRETCHES: usize = 128;
/// Runs that are not done with after so many sweeps are too long to follow.
const MOST_SWEEPS: usize = 1000;

/// Where the runs from some starts go.
pub(super) struct Felt {
    /// By state, the levels to which they keep.
    levels: Vec<Span>,
    /// By state, those that leave the window there, below and above.
    left: Vec<[f64; 2]>,
}

impl Felt {
    /// What the runs that leave the window below it, and above, add to the gap between two `sides`.
    pub(super) fn gaps_from_outside(&self, sides: [&Sweeper; 2]) -> [f64; 2] {
        let (process, window) = (sides[0].product.process, &sides[0].values.window);
        [(0, window.start - 1), (1, window.end)].map(|(end, level)| {
            let own = |state: StateId| self.left[state.index()][end] * gap(sides, state, level);
            process.live_states().map(own).sum()
        })
    }

    /// Adds the levels that the bounds outside the window are made of, at each end that adds more than is `allowed`.
    fn add_ways_back(&mut self, sides: [&Sweeper; 2], allowed: f64) {
        let (window, (least, most)) = (&sides[0].values.window, sides[0].product.shifts.range);
        let ends = [window.start..window.start - least, window.end - most - 1..window.end];
        for (end, gap) in ends.into_iter().zip(self.gaps_from_outside(sides)) {
            for own in self.levels.iter_mut().filter(|_| gap > allowed) {
                *own = hull([own.clone(), end.clone()]);
            }
        }
    }
}

/// The levels of `state` that the runs of either side come to.
pub(super) fn levels(sides: &[Felt; 2], state: StateId) -> Span {
    hull(sides.iter().map(|own| own.levels[state.index()].clone()))
}

/// The gap between two `sides` at a `level` of `state`.
pub(super) fn gap(sides: [&Sweeper; 2], state: StateId, level: i64) -> f64 {
    let [lower, upper] = sides.map(|side| side.values.get(&side.product, state, level));
    upper - lower
}

/// The runs that have yet to be followed, by state and stretch.
struct Runs<'a> {
    sweeper: &'a Sweeper<'a>,
    /// The levels of a stretch.
    width: i64,
    mass: Vec<f64>,
    /// By state, those that have left the window, below and above.
    left: Vec<[f64; 2]>,
}

impl Runs<'_> {
    fn middle(&self, stretch: usize) -> i64 {
        self.sweeper.values.window.start + stretch as i64 * self.width + self.width / 2
    }

    /// Shares `mass` between the two stretches whose middles enclose `level`.
    fn add(&mut self, state: StateId, level: i64, mass: f64) {
        let position = (level - self.middle(0)) as f64 / self.width as f64;
        let window = &self.sweeper.values.window;
        if !window.contains(&level) {
            return self.left[state.index()][usize::from(level >= window.end)] += mass;
        }
        let below = (position.max(0.0) as usize).min(STRETCHES - 2);
        let part = (position - below as f64).clamp(0.0, 1.0);
        let own = &mut self.mass[state.index() * STRETCHES + below..][..2];
        (own[0], own[1]) = (own[0] + mass * (1.0 - part), own[1] + mass * part);
    }
}

/// Follows the runs from `sources` under the best choices of each of the `sides`, until the rest adds only `allowed`
/// to the gap. `None` if they are too long for that, or a limit comes first.
pub(super) fn follow(
    sides: [&Sweeper; 2],
    sources: &[(StateId, i64)],
    allowed: f64,
) -> Option<[Felt; 2]> {
    let (process, width) = (sides[0].product.process, width(sides[0]));
    // Where the loss jumps, the gap is in a few levels of a stretch. Runs may come to just those, so the widest counts.
    let of_state = |(state, gaps): (usize, &mut [f64])| {
        let state = StateId::new(state);
        let [lower, upper] = sides.map(|side| side.values.table.line(state).unwrap_or_default());
        let stretches = lower.chunks(width).zip(upper.chunks(width));
        for (gap, (lower, upper)) in
            gaps.iter_mut().zip(stretches).take_while(|_| process.status(state) == Status::Live)
        {
            let all = lower.iter().zip(upper).map(|(lower, upper)| upper - lower);
            *gap = all.fold(0.0, |widest, gap| greatest(gap, widest));
        }
    };
    let mut gaps = vec![0.0; process.model.state_count() * STRETCHES];
    gaps.par_chunks_mut(STRETCHES).enumerate().for_each(of_state);
    let of_side = |side: usize| follow_side(sides[side], &gaps, sources, allowed);
    let (lower, upper) = rayon::join(|| of_side(0), || of_side(1));
    let mut both = [lower?, upper?];
    if process.encloses_outside() {
        both.iter_mut().for_each(|felt| felt.add_ways_back(sides, allowed));
    }
    Some(both)
}

/// The levels of a stretch.
fn width(sweeper: &Sweeper) -> usize {
    count(&sweeper.values.window).div_ceil(STRETCHES)
}

/// Moves on the runs of each stretch that adds more than its share of `allowed`, again and again.
/// `gaps` are by state and stretch.
fn follow_side(
    sweeper: &Sweeper,
    gaps: &[f64],
    sources: &[(StateId, i64)],
    allowed: f64,
) -> Option<Felt> {
    let (product, window) = (&sweeper.product, &sweeper.values.window);
    let (process, width) = (product.process, width(sweeper) as i64);
    let states = process.model.state_count();
    let (mass, left) = (vec![0.0; states * STRETCHES], vec![[0.0; 2]; states]);
    let mut runs = Runs { sweeper, width, mass, left };
    sources.iter().for_each(|&(state, level)| runs.add(state, level, 1.0));
    let place = |runs: &Runs, cell: usize| {
        (StateId::new(cell / STRETCHES), runs.middle(cell % STRETCHES).min(window.end - 1))
    };
    let (mut choices, mut levels) = (vec![None; gaps.len()], vec![0..0; states]);
    for _ in (0..MOST_SWEEPS).take_while(|_| process.control.stop().is_none()) {
        let open = runs.mass.iter().zip(gaps).map(|(mass, gap)| mass * gap);
        let (total, cells) = open
            .fold((0.0, 0.0), |(total, cells), own| (total + own, cells + f64::from(own > 0.0)));
        if total <= allowed {
            return Some(Felt { levels, left: runs.left });
        }
        for (cell, gap) in gaps.iter().enumerate() {
            if runs.mass[cell] * gap < allowed / cells {
                continue;
            }
            let (state, level) = place(&runs, cell);
            let choice = *choices[cell].get_or_insert_with(|| {
                let own = &mut levels[state.index()];
                *own = hull([own.clone(), level - width..level + width]);
                sweeper.best_choice(state, level)
            });
            let mass = std::mem::take(&mut runs.mass[cell]);
            for to in choice.into_iter().flat_map(|choice| product.shifts.terms(choice)) {
                let onward = mass * to.probability * sweeper.endings.of(to.next).go;
                runs.add(to.next, level - to.shift, onward);
            }
        }
    }
    None
}
