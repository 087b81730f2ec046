//! The decision process of a question, apart from any grid: who may do what, and at what loss.

use std::sync::OnceLock;

use shortfall_core::graph::{Predecessors, reachable};
use shortfall_core::numerics::{UNDERFLOW, auxiliary_tolerance, least, range_of};
use shortfall_core::scale::RewardScale;
use shortfall_core::{Bounds, ChoiceId, Control, Error, Horizon, Model, RowId, StateId, expected};

use super::objective::Objective;
use super::risk_neutral::RiskNeutral;
use crate::plan::Plan;
use crate::question::Options;

/// Where a run can take more steps than this on average, their rounding and their ties can add up to
/// more than the last digits.
const MANY_STEPS: f64 = 1e3;

/// What becomes of a run in a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// It may go on.
    Live,
    /// It ends, with the terminal reward. So does a state that no run comes to.
    Ended,
    /// It never arrives.
    Lost,
}

/// The model, horizon and loss of a question, and the policy if one is being evaluated.
#[derive(Clone)]
pub(crate) struct Process<'a> {
    pub(crate) model: &'a Model,
    pub(crate) horizon: &'a Horizon,
    pub(crate) objective: Objective,
    pub(crate) plan: Option<&'a Plan>,
    pub(crate) control: &'a Control,
    memo: Option<&'a expected::Memo>,
    /// The least and the greatest reward of the choices that may be taken.
    pub(crate) rewards: (f64, f64),
    /// The least size of a target.
    target: f64,
    status: Vec<Status>,
    /// Empty where every choice of a live state may be taken.
    allowed: Vec<bool>,
    risk_neutral: OnceLock<Result<RiskNeutral, Error>>,
    non_arrival: OnceLock<Result<expected::Solution, Error>>,
    scale: OnceLock<RewardScale>,
    least_probability: OnceLock<f64>,
}

impl<'a> Process<'a> {
    pub(crate) fn new(
        model: &'a Model,
        horizon: &'a Horizon,
        objective: Objective,
        targets: &[f64],
        options: &'a Options,
    ) -> Result<Self, Error> {
        let goal = horizon.goal_mask(model)?;
        let stuck = if horizon.must_arrive() { Status::Lost } else { Status::Ended };
        let status = model.states().map(|state| match state {
            _ if goal[state.index()] || horizon.steps() == Some(0) => Status::Ended,
            _ if model.choice_range(state).is_empty() => stuck,
            _ => Status::Live,
        });
        Ok(Self {
            model,
            horizon,
            objective,
            plan: None,
            control: &options.control,
            memo: options.memo.as_ref(),
            rewards: model.reward_range(),
            target: range_of(targets.iter().map(|target| target.abs())).0,
            status: status.collect(),
            allowed: Vec::new(),
            risk_neutral: OnceLock::new(),
            non_arrival: OnceLock::new(),
            scale: OnceLock::new(),
            least_probability: OnceLock::new(),
        })
    }

    /// Keeps only the choices after which the run can still surely arrive, as a total requires.
    pub(crate) fn keep_arriving_policies(&mut self, starts: &[StateId]) -> Result<(), Error> {
        let (model, values) = (self.model, self.risk_neutral()?.values.clone());
        let infinite = |state: StateId| {
            let value = values[state.index()];
            value.lower == value.upper && value.lower.is_infinite()
        };
        if let Some(&start) = starts.iter().find(|&&start| infinite(start)) {
            let name = model.state_name(start);
            return Err(Error::NoAnswer(if values[start.index()].lower > 0.0 {
                format!(
                    "the expected total from state {name:?} is unbounded: a loop earns without end before the goal"
                )
            } else {
                format!(
                    "no policy surely reaches the goal from state {name:?}, so it has no expected total"
                )
            }));
        }
        for state in model.states().filter(|&state| infinite(state)) {
            self.status[state.index()] = Status::Lost;
        }
        self.keep(|choice| !model.outcomes(choice).any(|to| infinite(to.next)), None);
        Ok(())
    }

    /// Keeps only the choices that `plan` takes somewhere, and the states that they reach from `starts`.
    pub(crate) fn following(mut self, plan: &'a Plan, starts: &[StateId]) -> Self {
        let mut taken = vec![false; self.model.choice_count()];
        for rule in plan.rules() {
            let intervals = self.model.states().flat_map(|state| rule.intervals(state));
            intervals.for_each(|(_, choice)| taken[choice.index()] = true);
        }
        self.keep(|choice| taken[choice.index()], Some(starts));
        // The risk of a policy that ignores the target is the least one of the choices that are left.
        let is_least = plan.is_plain()
            && self.objective == Objective::MISS
            && !self.may_linger()
            && !self.horizon.must_arrive();
        Self { plan: Some(plan).filter(|_| !is_least), ..self }
    }

