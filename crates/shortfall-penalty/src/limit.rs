//! The best expected total under a limit q on the risk.
//!
//! Any mixture of known policies whose risk is at most q bounds the answer from below. Any penalty k
//! bounds it from above, by the best objective plus k·q. The search takes the best mixture of two
//! known policies and solves at the slope between them, which gives a better policy or closes the
//! gap. Where it does neither, the bounds of the solves are too wide, and they are tightened.

use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Limit, Method, Model, StateId};
use shortfall_target::policy::Strategy;
use shortfall_target::{Question, Settings};

use crate::explorer::{Explorer, Point, exceeds};
use crate::program::Program;
use crate::solve::LARGEST_PENALTY;

/// The upper bound of a risk may exceed the limit by this much, since iteration only approaches it.
const NOISE: f64 = 1e-12;
/// The most times in a row that solves are tightened for next to no gain.
const PATIENCE: usize = 3;

/// The answer to [`limit_risk`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Compromise {
    /// The best expected total within the limit. That of the strategy lies between the same bounds.
    pub expected: Bounds,
    /// The probability that the strategy misses the target, which is within the limit.
    pub risk: Bounds,
    /// What each plan of the strategy does first, with its weight.
    pub choices: Vec<(f64, Option<ChoiceId>)>,
    /// One plan, or a coin toss at the start between two neighbours on the frontier.
    pub strategy: Strategy,
    /// The best policy found that keeps the limit without a coin toss.
    pub unmixed: Point,
    /// How many optimisations it took, linear programs aside. With a linear program, any
    /// past the first two went into closing a gap that it left.
    pub solves: usize,
    /// Why the bounds are wider than the tolerance, if they are.
    pub limit: Option<Limit>,
}

/// The best expected total from `start` among the policies that miss `target` with probability at most
/// `max_risk`.
///
/// [`Method::LinearProgram`] solves the program of the occupation measures, which takes at most 4,000
/// variables; any other method searches the frontier. A limit below the least risk is
/// [`Error::NoAnswer`], whose message gives that risk. Where a goal is the only horizon, the policies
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
    let mut pool = Pool { max_risk, points: Vec::new(), ceiling: f64::INFINITY };
    if settings.method == Method::LinearProgram {
        explorer.settings.method = Method::Auto;
        Program::new(&explorer)?.solve(&mut explorer, &mut pool)?;
    } else {
        pool.add_best(&mut explorer, 0.0)?;
        if pool.best().is_none() {
            pool.add_safest(&mut explorer)?;
        }
    }
    let limit = close_gap(&mut explorer, &mut pool)?;
    pool.into_compromise(explorer.solves, limit)
}

/// Adds policies to `pool` until its bounds meet, or gives the limit that keeps them apart.
fn close_gap(explorer: &mut Explorer<'_>, pool: &mut Pool) -> Result<Option<Limit>, Error> {
    let (mut gap_before, mut gap_tightened, mut idle) = (f64::INFINITY, f64::INFINITY, 0);
    let first_gap = pool.gap();
    loop {
        let (gap, allowed) = (pool.gap(), explorer.allowed(pool.ceiling));
        let control = &explorer.settings.control;
        if gap <= allowed || control.stop().is_some() {
            return Ok(control.stop().filter(|_| gap > allowed));
        }
        control
            .report("searching the frontier", (first_gap / gap).ln() / (first_gap / allowed).ln());
        if gap >= gap_before || gap < 2.0 * pool.blur() {
            idle = if gap < 0.9 * gap_tightened { 0 } else { idle + 1 };
            gap_tightened = gap;
            if let Err(limit) = explorer.tighten(allowed / gap / 2.0) {
                if gap > 0.9 * gap_before {
                    return Ok(Some(limit));
                }
            } else if idle >= PATIENCE {
                return Ok(Some(Limit::Precision));
            }
        }
        gap_before = gap;
        pool.add_best(explorer, pool.best().map_or(0.0, |mix| mix.slope))?;
    }
}

/// The policies found so far, and the least upper bound on the answer.
pub(crate) struct Pool {
    pub max_risk: f64,
    pub points: Vec<Point>,
    pub ceiling: f64,
}

/// A coin toss between a policy within the limit and one beyond it.
#[derive(Clone, Copy)]
struct Mix {
    safe: usize,
    bold: usize,
    /// The probability of taking the bold one.
    weight: f64,
    /// The expected total that it is proven to achieve.
    achieved: f64,
    /// The penalty at which the two are equally good.
    slope: f64,
}

impl Pool {
    pub(crate) fn add_best(
        &mut self,
        explorer: &mut Explorer<'_>,
        penalty: f64,
    ) -> Result<(), Error> {
        let (point, objective) =
            if penalty == 0.0 { explorer.boldest()? } else { explorer.best_at(penalty)? };
        let charge = penalty * self.max_risk;
        let ceiling = objective.upper + charge;
        // The sum of two large numbers of opposite sign has lost digits.
        let lost = if charge > 100.0 * ceiling.abs() { 1e-14 * charge } else { 0.0 };
        self.ceiling = self.ceiling.min(ceiling + lost);
        self.points.push(point);
        Ok(())
    }

