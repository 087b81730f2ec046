//! One question on one model, and the translation between the user's terms and the libraries'.

use std::time::Instant;

use shortfall_core::{Bounds, ChoiceId, Control, Horizon, Limit, StateId};
use shortfall_grid::{Plan, Resolution};
use shortfall_target::policy::{Policy, Strategy};
use shortfall_target::{Question, Settings};

use super::limits::{self, WidestGaps};
use super::{PartialAnswer, Problem, Stage, compare};
use crate::answer::figures::{amount, number, some_of};
use crate::{Answer, Command, Curve, Error, Orders, Request, Row};

/// How many starts get a curve that is only for a figure.
const DRAWN_STARTS: usize = 3;

/// A solving command, ready to run.
pub(super) struct Job<'a> {
    pub(super) request: &'a Request,
    pub(super) problem: &'a Problem,
    pub(super) horizon: Horizon,
    pub(super) control: &'a Control,
}

impl<'a> Job<'a> {
    pub(super) fn new(
        request: &'a Request,
        problem: &'a Problem,
        control: &'a Control,
    ) -> Result<Self, Error> {
        Ok(Self { request, problem, horizon: problem.horizon(request)?, control })
    }

    /// Fills in `answer`: first what was asked, then what only its outputs need.
    pub(super) fn run(
        &self,
        answer: &mut Answer,
        partial: Option<&PartialAnswer>,
    ) -> Result<(), Error> {
        let (request, began) = (self.request, Instant::now());
        answer.notes.extend(self.remarks());
        match (request.command, request.risk.or(request.max_risk), request.penalty) {
            (Command::Expect, ..) => self.expect(answer),
            (Command::Frontier, ..) => self.frontier(answer),
            (Command::Evaluate, ..) => self.evaluate(answer),
            (Command::Simulate, ..) => self.simulate(answer),
            (Command::Quantile | Command::Cvar, Some(share), _) => self.promise(share, answer),
            (_, Some(max_risk), _) => self.limit_risk(max_risk, answer),
            (_, _, Some(penalty)) => self.penalize(penalty, answer),
            _ => self.least_risk(answer, partial),
        }?;
        self.check_gaps(answer);
        if let Some(limit) = answer.limit {
            limits::warn(request, limit, answer);
        }
        let goes_on = compare::is_wanted(request) || self.lacks_curves(answer);
        if let Some(partial) = partial.filter(|_| goes_on) {
            partial.note_answer(answer, Stage::Supplementing);
        }
        self.add_curves(answer)?;
        self.compare(began.elapsed(), answer);
        self.note_roughness(answer);
        self.add_orders(answer);
        if request.report.is_some() {
            self.add_samples(answer);
        }
        if answer.policy.is_none() && request.wants_policy() {
            answer.policy = answer.strategy.as_ref().map(|strategy| self.named(strategy));
        }
        Ok(())
    }

    /// Sets a limit where the solver reported none, although a figure is too wide.
    fn check_gaps(&self, answer: &mut Answer) {
        // The ranges of a simulation are confidence intervals, and have no tolerance.
        if self.request.command != Command::Simulate && !self.are_narrow(&answer.results) {
            answer.limit.get_or_insert(self.control.stop().unwrap_or(Limit::Precision));
        }
    }

    pub(super) fn are_narrow(&self, rows: &[Row]) -> bool {
        let gaps = WidestGaps::new(self.request, &self.problem.model);
        rows.iter().all(|row| gaps.allow(row))
    }

    /// Notes that a solver on a lattice stopped short of the digits that a lattice usually gives.
    fn note_roughness(&self, answer: &mut Answer) {
        let (request, model) = (self.request, &self.problem.model);
        let is_exact = model.lattice().is_some() && self.horizon.discount() == 1.0;
        let is_default = request.tolerance.is_none()
            && !request.has_own_grid()
            && request.command != Command::Simulate;
        let gaps = WidestGaps::of_lattice(model);
        if is_exact
            && is_default
            && answer.limit.is_none()
            && !answer.results.iter().all(|row| gaps.allow(row))
        {
            answer.notes.push("all digits would take long here, so the bounds are about 0.001 apart; --tolerance asks for more".into());
        }
    }

