//! A bound on the W of a stationary problem, and its sweeps.

use rayon::prelude::*;
use shortfall_core::numerics::{greatest, least};
use shortfall_core::{ChoiceId, Limit, StateId};

use super::arrivals::{Arrivals, Onward, padded};
use super::line::{BLOCK, Line, NARROW};
use super::masked::taken;
use super::operator::{Operator, Order, TILE, task_size};
use super::search::Search;
use super::sums::Sums;
use crate::product::{
    Beyond, Ending, Endings, Product, Side, Span, ValueFunction, clamped, count, hull, overlap,
    pieces, places,
};
use crate::simd::{prefetch, vectorised};

const EVERY_LEVEL: Span = i64::MIN..i64::MAX;

/// How much a sweep moved the table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Change {
    pub(crate) greatest: f64,
    pub(crate) total: f64,
}

impl Change {
    pub(crate) fn and(self, other: Self) -> Self {
        Self { greatest: self.greatest.max(other.greatest), total: self.total + other.total }
    }
}

/// A bound on W, with the G that its next sweep reads.
pub(crate) struct Sweeper<'a> {
    pub(crate) product: Product<'a>,
    pub(crate) values: ValueFunction,
    pub(crate) endings: Endings,
    pub(crate) operator: Operator,
    /// What an upper bound is raised by before it tightens the old one: see [`Product::surcharge`].
    pub(crate) surcharge: (f64, f64),
    /// By state, the only levels at which the best choices are sought; empty for all of the window.
    pub(crate) reach: &'a [Span],
    /// Whether a Gauss-Seidel sweep takes long tiles. They read memory faster, but more of what they read is old.
    pub(crate) has_long_tiles: bool,
    arrivals: Arrivals,
    lines: Vec<Line>,
}

impl<'a> Sweeper<'a> {
    /// A sweeper for Jacobi sweeps, or for those of Gauss and Seidel if `in_place`.
    pub(crate) fn new(
        product: &Product<'a>,
        values: ValueFunction,
        in_place: bool,
    ) -> Result<Self, Limit> {
        // A known loss beyond the window is what a line continues with anyway.
        let reach = |beyond: &Beyond, shift: i64| match beyond {
            Beyond::Known(_) => shift.clamp(-2, 2),
            _ => shift,
        };
        let (least, most) = product.shifts.range;
        let levels =
            padded(&values.window, (reach(&values.above, least), reach(&values.below, most)));
        let endings = Endings::new(product);
        let operator = Operator::new(
            product,
            if in_place { Order::GaussSeidel(&endings) } else { Order::Jacobi },
        );
        let mut lines = vec![Line::default(); operator.line_count()];
        lines.extend(
            endings
                .kinds
                .iter()
                .filter(|_| in_place)
                .map(|ending| ended_line(product, ending, &levels)),
        );
        let arrivals = Arrivals::new(product, levels);
        let (product, surcharge, reach, has_long_tiles) = (*product, (0.0, 0.0), &[][..], false);
        let mut sweeper = Self {
            product,
            values,
            endings,
            operator,
            surcharge,
            reach,
            has_long_tiles,
            arrivals,
            lines,
        };
        // The first touch of a large table's memory takes seconds.
        let (control, is_long) =
            (product.process.control, count(&sweeper.values.window) > TILE as usize);
        sweeper.fill(|_| if is_long && control.stop().is_some() { 0..0 } else { EVERY_LEVEL });
        if is_long {
            control.check()?;
        }
        Ok(sweeper)
    }

