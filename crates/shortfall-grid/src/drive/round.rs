//! One solve of one layout.

use shortfall_core::{Bounds, ChoiceId, Error, Limit, StateId};

use super::boundary::{self, first_sheet};
use super::layout::{Layout, Route};
use super::{Job, LITTLE_WORK};
use crate::choose::{self, ByStep};
use crate::problem::{Envelope, Mask, Problem, Scale, Sheet, Side, Status, Table};
use crate::sweep::hull;
use crate::sweep::layers::{self, Schedule};
use crate::sweep::stationary::{self, Aim};
use crate::{Rule, pass};

/// The gaps at which an exact iteration pauses to rule out choices.
const STAGES: [f64; 3] = [1e-2, 1e-4, 1e-6];

/// Bounds on the loss at every state and level.
pub(super) struct Round<'a> {
    pub(super) layout: Layout<'a>,
    pub(super) envelope: Envelope,
    /// The lower and the upper bound; one sheet where they agree; none where only the envelope is known.
    pub(super) sheets: Vec<Sheet>,
    /// How far the truth may lie above a single sheet.
    slack: f64,
    /// Where each choice may be best, by the bounds of the round before.
    shortlist: Option<Mask>,
    /// From backward induction: the best first choices of each start and target, and the rules if asked for.
    pub(super) first_choices: Vec<Vec<ChoiceId>>,
    pub(super) rules: Vec<Rule>,
    /// Why the solve was cut short.
    pub(super) limit: Option<Limit>,
}

/// Runs `work` for both sides at once, or only for the upper one.
fn by_side<T: Send>(one_sided: bool, work: impl Fn(Side) -> T + Sync) -> Vec<T> {
    if one_sided {
        return vec![work(Side::Upper)];
    }
    <[T; 2]>::from(rayon::join(|| work(Side::Lower), || work(Side::Upper))).into()
}

impl<'a> Round<'a> {
    /// Solves `layout`. If that is cut short, whichever of it and the `earlier` round is narrower comes back.
    pub(super) fn solve(
        job: &Job,
        layout: Layout<'a>,
        mut earlier: Option<Self>,
    ) -> Result<Self, Error> {
        let envelope = boundary::envelope(job, &layout)?;
        let (sheets, first_choices, rules) = (Vec::new(), Vec::new(), Vec::new());
        let mut round = Self {
            layout,
            envelope,
            sheets,
            slack: 0.0,
            shortlist: None,
            first_choices,
            rules,
            limit: None,
        };
        let starts_from_envelope =
            !matches!(round.layout.route, Route::Pass(_)) || job.task.plan.is_none();
        match round.layout.route {
            _ if starts_from_envelope && !round.envelope.is_finite() => round.give_up(job),
            Route::Pass(sign) => round.pass(job, sign)?,
            Route::Sweeps => round.sweep(job, &mut earlier),
            Route::Layers(_) => round.step_back(job),
            Route::SweepsThenLayers(_) => {
                round.sweep(job, &mut None);
                if !round.sheets.is_empty() {
                    round.step_back(job);
                }
            }
        }
        Ok(match earlier {
            Some(earlier)
                if round.limit.is_some()
                    && earlier.excess_at(job, false) < round.excess_at(job, false) =>
            {
                Self { limit: round.limit, ..earlier }
            }
            _ => round,
        })
    }

    fn give_up(&mut self, job: &Job) {
        self.sheets.clear();
        self.limit = self.limit.or(job.options.control.stop()).or(Some(Limit::Precision));
    }

