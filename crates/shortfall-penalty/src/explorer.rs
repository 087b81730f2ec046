//! Policies as points of the plane of risk and expected total, for one start and target.

use shortfall_core::numerics::{
    INPUT_NOISE, LAST_DIGITS, PROBABILITY_TOLERANCE, ROUNDED_TOLERANCE, TOTAL_TOLERANCE, UNDERFLOW,
    auxiliary_tolerance,
};
use shortfall_core::scale::RewardScale;
use shortfall_core::{
    Bounds, ChoiceId, Error, Horizon, Limit, Model, ModelBuilder, StateId, expected,
};
use shortfall_grid::{Measure, Plan, Resolution, Rule};
use shortfall_target::{Question, Settings, reward_scale};

use crate::solve::{LARGEST_PENALTY, no_plan, solve_within};

/// Unless the caller names a tolerance, rounded solves are not tightened past this much work. Where the
/// frontier is steep, the default would take hours.
const MOST_WORK: f64 = 5e10;

/// After this much work, about some seconds, the tolerance on a lattice is relative, as it is off one.
const PATIENT_WORK: f64 = 1e10;

/// A deterministic policy, with what it achieves.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Point {
    /// Its expected total.
    pub expected: Bounds,
    /// The probability that it misses the target.
    pub risk: Bounds,
    /// What it does first; none where the run is already over.
    pub choice: Option<ChoiceId>,
    /// The policy.
    pub plan: Plan,
}

/// Whether `risk` is above `other` by more than rounding.
pub(crate) fn exceeds(risk: f64, other: f64) -> bool {
    risk > other * (1.0 + INPUT_NOISE)
}

/// The least size of a number from `lower` to `upper`.
pub(crate) fn distance_from_zero(lower: f64, upper: f64) -> f64 {
    lower.max(-upper).max(0.0)
}

/// Finds points, and keeps count of the solves and of how precise they are.
pub(crate) struct Explorer<'a> {
    pub model: &'a Model,
    pub question: Question,
    /// The settings of each solve, whose tolerance need not be the caller's.
    pub settings: Settings,
    /// The caller's tolerance.
    tolerance: Option<f64>,
    /// Whether the latest solve was exact on a lattice.
    pub exact: bool,
    /// Its work if it was rounded, so that more digits take a finer grid; else 0.
    rounded_work: f64,
    /// The work of all solves.
    work: f64,
    pub solves: usize,
    /// The limit that the latest solve met.
    pub limit: Option<Limit>,
}

impl<'a> Explorer<'a> {
    pub(crate) fn new(
        model: &'a Model,
        question: Question,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let mut settings = settings.clone();
        (settings.policy, settings.curve) = (true, false);
        settings.options(model, &question)?;
        let tolerance = settings.tolerance;
        let exact = question.horizon.lattice_of_totals(model).is_some();
        // A tolerance that suits a total is too loose for the risks, and on a lattice precision is free.
        settings.tolerance = tolerance.filter(|&gap| !exact || gap < PROBABILITY_TOLERANCE);
        Ok(Self {
            model,
            question,
            settings,
            tolerance,
            exact,
            rounded_work: 0.0,
            solves: 0,
            work: 0.0,
            limit: None,
        })
    }

    /// The size of the rewards, but at most 1: the least that a relative tolerance is taken of.
    pub(crate) fn unit(&self) -> f64 {
        reward_scale(self.model).min(1.0)
    }

    /// The greatest size of a reward that is not outsized.
    pub(crate) fn scale(&self) -> f64 {
        RewardScale::new(self.model, self.question.targets[0]).largest
    }

    /// Whether the solves are exact, but too many of them would be needed to give all digits.
    pub(crate) fn is_rough(&self) -> bool {
        self.exact && self.work > PATIENT_WORK
    }

    /// Whether the tolerance is still that of a lattice.
    fn is_precise(&self) -> bool {
        self.exact && !self.is_rough()
    }

    /// The widest gap allowed on an expected total of about `total`.
    pub(crate) fn allowed(&self, total: f64) -> f64 {
        if self.is_precise() {
            self.tolerance
                .unwrap_or(TOTAL_TOLERANCE * self.unit())
                .max(10.0 * LAST_DIGITS * total.abs())
        } else {
            self.tolerance.unwrap_or(ROUNDED_TOLERANCE) * total.abs().max(self.unit())
        }
    }

    /// How far above a chord of the frontier a point of about this `total` and `risk` may lie, at `penalty`. A
    /// relative tolerance holds for the risk too, or the steep end would take most of the solves.
    pub(crate) fn allowed_height(&self, total: f64, risk: f64, penalty: f64) -> f64 {
        let share =
            if self.is_precise() { 0.0 } else { self.tolerance.unwrap_or(ROUNDED_TOLERANCE) };
        self.allowed(total).max(share * risk * penalty)
    }

