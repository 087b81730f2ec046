//! Which commands are enabled in a state.
//!
//! Most guards are conjunctions of conditions on one variable each. For each value of a variable, a table
//! has a bit for each command that those conditions allow. Only what is left of a guard is evaluated, and only
//! for the commands that all tables allow.

use foldhash::HashMap;
use shortfall_core::{Field, Valuations};

use crate::error::Error;
use crate::expression::{Node, State};

/// The most values of a variable with a table.
const MOST_VALUES: u64 = 1 << 12;
/// The most entries and evaluations that filling all tables may take.
const MOST_WORK: usize = 4_000_000;

pub(super) struct Guards {
    /// A bit for each command.
    all: Vec<u64>,
    /// As many words for each rank of the variable.
    tables: Vec<(Field, Vec<u64>)>,
    /// By command, the conditions that are in no table.
    rest: Vec<Vec<Node>>,
}

impl Guards {
    pub(super) fn new(guards: Vec<Node>, layout: &Valuations) -> Self {
        let mut all = vec![0; guards.len().div_ceil(64)];
        (0..guards.len()).for_each(|command| all[command / 64] |= 1 << (command % 64));
        let mut made = Self { all, tables: Vec::new(), rest: Vec::new() };
        let key = |field: Field| (field.word, field.shift);
        let ranges =
            layout.variables.iter().map(|own| (key(own.field), own.most.abs_diff(own.field.least)));
        let (ranges, mut places): (HashMap<_, _>, HashMap<_, usize>) =
            (ranges.collect(), HashMap::default());
        let (mut words, mut work) = (vec![0; layout.width()], 0);
        for (command, guard) in guards.into_iter().enumerate() {
            let mut tabulate = |condition: &Node| {
                let field =
                    only_variable(condition).filter(|&own| ranges[&key(own)] < MOST_VALUES)?;
                let values = ranges[&key(field)] as usize + 1;
                work += values * if places.contains_key(&key(field)) { 1 } else { made.all.len() };
                (work <= MOST_WORK).then_some(())?;
                let holds = |rank: usize| {
                    field.set(&mut words, field.least + rank as i64);
                    condition.holds(State::of(&words)).ok()
                };
                let truths: Vec<bool> = (0..values).map(holds).collect::<Option<_>>()?;
                let place = *places.entry(key(field)).or_insert_with(|| {
                    made.tables.push((field, made.all.repeat(values)));
                    made.tables.len() - 1
                });
                for (row, holds) in made.tables[place].1.chunks_mut(made.all.len()).zip(truths) {
                    row[command / 64] &= !(u64::from(!holds) << (command % 64));
                }
                Some(())
            };
            let mut rest = guard.conjuncts();
            rest.retain(|condition| tabulate(condition).is_none());
            made.rest.push(rest);
        }
        made
    }

    /// Makes `enabled` the commands whose guards hold in `state`, in order.
    #[inline]
    pub(super) fn enabled(&self, state: State, enabled: &mut Vec<usize>) -> Result<(), Error> {
        enabled.clear();
        for (word, &all) in self.all.iter().enumerate() {
            let mut bits = all;
            for (field, table) in &self.tables {
                bits &= table[field.rank(state.words) as usize * self.all.len() + word];
            }
            'commands: while bits != 0 {
                let command = 64 * word + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                for condition in &self.rest[command] {
                    if !condition.holds(state)? {
                        continue 'commands;
                    }
                }
                enabled.push(command);
            }
        }
        Ok(())
    }
}

fn only_variable(condition: &Node) -> Option<Field> {
    let (mut first, mut is_only) = (None, true);
    condition.visit(&mut |field| is_only &= *first.get_or_insert(field) == field);
    first.filter(|_| is_only)
}
