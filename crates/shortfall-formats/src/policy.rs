//! The policy file: a table with a row for each state and interval of what remains.
//!
//! | Column | Present | Meaning |
//! |---|---|---|
//! | `plan`, `weight` | in a mixture | which plan the row belongs to, and the probability of following it |
//! | `step` | where the step matters | the steps already taken |
//! | `state` | always | |
//! | `NAME_left` | for each further budget, in version 2 | the least that must be left of it |
//! | `target_above`, `target_up_to` | in rewards | the remaining target x has above < x ≤ up to |
//! | `budget_from`, `budget_below` | in costs | the remaining budget b has from ≤ b < below |
//! | `action` | always | |
//! | `solved` | where some situations were left out | `no` for those |
//! | `discount` | where there is one | |
//! | `policy_format` | as written | the version |
//!
//! An empty end is infinite. The table is a plain rectangle, so that it can be sorted and filtered.

use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;
use shortfall_target::policy::{Policy, PolicyBuilder, PolicyRow};

use crate::error::{in_file, shown};
use crate::output::{write_cell, write_with};
use crate::table::{Column, Content, Table};
use crate::text::{self, Opened};
use crate::{Error, number};

/// The version of a policy without further budgets, which every release reads, and of one with them.
const VERSIONS: [&str; 2] = ["1", "2"];
/// What follows the name of a further budget in its heading.
const LEFT: &str = "_left";

const COLUMNS: [Column; 14] = [
    Column::optional(Content::Number, &["plan"]),
    Column::optional(Content::Probability, &["weight"]),
    Column::optional(Content::Number, &["step"]),
    Column::required(Content::Name, &["state", "idstate"]),
    Column::optional(Content::Number, &["target_above"]),
    Column::optional(Content::Number, &["target_up_to"]),
    Column::optional(Content::Number, &["budget_from"]),
    Column::optional(Content::Number, &["budget_below"]),
    Column::required(Content::Name, &["action", "idaction"]),
    Column::optional(Content::Probability, &["discount"]),
    Column::optional(Content::Number, &["policy_format"]),
    Column::optional(Content::Name, &["next_state", "idstateto"]),
    Column::optional(Content::Probability, &["probability", "prob"]),
    Column::optional(Content::Name, &["solved"]),
];
const PLAN: usize = 0;
const WEIGHT: usize = 1;
const STEP: usize = 2;
const STATE: usize = 3;
const TARGET: [usize; 2] = [4, 5];
const BUDGET: [usize; 2] = [6, 7];
const ACTION: usize = 8;
const DISCOUNT: usize = 9;
const FORMAT: usize = 10;
const SOLVED: usize = 13;
/// Columns that no policy has: they would be ignored, though they say something.
const NEXT_STATE: usize = 11;
const PROBABILITY: usize = 12;

/// Writes `policy` to `path` as a CSV file that reads back the same, to the last bit.
pub fn write_policy(policy: &Policy, path: &Path) -> Result<(), Error> {
    write_with(path, |out| write(policy, out))
}

/// The text that [`write_policy`] writes.
pub fn policy_text(policy: &Policy) -> String {
    let mut bytes = Vec::new();
    write(policy, &mut bytes).expect("writing to memory cannot fail");
    String::from_utf8(bytes).expect("quoting keeps text valid")
}