    /// The size of which an objective takes its tolerance, if the answer is at least `total` in size.
    /// Tightening is mostly for the risks, so the objective stops at a quarter of what the answer is allowed.
    pub(crate) fn size_beside(&self, total: f64) -> f64 {
        let [asked, used] =
            [self.tolerance, self.settings.tolerance].map(|gap| gap.unwrap_or(ROUNDED_TOLERANCE));
        total * (0.25 * asked / used).max(1.0)
    }

    /// The size of which the relative tolerance of a solve is this `gap`.
    pub(crate) fn size_for(&self, gap: f64) -> f64 {
        gap / self.settings.tolerance.unwrap_or(ROUNDED_TOLERANCE)
    }

    /// Makes the solves that follow more precise, by about `factor`, or gives the limit that forbids it.
    pub(crate) fn tighten(&mut self, factor: f64) -> Result<(), Limit> {
        let used = self.settings.tolerance.unwrap_or(if self.exact {
            PROBABILITY_TOLERANCE
        } else {
            ROUNDED_TOLERANCE
        });
        let fixed = !matches!(self.settings.grid, shortfall_target::Grid::Auto);
        let spent = (fixed || used <= UNDERFLOW).then_some(Limit::Precision);
        if let Some(limit) = self.settings.control.stop().or(self.limit).or(spent) {
            return Err(limit);
        }
        let factor = factor.clamp(if self.exact { 1e-4 } else { 0.125 }, 0.5);
        let affordable = if self.tolerance.is_some() { 0.0 } else { self.rounded_work / MOST_WORK };
        if affordable > 0.5 {
            return Err(Limit::Iterations);
        }
        self.settings.tolerance = Some((used * factor.max(affordable)).max(UNDERFLOW));
        Ok(())
    }

    /// Takes note of a solve, and says whether it is to be repeated at the caller's tolerance because
    /// the lattice turned out too fine to use.
    fn note(&mut self, resolution: Resolution, limit: Option<Limit>) -> bool {
        let exact = resolution.is_precise();
        self.rounded_work = if resolution.exact { 0.0 } else { resolution.work };
        self.work += resolution.work;
        (self.exact, self.limit, self.solves) = (exact, limit, self.solves + 1);
        let unheeded = !exact && self.settings.tolerance.is_none();
        if unheeded {
            self.settings.tolerance = self.tolerance;
        }
        unheeded && limit.is_none() && self.tolerance.is_some_and(|gap| gap < ROUNDED_TOLERANCE)
    }

    /// A policy that is best at `penalty`, and bounds on the best objective. A relative tolerance of that is
    /// taken of at least `size`.
    pub(crate) fn best_at(&mut self, penalty: f64, size: f64) -> Result<(Point, Bounds), Error> {
        log::debug!("solving at a penalty of {penalty}");
        let found = solve_within(
            self.model,
            &self.question,
            penalty,
            &self.settings,
            (self.tolerance, size),
        )?;
        if self.note(found.resolution, found.limit) {
            return self.best_at(penalty, size);
        }
        let (row, plan) = (found.rows[0], found.plan.ok_or_else(no_plan)?);
        Ok((
            Point { expected: row.expected, risk: row.risk, choice: row.choice, plan },
            row.objective,
        ))
    }

    /// A policy that is best without a penalty, and bounds on the best expected total.
    pub(crate) fn boldest(&mut self) -> Result<(Point, Bounds), Error> {
        // Until a goal the best total may be infinite or unattained, which only the engine handles.
        if self.question.horizon.must_arrive() || !self.settings.is_automatic() {
            return self.best_at(0.0, 0.0);
        }
        let mut precision = self.settings.for_expected();
        precision.tolerance = Some(auxiliary_tolerance(self.scale()));
        let best = expected::solve(self.model, &self.question.horizon, &precision)?;
        let plan = Plan::plain(best.rules)?;
        let expected = best.values[self.question.starts[0].index()];
        (self.limit, self.solves) = (best.limit, self.solves + 1);
        let risk = self.measure(&plan, Measure::Risk)?;
        let point =
            Point { expected, risk: risk.value.clamped(0.0, 1.0), choice: risk.choice, plan };
        Ok((point, expected))
    }