    /// This process under `plan`, which takes only choices that are allowed.
    pub(crate) fn with_plan<'b>(&'b self, plan: Option<&'b Plan>) -> Process<'b> {
        Process { plan, ..self.clone() }
    }

    /// Keeps only the choices that are `kept`, and the states that they reach from `starts`, if given.
    /// A state from which they cannot reach the goal is lost.
    pub(crate) fn keep(&mut self, kept: impl Fn(ChoiceId) -> bool, starts: Option<&[StateId]>) {
        let (model, mut allowed) = (self.model, self.allowed());
        (0..)
            .zip(&mut allowed)
            .for_each(|(choice, own)| *own = *own && kept(ChoiceId::new(choice)));
        if self.horizon.must_arrive() {
            let ended = self.ended();
            let ways =
                Predecessors::new(model, |choice| allowed[choice]).attractor(&ended, &allowed);
            for state in (0..ended.len()).filter(|&state| !ended[state] && ways[state].is_none()) {
                self.status[state] = Status::Lost;
                allowed[model.choice_range(StateId::new(state))].fill(false);
            }
        }
        if let Some(starts) = starts {
            let reached =
                reachable(model, starts.iter().map(|start| start.index()), |c| allowed[c]);
            let unreached = self.status.iter_mut().zip(reached).filter(|(_, reached)| !reached);
            unreached.for_each(|(status, _)| *status = Status::Ended);
        }
        self.allowed = allowed;
        let choices = model.states().flat_map(|state| self.choices(state));
        let (least, most) =
            range_of(choices.flat_map(|choice| model.outcomes(choice)).map(|to| to.reward));
        self.rewards = if least <= most { (least, most) } else { (0.0, 0.0) };
    }

    #[inline]
    pub(crate) fn status(&self, state: StateId) -> Status {
        self.status[state.index()]
    }

    /// For each state, whether a run ends there.
    pub(crate) fn ended(&self) -> Vec<bool> {
        self.status.iter().map(|&status| status == Status::Ended).collect()
    }

    pub(crate) fn live_states(&self) -> impl Iterator<Item = StateId> + Clone {
        self.model.states().filter(|&state| self.status(state) == Status::Live)
    }

    /// The choices that a run in `state` has.
    #[inline]
    pub(crate) fn choices(&self, state: StateId) -> impl Iterator<Item = ChoiceId> + Clone {
        let range =
            if self.status(state) == Status::Live { self.model.choice_range(state) } else { 0..0 };
        range.filter(|&choice| self.allowed.get(choice) != Some(&false)).map(ChoiceId::new)
    }

    /// The mean number of steps of the longest run, as far as the horizon tells.
    pub(crate) fn longest_run(&self) -> f64 {
        let steps = self.horizon.steps().map_or(f64::INFINITY, f64::from);
        (self.horizon.stopping() + self.horizon.lapsing()).recip().min(steps)
    }

    /// Whether a run can stay in a loop for so long that one step does not tell the better choice.
    pub(crate) fn may_linger(&self) -> bool {
        let ends = self.horizon.discount() < 1.0
            && !self.horizon.must_arrive()
            && self.horizon.continuation() == 1.0;
        self.horizon.steps().is_none() && self.longest_run() > MANY_STEPS && !ends
    }

    /// Whether a change may take very many sweeps to reach the starts: a run can linger, and no discount fades it.
    pub(crate) fn may_mix_slowly(&self) -> bool {
        self.may_linger() && self.horizon.discount() == 1.0
    }

    /// Whether iteration bounds the loss of a given policy outside its window too, as `iterate::outside` does.
    pub(crate) fn encloses_outside(&self) -> bool {
        self.plan.is_some() && self.horizon.discount() == 1.0 && !self.may_linger()
    }

    /// The least and the greatest breakpoint: a terminal reward, or a remaining target at which a given policy
    /// changes its choice.
    pub(crate) fn breakpoints(&self) -> (f64, f64) {
        let (least, most) = self.model.terminal_range();
        let counts = self.objective != Objective::MISS || self.horizon.must_arrive();
        let ends = self.plan.filter(|_| counts).into_iter().flat_map(Plan::outermost_ends);
        range_of(ends.chain([least, most, 0.0]))
    }

    /// The remaining targets at which a run can arrive from below the least breakpoint, and from above the greatest.
    pub(crate) fn entries(&self) -> [(f64, f64); 2] {
        let ((least, most), (loss, gain)) = (self.breakpoints(), self.rewards);
        [(least, least - loss), (most - gain, most)]
    }

    /// This process under other limits.
    pub(crate) fn under<'b>(&'b self, control: &'b Control) -> Process<'b> {
        Process { control, ..self.clone() }
    }

