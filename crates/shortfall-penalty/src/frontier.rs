//! The frontier of expected total against risk.
//!
//! The points (risk, expected total) of all policies form a convex set, and a penalty k picks the
//! point where a line of slope k touches it. Between two known points, a solve at the slope of their
//! chord either finds a point above the chord or proves that there is none. So n vertices take at
//! most 2n − 1 solves, and two more for each point that turns out to be dominated or inside an edge. A chord
//! stands for an edge once no point is more than the tolerance above it, which the lines through its ends
//! may already show.

use std::collections::VecDeque;

use shortfall_core::ndarray::Array2;
use shortfall_core::numerics::{INPUT_NOISE, TIE};
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Limit, Model, StateId};
use shortfall_grid::Plan;
use shortfall_target::policy::Policy;
use shortfall_target::{Question, Settings};

use crate::explorer::{Explorer, Point, distance_from_zero, exceeds};
use crate::solve::LARGEST_PENALTY;

/// A policy that is best over an interval of penalties.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Vertex {
    /// The penalty at which it overtakes the vertex before it; 0 for the first.
    pub penalty_from: Bounds,
    /// The penalty at which the next vertex overtakes it; none for the last.
    pub penalty_to: Option<Bounds>,
    /// Its expected total.
    pub expected: Bounds,
    /// The probability that it misses the target.
    pub risk: Bounds,
    /// What it does first; none where the run is already over.
    pub choice: Option<ChoiceId>,
    /// The policy, with [`Settings::policy`].
    pub plan: Option<Plan>,
}

impl Vertex {
    /// The policy in the names of `model`, for the `horizon` that was asked about; none without
    /// [`Settings::policy`].
    ///
    /// # Panics
    /// If it takes a choice that `model` does not have.
    pub fn policy(&self, model: &Model, horizon: &Horizon) -> Option<Policy> {
        Some(Policy::over(&self.plan.clone()?.into(), model, horizon))
    }
}

/// The answer to [`frontier`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Frontier {
    /// By rising penalty, and so by falling risk and falling expected total. Never empty.
    pub vertices: Vec<Vertex>,
    /// How many optimisations it took.
    pub solves: usize,
    /// Whether the tolerance on a lattice was taken as relative, since the search grew long.
    #[doc(hidden)]
    pub is_rough: bool,
    /// Why vertices may be missing or their bounds wider than the tolerance, if so.
    pub limit: Option<Limit>,
}

impl Frontier {
    /// The expected totals, with a row (lower, upper) for each of the [`vertices`](Self::vertices).
    pub fn expected_array(&self) -> Array2<f64> {
        Bounds::array(self.vertices.iter().map(|vertex| vertex.expected))
    }

    /// The risks, with a row (lower, upper) for each of the [`vertices`](Self::vertices).
    pub fn risk_array(&self) -> Array2<f64> {
        Bounds::array(self.vertices.iter().map(|vertex| vertex.risk))
    }
}

/// Every pair of risk and expected total that some penalty makes best, from `start` at `target`.
///
/// A vertex is left out where a mixture of its neighbours comes within the tolerance of its expected
/// total, or where its bounds overlap a neighbour's. Where a goal is the only horizon, the policies are
/// those that surely arrive, as in [`solve`](crate::solve).
pub fn frontier(
    model: &Model,
    horizon: &Horizon,
    start: StateId,
    target: f64,
    settings: &Settings,
) -> Result<Frontier, Error> {
    let question = Question::new(horizon.clone(), [start], [target]);
    let mut explorer = Explorer::new(model, question, settings)?;
    let mut found =
        Found { model, points: Vec::new(), bytes: 0, keep_plans: settings.policy, limit: None };
    let rounding = found.trace(&mut explorer)?;
    let (limit, solves) = (found.limit, explorer.solves);
    let mut vertices = upper_hull(found.points, rounding);
    for next in 1..vertices.len() {
        let (bold, safe) = (&vertices[next - 1], &vertices[next]);
        let (loss, gain) = (bold.expected - safe.expected, bold.risk - safe.risk);
        let penalty = Bounds::new(loss.lower / gain.upper, loss.upper / gain.lower);
        (vertices[next - 1].penalty_to, vertices[next].penalty_from) = (Some(penalty), penalty);
    }
    Ok(Frontier { vertices, solves, is_rough: explorer.is_rough(), limit })
}

/// The points found so far, which have no penalties yet.
struct Found<'a> {
    model: &'a Model,
    points: Vec<Vertex>,
    /// The memory that their plans take.
    bytes: u64,
    keep_plans: bool,
    /// The first limit that was met.
    limit: Option<Limit>,
}