    pub(crate) fn sums(&self) -> Sums<'_> {
        self.operator.on(&self.product, &self.lines)
    }

    /// A choice of least loss among those that `state` may take at `level`.
    pub(crate) fn best_choice(&self, state: StateId, level: i64) -> Option<ChoiceId> {
        let (sums, levels) = (self.sums(), level..level + 1);
        let losses = taken(&self.product, self.operator.sums(state), &levels)
            .map(|(sum, _)| (sums.at(sum, level), sum.choice));
        losses.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }

    /// How many states one thread takes at a time, for a sweep over `levels`.
    pub(super) fn task_size(&self, levels: &Span) -> usize {
        task_size(
            self.product.process.model.state_count(),
            count(levels) as f64 * self.operator.work(),
        )
    }

    /// Computes G of each state on its `levels`.
    fn fill(&mut self, levels: impl Fn(StateId) -> Span + Sync) {
        let (size, copies) = (self.task_size(&self.values.window), self.product.lines_per_state());
        let Self { product, endings, values, arrivals, lines, operator, .. } = self;
        let onward = Onward { product, endings, values };
        let task = |(index, lines): (usize, &mut [Line])| {
            for (state, lines) in (index * size..).map(StateId::new).zip(lines.chunks_mut(copies)) {
                arrivals.fill(onward, state, levels(state), lines);
            }
        };
        lines[..operator.own_lines].par_chunks_mut(size * copies).enumerate().for_each(task);
    }

    /// Computes G again outside the window.
    pub(crate) fn fill_outside(&mut self) {
        let window = self.values.window.clone();
        self.fill(|_| i64::MIN..window.start + 1);
        self.fill(|_| window.end..i64::MAX);
    }

    /// Computes the shared lines, as far as each state's `band` reads them.
    pub(crate) fn share(&mut self, band: impl Fn(StateId) -> Span) {
        let Self { product, operator, lines, .. } = self;
        let of_state = |state| operator.sums(state).iter().zip(std::iter::repeat(band(state)));
        let needed = operator.shared_levels(product.process.live_states().flat_map(of_state));
        operator.share(product, &mut lines[..operator.line_count()], &needed, false, 0.0);
    }

    /// One Jacobi sweep over each state's band.
    pub(crate) fn jacobi(&mut self, bands: &[Span]) -> Result<Change, Limit> {
        self.share(|state| bands[state.index()].clone());
        let all = hull(bands.iter().cloned());
        let size = self.task_size(&all);
        let Self { product, values, operator, lines, surcharge, .. } = self;
        let update = Update { product, sums: operator.on(product, lines), surcharge: *surcharge };
        let (first, width) = (values.table.levels.start, values.table.width());
        let task = |(index, lines): (usize, &mut [f64])| {
            let (mut changes, mut search) =
                (vec![Change::default(); lines.len() / width], Search::default());
            let mut work = 0;
            for tile in pieces(all.clone(), TILE) {
                let states = (index * size..).map(StateId::new);
                for ((state, line), change) in states.zip(lines.chunks_mut(width)).zip(&mut changes)
                {
                    let levels = overlap(&bands[state.index()], &tile);
                    if !levels.is_empty() {
                        let line = &mut line[places(&levels, first)];
                        *change = change.and(update.run(state, &levels, line, &mut search));
                        work += 1024;
                        product.process.control.poll(work - 1)?;
                    }
                }
            }
            Ok(changes)
        };
        let changes: Result<Vec<Vec<Change>>, Limit> =
            values.table.values.par_chunks_mut(size * width).enumerate().map(task).collect();
        let affected = |band| self.arrivals.affected(&self.values.window, band);
        let affected: Vec<Span> = bands.iter().map(affected).collect();
        self.fill(|state| affected[state.index()].clone());
        // Summed by state, the total is the same for any number of threads.
        Ok(changes?.into_iter().flatten().fold(Change::default(), Change::and))
    }

    /// The levels that a Gauss-Seidel sweep takes of each state in turn. An outcome that stays inside its tile
    /// may read the values of the sweep before.
    fn tile_size(&self) -> i64 {
        let process = self.product.process;
        let shift = process.scale().typical / self.product.scale().step();
        let size = (shift as usize).min(count(&self.values.window) / 8).min(16 * BLOCK);
        if self.has_long_tiles {
            2 * TILE
        } else if size < BLOCK / 2 && process.horizon.continuation() > 0.98 {
            // A narrow tile costs about as much as a block does, and pays only where runs are long.
            NARROW as i64
        } else {
            (size / 2).max(1).next_multiple_of(BLOCK) as i64
        }
    }

    /// One Gauss-Seidel sweep over each state's band, `up` or down. Each tile takes the `states` in their order.
    pub(crate) fn gauss_seidel(
        &mut self,
        states: &[StateId],
        bands: &[Span],
        up: bool,
    ) -> Result<Change, Limit> {
        let (size, prefetches) = (self.tile_size(), !self.has_long_tiles);
        let Self { product, values, endings, operator, surcharge, arrivals, lines, .. } = self;
        let (origin, window) = (values.table.levels.start, values.window.clone());
        let mut tiles = pieces(hull(bands.iter().cloned()), size);
        let (mut change, mut search, mut work) = (Change::default(), Search::default(), 0);
        // The next tile reads G this far ahead of its own levels.
        let (least, most) = product.shifts.range;
        let (stride, lead) = if up { (size, -least.max(-TILE)) } else { (-size, -most.min(TILE)) };
        let copies = product.lines_per_state();
        while let Some(tile) = if up { tiles.next() } else { tiles.next_back() } {
            for &state in states {
                let levels = overlap(&bands[state.index()], &tile);
                let Some(line) = values.table.line_mut(state).filter(|_| !levels.is_empty()) else {
                    continue;
                };
                let update =
                    Update { product, sums: operator.on(product, lines), surcharge: *surcharge };
                // A tile of each state in turn is more streams than the processor follows by itself.
                for level in tile.clone().step_by(8).take_while(|_| prefetches) {
                    prefetch(line, (level + stride - origin) as usize);
                    let own = &lines[state.index() * copies..][..copies];
                    own.iter().for_each(|line| line.prefetch(level + stride + lead));
                }
                let own =
                    update.run(state, &levels, &mut line[places(&levels, origin)], &mut search);
                if own.greatest > 0.0 {
                    let lines = &mut lines[state.index() * copies..][..copies];
                    let affected = arrivals.affected(&window, &levels);
                    arrivals.fill(Onward { product, endings, values }, state, affected, lines);
                }
                (change, work) = (change.and(own), work + 64);
                product.process.control.poll(work - 1)?;
            }
        }
        Ok(change)
    }
}