    /// The policy with the best expected total, computed on first use.
    pub(crate) fn risk_neutral(&self) -> Result<&RiskNeutral, Error> {
        let solve = || {
            let mut settings = self.expected_settings();
            // Until a goal, the totals of a risk only rank its ties.
            if self.objective.is_probability() && self.horizon.must_arrive() {
                settings.tolerance = settings.tolerance.map(|tolerance| 1e3 * tolerance);
            }
            let best = match self.memo {
                Some(memo) => memo.solve(self.model, self.horizon, &settings),
                None => expected::solve(self.model, self.horizon, &settings),
            };
            RiskNeutral::new(best?, self.horizon, || self.non_arrival())
        };
        self.risk_neutral.get_or_init(solve).as_ref().map_err(Clone::clone)
    }

    /// The expected totals of `rule` from the live states. It is often the risk-neutral one, whose totals are known
    /// to nearly as many digits.
    pub(super) fn totals_of(&self, rule: &[Option<ChoiceId>]) -> Result<Vec<Bounds>, Error> {
        let settings = self.expected_settings();
        let serves = |best: &expected::Solution| {
            let is_same = |state: StateId| best.rules[0][state.index()] == rule[state.index()];
            let is_narrow = |state: StateId| {
                Some(best.values[state.index()].width() / 8.0) <= settings.tolerance
            };
            best.rules.len() == 1
                && self.live_states().all(|state| is_same(state) && is_narrow(state))
        };
        match self.memo.and_then(|memo| memo.within(self.model, self.horizon, None)).filter(serves)
        {
            Some(best) => Ok(best.values),
            None => Ok(expected::evaluate(self.model, self.horizon, rule, &settings)?.values),
        }
    }

    /// Until a goal, the least probability of never arriving. It is that of the risk-neutral policy.
    pub(super) fn non_arrival(&self) -> Result<&expected::Solution, Error> {
        let solve = || expected::non_arrival(self.model, self.horizon, None, self.control);
        self.non_arrival.get_or_init(solve).as_ref().map_err(Clone::clone)
    }

    /// Settings under which expected totals add nothing visible to the gap of an answer.
    pub(crate) fn expected_settings(&self) -> expected::Settings {
        expected::Settings::default()
            .with_tolerance(auxiliary_tolerance(self.scale().largest))
            .with_first_rule_only(true)
            .with_control(self.control.clone())
    }

    /// The choice of the `neutral` policy, which achieves the a-priori upper bound; none where a run takes no step.
    pub(crate) fn fallback(&self, neutral: &RiskNeutral, state: StateId) -> Option<ChoiceId> {
        neutral.rule[state.index()]
            .or(self.model.choices(state).next())
            .filter(|_| !self.horizon.ends_at_once(state))
    }

    /// The choices of `state`, from the best expected total to the worst.
    pub(crate) fn ranking(&self, state: StateId) -> Result<Vec<ChoiceId>, Error> {
        Ok(self.risk_neutral()?.ranking(self.model, self.horizon, state, self.choices(state)))
    }

    pub(crate) fn scale(&self) -> RewardScale {
        *self.scale.get_or_init(|| RewardScale::new(self.model, self.target))
    }

    /// Whether the loss is the least risk, and no total or risk of a given policy.
    pub(crate) fn is_least_risk(&self) -> bool {
        self.objective == Objective::MISS && self.plan.is_none()
    }

    /// Whether some choice can lead to a state from which a run never arrives.
    pub(crate) fn may_be_lost(&self) -> bool {
        let choices = self.live_states().flat_map(|state| self.choices(state));
        let mut outcomes = choices.flat_map(|choice| self.model.outcomes(choice));
        outcomes.any(|to| self.status(to.next) == Status::Lost)
    }

    /// Whether there are both gains and losses.
    pub(crate) fn has_both_signs(&self) -> bool {
        self.rewards.0 < 0.0 && self.rewards.1 > 0.0
    }

    /// For each choice, whether a run may take it.
    pub(super) fn allowed(&self) -> Vec<bool> {
        let mut allowed = vec![false; self.model.choice_count()];
        let choices = self.live_states().flat_map(|state| self.choices(state));
        choices.for_each(|choice| allowed[choice.index()] = true);
        allowed
    }

    /// The largest size of a reward, terminal ones included.
    pub(crate) fn reward_size(&self) -> f64 {
        let (least_end, most_end) = self.model.terminal_range();
        self.rewards.1.max(-self.rewards.0).max(most_end).max(-least_end)
    }

    /// The most that the rewards of a run add to its loss, on average.
    pub(super) fn size_of_totals(&self) -> f64 {
        if self.objective.is_probability() { 0.0 } else { self.reward_size() * self.longest_run() }
    }

    /// The least value that a positive upper bound on a risk is given. Times the rarest outcome, it does not underflow.
    pub(crate) fn least_risk(&self) -> f64 {
        let rarest = self.least_probability.get_or_init(|| {
            let rows =
                (0..self.model.row_count()).map(|row| self.model.successors(RowId::new(row)).1);
            rows.flatten().copied().fold(1.0, least)
        });
        (UNDERFLOW / 1e10).max(1e-320 / rarest)
    }
}