    /// Reads the table of orders out of the policy, and the usual rule out of the comparison.
    fn add_orders(&self, answer: &mut Answer) {
        if let (Command::Inventory, Some(item), Some(strategy)) =
            (self.request.command, &self.problem.item, &answer.strategy)
        {
            let average = answer.average.as_ref().map(|average| &average.parts()[0].1);
            answer.orders = Some(Orders::new(item, strategy, average, &self.request.target));
            let caveats = [
                (
                    self.horizon.discount() < 1.0,
                    "with a discount, the levels are refined only where a run is likely to come",
                ),
                (
                    self.request.max_risk.is_some(),
                    "with a risk limit, the levels are chosen only for this start and budget",
                ),
            ];
            let apply = caveats.into_iter().filter(|&(applies, _)| applies);
            answer.notes.extend(apply.map(|(_, caveat)| caveat.into()));
        }
    }

    /// What the user may not know about the model.
    fn remarks(&self) -> impl Iterator<Item = String> {
        let dead_ends = self.problem.dead_ends(self.horizon.goal());
        let dead_ends = (!dead_ends.is_empty()).then(|| {
            let fate = if self.horizon.must_arrive() { "never arrives" } else { "is over" };
            format!("no actions in {}: a run that gets there {fate}", some_of(&dead_ends))
        });
        let noisy = self.problem.model.lattice().filter(|lattice| lattice.absorbed_noise());
        let noise = noisy.filter(|_| self.request.command != Command::Expect).map(|lattice| {
            let unit = number(lattice.unit());
            format!("some numbers carry floating-point noise, and count as multiples of {unit}")
        });
        dead_ends.into_iter().chain(noise)
    }

    /// Notes that rewards had to be rounded, unless the user's choice of grid or discount implies it.
    pub(super) fn note_rounding(&self, resolution: Resolution, answer: &mut Answer) {
        if !resolution.exact && self.horizon.discount() == 1.0 && !self.request.has_own_grid() {
            answer.notes.push(format!(
                "the numbers were rounded up and down to multiples of {}; the bounds allow for that",
                amount(Bounds::exact(resolution.step))
            ));
        }
    }

    /// The starts and the targets, in rewards.
    pub(super) fn question(&self) -> Question {
        let targets = self.request.target.iter().map(|&target| self.flip(target));
        Question::new(self.horizon.clone(), self.problem.starts.iter().copied(), targets)
    }

    /// The remaining targets that a table of orders shows, if one is made.
    fn shown_targets(&self) -> Option<(f64, f64)> {
        let item =
            self.problem.item.as_ref().filter(|_| self.request.command == Command::Inventory)?;
        Some(item.shown_targets(&self.question().targets))
    }

    /// The question, with the ends of a table of orders as further targets where the grid is the user's. With
    /// a discount, such a grid covers them anyway.
    pub(super) fn widened_question(&self) -> Question {
        let mut question = self.question();
        let widens = self.horizon.discount() == 1.0 && !self.settings().is_automatic();
        let ends = self.shown_targets().filter(|_| widens).into_iter().flat_map(<[f64; 2]>::from);
        question.targets.extend(ends.filter(|&end| !self.is_asked(end)));
        question
    }

    /// Whether the user asked about `target`, which is in rewards.
    pub(super) fn is_asked(&self, target: f64) -> bool {
        self.request.target.contains(&self.flip(target))
    }

    /// The settings that the user chose.
    pub(super) fn settings(&self) -> Settings {
        let mut settings = self.plain_settings();
        settings.grid = self.request.grid(self.problem.costs);
        settings.method = self.request.method.unwrap_or_default();
        settings.policy = self.request.wants_policy();
        settings.cover = self.shown_targets();
        settings
    }

