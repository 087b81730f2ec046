//! An answer in words.

use std::fmt;

use shortfall_core::Bounds;

use super::{Answer, Row, Summary, Words};
use crate::Command;
use crate::display::{amount, counted, number, percent, printable, promise, quoted, some_of};

impl Answer {
    /// The answer for the first start and target, in one sentence of plain text.
    pub fn sentence(&self) -> String {
        match (&self.summary, self.results.first()) {
            (Some(summary), _) => format!(
                "{} has {}, {} and {}.",
                if self.asked.model.is_empty() { "The model" } else { &self.asked.model },
                counted(summary.states as u64, "state"),
                counted(summary.choices as u64, "choice"),
                counted(summary.transitions as u64, "transition")
            ),
            (None, Some(row)) if self.command == Command::Act => row.first_action(),
            (None, Some(row @ Row { property: Some(name), .. })) => {
                format!("{} is {}.", printable(name), row.finding())
            }
            (None, Some(row)) => {
                format!(
                    "From {}, {}, {}.",
                    if row.is_random { row.state.clone() } else { quoted(&row.state) },
                    self.asked.horizon,
                    self.finding(row)
                )
            }
            (None, None) => "There are no results.".into(),
        }
    }

    /// What missing `target` means.
    fn miss(&self, target: Option<f64>) -> String {
        let Words { miss: phrase, target: name, .. } = Words::of(self.costs);
        format!("{phrase} {}", target.map_or(format!("the {name}"), number))
    }

    /// The quantity that the command finds, for `target` or for targets in general.
    fn subject(&self, target: Option<f64>) -> String {
        let (total, miss) = (Words::of(self.costs).total, self.miss(target));
        let best = if self.costs { "least" } else { "best" };
        let share = self.asked.risk.map(|share| percent(Bounds::exact(share)));
        match (self.command, share, self.asked.penalty) {
            (Command::Expect, ..) => format!("the {best} expected {total}"),
            (Command::Quantile, Some(share), _) if self.costs => {
                format!("the least budget that is overrun in at most {share} of runs")
            }
            (Command::Quantile, Some(share), _) => {
                format!("the highest target that is missed in at most {share} of runs")
            }
            (Command::Cvar, Some(share), _) => {
                format!("the {best} mean {total} of the worst {share} of runs")
            }
            (Command::Evaluate | Command::Simulate, ..) => format!("the policy's risk of {miss}"),
            (_, Some(share), _) => {
                format!("the {best} expected {total} that keeps the risk of {miss} within {share}")
            }
            (_, _, Some(penalty)) => {
                let penalty = number(penalty);
                format!("the {best} expected {total} after a penalty of {penalty} for {miss}")
            }
            _ => format!("the least risk of {miss}"),
        }
    }

    fn finding(&self, row: &Row) -> String {
        if let (Command::Frontier, Some(safest)) = (self.command, self.results.last()) {
            return self.trade(row, safest);
        }
        if let Some(max_risk) = self.asked.risk.filter(|_| self.is_unproven(row)) {
            let (miss, share) = (self.miss(row.target), percent(Bounds::exact(max_risk)));
            let safest = row.risk.filter(|_| !row.undecided).map(percent);
            let safest =
                safest.map(|risk| format!("; the safest that was found has a risk of {risk}"));
            return format!(
                "no policy was proven to keep the risk of {miss} within {share}{}",
                safest.unwrap_or_default()
            );
        }
        // A sample without a miss does not show that there is no risk, so its interval is given.
        let sample = row.estimate.filter(|sample| sample.risk > 0.0);
        let figure = match (sample, self.asked.risk) {
            (Some(sample), _) => Some(format!("about {}", percent(Bounds::exact(sample.risk)))),
            (None, Some(_)) => row.quantile.map(promise).or(row.cvar.or(row.expected).map(amount)),
            (None, None) => row.value.or(row.objective).map(amount).or(row.risk.map(percent)),
        };
        format!("{} is {}", self.subject(row.target), figure.unwrap_or_default())
    }