    pub(super) fn problem(&self, side: Side) -> Problem<'_> {
        self.layout.problem(side, &self.envelope)
    }

    fn pass(&mut self, job: &Job, sign: i64) -> Result<(), Error> {
        let Layout { window, kept: (levels, states), below, above, .. } = &self.layout;
        let (level, beyond) =
            if sign > 0 { (window.start - 1, above) } else { (window.end, below) };
        let known = boundary::before_pass(&self.problem(Side::Upper), sign, level)?;
        let (one_sided, slack) = (
            self.layout.is_one_sided(),
            known.iter().map(|bounds| bounds.width()).fold(0.0, f64::max),
        );
        if !slack.is_finite() {
            self.give_up(job);
            return Ok(());
        }
        let solved = by_side(one_sided, |side| {
            let boundary = known.iter().map(|bounds| {
                if one_sided { bounds.lower } else { side.pick(bounds.lower, bounds.upper) }
            });
            let (window, beyond, starts) =
                (window.clone(), beyond.clone(), states.as_ref().map(|_| job.starts.to_vec()));
            let table = match states {
                Some(states) => Table::of_some(states.clone(), levels.clone()),
                None => Table::of_all(known.len(), levels.clone()),
            };
            pass::solve(
                &self.problem(side),
                pass::Course { sign, window, boundary: boundary.collect(), beyond, starts },
                table,
            )
        });
        self.slack = if one_sided { slack } else { 0.0 };
        self.limit = solved.iter().find_map(|(_, limit)| *limit);
        self.sheets = solved.into_iter().map(|(sheet, _)| sheet).collect();
        Ok(())
    }

    /// The remaining targets that the next round must cover, where that is less than all. A policy
    /// needs them all, since it must achieve its bound wherever a run comes.
    pub(super) fn focus(&self, job: &Job) -> Option<(f64, f64)> {
        let (task, scale) = (job.task, self.layout.scale);
        let narrows = task.horizon.discount() < 1.0
            && !task.horizon.must_arrive()
            && task.objective.is_probability();
        if !narrows
            || task.plan.is_some()
            || job.options.plan
            || !matches!(self.layout.route, Route::Sweeps)
        {
            return None;
        }
        let settled = stationary::SETTLED * job.allowed_gap(Bounds::exact(1.0), false);
        let open = hull(
            stationary::bands(
                &self.problem(Side::Upper),
                self.sheets[..].try_into().ok()?,
                settled,
            )
            .0,
        );
        Some((scale.value(open.start - 1), scale.value(open.end)))
    }

    /// The choices that these bounds leave in the running, on the scale of the `next` round.
    fn shortlist(&mut self, job: &Job, next: Scale) -> Option<Mask> {
        if !job.can_eliminate() || job.options.control.stop().is_some() {
            return None;
        }
        let lower = self.sheets.remove(0);
        let problem = Problem { shortlist: self.shortlist.as_ref(), ..self.problem(Side::Lower) };
        let (shortlist, lower) = choose::shortlist(&problem, lower, &self.sheets[0]);
        self.sheets.insert(0, lower);
        shortlist
            .ok()
            .map(|shortlist| shortlist.rescaled(&self.layout.window, self.layout.scale, next))
    }

    /// Iterates from the bounds of an `earlier` round, which is then let go, or else from the envelope.
    fn sweep(&mut self, job: &Job, earlier: &mut Option<Self>) {
        let Layout { scale, work, .. } = self.layout;
        let swept = earlier.as_mut().filter(|earlier| {
            earlier.sheets.len() == 2 && matches!(earlier.layout.route, Route::Sweeps)
        });
        let swept = swept.map(|earlier| {
            self.shortlist = earlier.shortlist(job, scale);
            &*earlier
        });
        let sheets = Side::BOTH.into_iter().map(|side| {
            let coarse =
                swept.map(|earlier| (earlier.problem(side), &earlier.sheets[side as usize]));
            let coarse = coarse.as_ref().map(|(problem, sheet)| (problem, *sheet));
            first_sheet(&self.problem(side), &self.layout, self.layout.window.clone(), coarse)
        });
        match sheets.collect() {
            Ok(sheets) => (self.sheets, *earlier) = (sheets, None),
            Err(limit) => return self.limit = Some(limit),
        }

        // A long way to many digits goes in stages, since each leaves fewer choices in the running.
        let staged = scale.exact
            && work > LITTLE_WORK
            && job.task.objective.is_probability()
            && job.can_eliminate();
        for gap in STAGES
            .into_iter()
            .filter(|&gap| staged && gap > job.allowed_gap(Bounds::exact(1.0), true))
        {
            self.narrow(job, gap);
            if self.limit.is_some() {
                return;
            }
            self.shortlist = self.shortlist(job, scale);
        }
        self.narrow(job, 0.0);
    }

    /// Iterates until the gap is as narrow as the job allows, or as `enough` if that is wider.
    fn narrow(&mut self, job: &Job, enough: f64) {
        if let Some(limit) = job.options.control.stop() {
            return self.limit = Some(limit);
        }
        let Ok(sheets) = <[Sheet; 2]>::try_from(std::mem::take(&mut self.sheets)) else { return };
        let problems = Side::BOTH
            .map(|side| Problem { shortlist: self.shortlist.as_ref(), ..self.problem(side) });
        let exact = self.layout.scale.exact;
        let allowed = |value| job.allowed_gap(value, exact).max(enough);
        let gap =
            self.asked(job, &[&sheets[0], &sheets[1]]).map(allowed).fold(f64::INFINITY, f64::min);
        // A policy or a curve is about every level, and earlier rules read them all.
        let everywhere = matches!(self.layout.route, Route::SweepsThenLayers(_))
            || job.options.plan
            || job.options.curve.is_some();
        let content = |sheets: [&Sheet; 2]| {
            let margin = if exact { 0.5 } else { 1.0 };
            (!everywhere || enough > 0.0)
                && self.asked(job, &sheets).all(|value| value.width() <= margin * allowed(value))
        };
        let (sheets, limit) =
            stationary::narrow(&problems, sheets, Aim { gap, rough: !exact }, content);
        (self.sheets, self.limit) = (sheets.into(), limit);
    }

    fn step_back(&mut self, job: &Job) {
        let tails: Vec<_> =
            self.sheets.drain(..).map(|sheet| std::sync::Mutex::new(Some(sheet))).collect();
        let (Route::Layers(schedule) | Route::SweepsThenLayers(schedule)) = &self.layout.route
        else {
            return;
        };
        let solved = by_side(self.layout.is_one_sided(), |side| {
            let tail = tails.get(side as usize).and_then(|tail| tail.lock().ok()?.take());
            self.induce(job, schedule, side, tail)
        });
        match solved.into_iter().collect::<Result<Vec<_>, Limit>>() {
            Ok(solved) => {
                for (sheet, first_choices, rules) in solved {
                    self.sheets.push(sheet);
                    (self.first_choices, self.rules) = (first_choices, rules);
                }
            }
            Err(limit) => self.limit = Some(limit),
        }
    }

    /// Backward induction on one side, from `tail` or else from the envelope.
    fn induce(
        &self,
        job: &Job,
        schedule: &Schedule,
        side: Side,
        tail: Option<Sheet>,
    ) -> Result<Induced, Limit> {
        let problem = self.problem(side);
        let from_envelope = || {
            let objective = layers::objective_at(&problem, schedule.steps());
            let envelope = &Envelope::of_any_policy(job.task, objective);
            let window = schedule.windows[schedule.steps()].clone();
            first_sheet(&Problem { objective, envelope, ..problem }, &self.layout, window, None)
        };
        let last = tail.map_or_else(from_envelope, Ok)?;
        let chooses = side == Side::Upper && job.task.plan.is_none();
        let (mut by_step, mut first_choices) =
            (ByStep::new(schedule, job.options.smooth), Vec::new());
        let sheet = layers::solve(&problem, schedule, last, |layer| {
            if chooses && layer.step == 0 {
                let level = |start, target| {
                    problem
                        .shifts
                        .level(start, target)
                        .clamp(layer.window.start, layer.window.end - 1)
                };
                let best = |(start, target)| {
                    choose::best_at(
                        layer.problem,
                        layer.endings,
                        &layer.sweeper.sheet,
                        start,
                        level(start, target),
                    )
                };
                first_choices = job.pairs().map(best).collect();
            }
            if chooses && job.options.plan { by_step.visit(layer) } else { Ok(()) }
        })?;
        by_step.rules.reverse();
        Ok((sheet, first_choices, by_step.rules))
    }

    /// The loss from `state` at `target`.
    pub(super) fn proven_loss(&self, job: &Job, state: StateId, target: f64) -> Bounds {
        let loss = match &self.sheets[..] {
            [] => self.loss_by(job, &[], state, target),
            [lower, .., upper] => self.loss_by(job, &[lower, upper], state, target),
            [both] => self.loss_by(job, &[both], state, target),
        };
        let void = self.envelope.stand_in.is_some_and(|huge| loss.width() > 1e-11 * huge);
        if void { Bounds::new(f64::NEG_INFINITY, f64::INFINITY) } else { loss }
    }

    fn loss_by(&self, job: &Job, sheets: &[&Sheet], state: StateId, target: f64) -> Bounds {
        let (task, objective) = (job.task, job.task.objective);
        match task.status(state) {
            Status::Ended => {
                return Bounds::exact(objective.at_end(target, task.model.terminal_reward(state)));
            }
            Status::Lost => return Bounds::exact(objective.lost),
            Status::Live => {}
        }
        let [lower, upper] = Side::BOTH.map(|side| {
            let problem = self.problem(side);
            let level = problem.shifts.level(state, target);
            match side.pick(sheets.first(), sheets.last()) {
                Some(sheet) => sheet.get(&problem, state, level) + side.pick(0.0, self.slack),
                None => self.envelope.bound(&problem, state, level),
            }
        });
        let bounds = Bounds::new(lower, upper);
        match objective.reward {
            0.0 => {
                bounds.clamped(0.0, if objective.is_probability() { 1.0 } else { f64::INFINITY })
            }
            _ => bounds,
        }
    }

    fn asked(&self, job: &Job, sheets: &[&Sheet]) -> impl Iterator<Item = Bounds> {
        let pairs =
            job.pairs().enumerate().filter(|&(index, _)| job.moot.get(index) != Some(&true));
        pairs.map(move |(_, (start, target))| self.loss_by(job, sheets, start, target))
    }

    /// How many times wider than allowed the widest gap at the targets is.
    pub(super) fn excess(&self, job: &Job) -> f64 {
        self.excess_at(job, self.layout.scale.exact)
    }

    /// The same, under the tolerance of an `exact` problem or of a rounded one.
    pub(super) fn excess_at(&self, job: &Job, exact: bool) -> f64 {
        let excess = |value: Bounds| {
            if value.width().is_finite() {
                value.width() / job.allowed_gap(value, exact)
            } else {
                f64::MAX
            }
        };
        self.asked(job, &self.sheets.iter().collect::<Vec<_>>()).map(excess).fold(0.0, f64::max)
    }
}

/// The sheet of step 0, the best first choices, and the rules.
type Induced = (Sheet, Vec<Vec<ChoiceId>>, Vec<Rule>);
