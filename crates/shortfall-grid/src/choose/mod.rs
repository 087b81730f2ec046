//! From an upper bound to a policy that achieves it.
//!
//! No sweep raises the upper bound and it rises with the target, so taking any best choice against it,
//! at the remaining target rounded up, achieves it (Theorem 8). Which of the best is free: it goes to
//! the better expected total, to smoothness, or until a goal to the choices that make progress.

mod progress;
mod select;
mod ties;

use shortfall_core::{ChoiceId, Limit, StateId};

pub(crate) use ties::{RELATIVE, best_at, shortlist};

use crate::problem::{Baseline, Edge, Mask, Objective, Problem, Sheet, Side, Status, Table};
use crate::sweep::Sweeper;
use crate::sweep::layers::{self, Layer, Schedule};
use crate::sweep::stationary::Iteration;
use crate::{Rule, pass};
use select::Selection;

/// The problem of earning the most with only the choices that `ties` allows.
fn among<'a>(problem: &Problem<'a>, ties: &'a Mask) -> Problem<'a> {
    Problem { objective: Objective::TOTAL, side: Side::Lower, mask: Some(ties), ..*problem }
}

/// The best choices against `sheet`, on its window.
fn ties_against(problem: &Problem, sheet: Sheet) -> Result<(Mask, Sheet), Limit> {
    problem.task.control.stop().map_or(Ok(()), Err)?;
    let sweeper = Sweeper::prepared(problem, sheet);
    Ok((ties::find(problem, &sweeper.field, &sweeper.sheet.window)?, sweeper.sheet))
}

/// Lowers each level of an upper bound to the least at or above it, which is a bound too.
fn make_monotone(problem: &Problem, sheet: &mut Sheet) {
    let (origin, window) = (sheet.table.levels.start, sheet.window.clone());
    for state in problem.task.live_states() {
        let mut least = sheet.get(problem, state, window.end);
        let line = sheet.table.line_mut(state).unwrap_or_default();
        for value in
            line[(window.start - origin) as usize..(window.end - origin) as usize].iter_mut().rev()
        {
            least = least.min(*value);
            *value = least;
        }
    }
}

/// Narrows `ties` to the choices of the policy that earns the most among all that keep to them.
fn richest(
    problem: &Problem,
    ties: &Mask,
    baseline: &Baseline,
    mut sheet: Sheet,
    sign: Option<i64>,
) -> Result<Mask, Limit> {
    let (problem, window) = (&among(problem, ties), sheet.window.clone());
    let outside: Vec<f64> = baseline.values.iter().map(|total| -total.lower).collect();
    let sheet = if let Some(sign) = sign {
        let (boundary, beyond) = (outside.clone(), Edge::Known(outside));
        let (sheet, limit) = pass::solve(
            problem,
            pass::Course { sign, window, boundary, beyond, starts: None },
            sheet.table,
        );
        limit.map_or(Ok(sheet), Err)?
    } else {
        sheet.table.lines_mut().for_each(|(state, line)| line.fill(outside[state.index()]));
        let sheet =
            Sheet { below: Edge::Known(outside.clone()), above: Edge::Known(outside), ..sheet };
        // Totals that have not come to rest still rank the ties, only less well.
        Iteration::new(problem, sheet).come_to_rest(1e-11 * problem.task.reward_size()).0
    };
    Ok(ties_against(problem, sheet)?.0)
}

/// The rule that achieves `sheet`, the upper bound of a stationary problem. `sign` is that of its pass, if it had one.
pub(crate) fn rule(
    problem: &Problem,
    baseline: &Baseline,
    mut sheet: Sheet,
    sign: Option<i64>,
    smooth: bool,
) -> Result<Rule, Limit> {
    let (task, window, exact) = (problem.task, sheet.window.clone(), problem.scale().exact);
    if !(exact && sign.is_some()) {
        make_monotone(problem, &mut sheet);
    }
    let known_below = matches!(sheet.below, Edge::Known(_));
    let (ties, sheet) = ties_against(problem, sheet)?;
    let rankings: Vec<Vec<ChoiceId>> =
        task.model.states().map(|state| baseline.ranking(task, state)).collect();
    let select = |ties: &Mask| -> Vec<Selection> {
        rankings.iter().map(|ranking| select::by_rank(ties, ranking)).collect()
    };
    let selections = if task.horizon.must_arrive() {
        progress::ensure(problem, &sheet, &ties, &rankings, select(&ties), sign.is_some())?
    } else if smooth {
        rankings
            .iter()
            .map(|ranking| select::smoothly(task.model, &ties, ranking, &window))
            .collect()
    } else if exact && problem.objective.reward == 0.0 && ties::any(problem, &ties) {
        select(&richest(problem, &ties, baseline, sheet, sign)?)
    } else {
        select(&ties)
    };

    let intervals = |(state, mut selection): (StateId, Selection)| {
        let fallback = baseline.rule[state.index()].or(task.model.choices(state).next());
        let fallback = fallback.filter(|_| task.status(state) != Status::Ended);
        let below = fallback.filter(|_| known_below);
        selection.splice(..0, below.map(|choice| (window.start - 1..window.start, choice)));
        selection.extend(fallback.map(|choice| (window.end..window.end + 1, choice)));
        select::in_targets(problem, state, selection)
    };
    Ok(Rule::new(task.model.states().zip(selections).map(intervals)))
}

/// Collects the rule of each step while the upper bound is computed backwards.
pub(crate) struct ByStep<'a> {
    schedule: &'a Schedule,
    smooth: bool,
    /// Minus the expected total of the rules so far.
    totals: Option<Sweeper>,
    /// From the last step to the first.
    pub(crate) rules: Vec<Rule>,
}

impl<'a> ByStep<'a> {
    pub(crate) fn new(schedule: &'a Schedule, smooth: bool) -> Self {
        Self { schedule, smooth, totals: None, rules: Vec::new() }
    }

    pub(crate) fn visit(&mut self, layer: &Layer) -> Result<(), Limit> {
        let Layer { problem, window, .. } = *layer;
        let (task, ties) = (problem.task, ties::find(problem, &layer.sweeper.field, window)?);
        let earning = &among(problem, &ties);
        let totals = self.totals.get_or_insert_with(|| {
            let Sheet { table, window, .. } = &layer.sweeper.sheet;
            let table = Table::of_all(task.model.state_count(), table.levels.clone());
            Sweeper::new(
                earning,
                Sheet { table, window: window.clone(), below: Edge::Flat, above: Edge::Flat },
                true,
            )
        });
        totals.prepare(earning, &layers::endings_after(earning, self.schedule, layer.step), window);
        let richest = ties::find(earning, &totals.field, window)?;
        totals.step_back(earning, window)?;
        let intervals = |state: StateId| {
            let mut choices: Vec<ChoiceId> = task.choices(state).collect();
            let selection = if self.smooth {
                let share = |choice: &ChoiceId| {
                    richest.spans(*choice).iter().map(|span| span.end - span.start).sum::<i64>()
                };
                choices.sort_by_key(|choice| -share(choice));
                select::smoothly(task.model, &ties, &choices, window)
            } else {
                select::by_rank(&richest, &choices)
            };
            let mut intervals = select::in_targets(problem, state, selection);
            if task.status(state) == Status::Lost {
                intervals
                    .extend(task.model.choices(state).next().map(|choice| (f64::INFINITY, choice)));
            }
            intervals
        };
        self.rules.push(Rule::new(task.model.states().map(intervals)));
        Ok(())
    }
}
