//! The policy as maps of state by remaining target.

use std::collections::BTreeSet;

use shortfall_core::Bounds;
use shortfall_report::{Page, PolicyMap, Table};

use super::excerpt::{Excerpt, Intervals, State, by_interest, step_count};
use crate::answer::Words;
use crate::display::{counted, number, percent};
use crate::{Answer, Policy};

/// A map shows all states if there are no more than this.
const ALL_STATES: usize = 120;
/// Otherwise it shows this many, so that each has its name beside it.
const SOME_STATES: usize = 40;
/// The most plans of a mixture that are drawn.
const PLANS: usize = 4;

/// What is drawn of a policy: some states, at the first, the middle and the last step.
struct Drawn<'a> {
    policy: &'a Policy,
    excerpt: Excerpt<'a>,
    steps: Vec<usize>,
}

/// The rule of one plan at one step.
struct Sheet<'a> {
    /// The plan's number and weight, if there are several.
    plan: Option<(usize, f64)>,
    /// The step, if the plan depends on it.
    step: Option<usize>,
    rows: Vec<(String, &'a Intervals<'a>)>,
}

impl<'a> Drawn<'a> {
    fn new(policy: &'a Policy, states: &[State<'a>]) -> Self {
        let states = if states.len() <= ALL_STATES { states } else { &states[..SOME_STATES] };
        // Of what may be left of further budgets, the most is drawn.
        let richest = |state: &State<'a>| {
            let mut state = state.clone();
            state.amounts.drain(..state.amounts.len() - 1);
            state
        };
        let (states, count): (Vec<_>, _) =
            (states.iter().map(richest).collect(), step_count(policy));
        let mut steps = vec![0, count / 2, count - 1];
        steps.dedup();
        Self { policy, excerpt: Excerpt::new(policy, &states, &steps), steps }
    }

    fn sheets(&self) -> impl Iterator<Item = Sheet<'_>> {
        let by_step = self.steps.len() > 1;
        self.excerpt.plans.iter().zip(1..).take(PLANS).flat_map(move |(plan, number)| {
            plan.rules.iter().zip(&self.steps).map(move |(rule, &step)| Sheet {
                plan: self.policy.is_mixed().then_some((number, plan.weight)),
                step: by_step.then_some(step),
                rows: self
                    .excerpt
                    .states
                    .iter()
                    .map(|&(state, left)| self.label(state, left))
                    .zip(rule)
                    .collect(),
            })
        })
    }

    fn label(&self, state: &str, left: &[f64]) -> String {
        let amounts =
            self.policy.further_budgets().iter().zip(left).filter(|own| own.1.is_finite());
        [state.to_owned()]
            .into_iter()
            .chain(amounts.map(|(name, &left)| format!(", {name} {}", number(left))))
            .collect()
    }

    fn intervals(&self) -> impl Iterator<Item = (f64, &str)> {
        self.sheets().flat_map(|sheet| sheet.rows).flat_map(|row| row.1).copied()
    }

    fn empty_map(&self, title: String) -> PolicyMap {
        let remaining = format!("remaining {}", Words::of(self.policy.costs()).target);
        let actions: BTreeSet<&str> = self.intervals().map(|(_, action)| action).collect();
        PolicyMap::new(title, remaining, "state").actions(actions)
    }

    /// What is not drawn of a policy with so many `states`, on the axis `window`.
    fn left_out(&self, states: usize, window: Option<Bounds>) -> Vec<String> {
        let beyond = |end: f64| end.is_finite() && window.is_some_and(|axis| !axis.holds(end, 0.0));
        let changes = self.intervals().filter(|&(end, _)| beyond(end)).count();
        let counts = [
            (states - self.excerpt.states.len(), "state", ""),
            (step_count(self.policy) - self.steps.len(), "step", ""),
            (self.excerpt.plans.len().saturating_sub(PLANS), "plan", ""),
            (self.policy.further_budgets().len(), "further budget", " at lesser amounts"),
            (changes, "change", " of action beyond the ends of the axis"),
        ];
        let some = counts.into_iter().filter(|&(count, ..)| count > 0);
        some.map(|(count, thing, which)| counted(count as u64, thing) + which).collect()
    }
}