/// The loss of a run that has this `ending`, given that it ends, on `levels`.
fn ended_line(product: &Product, ending: &Ending, levels: &Span) -> Line {
    let band = clamped(&hull(ending.thresholds().map(|met| met..met + 2)), levels);
    let losses: Vec<f64> = band.clone().map(|level| ending.at(level) / ending.stop).collect();
    Line::of(band.start, &losses, product.slope())
}

/// What a sweep computes each new value from.
#[derive(Clone, Copy)]
struct Update<'a> {
    product: &'a Product<'a>,
    sums: Sums<'a>,
    surcharge: (f64, f64),
}

impl Update<'_> {
    /// Tightens `line`, which holds `levels` of `state`, by one step.
    #[inline]
    fn run(&self, state: StateId, levels: &Span, line: &mut [f64], search: &mut Search) -> Change {
        let (Self { product, sums, .. }, choices) = (*self, self.sums.operator.sums(state));
        let (worst, length) = (product.takes_worst(), count(levels));
        if search.losses.len() < length + BLOCK {
            search.losses.resize(length + BLOCK, 0.0);
        }
        if length <= NARROW || product.mask.is_some() || !product.is_monotone() {
            sums.follow(taken(product, choices, levels), levels, worst, &mut search.losses);
        } else {
            search.least(sums, choices, levels, product.side, 0.0);
        }
        tighten(line, &mut search.losses, product.side, self.surcharge)
    }
}

/// Keeps the tighter of each `old` and `new` value. `new` has room for a block more, and is overwritten.
#[inline]
fn tighten(old: &mut [f64], new: &mut [f64], side: Side, (share, amount): (f64, f64)) -> Change {
    let (length, rounded) = (old.len(), old.len().next_multiple_of(NARROW));
    new[length..rounded].fill(0.0);
    vectorised(
        #[inline(always)]
        || {
            for (old, new) in old.iter_mut().zip(&mut *new) {
                let raised = *new + share * new.abs() + amount;
                let tighter = side.pick(greatest(*new, *old), least(raised, *old));
                (*new, *old) = ((tighter - *old).abs(), tighter);
            }
            let (mut most, mut total) = ([0.0; NARROW], [0.0; NARROW]);
            for moved in new[..rounded].as_chunks::<NARROW>().0 {
                for lane in 0..NARROW {
                    (most[lane], total[lane]) =
                        (greatest(moved[lane], most[lane]), total[lane] + moved[lane]);
                }
            }
            Change {
                greatest: most.into_iter().fold(0.0, greatest),
                total: total.into_iter().sum(),
            }
        },
    )
}