/// A policy can have millions of rows, so they are turned into text on all threads, some groups at a time.
fn write(policy: &Policy, out: &mut dyn Write) -> io::Result<()> {
    let mut columns = if policy.is_mixed() { vec![PLAN, WEIGHT] } else { Vec::new() };
    columns.extend(policy.depends_on_step().then_some(STEP));
    columns.push(STATE);
    columns.extend(if policy.costs() { BUDGET } else { TARGET });
    columns.push(ACTION);
    columns.extend(policy.is_partial().then_some(SOLVED));
    columns.extend((policy.discount() != 1.0).then_some(DISCOUNT));
    columns.push(FORMAT);
    for &column in &columns {
        out.write_all(COLUMNS[column].names[0].as_bytes())?;
        for budget in policy.further_budgets().iter().filter(|_| column == STATE) {
            out.write_all(b",")?;
            write_cell(out, &format!("{budget}{LEFT}"))?;
        }
        out.write_all(if column == FORMAT { b"\n" } else { b"," })?;
    }
    let mut groups = policy.row_groups().peekable();
    let mut texts = vec![Vec::new(); 8 * rayon::current_num_threads()];
    while groups.peek().is_some() {
        let some: Vec<_> = groups.by_ref().take(texts.len()).collect();
        let texts = &mut texts[..some.len()];
        let write = |(rows, text)| write_rows(policy, &columns, rows, text);
        some.into_par_iter().zip(&mut *texts).try_for_each(write)?;
        texts.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}

/// Makes `text` the `columns` of `rows`, which are of one plan and step.
fn write_rows<'a>(
    policy: &Policy,
    columns: &[usize],
    rows: impl Iterator<Item = PolicyRow<'a>>,
    text: &mut Vec<u8>,
) -> io::Result<()> {
    let mut digits = String::new();
    let mut number_cell = |value: f64, cells: &mut Vec<u8>| {
        digits.clear();
        value.is_finite().then(|| number::write(value, &mut digits));
        cells.extend_from_slice(digits.as_bytes());
        cells.push(b',');
    };
    // What is the same in all rows, what is in all of one state, and the cell in which two intervals meet.
    let (mut suffix, mut prefix, mut border) = (Vec::new(), Vec::new(), Vec::new());
    columns.contains(&DISCOUNT).then(|| number_cell(policy.discount(), &mut suffix));
    writeln!(suffix, "{}", VERSIONS[usize::from(!policy.further_budgets().is_empty())])?;
    let is_partial = columns.contains(&SOLVED);
    text.clear();
    for row in rows {
        if row.lower == f64::NEG_INFINITY {
            prefix.clear();
            for &column in columns.iter().take_while(|&&column| column != STATE) {
                let value = match column {
                    PLAN => row.plan.into(),
                    WEIGHT => row.weight,
                    _ => row.step.map_or(f64::INFINITY, f64::from),
                };
                number_cell(value, &mut prefix);
            }
            write_cell(&mut prefix, row.state)?;
            prefix.push(b',');
            row.left.iter().for_each(|&left| number_cell(left, &mut prefix));
            border.clear();
            number_cell(row.lower, &mut border);
        }
        text.extend_from_slice(&prefix);
        text.extend_from_slice(&border);
        border.clear();
        number_cell(row.upper, &mut border);
        text.extend_from_slice(&border);
        write_cell(text, row.action)?;
        match (is_partial, row.solved) {
            (false, _) => text.push(b','),
            (true, true) => text.extend_from_slice(b",yes,"),
            (true, false) => text.extend_from_slice(b",no,"),
        }
        text.extend_from_slice(&suffix);
    }
    Ok(())
}

/// Reads a policy file, or a plain table `state,action`.
pub fn read_policy(path: &Path) -> Result<Policy, Error> {
    in_file(path, || read(text::open(path)?))
}

/// As [`read_policy`], from the `content` of a file.
pub fn parse_policy(content: &[u8]) -> Result<Policy, Error> {
    read(text::in_memory(content)?)
}

