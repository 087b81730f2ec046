//! Studies: a look inside a chosen grid, at its levels, the work on it, and the area between its bounds.

use serde_json::{Value as Json, json};
use shortfall_core::{Bounds, Control, Horizon, Limit, StateId};
use shortfall_grid::Loss;
use shortfall_grid::classic::{
    Decomposition, Enclosure, Levels, Prior, Rounding, Settings, Stop, parametric,
};
use shortfall_target::policy::{Policy, Strategy};

use super::run::{Layout, Run};
use crate::execute::Inputs;
use crate::experiment::config::{Draw, Study};
use crate::{Curve, Error, Request};

pub(super) fn run(
    study: &Study,
    request: &Request,
    drawn: &[Draw],
    control: &Control,
) -> Result<Run, Error> {
    let inputs = Inputs::read(request, control, control)?;
    let horizon = inputs.horizon(request)?;
    let levels = levels(study, request, &inputs, &horizon, control)?;
    let parts = Decomposition::new(&inputs.model, &horizon, &levels, Rounding::Up, control)?;
    let setup = Setup { request, inputs, horizon, levels, parts, control };
    let (mut run, limit) = if study.parametric {
        setup.stability()?
    } else {
        setup.enclose(study.stop_at_change, drawn)?
    };
    run.layout = Some(setup.layout());
    (run.costs, run.notes, run.converged) =
        (setup.inputs.costs, setup.inputs.notes, limit.is_none());

    run.notes.extend(limit.map(|limit| format!("the study ended early, as {limit}")));
    run.json["converged"] = json!(run.converged);
    Ok(run)
}

fn levels(
    study: &Study,
    request: &Request,
    inputs: &Inputs,
    horizon: &Horizon,
    control: &Control,
) -> Result<Levels, Error> {
    let levels = request.grid(inputs.costs).levels(&Prior::new(&inputs.model, horizon)?)?;
    let mut levels = levels.ok_or_else(|| Error::input("a study needs a grid"))?;
    if let Some(origin) = study.origin {
        let (first, origin) =
            if inputs.costs { (levels.ends().1, -origin) } else { (levels.ends().0, origin) };
        levels = Levels::listed(levels.finite().iter().map(|level| level - first + origin))?;
    }
    if study.skip_closed {
        let closed = Decomposition::new(&inputs.model, horizon, &levels, Rounding::Up, control)?
            .closed_at_top;
        levels = Levels::listed(
            levels.finite()[..(levels.finite().len() - closed).max(1)].iter().copied(),
        )?;
    }
    Ok(levels)
}

struct Setup<'a> {
    request: &'a Request,
    inputs: Inputs,
    horizon: Horizon,
    levels: Levels,
    /// For rounding up.
    parts: Decomposition,
    control: &'a Control,
}