    /// Adds a policy within the limit, or fails with the least risk.
    pub(crate) fn add_safest(&mut self, explorer: &mut Explorer<'_>) -> Result<(), Error> {
        let mut width_before = f64::INFINITY;
        loop {
            let (point, least) = explorer.safest()?;
            if self.keeps_limit(&point) {
                self.points.push(point);
                return Ok(());
            }
            let unclear = !exceeds(least.lower, self.max_risk);
            let known = Bounds::new(least.lower, point.risk.upper);
            let narrowing = known.width() < 0.9 * width_before;
            if !(unclear && narrowing && explorer.tighten(0.0).is_ok()) {
                return Err(self.impossible(known, unclear, explorer));
            }
            width_before = known.width();
        }
    }

    fn impossible(&self, least: Bounds, unclear: bool, explorer: &Explorer<'_>) -> Error {
        let Bounds { lower, upper } = least;
        let among =
            if explorer.question.horizon.must_arrive() { " that surely arrives" } else { "" };
        let (verdict, limit) =
            (if unclear { "could be proven to keep" } else { "keeps" }, self.max_risk);
        // Rounded up, the figure is itself a limit that can be kept.
        let digits = 10f64.powi(9 - upper.max(1e-290).log10().floor() as i32);
        let enough = ((upper * digits - 1e-3).ceil() / digits).min(1.0);
        let least = if !unclear && upper - lower <= 1e-9 {
            format!("{enough}")
        } else {
            format!("between {} and {enough}", (lower * digits).floor() / digits)
        };
        let cause = explorer.limit.filter(|_| unclear);
        let cause = cause.map(|limit| format!(", and the bounds are no closer because {limit}"));
        Error::NoAnswer(format!(
            "no policy{among} {verdict} the risk within {limit}: the least risk is {least}{}; \
             allow at least that risk, or ease the target",
            cause.unwrap_or_default()
        ))
    }

    fn keeps_limit(&self, point: &Point) -> bool {
        !exceeds(point.risk.lower, self.max_risk) && point.risk.upper <= self.max_risk + NOISE
    }

    /// The best mixture that is proven to keep the limit. Of equal ones it is the latest.
    fn best(&self) -> Option<Mix> {
        let points = || self.points.iter().enumerate();
        let within = points().filter(|(_, point)| self.keeps_limit(point));
        let mixes = within.flat_map(|(safe, first)| {
            let (risk, total) = (first.risk.upper.min(self.max_risk), first.expected.lower);
            let alone = Mix { safe, bold: safe, weight: 0.0, achieved: total, slope: 0.0 };
            let beyond = points().filter(move |(_, second)| {
                !self.keeps_limit(second) && second.expected.lower > total
            });
            let mixed = beyond.map(move |(bold, second)| {
                let (more_risk, more_total) =
                    (second.risk.upper - risk, second.expected.lower - total);
                let weight = (self.max_risk - risk) / more_risk;
                let slope = (more_total / more_risk).min(LARGEST_PENALTY);
                Mix { safe, bold, weight, achieved: total + weight * more_total, slope }
            });
            mixed.chain([alone])
        });
        // Where the safe policy is at the limit, all its mixtures achieve the same, and the steepest is the edge.
        let finite = mixes.filter(|mix| !mix.achieved.is_nan());
        finite.max_by(|a, b| a.achieved.total_cmp(&b.achieved).then(a.slope.total_cmp(&b.slope)))
    }

    /// The distance between the bounds on the answer.
    pub(crate) fn gap(&self) -> f64 {
        self.best().map_or(f64::INFINITY, |mix| self.ceiling - mix.achieved)
    }

    /// The part of the gap that is due to the bounds of the latest policy.
    pub(crate) fn blur(&self) -> f64 {
        let slope = self.best().map_or(0.0, |mix| mix.slope);
        self.points.last().map_or(0.0, |point| point.expected.width() + slope * point.risk.width())
    }

    fn into_compromise(self, solves: usize, limit: Option<Limit>) -> Result<Compromise, Error> {
        let within = self.points.iter().filter(|point| self.keeps_limit(point));
        let unmixed = within.max_by(|a, b| a.expected.lower.total_cmp(&b.expected.lower));
        let (mix, unmixed) = self.best().zip(unmixed).ok_or_else(crate::solve::no_plan)?;
        // A weight of next to nothing comes from rounding, and would only double the policy.
        let weight = if mix.weight < 1e-14 { 0.0 } else { mix.weight };
        let parts = [(1.0 - weight, &self.points[mix.safe]), (weight, &self.points[mix.bold])];
        let risk = parts[0].1.risk.scaled(parts[0].0) + parts[1].1.risk.scaled(weight);
        let parts = parts.iter().filter(|(weight, _)| *weight > 0.0);
        Ok(Compromise {
            expected: Bounds::new(mix.achieved, self.ceiling),
            risk: risk.clamped(0.0, self.max_risk),
            choices: parts.clone().map(|&(weight, point)| (weight, point.choice)).collect(),
            strategy: Strategy::mixed(parts.map(|(w, point)| (*w, point.plan.clone())).collect())?,
            unmixed: unmixed.clone(),
            solves,
            limit,
        })
    }
}