fn read(file: Opened) -> Result<Policy, Error> {
    let mut table = Table::open(file, &COLUMNS)?;
    let costs = check_columns(&table)?;
    // In version 1, such a column is one of the user's own.
    let has_budgets = crate::parse_number(table.first_text(FORMAT)).ok() == Some(2.0);
    let (mut names, mut budgets) = (Vec::new(), Vec::new());
    for (position, heading) in table.others().into_iter().filter(|_| has_budgets) {
        let split =
            heading.len().checked_sub(LEFT.len()).and_then(|at| heading.split_at_checked(at));
        if let Some((name, _)) =
            split.filter(|(_, ending)| ending.replace(' ', "_").eq_ignore_ascii_case(LEFT))
        {
            names.push(name.to_owned());
            budgets.push(table.add(position, Content::Number));
        }
    }
    let (mut builder, mut discount, mut left) =
        (PolicyBuilder::within(costs, names), None, Vec::new());
    while table.advance()? {
        let version = if budgets.is_empty() { 1.0 } else { 2.0 };
        if !table.text(FORMAT).is_empty() && table.number(FORMAT).ok() != Some(version) {
            let mend = "this release reads version 1, and version 2 where all rows have it and a column such \
                        as money_left; correct it, or use a newer release";
            return Err(table.unfit(FORMAT, mend));
        }
        let state = table.name(STATE)?.to_owned();
        let about = |error: Error| error.about(format_args!("state {}", shown(&state)));
        read_discount(&mut table, &mut discount).map_err(about)?;
        let mut row = read_numbers(&mut table, costs).map_err(about)?;
        left.clear();
        for &column in &budgets {
            left.push(end(&mut table, column, f64::NEG_INFINITY).map_err(about)?);
        }
        (row.state, row.left, row.action) = (&state, &left, table.name(ACTION).map_err(about)?);
        builder.add(row, Some(table.line()))?;
    }
    Ok(builder.build()?.with_discount(discount.unwrap_or(1.0)))
}

/// Whether the policy is in costs. Fails if its columns do not go together.
fn check_columns(table: &Table) -> Result<bool, Error> {
    let has = |ends: [usize; 2]| ends.iter().filter(|&&column| table.has(column)).count();
    let problem = if table.has(NEXT_STATE) {
        "this table is a model, not a policy; a policy has the columns state,action"
    } else if table.has(PROBABILITY) || table.has(WEIGHT) != table.has(PLAN) {
        "a mixture draws one whole plan at the start, and needs the columns plan and weight: \
         give each row the number of its plan, and the probability of that plan"
    } else if matches!((has(TARGET), has(BUDGET)), (0 | 2, 0) | (0, 2)) {
        return Ok(has(BUDGET) == 2);
    } else {
        "an interval needs the columns target_above and target_up_to, or else budget_from and budget_below"
    };
    Err(table.fault(problem))
}

fn read_discount(table: &mut Table, discount: &mut Option<f64>) -> Result<(), Error> {
    if table.text(DISCOUNT).is_empty() {
        return Ok(());
    }
    let value = table.number(DISCOUNT)?;
    if value > 0.0 && value <= 1.0 && *discount.get_or_insert(value) == value {
        return Ok(());
    }
    Err(table.unfit(DISCOUNT, "give one number above 0 and at most 1, the same in all rows"))
}

/// The current row, but for its names.
fn read_numbers(table: &mut Table, costs: bool) -> Result<PolicyRow<'static>, Error> {
    let mut row = PolicyRow::new("", "");
    if table.has(PLAN) {
        (row.plan, row.weight) = (table.count(PLAN, u32::MAX)?, table.number(WEIGHT)?);
    }
    if !table.text(STEP).is_empty() {
        row.step = Some(table.count(STEP, u32::MAX)?);
    }
    let is_one_of =
        |words: &[&str]| words.iter().any(|word| table.text(SOLVED).eq_ignore_ascii_case(word));
    row.solved = !is_one_of(&["no", "false"]);
    let [lower, upper] = if costs { BUDGET } else { TARGET };
    (row.lower, row.upper) = (end(table, lower, row.lower)?, end(table, upper, row.upper)?);
    Ok(row)
}

/// The end of an interval in `column`, which is `open` if the cell is empty.
fn end(table: &mut Table, column: usize, open: f64) -> Result<f64, Error> {
    let text = table.text(column);
    let spelt = text.replace('∞', "inf").replace('−', "-").parse::<f64>();
    if text.is_empty() || spelt == Ok(open) { Ok(open) } else { table.number(column) }
}
