//! The faults of a request that show before any file is read.

use serde_json::Value;

use super::{Command, GridKind, Request, Source};
use crate::Error;

/// More threads than this are a slip of the finger.
const MOST_THREADS: usize = 1024;

impl Request {
    /// Fails if a flag is missing, out of range, or at odds with the command or with another flag.
    /// [`execute`](crate::execute) does this first; it reads no file.
    pub fn validate(&self) -> Result<(), Error> {
        let given = self.given()?;
        self.check_presence(&given)?;
        self.check_combinations(&given)?;
        self.check_ranges()
    }

    /// The keys of the fields that are set.
    fn given(&self) -> Result<Vec<String>, Error> {
        let fields = serde_json::to_value(self).map_err(|fault| Error::input(fault.to_string()))?;
        let unset = [Value::Null, Value::Bool(false), Value::Array(Vec::new())];
        let set = fields.as_object().into_iter().flatten().filter(|(_, v)| !unset.contains(v));
        Ok(set.map(|(key, _)| key.clone()).filter(|key| key != "command").collect())
    }

    fn check_presence(&self, given: &[String]) -> Result<(), Error> {
        let command = self.command;
        if let Some(key) = given.iter().find(|key| !command.takes(key)) {
            let takers = Command::ALL.into_iter().filter(|other| other.takes(key));
            let takers: Vec<_> = takers.map(Command::name).collect();
            return Err(Error::input(format!(
                "{command} does not take {}; leave it out, or use it with {}",
                flag(key),
                takers.join(", ")
            )));
        }
        let has = |key: &str| {
            given.iter().any(|set| set == key || (key, &**set) == ("model", "inventory"))
        };
        let missing = command.needs().iter().filter(|key| !has(key));
        let missing: Vec<_> = missing.map(|key| flag(key)).collect();
        require(missing.is_empty(), || {
            format!("{command} needs {}; see `shortfall {command} --help`", missing.join(" and "))
        })
    }

    fn check_combinations(&self, given: &[String]) -> Result<(), Error> {
        let rivals: [&[&str]; 9] = [
            &["count_steps", "reward"],
            &["terminal", "terminal_rewards"],
            &["start_weights", "max_risk"],
            &["model", "inventory"],
            &["beta", "mean_horizon", "steps"],
            &["start", "all_states"],
            &["penalty", "max_risk"],
            &["grid", "levels"],
            &["points", "levels"],
        ];
        for keys in rivals {
            let set = given.iter().filter(|key| keys.contains(&key.as_str()));
            let set: Vec<_> = set.map(|key| flag(key)).collect();
            require(set.len() < 2, || {
                format!("{} exclude each other; give only one", set.join(" and "))
            })?;
        }
        let has_constants = !self.constants.is_empty() && self.command != Command::Query;
        let for_files = self.outcome.is_some() || self.normalize || has_constants;
        require(!for_files || matches!(self.model, Some(Source::File(_))), || {
            "--outcome, --normalize and --const apply when a file is read, and this model is already built".into()
        })?;
        self.constant_values().and(self.further_budgets())?;
        let weighs = self.penalty.or(self.max_risk).is_some() || self.command == Command::Frontier;
        require(self.within.is_empty() || !weighs, || {
            "a penalty, a risk limit and a frontier are not solved with --within, since they would weigh the \
             totals of the runs that overrun it; ask for the least risk, a quantile or a policy's figures".into()
        })?;
        require(!self.has_conditions() || !self.has_own_grid(), || {
            "--avoid and --within need the default grid; leave out --grid and --levels".into()
        })?;
        require(!self.discount_as_stopping || self.discount.is_some(), || {
            "--discount-as-stopping needs --discount".into()
        })?;
        let spaced = matches!(self.grid, Some(GridKind::Geometric | GridKind::Uniform));
        require(self.points.is_none() || spaced, || {
            "--points needs --grid geometric or --grid uniform".into()
        })?;
        require(self.vertex.is_none() || self.wants_policy(), || {
            "--vertex picks the policy to save; add --save-policy FILE".into()
        })?;
        require(self.has_horizon() || !self.command.has_runs(), || {
            "say when the run ends: --steps T, --beta B or --mean-horizon N for a random end, \
             --until NAME, or --discount A for a run without end"
                .into()
        })
    }

    /// Fails if a number is out of its range.
    pub(crate) fn check_ranges(&self) -> Result<(), Error> {
        let share = "from 0 to 1, such as 0.05 or 5%";
        within("max_risk", self.max_risk, |q| (0.0..=1.0).contains(&q), share)?;
        within("risk", self.risk, |q| (0.0..=1.0).contains(&q), share)?;
        within("penalty", self.penalty, |k| k >= 0.0, "0 or more")?;
        within("tolerance", self.tolerance, |gap| gap > 0.0, "above 0, such as 1e-4")?;
        within("time_limit", self.time_limit, |seconds| seconds > 0.0, "above 0 seconds")?;
        within("runs", self.runs, |runs| runs >= 1, "at least 1")?;
        within("max_states", self.max_states, |states| states >= 1, "at least 1")?;
        within("vertex", self.vertex, |vertex| vertex >= 1, "at least 1")?;
        let threads = format!("from 1 to {MOST_THREADS}");
        within("threads", self.threads, |count| (1..=MOST_THREADS).contains(&count), &threads)
    }
}

/// How the field `key` is written on the command line.
fn flag(key: &str) -> String {
    match key {
        "model" => "a MODEL".into(),
        "output" => "an OUTPUT file".into(),
        "properties" => "a PROPERTY".into(),
        "start_weights" => "a random start".into(),
        "inventory" => "an inventory item".into(),
        _ => format!("--{}", key.replace('_', "-")),
    }
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::input(complaint())) }
}

fn within<T: Copy + std::fmt::Display>(
    key: &str,
    value: Option<T>,
    allowed: impl FnOnce(T) -> bool,
    range: &str,
) -> Result<(), Error> {
    value.map_or(Ok(()), |value| {
        require(allowed(value), || format!("{} is {value}, but it must be {range}", flag(key)))
    })
}