    /// What it costs to go from one end of the frontier to the other.
    fn trade(&self, boldest: &Row, safest: &Row) -> String {
        let (total, miss) = (Words::of(self.costs).total, self.miss(boldest.target));
        let risk = |row: &Row| row.risk.map(percent).unwrap_or_default();
        let expected = |row: &Row| row.expected.map(amount).unwrap_or_default();
        if self.results.len() == 1 {
            let risk = risk(safest);
            let which = if self.limit.is_some() { "was found" } else { "is best on average" };
            return format!("the risk of {miss} is {risk} under the policy that {which}");
        }
        // A figure may itself be a range from one bound to the other.
        let apart =
            |figure: String| if figure.contains(" to ") { format!("({figure})") } else { figure };
        let [risks, totals] =
            [[risk(boldest), risk(safest)], [expected(boldest), expected(safest)]]
                .map(|ends| ends.map(apart).join(" to "));
        format!("lowering the risk of {miss} from {risks} takes the expected {total} from {totals}")
    }

    fn heading(&self) -> String {
        if self.results.len() == 1 || self.command == Command::Frontier {
            return self.sentence();
        }
        format!("T{}, {}:", &self.subject(None)[1..], self.asked.horizon)
    }

    fn describe(&self, summary: &Summary, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listed =
            |names: &[String]| if names.is_empty() { "none".into() } else { some_of(names) };
        let (least, greatest) = (number(summary.least_reward), number(summary.greatest_reward));
        let signs = match summary.signs {
            "positive" => "none negative",
            "negative" => "none positive",
            "mixed" => "of both signs",
            _ => "all zero",
        };
        let noise = if summary.absorbed_noise { ", floating-point noise aside" } else { "" };
        let lattice =
            summary.lattice.map_or("none, so they are rounded both ways".into(), |unit| {
                format!("multiples of {}{noise}", number(unit))
            });
        let lines = [
            (
                if self.costs { "Costs" } else { "Rewards" },
                format!("{least} to {greatest}, {signs}"),
            ),
            ("Lattice", lattice),
            ("Start", listed(&summary.starts)),
            ("Labels", listed(&summary.labels)),
            ("Unreachable", listed(&summary.unreachable)),
            ("Dead ends", listed(&summary.dead_ends)),
            ("Solver", summary.solver.clone()),
        ];
        writeln!(f)?;
        lines.iter().try_for_each(|(name, text)| write!(f, "\n{name:<13}{text}"))
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.command, &self.summary) {
            (Command::Check, Some(summary)) => {
                f.write_str(&printable(&self.sentence()))?;
                self.describe(summary, f)
            }
            (_, Some(_)) => {
                let files: Vec<_> = self.files.iter().map(|path| path.to_string_lossy()).collect();
                f.write_str(&printable(&format!("{} Wrote {}.", self.sentence(), files.join(", "))))
            }
            (Command::Act, _) => f.write_str(&self.sentence()),
            (Command::Query, _) => f.write_str(&self.table()),
            _ => {
                write!(f, "{}\n\n{}", self.heading(), self.table())?;
                if let Some(orders) = &self.orders {
                    write!(f, "\n\n{orders}")?;
                }
                if let Some(runs) = self.asked.runs {
                    let runs = counted(runs, "run");
                    write!(f, "\n\nThe ranges are 99.9% confidence intervals, from {runs}.")?;
                }
                Ok(())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use shortfall_core::Bounds;

    use crate::{Alternative, Answer, Command, Row};

    #[test]
    fn a_policy_is_said_to_keep_a_risk_limit_only_if_that_is_proven() {
        for (costs, most_risk) in [(false, 0.3), (true, 0.3), (false, 0.05)] {
            let expected = Bounds::new(f64::NEG_INFINITY, 7.0);
            let row = Row {
                expected: Some(if costs { -expected } else { expected }),
                risk: Some(Bounds::new(0.01, most_risk)),
                unmixed: Some(Alternative::OPEN),
                ..Row::default()
            };
            let mut answer = Answer { command: Command::Solve, costs, ..Answer::default() };
            (answer.results, answer.asked.risk) = (vec![row], Some(0.05));
            let text = answer.to_string();
            for words in
                ["no policy was proven to keep", "a risk of 1% to 30%", "not proven within"]
            {
                assert_eq!(text.contains(words), most_risk > 0.05, "{text}");
            }
        }
    }
}
