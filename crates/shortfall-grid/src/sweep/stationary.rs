//! Iteration to the fixed point, from both sides.
//!
//! The lower bound rises and the upper one falls, and only the band of levels where they still differ
//! is swept. Iteration stops when the caller is content, or when the rest of it could no longer close
//! much of the gap: that is then due to the window or the rounding.
//!
//! Until a goal, a free loop would hold up any value from below. There the lower bound is iterated from
//! above too, and counts only once it stands still.

use shortfall_core::{Limit, StateId};

use super::{BLOCK, Change, Sweeper, Update, hull, overlap, pieces};
use crate::problem::{Endings, Problem, Sheet, Side, Span, Status};
use crate::simd::dispatch;

/// The narrow block of a Gauss-Seidel sweep, for shifts that a wide one would swallow.
const NARROW: usize = 8;
/// The most outcomes that one iteration may evaluate: about a minute of work.
const MOST_WORK: f64 = 5e11;

/// A gap of this share of the tolerance is left as it is, where a finer grid follows.
pub(crate) const SETTLED: f64 = 1.0 / 32.0;

/// When iteration has done its part.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    /// The gap that is wanted.
    pub(crate) gap: f64,
    /// Whether a finer grid follows, so that iteration need only outdo the rounding.
    pub(crate) rough: bool,
}

/// One side's iteration.
pub(crate) struct Iteration<'a> {
    problem: &'a Problem<'a>,
    endings: Endings,
    sweeper: Sweeper,
    wide: bool,
}

impl<'a> Iteration<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, sheet: Sheet) -> Self {
        let (endings, window) = (Endings::new(problem), sheet.window.clone());
        let mut sweeper = Sweeper::new(problem, sheet, problem.task.horizon.discount() < 1.0);
        sweeper.field.fill(problem, &endings, &sweeper.sheet, |_| i64::MIN..i64::MAX);
        let wide = problem.task.typical_reward() >= 2.0 * BLOCK as f64 * problem.scale().step();
        Self {
            problem,
            endings,
            sweeper,
            wide: wide && window.end - window.start > 8 * BLOCK as i64,
        }
    }

    /// Two sweeps over `bands`: one in each direction, where that matters.
    fn round(&mut self, bands: &[Span]) -> Result<Change, Limit> {
        if self.problem.task.horizon.discount() < 1.0 {
            return Ok(self.jacobi(bands)?.and(self.jacobi(bands)?));
        }
        let sweep =
            if self.wide { Self::gauss_seidel::<BLOCK> } else { Self::gauss_seidel::<NARROW> };
        Ok(sweep(self, bands, true)?.and(sweep(self, bands, false)?))
    }

    fn jacobi(&mut self, bands: &[Span]) -> Result<Change, Limit> {
        let band = |state: StateId| bands[state.index()].clone();
        self.sweeper.field.add_shared(self.problem, band);
        let change = self.sweeper.update(self.problem, band)?;
        let Sweeper { sheet, field } = &mut self.sweeper;
        let affected: Vec<Span> = bands.iter().map(|band| field.affected(sheet, band)).collect();
        field.fill(self.problem, &self.endings, sheet, |state| affected[state.index()].clone());
        Ok(change)
    }

    fn gauss_seidel<const WIDTH: usize>(
        &mut self,
        bands: &[Span],
        upwards: bool,
    ) -> Result<Change, Limit> {
        let (problem, Sweeper { sheet, field }) = (self.problem, &mut self.sweeper);
        let (mut blocks, origin) =
            (pieces(hull(bands.iter().cloned()), WIDTH as i64), sheet.table.levels.start);
        let (mut change, mut work) = (Change::default(), 0);
        while let Some(block) = if upwards { blocks.next() } else { blocks.next_back() } {
            for (state, band) in problem.task.model.states().zip(bands) {
                let levels = overlap(band, &block);
                let Some(line) = sheet.table.line_mut(state).filter(|_| !levels.is_empty()) else {
                    continue;
                };
                let line =
                    &mut line[(levels.start - origin) as usize..(levels.end - origin) as usize];
                change = change.and(dispatch(Update::<WIDTH> {
                    problem,
                    field,
                    state,
                    first: levels.start,
                    line,
                }));
                let edges = [levels.start == sheet.window.start, levels.end == sheet.window.end];
                let pads = field
                    .pads()
                    .into_iter()
                    .zip(edges)
                    .filter_map(|(pad, changed)| changed.then_some(pad));
                let own = levels.start..levels.end + i64::from(problem.straddles || edges[1]);
                pads.chain([own]).for_each(|levels| {
                    field.fill_one(problem, &self.endings, sheet, state, levels)
                });
                work += 1;
                if work % 4096 == 0 {
                    problem.task.control.stop().map_or(Ok(()), Err)?;
                }
            }
        }
        Ok(change)
    }

    /// The size below which a change is rounding.
    fn noise(&self) -> f64 {
        let window = &self.sweeper.sheet.window;
        let size = self.problem.envelope.magnitude()
            + self.problem.slope() * (window.end - window.start) as f64;
        8.0 * f64::EPSILON * size
    }

    fn work_of_round(&self, bands: &[Span]) -> f64 {
        let all = hull(bands.iter().cloned());
        2.0 * (all.end - all.start + 64) as f64
            * (self.problem.task.model.transition_count() + 64) as f64
    }

    /// Iterates over the whole window until no value moves by more than `still`, or by more than noise.
    /// The limit says why it ended before that.
    pub(crate) fn come_to_rest(mut self, still: f64) -> (Sheet, Option<Limit>) {
        let task = self.problem.task;
        let band = |state| {
            if task.status(state) == Status::Live {
                self.sweeper.sheet.window.clone()
            } else {
                0..0
            }
        };
        let bands: Vec<Span> = task.model.states().map(band).collect();
        let still = still.max(self.noise());
        for _ in 0..most_rounds(self.work_of_round(&bands)) {
            match (self.round(&bands), task.control.stop()) {
                (Ok(change), _) if change.greatest <= still => return (self.sweeper.sheet, None),
                (Err(limit), _) | (_, Some(limit)) => return (self.sweeper.sheet, Some(limit)),
                _ => {}
            }
        }
        (self.sweeper.sheet, Some(Limit::Iterations))
    }
}

