//! One application of the operator to a whole table of states and levels.

use rayon::prelude::*;
use shortfall_core::numerics::{greatest, least};
use shortfall_core::{Limit, StateId};

use super::arrivals::Onward;
use super::layout::{BLOCK, Order};
use super::operator::{Operator, TILE, states_per_task};
use crate::product::{Endings, Product, Side, Span, ValueFunction, hull, overlap, pieces, places};
use crate::simd::{Kernel, dispatch};

/// What becomes of a value that has been computed.
#[derive(Clone, Copy)]
pub(crate) enum Write {
    /// It replaces the old one, which belongs to another step.
    Replace,
    /// The tighter of it and the old one stays. An upper bound is first raised by this share of its
    /// size and this amount: see [`Product::surcharge`].
    Tighten((f64, f64)),
}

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
pub(crate) struct Sweeper {
    pub(crate) values: ValueFunction,
    pub(crate) operator: Operator,
}

impl Sweeper {
    pub(crate) fn new(product: &Product, values: ValueFunction, order: Order) -> Self {
        Self { operator: Operator::new(product, values.table.levels.clone(), order), values }
    }

    /// The sweeper of a stationary problem, ready for evaluating every choice on the window of `values`.
    pub(crate) fn prepared(product: &Product, values: ValueFunction, order: Order) -> Self {
        let (window, mut sweeper) = (values.window.clone(), Self::new(product, values, order));
        sweeper.prepare(product, &Endings::new(product), &window);
        sweeper
    }

    /// Makes the operator ready for evaluating every choice on `levels`.
    pub(crate) fn prepare(&mut self, product: &Product, endings: &Endings, levels: &Span) {
        let (least, most) = product.shifts.range;
        self.operator.layout.price(product);
        let onward = Onward { product, endings, values: &self.values };
        self.operator.fill(onward, |_| levels.start - most..levels.end - least);
        self.operator.add_shared(product, |_| levels.clone());
    }

    /// One Jacobi sweep over each live state's `band`.
    pub(crate) fn update(
        &mut self,
        product: &Product,
        band: impl Fn(StateId) -> Span + Sync,
        write: Write,
    ) -> Result<Change, Limit> {
        let (table, operator) = (&mut self.values.table, &self.operator);
        let (first, width) = (table.levels.start, table.width());
        let all = hull(product.process.live_states().map(&band));
        let size = states_per_task(product, all.end - all.start);
        let task = |(index, lines): (usize, &mut [f64])| {
            let mut changes = vec![Change::default(); lines.len() / width];
            let mut work = 0;
            for tile in pieces(all.clone(), TILE) {
                let states = (index * size..).map(StateId::new);
                for ((state, line), change) in states.zip(lines.chunks_mut(width)).zip(&mut changes)
                {
                    let levels = overlap(&band(state), &tile);
                    if !levels.is_empty() && !operator.sums(state).is_empty() {
                        let (first, line) = (levels.start, &mut line[places(&levels, first)]);
                        let update =
                            Update::<BLOCK> { product, operator, state, first, line, write };
                        *change = change.and(dispatch(update));
                        work += 256;
                        product.process.control.poll(work - 1)?;
                    }
                }
            }
            Ok(changes)
        };
        let changes: Result<Vec<Vec<Change>>, Limit> = if size * width >= table.values.len() {
            task((0, &mut table.values)).map(|changes| vec![changes])
        } else {
            table.values.par_chunks_mut(size * width).enumerate().map(task).collect()
        };
        // Summed by state, the total is the same for any number of threads.
        Ok(changes?.into_iter().flatten().fold(Change::default(), Change::and))
    }
}

/// Replaces `line`, which begins at level `first`, by the best of the state's choices.
pub(crate) struct Update<'a, const WIDTH: usize> {
    pub(crate) product: &'a Product<'a>,
    pub(crate) operator: &'a Operator,
    pub(crate) state: StateId,
    pub(crate) first: i64,
    pub(crate) line: &'a mut [f64],
    pub(crate) write: Write,
}

impl<const WIDTH: usize> Kernel for Update<'_, WIDTH> {
    type Output = Change;

    #[inline(always)]
    fn run(self) -> Change {
        let (mut most, mut total) = ([0.0; 4], [0.0; 4]);
        for (index, old) in self.line.chunks_mut(WIDTH).enumerate() {
            let first = self.first + (index * WIDTH) as i64;
            let mut new = self.operator.best::<WIDTH>(self.product, self.state, first);
            match (self.write, self.product.side) {
                (Write::Replace, _) => {}
                (_, Side::Lower) => {
                    new.iter_mut().zip(&*old).for_each(|(new, &old)| *new = greatest(*new, old))
                }
                (Write::Tighten((share, amount)), Side::Upper) => {
                    for (new, &old) in new.iter_mut().zip(&*old) {
                        *new = least(*new + share * new.abs() + amount, old);
                    }
                }
            }
            let mut moved = [0.0; WIDTH];
            for ((old, new), moved) in old.iter_mut().zip(new).zip(&mut moved) {
                (*moved, *old) = ((new - *old).abs(), new);
            }
            for moved in moved.chunks_exact(4) {
                for lane in 0..4 {
                    (most[lane], total[lane]) =
                        (greatest(moved[lane], most[lane]), total[lane] + moved[lane]);
                }
            }
        }
        Change { greatest: most.into_iter().fold(0.0, f64::max), total: total.into_iter().sum() }
    }
}
