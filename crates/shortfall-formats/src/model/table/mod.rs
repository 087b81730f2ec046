//! A model as a table with a row for each outcome.

mod batches;
mod columns;
mod rewards;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::Path;

use foldhash::HashMap;
use shortfall_core::{Model, ModelBuilder, StateId};

use columns::{ACTION, COLUMNS, COST, LABELS, NEXT, OUTCOME, PROBABILITY, REWARD, STATE};
use rewards::RewardColumns;

use super::barred::Barred;
use super::shared::{INITIAL, labels_by_state, refuse_terminal_rewards};
use super::{Loaded, ReadOptions, words};
use crate::error::shown;
use crate::table::{Source, Table};
use crate::{Error, number, write_table};

pub(super) fn read(source: Source, options: &ReadOptions) -> Result<Loaded, Error> {
    let chosen = options.reward.as_deref();
    let mut columns = COLUMNS;
    if chosen.is_some() {
        columns[REWARD].names = chosen.as_slice();
    }
    columns[REWARD].required = chosen.is_some() || !options.needs_no_reward;
    let mut table = Table::new(source, &columns)?;
    let costs = table.has(COST) && table.heading(COST) == table.heading(REWARD);
    if table.has(COST) && !costs && chosen.is_none() && !options.needs_no_reward {
        let (reward, cost) = (shown(table.heading(REWARD)), shown(table.heading(COST)));
        let problem = format!("the table has the columns {reward} and {cost}");
        return Err(table.fault(format!(
            "{problem}; choose one with `reward`, or put the difference in one column"
        )));
    }
    if options.outcome.is_some() && !table.has(OUTCOME) {
        return Err(no_outcomes());
    }
    let mut builder = ModelBuilder::new();
    builder.normalize(options.normalize).control(&options.control).order_by_source();
    let rewards = RewardColumns::new(&mut table, &mut builder, options)?;
    let mut rows = Rows {
        rewards,
        costs: costs || options.costs,
        barred: Barred::default(),
        first: None,
        has_initial: false,
    };
    let (mut outcomes, mut lane) = (BTreeSet::new(), batches::Lane::default());
    while table.advance()? {
        if table.text(NEXT).is_empty() && table.text(LABELS).is_empty() && table.is_total() {
            continue;
        }
        if table.has(OUTCOME) {
            let outcome = u64::from(table.count(OUTCOME, u32::MAX)?);
            outcomes.insert(outcome);
            if options.outcome.map_or(outcomes.len() > 1, |chosen| chosen != outcome) {
                continue;
            }
        }
        rows.add(&mut table, &mut builder)?;
        if !table.has(OUTCOME) && rows.rewards.is_plain() {
            lane.add_rows(&mut table, &mut builder)?;
        }
    }
    check_outcomes(&outcomes, options.outcome)?;
    if let Some((first, true)) = rows.first.filter(|_| !rows.has_initial) {
        builder.initial(first);
    }
    let model = rows.rewards.finish(builder.build()?);
    rows.barred.check(&model)?;
    let notes = table.note().into_iter().chain(check_spelling(&model)?).collect();
    Ok(Loaded { model, notes, costs }.noting_rescaled())
}

/// Adds the rows that need interpreting.
struct Rows {
    rewards: RewardColumns,
    costs: bool,
    barred: Barred,
    /// The state of the first outcome, and whether that was barred; and whether any state is marked as initial.
    first: Option<(StateId, bool)>,
    has_initial: bool,
}

impl Rows {
    fn add(&mut self, table: &mut Table, builder: &mut ModelBuilder) -> Result<(), Error> {
        if table.has(LABELS) {
            let state = builder.state(table.name(STATE)?);
            for label in table.text(LABELS).split_whitespace() {
                builder.label(&words::decode(label), [state]);
                if label == INITIAL {
                    builder.initial(state);
                    self.has_initial = true;
                }
            }
            if (ACTION..=REWARD).all(|column| table.text(column).is_empty()) {
                return Ok(());
            }
        }
        let is_barred =
            table.infinity(REWARD).is_some_and(|reward| Barred::bars(reward, self.costs));
        let probability = table.number(PROBABILITY);
        let reward = (!is_barred).then(|| self.rewards.read(table, builder));
        let state = table.name(STATE)?;
        let action =
            table.name(ACTION).map_err(|e| e.about(format_args!("state {}", shown(state))))?;
        self.first.get_or_insert_with(|| (builder.state(state), is_barred));
        let Some(reward) = reward else {
            // An outcome that cannot happen says nothing of its action.
            if probability != Ok(0.0) {
                self.barred.add(builder, state, action, table.line());
            }
            return Ok(());
        };
        let in_choice = |error: Error| error.in_choice(state, action);
        let next = table.name(NEXT).map_err(in_choice)?;
        builder.at_line(table.line()).add(
            state,
            action,
            next,
            probability.map_err(in_choice)?,
            reward.map_err(in_choice)?,
        );
        Ok(())
    }
}

