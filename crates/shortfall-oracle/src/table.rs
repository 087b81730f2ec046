//! A case as the files and the flags of the command line.

use std::fmt;

use crate::case::{Case, Outcome};
use crate::number::{Q, float};

impl Case {
    /// A `--target` flag for each target.
    pub fn target_flags(&self) -> String {
        let flags = self.targets.iter().map(|target| format!("--target={:?}", float(target)));
        flags.collect::<Vec<_>>().join(" ")
    }

    /// The command that asks `question`, a subcommand and its flags, about the files that this
    /// case prints as.
    pub fn command(&self, question: &str) -> String {
        let (name, flags) = question.split_once(' ').unwrap_or((question, ""));
        let below_one = |number: &Q| (!number.is_one()).then(|| float(number));
        let parts = [
            Some(format!("shortfall {name} case.csv")),
            (!flags.contains("--all-states")).then(|| "--start s0".to_owned()),
            self.pays_at_the_end().then(|| "--terminal terminal.csv".to_owned()),
            below_one(&self.beta).map(|beta| format!("--beta {beta}")),
            self.steps.map(|steps| format!("--steps {steps}")),
            self.goal.map(|goal| format!("--until s{goal}")),
            below_one(&self.discount).map(|discount| format!("--discount {discount}")),
            below_one(&self.survival).map(|a| format!("--discount {a} --discount-as-stopping")),
            (!flags.is_empty()).then(|| flags.to_owned()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    fn pays_at_the_end(&self) -> bool {
        !self.terminal.iter().all(Q::is_zero)
    }
}

/// The files `case.csv` and, where it is needed, `terminal.csv`.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A state that no outcome mentions can enter a table only by a row that labels it.
        let mentioned = |state| self.rows().any(|(from, _, to)| from == state || to.next == state);
        let isolated: Vec<usize> = (0..self.choices.len()).filter(|&s| !mentioned(s)).collect();
        let (column, cell) = if isolated.is_empty() { ("", "") } else { (",state_labels", ",") };
        writeln!(f, "$ cat case.csv\nstate,action,next_state,probability,reward{column}")?;
        for (state, action, Outcome { probability, next, reward }) in self.rows() {
            let (probability, reward) = (float(probability), float(reward));
            writeln!(f, "s{state},a{action},s{next},{probability:?},{reward:?}{cell}")?;
        }
        isolated.iter().try_for_each(|state| writeln!(f, "s{state},,,,,isolated"))?;
        if self.pays_at_the_end() {
            writeln!(f, "$ cat terminal.csv\nstate,reward")?;
            for (state, reward) in self.terminal.iter().enumerate() {
                writeln!(f, "s{state},{:?}", float(reward))?;
            }
        }
        Ok(())
    }
}