/// How many rounds an iteration may take, if each costs `work`.
pub(crate) fn most_rounds(work: f64) -> u64 {
    (MOST_WORK / work).clamp(1e3, 1e6) as u64
}

/// For each live state, the levels between the first and the last whose gap exceeds `least`; and the sum of the gaps.
pub(crate) fn bands(
    problem: &Problem,
    [lower, upper]: &[Sheet; 2],
    least: f64,
) -> (Vec<Span>, f64) {
    let mut total = 0.0;
    let band = |state: StateId| {
        let lines = lower.table.line(state).zip(upper.table.line(state));
        let (lower_line, upper_line) =
            lines.filter(|_| problem.task.status(state) == Status::Live)?;
        let gaps = lower_line.iter().zip(upper_line).map(|(lower, upper)| upper - lower);
        let (first, last) =
            (gaps.clone().position(|gap| gap > least)?, gaps.clone().rposition(|gap| gap > least)?);
        total += gaps.take(last + 1).skip(first).sum::<f64>();
        Some(lower.window.start + first as i64..lower.window.start + last as i64 + 1)
    };
    (problem.task.model.states().map(band).map(Option::unwrap_or_default).collect(), total)
}

/// Narrows both bounds until `content` holds of them or `aim` is met.
pub(crate) fn narrow(
    problems: &[Problem; 2],
    sheets: [Sheet; 2],
    aim: Aim,
    content: impl Fn([&Sheet; 2]) -> bool,
) -> ([Sheet; 2], Option<Limit>) {
    let task = problems[0].task;
    let total_of_plan = task.plan.is_some() && !problems[0].objective.is_probability();
    if task.horizon.must_arrive() && !total_of_plan {
        return from_above(problems, sheets);
    }
    let (bands, mut gap) =
        bands(&problems[0], &sheets, if aim.rough { SETTLED * aim.gap } else { 0.0 });
    let [lower, upper] = sheets;
    let (mut lower, mut upper) =
        rayon::join(|| Iteration::new(&problems[0], lower), || Iteration::new(&problems[1], upper));
    let contraction = task.horizon.continuation() * task.horizon.discount();
    let still = (aim.gap * (1.0 - contraction) / 16.0).max(upper.noise());
    let (work, mut before, mut limit) =
        (upper.work_of_round(&bands), f64::INFINITY, Some(Limit::Iterations));
    let first_gap = gap;
    for _ in 0..most_rounds(work) {
        let changes = if work > 1e5 {
            rayon::join(|| lower.round(&bands), || upper.round(&bands))
        } else {
            (lower.round(&bands), upper.round(&bands))
        };
        let change = match (changes, task.control.stop()) {
            ((Ok(lower), Ok(upper)), None) => lower.and(upper),
            ((Err(stop), _) | (_, Err(stop)), _) | (_, Some(stop)) => {
                limit = Some(stop);
                break;
            }
        };
        gap -= change.total;
        task.control.report("narrowing the bounds", 1.0 - gap / first_gap);
        // The changes shrink about geometrically, which tells what all further ones would add up to.
        let ratio = change.total / before;
        let outdone = aim.rough
            && before.is_finite()
            && ratio < 1.0
            && change.total * ratio / (1.0 - ratio) < 0.2 * gap;
        if change.greatest <= still
            || outdone
            || content([&lower.sweeper.sheet, &upper.sweeper.sheet])
        {
            limit = None;
            break;
        }
        before = change.total;
    }
    ([lower.sweeper.sheet, upper.sweeper.sheet], limit)
}

/// Brings both sides to rest from the upper bound. A lower bound that does not get there keeps what it had.
fn from_above(
    problems: &[Problem; 2],
    [mut lower, upper]: [Sheet; 2],
) -> ([Sheet; 2], Option<Limit>) {
    let [for_lower, for_upper] = [(Side::Lower, upper.clone()), (Side::Upper, upper)]
        .map(|(side, sheet)| Iteration::new(&problems[side as usize], sheet));
    // Changes too small to see would still have taken it a little lower.
    let unseen = 256.0 * for_lower.noise();
    let ((rested, unfinished), (upper, limit)) =
        rayon::join(|| for_lower.come_to_rest(0.0), || for_upper.come_to_rest(0.0));
    if unfinished.is_none() {
        lower
            .table
            .values
            .iter_mut()
            .zip(rested.table.values.iter())
            .for_each(|(kept, rested)| *kept = kept.max(rested - unseen));
    }
    ([lower, upper], unfinished.or(limit))
}
