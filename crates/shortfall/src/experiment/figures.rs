//! The fourth step, for figures: series drawn from the rows, curves, policies and levels of the results.

use shortfall_core::Bounds;
use shortfall_report::{self as report, Chart, PolicyMap};
use toml::Spanned;

use super::config::{Draw, Figure, Series};
use super::error::Fault;
use super::record::Value;
use super::results::{Results, Row};
use crate::Curve;
use crate::answer::Words;

impl Figure {
    pub(super) fn title(&self) -> &str {
        self.title.as_ref().unwrap_or(self.name.get_ref())
    }

    pub(super) fn draw(&self, results: &Results) -> Result<report::Figure, Fault> {
        let mut parts = Vec::new();
        for series in &self.series {
            let fields = series.x.iter().chain(&series.y);
            parts.push((
                series,
                results.select(std::slice::from_ref(&series.from), &series.filter, fields)?,
            ));
        }
        let Some((first, rows)) = parts.iter().find(|(series, _)| series.draw != Draw::Mark) else {
            return Err(Fault::at(
                self.name.span(),
                "this figure has nothing to draw; give it a series",
            ));
        };
        let (x_default, y_default) = first.axes(rows);
        let (x_label, y_label) =
            (self.x_label.clone().unwrap_or(x_default), self.y_label.clone().unwrap_or(y_default));
        let (x_range, y_range) = (range(self.x_range.as_ref())?, range(self.y_range.as_ref())?);
        if first.draw == Draw::Policy {
            let map = PolicyMap::new(self.title(), x_label, y_label);
            let map =
                parts.iter().try_fold(map, |map, (series, rows)| series.add_to_map(map, rows))?;
            return Ok(x_range
                .into_iter()
                .fold(map, |map, [low, high]| map.x_range(low, high))
                .into());
        }
        let chart = Chart::new(self.title(), x_label, y_label);
        let mut chart = parts
            .iter()
            .try_fold(chart, |chart, (series, rows)| series.add_to_chart(chart, rows))?;
        chart = x_range.into_iter().fold(chart, |chart, [low, high]| chart.x_range(low, high));
        chart = y_range.into_iter().fold(chart, |chart, [low, high]| chart.y_range(low, high));
        chart = if self.log_x { chart.log_x() } else { chart };
        Ok(if self.log_y { chart.log_y() } else { chart }.into())
    }
}

fn range(range: Option<&Spanned<[f64; 2]>>) -> Result<Option<[f64; 2]>, Fault> {
    match range.map(|range| (*range.get_ref(), range.span())) {
        Some(([low, high], span)) if !(low < high && (high - low).is_finite()) => {
            Err(Fault::at(span, "a range is two finite numbers, the smaller first"))
        }
        range => Ok(range.map(|(range, _)| range)),
    }
}

impl Series {
    fn axes(&self, rows: &[Row]) -> (String, String) {
        let goal = Words::of(rows.iter().any(|row| row.run.costs)).target;
        let field = |name: &Option<Spanned<String>>| {
            name.as_ref().map(|name| name.get_ref().replace('_', " ")).unwrap_or_default()
        };
        let is_objective =
            rows.iter().any(|row| row.job.study.is_some() && row.job.request.penalty.is_some());
        match self.draw {
            Draw::Line | Draw::Points | Draw::Mark => (field(&self.x), field(&self.y)),
            Draw::Curve if is_objective => (goal.into(), "objective".into()),
            Draw::Curve | Draw::AverageCurve | Draw::Sample => (goal.into(), "risk".into()),
            Draw::Policy => (format!("remaining {goal}"), "state".into()),
            Draw::Levels | Draw::ClosedSets => (format!("remaining {goal}"), String::new()),
        }
    }

    fn lacks(&self, what: &str) -> Fault {
        Fault::at(self.from.span(), format!("this series needs {what}"))
    }