    /// The settings for work that goes with the answer, which is left to the default solver.
    pub(super) fn plain_settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.tolerance = self.request.tolerance;
        settings.smooth = self.request.smooth;
        settings.control = self.control.clone();
        settings
    }

    /// The starts whose curves some output needs.
    pub(super) fn curve_starts(&self) -> &[StateId] {
        let (request, starts) = (self.request, &self.problem.starts);
        let is_frontier = request.command == Command::Frontier;
        if !is_frontier && (request.keep_curve || request.save_curve.is_some()) {
            starts
        } else if request.report.is_some() || (!is_frontier && request.save_figure.is_some()) {
            &starts[..starts.len().min(DRAWN_STARTS)]
        } else {
            &[]
        }
    }

    /// A reward as a cost or a cost as a reward, where the user speaks of costs.
    pub(super) fn flip(&self, amount: f64) -> f64 {
        if self.problem.costs { 0.0 - amount } else { amount }
    }

    /// Bounds on a total, in the user's sense.
    pub(super) fn total(&self, rewards: Bounds) -> Bounds {
        if self.problem.costs { -rewards } else { rewards }
    }

    pub(super) fn action(&self, choice: Option<ChoiceId>) -> Option<String> {
        choice.map(|choice| self.problem.model.action_name(choice).into())
    }

    /// A row without figures, for a target in rewards.
    pub(super) fn row(&self, state: StateId, target: Option<f64>, choice: Option<ChoiceId>) -> Row {
        Row {
            state: self.problem.model.state_name(state).into(),
            target: target.map(|target| self.flip(target)),
            action: self.action(choice.filter(|_| !self.is_over(state))),
            undecided: self.is_undecided(state, choice),
            ..Row::default()
        }
    }

    /// Whether `choice` is missing because the work was stopped, and not because the run is over.
    pub(super) fn is_undecided(&self, state: StateId, choice: Option<ChoiceId>) -> bool {
        let has_actions = !self.problem.model.choice_range(state).is_empty();
        choice.is_none() && has_actions && !self.is_over(state) && self.control.stop().is_some()
    }

    /// The first choice of each plan of `strategy`, with its weight.
    pub(super) fn first_choices(
        &self,
        strategy: &Strategy,
        state: StateId,
        target: f64,
    ) -> Vec<(f64, Option<ChoiceId>)> {
        let first =
            |plan: &Plan| plan.rule(0).choice(state, target).filter(|_| !self.is_over(state));
        strategy.parts().iter().map(|(weight, plan)| (*weight, first(plan))).collect()
    }

    /// Whether a run from `state` ends before its first step.
    fn is_over(&self, state: StateId) -> bool {
        self.horizon.steps() == Some(0) || self.horizon.goal().binary_search(&state).is_ok()
    }

    /// A row without figures for a policy that may begin with a coin toss.
    pub(super) fn mixed_row(
        &self,
        state: StateId,
        target: f64,
        choices: &[(f64, Option<ChoiceId>)],
    ) -> Row {
        let parts = choices.iter().map(|&(weight, choice)| (weight, self.action(choice)));
        self.row(state, Some(target), None).with_actions(parts)
    }

    /// Curves of the libraries, in the user's sense.
    pub(super) fn curves(&self, curves: Vec<shortfall_grid::Curve>, exact: bool) -> Vec<Curve> {
        let translate = |mut curve: shortfall_grid::Curve| {
            if self.problem.costs {
                curve.points.reverse();
                curve.points.iter_mut().for_each(|(target, _)| *target = self.flip(*target));
            }
            let state = self.problem.model.state_name(curve.state).into();
            Curve { state, points: curve.points, exact }
        };
        curves.into_iter().map(translate).collect()
    }

    fn named(&self, strategy: &Strategy) -> Policy {
        Policy::from_strategy(strategy, &self.problem.model, self.problem.costs)
            .with_discount(self.horizon.discount())
    }
}

/// Whether `limit` ended the work early, and did not just keep the bounds apart.
pub(super) fn cut_short(limit: Option<Limit>) -> bool {
    matches!(limit, Some(Limit::Time | Limit::Interrupt))
}
