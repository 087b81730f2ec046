//! The plain rows of a model table, a batch at a time.
//!
//! In a long stretch of them, a second thread adds each batch to the model while the next is parsed.

use std::sync::mpsc;
use std::thread;

use shortfall_core::{ModelBuilder, Outcome, Texts};

use super::columns::{ACTION, LABELS, NEXT, PROBABILITY, REWARD, STATE};
use crate::Error;
use crate::memo::Memo;
use crate::table::Table;

/// The most rows of a batch.
const BATCH: usize = 4096;
/// The most batches that wait for the second thread.
const WAITING: usize = 8;

/// Reads plain rows.
#[derive(Default)]
pub(super) struct Lane {
    numbers: Memo,
    batch: Batch,
}

impl Lane {
    /// Adds the coming rows for as long as they need no interpreting.
    pub(super) fn add_rows(
        &mut self,
        table: &mut Table,
        builder: &mut ModelBuilder,
    ) -> Result<(), Error> {
        loop {
            let full = self.batch.fill(table, &mut self.numbers)?;
            self.batch.add_to(builder);
            if !full || (rayon::current_num_threads() > 1 && self.hand_over(table, builder)?) {
                return Ok(());
            }
        }
    }

    /// Does the same with a second thread, and says whether one could be started.
    fn hand_over(&mut self, table: &mut Table, builder: &mut ModelBuilder) -> Result<bool, Error> {
        let (added, to_fill) = mpsc::channel();
        thread::scope(|scope| {
            let (filled, to_add) = mpsc::sync_channel::<Batch>(WAITING);
            let add = move || {
                to_add.into_iter().try_for_each(|batch| {
                    batch.add_to(builder);
                    added.send(batch).ok()
                })
            };
            if thread::Builder::new().spawn_scoped(scope, add).is_err() {
                return Ok(false);
            }
            loop {
                let mut batch = to_fill.try_recv().unwrap_or_default();
                let full = batch.fill(table, &mut self.numbers)?;
                if filled.send(batch).is_err() || !full {
                    return Ok(true);
                }
            }
        })
    }
}

/// Rows on consecutive lines.
#[derive(Default)]
struct Batch {
    first_line: u64,
    /// By row: the next state, and the probability and the reward.
    next: Texts,
    numbers: Vec<(f64, f64)>,
    /// The rows that may begin a choice, and for each its state and its action.
    firsts: Vec<usize>,
    states: Texts,
    actions: Texts,
}

impl Batch {
    /// Becomes the coming plain rows, and says whether more may follow.
    fn fill(&mut self, table: &mut Table, numbers: &mut Memo) -> Result<bool, Error> {
        [&mut self.next, &mut self.states, &mut self.actions].into_iter().for_each(Texts::clear);
        self.numbers.clear();
        self.firsts.clear();
        self.first_line = table.next_line();
        table.take_plain_rows(BATCH, |row| {
            let outcome = (row.number(PROBABILITY, numbers)?, row.number(REWARD, numbers)?);
            let next = row.name(NEXT).filter(|_| row.is_empty(LABELS))?;
            if !row.repeats {
                let (state, action) = (row.name(STATE)?, row.name(ACTION)?);
                self.firsts.push(self.numbers.len());
                self.states.push(state);
                self.actions.push(action);
            }
            self.next.push(next);
            self.numbers.push(outcome);
            Some(())
        })?;
        Ok(self.numbers.len() == BATCH)
    }

    fn add_to(&self, builder: &mut ModelBuilder) {
        let (states, next) = (builder.states(self.states.iter()), builder.states(self.next.iter()));
        let ends = self.firsts.iter().skip(1).copied().chain([next.len()]);
        let rows = self.firsts.iter().zip(ends).map(|(&first, end)| first..end);
        for ((state, action), rows) in states.into_iter().zip(self.actions.iter()).zip(rows) {
            let action = builder.action(action);
            for row in rows {
                let (next, (probability, reward)) = (next[row], self.numbers[row]);
                let outcome = Outcome { probability, next, reward };
                builder.at_line(self.first_line + row as u64).add_outcome(state, action, outcome);
            }
        }
    }
}