    /// A policy of least risk among those with a finite expected total, and bounds on that risk.
    /// Another of the same risk may have a better expected total.
    pub(crate) fn safest(&mut self) -> Result<(Point, Bounds), Error> {
        let (point, least) = self.safest_in(self.model)?;
        if point.expected.lower.is_finite() || !self.question.horizon.must_arrive() {
            return Ok((point, least));
        }
        let arriving = arriving_part(self.model, &self.question.horizon, &self.settings)?;
        let (point, least) = self.safest_in(&arriving)?;
        if point.expected.lower.is_finite() {
            return Ok((point, least));
        }
        // The least risk takes trying for ever. A policy that gives up very late comes near it.
        let penalty = (1e6 * self.scale()).min(LARGEST_PENALTY);
        Ok((self.best_at(penalty, 0.0)?.0, least))
    }

    /// The safest policy of `part`, which has the states of the model and some of its actions.
    fn safest_in(&mut self, part: &Model) -> Result<(Point, Bounds), Error> {
        let found = shortfall_target::solve(part, &self.question, &self.settings)?;
        if self.note(found.resolution, found.limit) {
            return self.safest_in(part);
        }
        let plan = translated(&found.plan.ok_or_else(no_plan)?, part, self.model)?;
        let least = found.rows[0].risk;
        Ok((self.point(plan, least)?, least))
    }

    /// A policy that is sure to meet the target, if the total that can be guaranteed is proven to reach it.
    /// Iteration may only approach a risk of 0, but that game needs no probabilities.
    pub(crate) fn sure(&mut self) -> Result<Option<Point>, Error> {
        let (Question { horizon, starts, targets, .. }, mut settings) =
            (&self.question, self.settings.clone());
        (settings.grid, settings.method) = Default::default();
        let promise = match shortfall_target::quantile(self.model, horizon, starts, 0.0, &settings)
        {
            Err(Error::NoAnswer(_)) => return Ok(None),
            promise => promise?,
        };
        let plan = promise.plan.filter(|_| promise.rows[0].value.lower >= targets[0]);
        plan.map(|plan| self.point(plan, Bounds::exact(0.0))).transpose()
    }

    /// What `plan` achieves.
    pub(crate) fn measured(&mut self, plan: Plan) -> Result<Point, Error> {
        let risk = self.measure(&plan, Measure::Risk)?.value.clamped(0.0, 1.0);
        self.point(plan, risk)
    }

    fn point(&mut self, plan: Plan, risk: Bounds) -> Result<Point, Error> {
        let total = self.measure(&plan, Measure::Expected)?;
        Ok(Point { expected: total.value, risk, choice: total.choice, plan })
    }

    fn measure(&mut self, plan: &Plan, measure: Measure) -> Result<shortfall_grid::Entry, Error> {
        let mut options = self.settings.options(self.model, &self.question)?;
        options.plan = false;
        if !self.exact {
            options.tolerance.get_or_insert(ROUNDED_TOLERANCE);
        }
        let Question { horizon, starts, targets, .. } = &self.question;
        let found = shortfall_grid::evaluate(
            self.model, horizon, plan, measure, starts, targets, &options,
        )?;
        self.limit = self.limit.or(found.limit);
        Ok(found.entries[0])
    }
}

/// `model` without the actions after which no policy is sure to arrive in the goal.
fn arriving_part(model: &Model, horizon: &Horizon, settings: &Settings) -> Result<Model, Error> {
    let never = expected::non_arrival(model, horizon, None, &settings.control)?.values;
    let (mut builder, named) = (ModelBuilder::new(), model.clone());
    builder.spell_states(model.state_count(), move |at, name| {
        *name += named.state_name(StateId::new(at))
    });
    for state in model.states() {
        let sure = |state: StateId| never[state.index()].upper == 0.0;
        for choice in model.choices(state) {
            if !sure(state) || model.outcomes(choice).all(|outcome| sure(outcome.next)) {
                let action = builder.action(model.action_name(choice));
                for outcome in model.outcomes(choice) {
                    builder.add_outcome(state, action, outcome);
                }
            }
        }
    }
    let terminal = model.states().map(|state| (state, model.terminal_reward(state)));
    builder.build()?.with_terminal_rewards(terminal)
}

/// `plan`, which takes the actions of `part`, in the ids of `whole`.
fn translated(plan: &Plan, part: &Model, whole: &Model) -> Result<Plan, Error> {
    if part.choice_count() == whole.choice_count() {
        return Ok(plan.clone());
    }
    let rules = plan.rules().iter().map(|rule| {
        Rule::new(whole.states().map(|state| {
            rule.intervals(state).iter().filter_map(move |&(end, choice)| {
                Some((end, whole.choice(state, part.action_name(choice))?))
            })
        }))
    });
    Plan::by_step(rules.collect())
}
