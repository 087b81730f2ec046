//! From rows in any order to a policy whose intervals cover every number once.

use std::collections::{BTreeMap, HashMap};

use shortfall_core::numerics::range_of;
use shortfall_core::{ChoiceId, Error, Names};
use shortfall_grid::{Plan, Rule};

use super::named::fault;
use super::places::Places;
use super::{Policy, PolicyRow, Strategy};

/// The most steps of all plans together.
const MOST_RULES: usize = 10_000_000;
/// The most intervals that a policy may have once each state has its own at each step.
const MOST_INTERVALS: usize = 100_000_000;

/// A row, with its names numbered.
#[derive(Clone, Copy, Debug)]
struct NumberedRow {
    plan: u32,
    step: Option<u32>,
    /// Its state, until the places are known.
    place: usize,
    lower: f64,
    upper: f64,
    action: usize,
    solved: bool,
    line: Option<u64>,
}

/// For each state, its intervals of the remaining target as (upper end, action), and the one that was solved.
type Intervals = Vec<(Vec<(f64, ChoiceId)>, (f64, f64))>;

fn rule(intervals: Intervals) -> Rule {
    Rule::new(intervals.iter().map(|own| own.0.iter().copied()))
        .with_solved(intervals.iter().map(|own| own.1))
}

/// Collects the rows of a [`Policy`], in any order, and refuses gaps and overlaps.
#[derive(Clone, Debug)]
pub struct PolicyBuilder {
    costs: bool,
    states: Names,
    actions: Names,
    weights: BTreeMap<u32, f64>,
    entries: Vec<NumberedRow>,
    budgets: Vec<String>,
    /// The amounts of each entry in turn.
    left: Vec<f64>,
    places: Places,
}

impl PolicyBuilder {
    /// A builder without rows. With `costs`, their intervals are of the remaining budget.
    pub fn new(costs: bool) -> Self {
        let (states, actions) = (Names::default(), Names::default());
        let (weights, entries, places) = Default::default();
        Self {
            costs,
            states,
            actions,
            weights,
            entries,
            budgets: Vec::new(),
            left: Vec::new(),
            places,
        }
    }

    /// A builder whose rows also say what must be [`left`](PolicyRow::left) of each of the further `budgets`.
    pub fn within(costs: bool, budgets: Vec<String>) -> Self {
        Self { budgets, ..Self::new(costs) }
    }

    /// Adds `row`. The `line` of the file that it comes from is for error messages.
    pub fn add(&mut self, row: PolicyRow<'_>, line: Option<u64>) -> Result<&mut Self, Error> {
        let PolicyRow { plan, weight, step, lower, upper, solved, .. } = row;
        let refuse = |problem| Err(fault(line, format!("state {:?}: {problem}", row.state)));
        if lower.is_nan() || upper.is_nan() || lower > upper {
            return refuse(format!("the interval runs from {lower} to {upper}; let its ends rise"));
        }
        let is_any = row.left.iter().all(|&left| left == f64::NEG_INFINITY);
        if row.left.len() != self.budgets.len()
            || !(is_any || row.left.iter().all(|left| left.is_finite()))
        {
            return refuse(
                "give what is left of each further budget, or leave them all empty".into(),
            );
        }
        if !(0.0..=1.0).contains(&weight) {
            return refuse(format!("the weight is {weight}; give a number from 0 to 1"));
        }
        let before = *self.weights.entry(plan).or_insert(weight);
        if before != weight {
            return refuse(format!(
                "plan {plan} has the weight {weight} here and {before} above; give all its rows one weight"
            ));
        }
        // A spreadsheet that rounds both ends to one number leaves an interval that holds nothing.
        if lower < upper {
            let (place, action) =
                (self.states.intern(row.state) as usize, self.actions.intern(row.action) as usize);
            self.left.extend(row.left.iter().map(|left| left + 0.0));
            self.entries.push(NumberedRow {
                plan,
                step,
                place,
                lower,
                upper,
                action,
                solved,
                line,
            });
        }
        Ok(self)
    }

    /// The policy, or its first fault.
    pub fn build(mut self) -> Result<Policy, Error> {
        if self.entries.is_empty() {
            return Err(Error::Policy("the policy has no rows; add one for each state".into()));
        }
        let mut lines = HashMap::new();
        for entry in &self.entries {
            if let Some(line) = entry.line {
                lines.entry((entry.place, entry.action)).or_insert(line);
            }
        }
        let width = self.budgets.len();
        let pair = |at: usize| (self.entries[at].place, &self.left[at * width..][..width]);
        let place_of;
        (self.places, place_of) = Places::of(self.budgets.clone(), self.entries.len(), pair);
        self.entries.iter_mut().zip(place_of).for_each(|(entry, place)| entry.place = place);
        let key = |entry: &NumberedRow| (entry.plan, entry.step, entry.place);
        self.entries.sort_by(|a, b| key(a).cmp(&key(b)).then(a.lower.total_cmp(&b.lower)));
        self.check_size()?;
        let parts = (self.entries.chunk_by(|a, b| a.plan == b.plan))
            .map(|entries| Ok((self.weights[&entries[0].plan], self.plan(entries)?)))
            .collect::<Result<_, Error>>()?;
        Ok(self.finish(Strategy::mixed(parts)?, lines))
    }