    /// `rows` in groups that agree in their swept values and, if `by_state`, in their state. Each
    /// group has a label that tells it from the others. The field on the x axis makes no group.
    fn groups<'a>(&self, rows: &'a [Row<'a>], by_state: bool) -> Vec<(String, Vec<&'a Row<'a>>)> {
        let on_axis = |name: &str| self.x.as_ref().is_some_and(|x| x.get_ref() == name);
        let names = |row: &'a Row| {
            let swept =
                row.job.swept.fields().map(|(name, _)| name).filter(|&name| name != "start");
            let by_target =
                matches!(self.draw, Draw::Line | Draw::Points) && row.job.request.target.len() > 1;
            swept.chain(by_state.then_some("state")).chain(by_target.then_some("target"))
        };
        let mut varying: Vec<&str> = Vec::new();
        for name in rows.iter().flat_map(names) {
            if !varying.contains(&name)
                && !on_axis(name)
                && rows.iter().any(|row| row.all.get(name) != rows[0].all.get(name))
            {
                varying.push(name);
            }
        }
        let mut groups: Vec<(String, Vec<_>)> = Vec::new();
        for row in rows {
            let values =
                varying.iter().filter_map(|name| Some(format!("{name} {}", row.all.get(name)?)));
            let label = self.label.iter().cloned().chain(values).collect::<Vec<_>>().join(", ");
            match groups.iter_mut().find(|(known, _)| *known == label) {
                Some((_, members)) => members.push(row),
                None => groups.push((label, vec![row])),
            }
        }
        groups
    }

    fn add_to_chart(&self, mut chart: Chart, rows: &[Row]) -> Result<Chart, Fault> {
        let by_state = !matches!(self.draw, Draw::Levels | Draw::ClosedSets);
        for (label, rows) in self.groups(rows, by_state) {
            let drawn = match self.draw {
                Draw::Line | Draw::Points => self.of_fields(&label, &rows)?,
                Draw::Mark => {
                    chart = self
                        .marks(&rows)?
                        .into_iter()
                        .fold(chart, |chart, x| chart.mark_x(&label, x));
                    continue;
                }
                Draw::Curve | Draw::AverageCurve | Draw::Sample => {
                    self.of_curve(&label, rows[0])?
                }
                Draw::Levels | Draw::ClosedSets => self.of_levels(&label, rows[0])?,
                Draw::Policy => {
                    return Err(self.lacks("a figure of its own, as a policy is drawn as a map"));
                }
            };
            for series in drawn {
                let series = self.color.into_iter().fold(series, report::Series::color);
                chart = chart.with(if self.dashed { series.dashed() } else { series });
            }
        }
        Ok(chart)
    }

    fn marks(&self, rows: &[&Row]) -> Result<Vec<f64>, Fault> {
        let mut marks: Vec<f64> =
            self.numbers(&self.x, "x", rows)?.into_iter().flatten().map(Bounds::middle).collect();
        marks.dedup();
        Ok(marks)
    }

    /// The field that `key` names in each of `rows`; none where a row lacks it or it is empty.
    fn numbers(
        &self,
        field: &Option<Spanned<String>>,
        key: &str,
        rows: &[&Row],
    ) -> Result<Vec<Option<Bounds>>, Fault> {
        let field =
            field.as_ref().ok_or_else(|| self.lacks(&format!("`{key}`, the name of a field")))?;
        let number = |value: Value| {
            value.bounds().ok_or_else(|| {
                Fault::at(
                    field.span(),
                    format!("this field holds {:?}, which is no number", value.to_string()),
                )
            })
        };
        let values = rows.iter().map(|row| {
            row.all.get(field.get_ref()).filter(|value| *value != Value::Text(String::new()))
        });
        values.map(|value| value.map(number).transpose()).collect()
    }

    /// Both bounds of `y` against `x`, or one series where they cannot be told apart.
    fn of_fields(&self, label: &str, rows: &[&Row]) -> Result<Vec<report::Series>, Fault> {
        let pairs =
            self.numbers(&self.x, "x", rows)?.into_iter().zip(self.numbers(&self.y, "y", rows)?);
        let scale = self.scale.unwrap_or(1.0);
        let mut points: Vec<_> =
            pairs.filter_map(|(x, y)| Some((x?.middle(), y?.scaled(scale)))).collect();
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        let series = |end: fn(Bounds) -> f64| {
            let points = points.iter().map(|&(x, y)| (x, end(y)));
            if self.draw == Draw::Line {
                report::Series::line(label, points)
            } else {
                report::Series::scatter(label, points)
            }
        };
        if points.iter().all(|(_, y)| y.width() <= 1e-6 * y.middle().abs().max(1.0)) {
            return Ok(vec![series(Bounds::middle)]);
        }
        Ok(vec![series(|y| y.lower).lower_bound(), series(|y| y.upper).upper_bound()])
    }

    fn of_curve(&self, label: &str, row: &Row) -> Result<Vec<report::Series>, Fault> {
        let is_start = |curve: &&Curve| {
            row.all.get("state").is_some_and(|state| state.to_string() == curve.state)
        };
        let curve = match self.draw {
            _ if row.all.get("no_answer").is_some() => return Ok(Vec::new()),
            Draw::Sample => row
                .run
                .samples
                .get(row.position)
                .ok_or_else(|| self.lacks("a question with the command simulate")),
            Draw::Curve => row.run.curves.iter().find(is_start).ok_or_else(|| {
                self.lacks("a question or a study that gives a curve, such as solve")
            }),
            _ => row
                .run
                .average_curves
                .iter()
                .find(is_start)
                .ok_or_else(|| self.lacks("a question that can compare, such as solve")),
        }?;
        let points = curve.points.iter().map(|&(x, y)| (x, y.scaled(self.scale.unwrap_or(1.0))));
        Ok(vec![report::Series::band(label, points, curve.between(row.run.costs))])
    }

    fn of_levels(&self, label: &str, row: &Row) -> Result<Vec<report::Series>, Fault> {
        let layout = row
            .run
            .layout
            .as_ref()
            .ok_or_else(|| self.lacks("a [[study]], as only that has levels"))?;
        if self.draw == Draw::Levels {
            return Ok(vec![report::Series::rug(
                "",
                label,
                layout.iter().flat_map(|(_, levels)| levels.clone()),
            )]);
        }
        let sets = layout.iter().filter(|(_, levels)| !levels.is_empty());
        let lane =
            |set: &str| if label.is_empty() { set.to_owned() } else { format!("{label}: {set}") };
        Ok(sets
            .map(|(set, levels)| {
                report::Series::rug(format!("{set} ({})", levels.len()), lane(set), levels.clone())
            })
            .collect())
    }

    /// A row for each state of a policy at its first step; of a mixture, the first plan.
    fn add_to_map(&self, mut map: PolicyMap, rows: &[Row]) -> Result<PolicyMap, Fault> {
        if self.draw == Draw::Mark {
            return Ok(self
                .marks(&rows.iter().collect::<Vec<_>>())?
                .into_iter()
                .fold(map, PolicyMap::mark_x));
        }
        for (label, rows) in self
            .groups(rows, false)
            .into_iter()
            .filter(|(_, rows)| rows[0].all.get("no_answer").is_none())
        {
            let policy = rows[0].run.policy.as_ref().filter(|_| self.draw == Draw::Policy);
            let policy =
                policy.ok_or_else(|| self.lacks("a policy to draw, as the figure is a map"))?;
            let first = policy.rows().next().map(|row| (row.plan, row.step));
            let cells = policy.rows().filter(|row| {
                Some((row.plan, row.step)) == first && self.filter.admits_state(row.state)
            });
            for cells in cells.collect::<Vec<_>>().chunk_by(|one, other| one.state == other.state) {
                let name = if label.is_empty() {
                    cells[0].state.to_owned()
                } else {
                    format!("{label}: {}", cells[0].state)
                };
                map = map.row(name, cells.iter().map(|cell| (cell.lower, cell.upper, cell.action)));
            }
        }
        Ok(map)
    }
}