impl Found<'_> {
    /// Finds both ends and splits the chords between them. Gives the size up to which a difference of
    /// expected totals is rounding.
    fn trace(&mut self, explorer: &mut Explorer<'_>) -> Result<f64, Error> {
        let control = explorer.settings.control.clone();
        let (boldest, best) = explorer.boldest()?;
        let size = if best.middle().is_finite() { best.middle().abs() } else { 0.0 };
        let rounding = INPUT_NOISE * size.max(explorer.unit());
        let boldest = self.add(boldest);
        self.limit = explorer.limit;
        let (safest, least) = explorer.safest()?;
        if !self.accepts(&safest, explorer.limit) {
            return Ok(rounding);
        }
        // Breadth first, so that a search cut short is evenly coarse.
        let mut chords = VecDeque::from([(boldest, self.add(safest))]);
        // For each point, the penalty at which it was found and the most that the objective can be there.
        let mut tangents = vec![(0.0, best.upper), (f64::INFINITY, f64::NEG_INFINITY)];
        while let Some((bold, safe)) = chords.pop_front() {
            let (left, right) = (&self.points[bold], &self.points[safe]);
            if !(riskier(left, right) && richer(left, right, rounding)) {
                continue;
            }
            let penalty = slope(left, right).min(LARGEST_PENALTY);
            let own = |end: &Vertex| (end.expected - end.risk.scaled(penalty)).middle();
            let size = left.expected.middle().abs().min(right.expected.middle().abs());
            let most = ceiling(tangents[bold], tangents[safe], least.lower, penalty);
            if most + TIE * penalty - own(left).min(own(right))
                <= explorer.allowed_height(size, right.risk.lower, penalty)
            {
                continue;
            }
            let full = (self.bytes > control.max_memory()).then_some(Limit::Memory);
            if let Some(stop) = control.stop().or(full) {
                self.limit = Some(stop);
                break;
            }
            let done = explorer.solves as f64;
            control.report("tracing the frontier", done / (done + chords.len() as f64 + 1.0));
            let least_total = distance_from_zero(right.expected.lower, left.expected.upper);
            // No height is proven that the gap of these risks could hide, so the objective needs no finer one.
            let hidden = penalty * left.risk.width().min(right.risk.width());
            let size =
                least_total.max(penalty * right.risk.lower).max(explorer.size_for(hidden / 2.0));
            let (point, objective) = explorer.best_at(penalty, size)?;
            let above = height(left, (point.risk, point.expected), right);
            let allowed = explorer
                .allowed_height(point.expected.middle(), point.risk.lower, penalty)
                .max(rounding);
            if self.accepts(&point, explorer.limit) && above > allowed {
                let new = self.add(point);
                tangents.push((penalty, objective.upper));
                chords.extend([(bold, new), (new, safe)]);
            }
        }
        Ok(rounding)
    }

    /// Whether a point that was found under `limit` may be a vertex. One from a solve that was cut
    /// short is some policy's, but far from the best.
    fn accepts(&mut self, point: &Point, limit: Option<Limit>) -> bool {
        let known = point.expected.lower.is_finite() && point.expected.upper.is_finite();
        self.limit = self.limit.or(limit).or((!known).then_some(Limit::Precision));
        known && !matches!(limit, Some(Limit::Time | Limit::Interrupt))
    }

    fn add(&mut self, Point { expected, risk, choice, plan }: Point) -> usize {
        let plan = self.keep_plans.then_some(plan);
        self.bytes += plan.as_ref().map_or(0, |plan| size_of_plan(plan, self.model));
        let (penalty_from, penalty_to) = (Bounds::exact(0.0), None);
        self.points.push(Vertex { penalty_from, penalty_to, expected, risk, choice, plan });
        self.points.len() - 1
    }
}

fn size_of_plan(plan: &Plan, model: &Model) -> u64 {
    let intervals = plan.rules().iter().flat_map(|rule| model.states().map(|s| rule.intervals(s)));
    intervals.map(|of_state| (size_of::<usize>() + size_of_val(of_state)) as u64).sum()
}

/// Whether the risk of `bold` is proven greater than that of `safe`.
fn riskier(bold: &Vertex, safe: &Vertex) -> bool {
    exceeds(bold.risk.lower, safe.risk.upper)
}

/// Whether the expected total of `bold` is proven greater than that of `safe`.
fn richer(bold: &Vertex, safe: &Vertex, rounding: f64) -> bool {
    bold.expected.lower > safe.expected.upper + rounding
}

/// The penalty at which two points are equally good.
fn slope(bold: &Vertex, safe: &Vertex) -> f64 {
    (bold.expected - safe.expected).middle() / (bold.risk - safe.risk).middle()
}

/// The most that the objective can be at `penalty`. It is convex in the penalty, and falls with it by at least
/// the `least` risk. `bold` and `safe` each have a penalty and the most that it can be there.
fn ceiling(bold: (f64, f64), safe: (f64, f64), least: f64, penalty: f64) -> f64 {
    if !(bold.0..safe.0).contains(&penalty) {
        return f64::INFINITY;
    }
    let fall = if safe.0.is_finite() { (bold.1 - safe.1) / (safe.0 - bold.0) } else { least };
    bold.1 - fall * (penalty - bold.0)
}

/// How far a point is proven to lie above the chord from `bold` to `safe`, in expected total.
fn height(bold: &Vertex, (risk, expected): (Bounds, Bounds), safe: &Vertex) -> f64 {
    let penalty = slope(bold, safe);
    let above = |end: &Vertex| (expected - end.expected - (risk - end.risk).scaled(penalty)).lower;
    above(bold).min(above(safe)) - TIE * penalty * risk.upper
}

/// The points that neither another nor a mixture of two others equals or beats, by falling risk.
fn upper_hull(mut points: Vec<Vertex>, rounding: f64) -> Vec<Vertex> {
    points.sort_by(|a, b| a.risk.upper.total_cmp(&b.risk.upper));
    let mut hull: Vec<Vertex> = Vec::new();
    for point in points {
        if hull.last().is_some_and(|last| !richer(&point, last, rounding)) {
            continue;
        }
        while hull.pop_if(|last| !riskier(&point, last)).is_some() {}
        while let [.., safe, last] = &hull[..] {
            if height(&point, (last.risk, last.expected), safe) > rounding {
                break;
            }
            hull.pop();
        }
        hull.push(point);
    }
    hull.reverse();
    hull
}