    /// The policy without rows, which [`build`](Self::build) refuses.
    #[cfg(feature = "serde")]
    pub(super) fn empty(mut self) -> Policy {
        self.places.budgets = std::mem::take(&mut self.budgets);
        self.finish(Plan::stationary(Rule::plain([])).into(), HashMap::new())
    }

    fn finish(self, strategy: Strategy, lines: HashMap<(usize, usize), u64>) -> Policy {
        let Self { states, actions, places, costs, .. } = self;
        Policy { states, actions, places, strategy, lines, costs, discount: 1.0 }
    }

    fn check_size(&self) -> Result<(), Error> {
        let steps =
            |plan: &[NumberedRow]| plan[plan.len() - 1].step.map_or(1, |last| last as usize + 2);
        let rules: usize = self.entries.chunk_by(|a, b| a.plan == b.plan).map(steps).sum();
        let shared = self.entries.iter().filter(|entry| entry.step.is_none()).count();
        let intervals = rules.saturating_mul(self.places.count(self.states.len()).max(shared));
        if rules <= MOST_RULES && intervals <= MOST_INTERVALS {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "the policy is past the limit of {MOST_RULES} steps in all plans together, or of \
             {MOST_INTERVALS} intervals in all steps together; check its step column"
        )))
    }

    /// The plan of `entries`, which are sorted.
    fn plan(&self, entries: &[NumberedRow]) -> Result<Plan, Error> {
        let (any_step, by_step) = entries.split_at(entries.partition_point(|e| e.step.is_none()));
        let default =
            self.fill(vec![Default::default(); self.places.count(self.states.len())], any_step)?;
        let mut rules = Vec::new();
        for of_step in by_step.chunk_by(|a, b| a.step == b.step) {
            let step = of_step[0].step.unwrap_or(0) as usize;
            if step > rules.len() && any_step.is_empty() {
                let problem = format!(
                    "step {} has no rows, though later steps have; steps count 0, 1, 2, ... without gaps",
                    rules.len()
                );
                return Err(fault(of_step[0].line, problem));
            }
            rules.resize_with(step, || rule(default.clone()));
            rules.push(rule(self.fill(default.clone(), of_step)?));
        }
        // A state that has rows without a step as well as with one goes back to them in the end.
        if !any_step.is_empty() {
            let later = by_step.iter().filter(|entry| {
                entry.step == by_step[by_step.len() - 1].step && default[entry.place].0.is_empty()
            });
            let later: Vec<NumberedRow> = later.copied().collect();
            rules.push(rule(self.fill(default, &later)?));
        }
        Plan::by_step(rules)
    }

    /// `intervals`, with those of each state of `entries` replaced.
    fn fill(&self, mut intervals: Intervals, entries: &[NumberedRow]) -> Result<Intervals, Error> {
        for rows in entries.chunk_by(|a, b| a.place == b.place) {
            self.check_cover(rows)?;
            let action = |entry: &NumberedRow| ChoiceId::new(entry.action);
            let solved = rows
                .iter()
                .filter(|entry| entry.solved)
                .flat_map(|entry| [entry.lower, entry.upper]);
            let (lower, upper) = range_of(solved);
            intervals[rows[0].place].1 = if self.costs { (-upper, -lower) } else { (lower, upper) };
            intervals[rows[0].place].0 = if self.costs {
                rows.iter().rev().map(|entry| (0.0 - entry.lower, action(entry))).collect()
            } else {
                rows.iter().map(|entry| (entry.upper, action(entry))).collect()
            };
        }
        Ok(intervals)
    }

    /// Fails unless `rows`, which are of one state and sorted, cover every number once.
    fn check_cover(&self, rows: &[NumberedRow]) -> Result<(), Error> {
        let (first, last) = (&rows[0], &rows[rows.len() - 1]);
        let what = if self.costs { "budget" } else { "target" };
        let refuse = |entry: &NumberedRow, problem: String| {
            let step = entry.step.map(|step| format!(", step {step}")).unwrap_or_default();
            let state = self.states.get(self.places.state(entry.place) as u32);
            Err(fault(entry.line, format!("state {state:?}{step}: {problem}")))
        };
        if first.lower > f64::NEG_INFINITY {
            let gap = format!("no row covers a remaining {what} below {}", first.lower);
            return refuse(first, format!("{gap}; leave the lower end of its first row empty"));
        }
        for (before, entry) in rows.iter().zip(&rows[1..]) {
            if entry.lower > before.upper {
                let gap = format!("{what} between {} and {}", before.upper, entry.lower);
                let mend = "let each row begin where the one before ends";
                return refuse(entry, format!("no row covers a remaining {gap}; {mend}"));
            }
            if entry.lower < before.upper {
                let other =
                    before.line.map_or("another".into(), |line| format!("that of line {line}"));
                let mend = "delete one, or let each begin where the one before ends";
                return refuse(entry, format!("this row overlaps {other}; {mend}"));
            }
        }
        if last.upper < f64::INFINITY {
            let gap = format!("no row covers a remaining {what} above {}", last.upper);
            return refuse(last, format!("{gap}; leave the upper end of its last row empty"));
        }
        Ok(())
    }
}
