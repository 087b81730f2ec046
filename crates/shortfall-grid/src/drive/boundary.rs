//! The losses that a solve starts from.

use rayon::prelude::*;
use shortfall_core::{Bounds, ChoiceId, Error, Horizon, Limit, ModelBuilder, Outcome, expected};

use super::Job;
use super::layout::{Layout, Route};
use crate::problem::{
    Baseline, Envelope, Objective, Problem, Sheet, Side, Span, Status, Table, Task, secured_levels,
};

/// The best envelope that the kernel of `layout` can use.
pub(super) fn envelope(job: &Job, layout: &Layout) -> Result<Envelope, Error> {
    let (task, objective) = (job.task, job.task.objective);
    let endless = task.horizon.must_arrive() && task.horizon.discount() == 1.0;
    let mut envelope = match layout.route {
        Route::Layers(_) => Envelope::of_any_policy(task, objective),
        Route::Pass(sign) if task.plan.is_some() || (sign < 0 && objective.is_probability()) => {
            Envelope::of_any_policy(task, objective)
        }
        _ if task.plan.is_none() => Envelope::of_best_policy(task, objective)?,
        _ if endless && !objective.is_probability() => Envelope::of_arriving_policies(task)?,
        _ => Envelope::of_any_policy(task, objective),
    };
    if let Some(extremes) = job.margins.extremes(task) {
        envelope.ceilings = extremes.ceilings.clone();
    }
    Ok(envelope)
}

/// The loss of each state at `level`, the last before the window of a pass.
pub(super) fn before_pass(problem: &Problem, sign: i64, level: i64) -> Result<Vec<Bounds>, Error> {
    let Problem { task, envelope, objective, .. } = *problem;
    let known = objective == Objective::MISS && (sign < 0 || !task.horizon.must_arrive());
    let Some(plan) = task.plan.filter(|_| !known) else {
        let lost = |state| envelope.when_lost(problem, state, level + problem.shifts.lag(state));
        return Ok(task
            .model
            .states()
            .map(|state| if sign > 0 { envelope.when_secured(state) } else { lost(state) })
            .collect());
    };
    let outermost = if sign > 0 { f64::NEG_INFINITY } else { f64::INFINITY };
    let rule: Vec<_> =
        task.model.states().map(|state| plan.rule(0).choice(state, outermost)).collect();
    if objective.is_probability() {
        return Ok(arrival(task, &rule)?
            .into_iter()
            .map(|arrives| Bounds::exact(1.0) - arrives)
            .collect());
    }
    let totals =
        expected::evaluate(task.model, task.horizon, &rule, &Baseline::settings(task))?.values;
    // A total is asked only of a policy that surely arrives, so the others are never read.
    Ok(totals
        .into_iter()
        .map(|total| if total.upper == f64::NEG_INFINITY { Bounds::exact(0.0) } else { -total })
        .collect())
}

/// The probability that `rule` arrives, from each state.
fn arrival(task: &Task, rule: &[Option<ChoiceId>]) -> Result<Vec<Bounds>, Error> {
    let mut chain = ModelBuilder::new();
    let action = chain.action("");
    for (state, choice) in task.model.states().zip(rule) {
        chain.state(&state.index().to_string());
        for outcome in choice.iter().flat_map(|&choice| task.model.outcomes(choice)) {
            chain.add_outcome(state, action, Outcome { reward: 0.0, ..outcome });
        }
    }
    let horizon = Horizon::until(task.horizon.goal().iter().copied())?;
    Ok(expected::arrival(&chain.build()?, &horizon, &Baseline::settings(task))?.values)
}

/// The envelope on `window`, narrowed by an `earlier` bound and by the levels that can be secured.
pub(super) fn first_sheet(
    problem: &Problem,
    layout: &Layout,
    window: Span,
    earlier: Option<(&Problem, &Sheet)>,
) -> Result<Sheet, Limit> {
    let (task, scale) = (problem.task, problem.scale());
    let mut table = Table::of_all(task.model.state_count(), layout.window.clone());
    let secures = problem.side == Side::Upper
        && problem.objective.reward == 0.0
        && !task.horizon.must_arrive()
        && !matches!(layout.route, Route::Layers(_));
    let secured =
        if secures { secured_levels(problem, window.start, window.end - 1) } else { None };
    let earlier_cells: Vec<i64> = earlier.map_or(Vec::new(), |(coarse, _)| {
        window.clone().map(|level| coarse.scale().ceil(scale.value(level))).collect()
    });

    let (origin, tighter) = (table.levels.start, problem.side.tighter());
    let lines: Vec<_> =
        table.lines_mut().filter(|&(state, _)| task.status(state) == Status::Live).collect();
    lines.into_par_iter().try_for_each(|(state, line)| {
        task.control.stop().map_or(Ok(()), Err)?;
        let line = &mut line[(window.start - origin) as usize..(window.end - origin) as usize];
        problem.envelope.fill(problem, state, window.start, line);
        if let Some((coarse, sheet)) = earlier {
            let (mut cell, mut bound) = (i64::MIN, 0.0);
            for (value, &earlier_cell) in line.iter_mut().zip(&earlier_cells) {
                if earlier_cell != cell {
                    (cell, bound) = (earlier_cell, sheet.get(coarse, state, earlier_cell));
                }
                *value = tighter(*value, bound);
            }
        }
        let sure =
            secured.as_ref().map_or(0, |levels| (levels[state.index()] + 1 - window.start).max(0));
        line[..sure as usize].fill(0.0);
        Ok(())
    })?;
    Ok(Sheet { table, window, below: layout.below.clone(), above: layout.above.clone() })
}
