//! What a solve has found, and the loss that follows from it.

use shortfall_core::numerics::{UNDERFLOW, visible};
use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use crate::plan::Rule;
use crate::product::{
    Apriori, Decisions, NotedTies, Process, Product, Query, Side, Span, Status, ValueFunction,
};
use crate::solver::algorithm::Algorithm;
use crate::solver::discretization::Discretization;

/// An unknown total of a given policy is first guessed to be at most so many times the known ones.
pub(in crate::solver) const FIRST_GUESS: f64 = 1e3;

pub(crate) struct Refinement<'a> {
    pub(crate) grid: Discretization<'a>,
    pub(crate) apriori: Apriori,
    /// The lower and the upper bound; one where they agree; none where only the a-priori bounds are known.
    pub(crate) values: Vec<ValueFunction>,
    pub(crate) notes: Notes,
    /// Why the solve was cut short.
    pub(crate) limit: Option<Limit>,
}

/// What an algorithm leaves behind besides its values.
#[derive(Default)]
pub(crate) struct Notes {
    /// How far the truth may lie outside the values.
    pub(super) slack: f64,
    /// The choices of the shortest path solver, if it had the last word on every loop.
    pub(crate) decisions: Option<Decisions>,
    /// Whether a pass left a gap in some loop, and whether the whole product was written out.
    pub(crate) is_loose: bool,
    pub(crate) is_explicit: bool,
    /// Whether a pass took the dense kernel.
    pub(super) is_dense: bool,
    /// If iteration followed the runs from the starts: whether the window is too narrow for them.
    pub(crate) blames_window: Option<bool>,
    /// From backward induction, the best first choices of each start and target.
    pub(crate) first_choices: Vec<Vec<ChoiceId>>,
    /// By state, the levels to which a pass has kept its table; empty if it has them all.
    pub(crate) reach: Vec<Span>,
    /// The best choices and the levels that have them, if a pass has noted those.
    pub(crate) ties: Option<NotedTies>,
    /// The rules of the policy, if they came with the upper bound.
    pub(crate) rules: Vec<Rule>,
}

/// Runs `work` for both sides at once, or only for the upper one.
pub(super) fn by_side<T: Send>(one_sided: bool, work: impl Fn(Side) -> T + Sync) -> Vec<T> {
    if one_sided {
        return vec![work(Side::Upper)];
    }
    <[T; 2]>::from(rayon::join(|| work(Side::Lower), || work(Side::Upper))).into()
}

/// Whether sweeps of chords until a goal may begin from the a-priori bounds. Those of a given policy are about its
/// last rule only.
fn serves_chords_until(process: &Process) -> bool {
    process.horizon.must_arrive()
        && process.horizon.discount() == 1.0
        && process.plan.map_or(!process.objective.is_probability(), |plan| plan.rules().len() == 1)
}

/// The best a-priori bounds that the algorithm of `grid` can use. An unknown total of a given policy is
/// guessed to be at most `guess` times the known ones.
pub(in crate::solver) fn apriori(
    query: &Query,
    grid: &Discretization,
    guess: f64,
) -> Result<Apriori, Error> {
    let (process, objective) = (query.process, query.process.objective);
    let any = grid.apriori(objective);
    match (&grid.algorithm, process.plan) {
        (Algorithm::Backward, _) => Ok(any),
        (Algorithm::Acyclic(_), _) if !serves_chords_until(process) => Ok(any),
        (Algorithm::Pass(drift), None)
            if drift.sign < 0 && objective.is_probability() && !grid.open =>
        {
            Ok(any)
        }
        (Algorithm::Pass(_), None) => any.for_best_policy(process),
        (Algorithm::Pass(drift), Some(plan)) => {
            let (least, most) = query.target_range();
            let secured = drift.sign > 0 || grid.scale.floor(least) <= grid.decided.secured;
            let lost = drift.sign < 0 || grid.scale.ceil(most) >= grid.decided.lost;
            any.for_policy(process, plan, [secured, lost])
        }
        (_, None) => any.for_best_policy(process)?.by_state(process)?.with_ceilings(query),
        (_, Some(plan)) => {
            let own = any.for_policy(process, plan, [true; 2])?.by_state(process)?;
            let is_endless = objective.lost.is_infinite() && process.horizon.must_arrive();
            if is_endless {
                Ok(own.for_total_until_goal(process, guess))
            } else {
                own.with_ceilings(query)
            }
        }
    }
}