impl Sheet<'_> {
    fn title(&self) -> String {
        let when = self.step.map(|step| match step {
            0 => " at the first step".into(),
            _ => format!(" after {}", counted(step as u64, "step")),
        });
        let plan = self.plan.map(|(number, weight)| {
            format!(" in plan {number}, drawn with probability {}", percent(Bounds::exact(weight)))
        });
        format!("What to do{}{}", when.unwrap_or_default(), plan.unwrap_or_default())
    }

    /// The rows of a policy that ignores what remains.
    fn table(&self) -> Table {
        let rows = self.rows.iter().filter_map(|(state, rule)| Some([state, rule.first()?.1]));
        rows.fold(Table::new(["State", &self.title()]), Table::row)
    }

    /// `map` with the rows added, each named by its state and `suffix`.
    fn draw(&self, map: PolicyMap, suffix: &str) -> PolicyMap {
        self.rows.iter().fold(map, |map, (state, intervals)| {
            let lower_ends =
                std::iter::once(f64::NEG_INFINITY).chain(intervals.iter().map(|at| at.0));
            let cells = lower_ends.zip(*intervals).map(|(from, &(to, action))| (from, to, action));
            map.row(format!("{state}{suffix}"), cells)
        })
    }
}

/// Adds a map for each plan and drawn step. `states` are those of `policy`, the most telling first.
pub(super) fn add(mut page: Page, answer: &Answer, policy: &Policy, states: &[State]) -> Page {
    let drawn = Drawn::new(policy, states);
    let (window, plain) = (window(answer), !policy.depends_on_remaining());
    let target = answer.results.first().and_then(|row| row.target);
    for sheet in drawn.sheets() {
        if plain {
            page = page.table(sheet.table());
            continue;
        }
        let mut map = sheet.draw(drawn.empty_map(sheet.title()), "");
        if let Some(window) = window {
            map = map.x_range(window.lower, window.upper);
        }
        let start = target.filter(|_| sheet.step.unwrap_or(0) == 0);
        page = page.figure(start.into_iter().fold(map, PolicyMap::mark_x));
    }
    match drawn.left_out(states.len(), window).join(", ") {
        parts if parts.is_empty() => page,
        parts => {
            page.paragraph(format!("Left out above: {parts}. Look them up in the form below."))
        }
    }
}

/// All sheets of `policy` in one map.
pub(super) fn overview(policy: &Policy) -> PolicyMap {
    let states = by_interest(policy, &[]);
    let drawn = Drawn::new(policy, &states);
    let title = match drawn.left_out(states.len(), None).join(", ") {
        parts if parts.is_empty() => "What to do".into(),
        parts => format!("What to do (left out: {parts})"),
    };
    drawn.sheets().fold(drawn.empty_map(title), |map, sheet| {
        let plan = sheet.plan.map(|(number, _)| format!(", plan {number}"));
        let step = sheet.step.map(|step| format!(", step {step}"));
        sheet.draw(map, &(plan.unwrap_or_default() + &step.unwrap_or_default()))
    })
}

/// The remaining targets worth showing. Rewards of one sign take them from the target to 0. Other
/// rewards, or a discount, can take them anywhere, and then the curves' range is added.
fn window(answer: &Answer) -> Option<Bounds> {
    let (least, greatest) = answer.model.as_ref()?.reward_range();
    let wanders = least * greatest < 0.0 || answer.policy.as_ref()?.discount() < 1.0;
    let curves = answer.curves.iter().filter(|_| wanders).flat_map(|curve| &curve.points);
    let targets = answer.results.iter().filter_map(|row| row.target);
    let shown = targets.chain(curves.map(|point| point.0)).filter(|at| at.is_finite());
    let (low, high) = shown.fold((0f64, 0f64), |(low, high), at| (low.min(at), high.max(at)));
    let margin = 0.05 * (high - low);
    (low < high).then(|| Bounds::new(low - margin, high + margin))
}