impl Setup<'_> {
    /// The risk, or the objective in the user's sense.
    fn figure(&self, loss: Bounds) -> Bounds {
        if self.request.penalty.is_some() && !self.inputs.costs { -loss } else { loss }
    }

    fn solve(&self, stop: Option<Stop>) -> Result<Enclosure, Error> {
        let mut settings = Settings::default();
        settings.method = self.request.method.unwrap_or_default();
        settings.stop = stop.or(self.request.tolerance.map(Stop::Gap)).unwrap_or(settings.stop);
        settings.control = self.control.clone();
        let loss = self.request.penalty.map_or(Loss::Miss, Loss::Penalty);
        Ok(Enclosure::solve(&self.inputs.model, &self.horizon, loss, &self.levels, &settings)?)
    }

    fn enclose(
        &self,
        stop_at_change: Option<f64>,
        drawn: &[Draw],
    ) -> Result<(Run, Option<Limit>), Error> {
        let converged = self.solve(None)?;
        let stopped =
            stop_at_change.map(|change| self.solve(Some(Stop::Change(change)))).transpose()?;
        let rows = self
            .inputs
            .starts
            .iter()
            .flat_map(|&state| self.rows(state, &converged, stopped.as_ref()));
        let mut run =
            Run { json: json!({ "results": rows.collect::<Vec<_>>() }), ..Run::default() };
        if drawn.contains(&Draw::Curve) {
            run.curves =
                self.inputs.starts.iter().map(|&state| self.curve(state, &converged)).collect();
        }
        if drawn.contains(&Draw::Policy) {
            let strategy = Strategy::from(converged.plan(self.request.smooth)?);
            run.policy =
                Some(Policy::from_strategy(&strategy, &self.inputs.model, self.inputs.costs));
        }
        Ok((run, converged.limit().or(stopped.and_then(|stopped| stopped.limit()))))
    }

    /// A row for each target, or one if there is none.
    fn rows(
        &self,
        state: StateId,
        converged: &Enclosure,
        stopped: Option<&Enclosure>,
    ) -> Vec<Json> {
        let [down, up] = [Rounding::Down, Rounding::Up]
            .map(|rounding| stopped.unwrap_or(converged).work(rounding));
        let is_objective = self.request.penalty.is_some() && !self.inputs.costs;
        let (lower, upper) = if is_objective { (up, down) } else { (down, up) };
        let mut row = json!({
            "state": self.inputs.model.state_name(state),
            "level_count": self.levels.finite().len(),
            "closed_at_top": self.parts.closed_at_top,
            "lost": self.parts.lost,
            "closed_at_bottom": self.parts.closed_at_bottom,
            "iterations_lower": lower.iterations,
            "iterations_upper": upper.iterations,
            "updates_lower": lower.updates,
            "updates_upper": upper.updates,
            "error_integral": converged.error_integral(state),
        });
        if let Some(stopped) = stopped {
            row["stopped_error_integral"] = json!(stopped.error_integral_of_iterates(state));
        }
        let at_target = |&target: &f64| {
            let (mut row, Bounds { lower, upper }) =
                (row.clone(), self.figure(converged.bounds(state, self.inputs.flip(target))));
            row["target"] = json!(target);
            row[if self.request.penalty.is_some() { "objective" } else { "risk" }] =
                json!({ "lower": lower, "upper": upper });
            row
        };
        if self.request.target.is_empty() {
            vec![row]
        } else {
            self.request.target.iter().map(at_target).collect()
        }
    }

    fn curve(&self, state: StateId, enclosure: &Enclosure) -> Curve {
        let targets =
            [f64::NEG_INFINITY].iter().chain(self.levels.finite()).chain(&[f64::INFINITY]);
        let mut points: Vec<_> = targets
            .map(|&target| (self.inputs.flip(target), self.figure(enclosure.bounds(state, target))))
            .collect();
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        Curve { state: self.inputs.model.state_name(state).into(), points, exact: false }
    }

    /// A row for each start, target and interval of penalties.
    fn stability(&self) -> Result<(Run, Option<Limit>), Error> {
        let Inputs { model, starts, .. } = &self.inputs;
        let stability = parametric(model, &self.horizon, &self.levels, self.control)?;
        let mut rows = Vec::new();
        for (&state, &target) in starts
            .iter()
            .flat_map(|state| self.request.target.iter().map(move |target| (state, target)))
        {
            let level =
                self.levels.finite().partition_point(|&level| level < self.inputs.flip(target));
            rows.extend(stability.intervals.iter().map(|interval| {
                let figures = interval.expected_and_risk(state, level);
                json!({
                    "state": model.state_name(state),
                    "target": target,
                    "penalty_from": interval.from,
                    "penalty_to": interval.to,
                    "grid_expected": figures.map(|(expected, _)| self.inputs.flip(expected)),
                    "grid_risk": figures.map(|(_, risk)| risk),
                    "action": interval.plan.rule(0).choice(state, self.inputs.flip(target)).map(|choice| model.action_name(choice)),
                })
            }));
        }
        Ok((Run { json: json!({ "results": rows }), ..Run::default() }, stability.limit))
    }

    fn layout(&self) -> Layout {
        let (levels, Decomposition { secured, lost, closed_at_top, .. }) =
            (self.levels.finite(), &self.parts);
        let first_lost = levels.len() - lost;
        let first_closed = (levels.len() - closed_at_top).clamp(*secured, first_lost);
        let sets = [
            ("0-absorbing", 0..*secured),
            ("essential", *secured..first_closed),
            ("closed", first_closed..first_lost),
            ("1-absorbing", first_lost..levels.len()),
        ];
        sets.into_iter()
            .map(|(name, set)| {
                (name, levels[set].iter().map(|&level| self.inputs.flip(level)).collect())
            })
            .collect()
    }
}