pub(super) fn no_outcomes() -> Error {
    Error::invalid("the file holds one model, and no column idoutcome; leave out `outcome`")
}

fn check_outcomes(found: &BTreeSet<u64>, chosen: Option<u64>) -> Result<(), Error> {
    let (Some(first), Some(last)) = (found.first(), found.last()) else { return Ok(()) };
    let problem = match chosen {
        Some(chosen) if !found.contains(&chosen) => format!("no row has the idoutcome {chosen}"),
        None if found.len() > 1 => {
            format!("the table packs {} models, told apart by its column idoutcome", found.len())
        }
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("{problem}; choose one with `outcome`, from {first} to {last}")))
}

/// A misspelt next state is a new state without actions, which would end the run unnoticed.
/// One that is another spelling of a number is refused, and one in another letter case gets a note.
fn check_spelling(model: &Model) -> Result<Option<String>, Error> {
    let key = |state: StateId| {
        let name = model.state_name(state);
        let with_zeros = || {
            let (whole, zeros) = name.split_once(['.', ','])?;
            whole.parse().ok().filter(|_| zeros.bytes().all(|b| b == b'0'))
        };
        name.parse::<i64>().ok().or_else(with_zeros).ok_or_else(|| name.to_lowercase())
    };
    let ends = model.states().filter(|&state| model.choices(state).len() == 0);
    let ends: HashMap<_, _> = ends.map(|state| (key(state), state)).collect();
    let mut others =
        model.states().filter(|&state| !ends.is_empty() && model.choices(state).len() > 0);
    let Some((end, other)) = others.find_map(|state| Some((*ends.get(&key(state))?, state))) else {
        return Ok(None);
    };
    let (name, other) = (shown(model.state_name(end)), shown(model.state_name(other)));
    let problem = format!(
        "the next state {name} has no actions, so it ends the run, but there is a state {other}"
    );
    match key(end) {
        Ok(_) => Err(Error::invalid(format!(
            "{problem}; names are text, so spell both alike, or rename one"
        ))),
        Err(_) => Ok(Some(format!("{problem}; if they are one state, spell both alike"))),
    }
}

pub(super) fn write(model: &Model, costs: bool, path: &Path) -> Result<(), Error> {
    refuse_terminal_rewards(model, "a model table")?;
    let is_end = |state: &StateId| model.choices(*state).len() == 0;
    let first_source = model.states().find(|state| !is_end(state));
    let labels = labels_by_state(model, model.initial_states() != first_source.as_slice())?;
    // A state without actions needs a row of its own if nothing else would tell of it.
    let mut has_own_row: Vec<bool> = model.states().map(|state| is_end(&state)).collect();
    for choice in model.states().flat_map(|state| model.choices(state)) {
        for next in model.successors(model.row(choice)).0 {
            has_own_row[next.index()] &= !labels[next.index()].is_empty();
        }
    }
    let labelled = has_own_row.contains(&true) || labels.iter().any(|labels| !labels.is_empty());
    let width = if labelled { LABELS + 1 } else { LABELS };
    let mut header: [Cow<str>; 6] = std::array::from_fn(|column| COLUMNS[column].names[0].into());
    if costs {
        header[REWARD] = COLUMNS[COST].names[0].into();
    }
    let rows = model.states().flat_map(|state| {
        let own_row = has_own_row[state.index()].then(Default::default);
        let labels: Vec<_> =
            labels[state.index()].iter().map(|label| words::encode(label)).collect();
        let mut labels = labels.join(" ");
        outcome_rows(model, state).chain(own_row).map(move |[action, next, probability, reward]| {
            let labels = std::mem::take(&mut labels).into();
            [model.state_name(state).into(), action, next, probability, reward, labels]
        })
    });
    write_table(path, std::iter::once(header).chain(rows).map(|row| row.into_iter().take(width)))
}

/// The action, next state, probability and reward of each outcome of `state`.
fn outcome_rows(model: &Model, state: StateId) -> impl Iterator<Item = [Cow<'_, str>; 4]> {
    model.choices(state).flat_map(move |choice| {
        model.outcomes(choice).map(move |outcome| {
            [
                model.action_name(choice).into(),
                model.state_name(outcome.next).into(),
                number::written(outcome.probability).into(),
                number::written(outcome.reward).into(),
            ]
        })
    })
}
