//! The best expected total under a limit q on the risk.
//!
//! Any mixture of known policies whose risk is at most q bounds the answer from below. Any penalty k
//! bounds it from above, by the best objective plus k·q. The search takes the best mixture of two
//! known policies and solves at the slope between them, which gives a better policy or closes the
//! gap. Where it does neither, the bounds of the solves are too wide, and they are tightened.

use shortfall_core::numerics::{PROBABILITY_TOLERANCE, UNDERFLOW, intersect};
use shortfall_core::refinement::{Refine, refine};
use shortfall_core::{Bounds, Error, Horizon, Limit, Method, Model, StateId};
use shortfall_target::{Question, Settings};

use crate::explorer::{Explorer, exceeds};
use crate::pool::{Compromise, Pool};
use crate::program::Program;

/// The best expected total from `start` among the policies that miss `target` with probability at most
/// `max_risk`.
///
/// [`Method::LinearProgram`] solves the program of the occupation measures, which takes at most 4,000
/// variables; any other method searches the frontier. A limit below the least risk is
/// [`Error::NoAnswer`], whose message gives that risk. Where the bounds cannot tell whether any policy
/// keeps the limit, the result has the safest one found, an expected total from −∞, and a [`Limit`]. Where a goal is the only horizon, the policies
/// are those that surely arrive, as in [`solve`](crate::solve).
pub fn limit_risk(
    model: &Model,
    horizon: &Horizon,
    start: StateId,
    target: f64,
    max_risk: f64,
    settings: &Settings,
) -> Result<Compromise, Error> {
    if !(0.0..=1.0).contains(&max_risk) {
        return Err(Error::Question(format!(
            "the risk limit is {max_risk}, but it is a probability, from 0 to 1; once in twenty is 0.05"
        )));
    }
    let question = Question::new(horizon.clone(), [start], [target]);
    let mut explorer = Explorer::new(model, question, settings)?;
    let mut pool = Pool { max_risk, points: Vec::new(), ceiling: f64::INFINITY, latest_width: 0.0 };
    // A risk has to be known well beside the limit, however small that is.
    if explorer.exact && max_risk > 0.0 && max_risk < 1e-6 {
        explorer.settings.tolerance =
            Some(explorer.settings.tolerance.unwrap_or(1.0).min(1e-3 * max_risk));
    }
    let program =
        (settings.method == Method::LinearProgram).then(|| Program::new(&explorer)).transpose()?;
    if program.is_some() {
        explorer.settings.method = Method::Auto;
    }
    pool.add_best(&mut explorer, 0.0)?;
    if pool.best().is_none() || program.is_some() {
        let mut feasibility =
            Feasibility { explorer: &mut explorer, pool: &mut pool, least: Bounds::new(0.0, 1.0) };
        feasibility.solve()?;
        if let Some(limit) = refine(&mut feasibility, None, &settings.control)? {
            return pool.into_unproven(explorer.solves, limit);
        }
    }
    if let Some(program) = program {
        program.propose(&mut explorer, &mut pool)?;
    }
    let mut search =
        Search { explorer: &mut explorer, pool: &mut pool, before: f64::INFINITY, idle: 0 };
    let limit = refine(&mut search, None, &settings.control)?;
    pool.into_compromise(explorer.solves, limit)
}

/// The search for a policy within the limit, at ever tighter tolerances.
struct Feasibility<'a, 'b> {
    explorer: &'b mut Explorer<'a>,
    pool: &'b mut Pool,
    /// Bounds on the least risk.
    least: Bounds,
}

impl Feasibility<'_, '_> {
    fn solve(&mut self) -> Result<(), Error> {
        let (point, least) = self.explorer.safest()?;
        self.least =
            intersect(self.least, Bounds { lower: least.lower, upper: point.risk.upper }, 0.0)?;
        self.pool.points.push(point);
        if exceeds(self.least.lower, self.pool.max_risk) {
            return Err(self.impossible());
        } else if self.pool.max_risk == 0.0 && self.pool.best().is_none() {
            self.pool.points.extend(self.explorer.sure()?);
        }
        Ok(())
    }

    fn impossible(&self) -> Error {
        let (Bounds { lower, upper }, limit) = (self.least, self.pool.max_risk);
        let among =
            if self.explorer.question.horizon.must_arrive() { " that surely arrives" } else { "" };
        // Rounded up, the figure is itself a limit that can be kept.
        let place = upper.log10().floor() as i32 - 9;
        let shown = |count: f64| format!("{count}e{place}").parse().unwrap_or(1.0f64).min(1.0);
        let [below, enough] =
            [(lower / 10f64.powi(place)).floor(), (upper / 10f64.powi(place) - 1e-3).ceil()]
                .map(shown);
        let least = if upper - lower <= PROBABILITY_TOLERANCE * upper.max(1e-3) {
            format!("{enough:?}")
        } else {
            format!("between {below:?} and {enough:?}")
        };
        Error::NoAnswer(format!(
            "no policy{among} keeps the risk within {limit}: the least risk is {least}; allow at least that \
             risk, or ease the target"
        ))
    }
}

impl Refine for Feasibility<'_, '_> {
    fn excess(&self) -> f64 {
        if self.pool.best().is_some() { 0.0 } else { 2.0 + 1e100 * self.least.width() }
    }

    fn is_hopeless(&self, stalls: usize) -> bool {
        stalls >= 1
    }

    fn narrow(&mut self, _: f64, _: usize) -> Result<Option<Limit>, Error> {
        let tolerance = &mut self.explorer.settings.tolerance;
        *tolerance = Some(tolerance.unwrap_or(1.0).min(self.least.width()).max(UNDERFLOW));
        self.explorer
            .tighten(0.0)
            .map_or_else(|limit| Ok(Some(limit)), |()| self.solve().map(|()| None))
    }
}

/// The search for better policies and lower ceilings.
struct Search<'a, 'b> {
    explorer: &'b mut Explorer<'a>,
    pool: &'b mut Pool,
    /// The gap before the latest solve, and how many solves in a row have not narrowed it at all.
    before: f64,
    idle: usize,
}

impl Refine for Search<'_, '_> {
    fn excess(&self) -> f64 {
        let gap = self.pool.gap();
        if gap.is_finite() { gap / self.explorer.allowed(self.pool.ceiling) } else { f64::MAX }
    }

    /// A step along the frontier may gain little, and still be on the way.
    fn is_hopeless(&self, _: usize) -> bool {
        self.idle > 3
    }

    fn narrow(&mut self, excess: f64, stalls: usize) -> Result<Option<Limit>, Error> {
        let Self { explorer, pool, .. } = self;
        let (gap, slope) = (pool.gap(), pool.slope());
        explorer.settings.control.report("searching the frontier", 1.0 / (1.0 + excess.log10()));
        if gap >= self.before || gap < 2.0 * pool.latest_gap() {
            self.idle = if stalls > 0 { self.idle + 1 } else { 0 };
            if let Some(limit) = explorer.tighten(0.5 / excess).err().filter(|_| stalls > 0) {
                return Ok(Some(limit));
            }
        }
        self.before = gap;
        pool.add_best(explorer, slope).map(|()| None)
    }
}