impl<'a> Refinement<'a> {
    /// Solves `grid`. An iteration starts from the bounds of an `earlier` one.
    pub(crate) fn solve(
        query: &Query,
        grid: Discretization<'a>,
        earlier: Option<&Self>,
    ) -> Result<Self, Error> {
        let name = grid.algorithm.describe(query.process, grid.scale.exact);
        let (reason, levels, step) = (grid.reason, grid.levels(), grid.scale.step());
        log::debug!("{name}, since {reason}: {levels} levels of {step}");
        let apriori = apriori(query, &grid, FIRST_GUESS * grid.extent.widening.powi(2))?;
        let notes = Notes::default();
        let mut own = Self { grid, apriori, values: Vec::new(), notes, limit: None };
        match own.grid.algorithm {
            Algorithm::Pass(_) => own.pass(query, earlier)?,
            Algorithm::Backward | Algorithm::Acyclic(_) => own.induce(query)?,
            Algorithm::Iteration => own.iterate(query, earlier)?,
            Algorithm::IterationThenBackward => {
                own.iterate(query, None)?;
                own.step_back_from_last_rule(query)?;
            }
        }
        log::debug!("the gap is {:.3e} times what is allowed", own.excess(query));
        query.post(|start, target| own.loss(query, start, target));
        Ok(own)
    }

    pub(crate) fn product(&self, side: Side) -> Product<'_> {
        self.grid.product(side, &self.apriori)
    }

    /// The loss from `state` at `target`. Its ends are as they were computed, and have yet to be checked.
    pub(crate) fn loss(&self, query: &Query, state: StateId, target: f64) -> Bounds {
        self.loss_by([self.values.first(), self.values.last()], query, (state, target))
    }

    /// The same by other `values` for each side.
    pub(super) fn loss_by(
        &self,
        values: [Option<&ValueFunction>; 2],
        query: &Query,
        (state, target): (StateId, f64),
    ) -> Bounds {
        let (process, objective) = (query.process, query.process.objective);
        let terminal = process.model.terminal_reward(state);
        match process.status(state) {
            Status::Ended => return Bounds::exact(objective.at_end(target, terminal)),
            Status::Lost => return Bounds::exact(objective.lost),
            Status::Live => {}
        }
        let [lower, upper] = Side::BOTH.map(|side| {
            let product = self.product(side);
            let level = product.shifts.level(state, target);
            let bound = match values[side as usize] {
                Some(values) => values.get(&product, state, level),
                None => product.apriori_bound(state, level),
            };
            bound + side.pick(-1.0, 1.0) * visible(self.notes.slack, bound)
        });
        if objective.is_probability() {
            // Some risks on the way may have been raised to keep them from underflowing.
            let raised = visible((1e10 * process.least_risk()).max(UNDERFLOW), lower);
            return Bounds { lower: (lower - raised).clamp(0.0, 1.0), upper: upper.min(1.0) };
        }
        // A linear loss goes on rising with a target that is too high to count, and is at least its excess over the mean.
        let (lower, upper) = match self.grid.scale.beyond(target) {
            beyond if objective.linear && beyond > 0.0 => (
                lower.max(self.apriori.when_decided(state, 0, true).lower + target),
                upper + beyond,
            ),
            _ => (lower, upper),
        };
        let least = if objective.linear { 0.0 } else { f64::NEG_INFINITY };
        Bounds { lower: lower.max(least), upper: if upper < least { least } else { upper } }
    }

    /// How many times wider than allowed the widest gap at the targets is.
    pub(crate) fn excess(&self, query: &Query) -> f64 {
        self.excess_at(query, self.grid.scale.exact)
    }

    /// The same, under the tolerance of an `exact` problem or of a rounded one.
    pub(crate) fn excess_at(&self, query: &Query, exact: bool) -> f64 {
        let losses = query.asked().map(|(start, target)| self.loss(query, start, target));
        losses.map(|loss| query.excess(loss, exact)).fold(0.0, f64::max)
    }
}
