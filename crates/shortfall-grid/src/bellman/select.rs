//! One choice for each level, out of the tied ones.

use shortfall_core::{ChoiceId, Model, StateId};

use super::line::BLOCK;
use crate::plan::Rule;
use crate::product::{Product, Span, Spans, count, is_counted, places};

/// The choices of one state by rising level, each with the level after its last.
pub(crate) type Selection = Vec<(i64, ChoiceId)>;

/// The mark of a level at which no choice is tied.
const UNMARKED: u64 = u64::MAX;

/// Adds to `selection` that `choice` is taken from its last level on, up to but not including `end`.
#[inline(always)]
pub(super) fn extend(selection: &mut Selection, end: i64, choice: ChoiceId) {
    match selection.last_mut() {
        Some(last) if last.1 == choice => last.0 = end,
        _ => selection.push((end, choice)),
    }
}

/// The one of `choices` that earns most at once.
pub(crate) fn best_paid(
    model: &Model,
    choices: impl Iterator<Item = ChoiceId>,
) -> Option<ChoiceId> {
    choices.min_by(|a, b| model.mean_reward(*b).total_cmp(&model.mean_reward(*a)))
}

/// Makes `marks` ready to hold a choice for each of `levels`, with a block to spare.
pub(crate) fn clear(marks: &mut Vec<u64>, levels: &Span) {
    marks.clear();
    marks.resize(count(levels) + BLOCK, UNMARKED);
}

/// Adds to `selection` the choices that `marks` has for `levels`.
pub(crate) fn add_marked(marks: &[u64], levels: &Span, selection: &mut Selection) {
    let (marks, mut place) = (&marks[..count(levels)], 0);
    while let Some(&mark) = marks.get(place) {
        let is_same =
            |some: &&[u64; 16]| some.iter().fold(0, |other, own| other | (own ^ mark)) == 0;
        place += 16 * marks[place..].as_chunks::<16>().0.iter().take_while(is_same).count();
        place += marks[place..].iter().take_while(|&&own| own == mark).count();
        if mark != UNMARKED {
            extend(selection, levels.start + place as i64, ChoiceId::new(mark as usize));
        }
    }
}

/// Adds to `selection`, at each of `levels`, the first of `ties` that is tied there.
pub(crate) fn by_rank<'a>(
    ties: impl DoubleEndedIterator<Item = (ChoiceId, &'a Spans)>,
    levels: &Span,
    marks: &mut Vec<u64>,
    selection: &mut Selection,
) {
    clear(marks, levels);
    for (choice, spans) in ties.rev() {
        spans
            .within(levels.clone())
            .for_each(|span| marks[places(&span, levels.start)].fill(choice.index() as u64));
    }
    add_marked(marks, levels, selection);
}

/// Smoothing (§5.1): keeps each choice for as long as it is tied, which gives the fewest changes. Of
/// those that last equally long it takes the nearest to the one before, and then the first of `ties`.
pub(crate) fn smoothly(
    model: &Model,
    ties: &[(ChoiceId, &Spans)],
    levels: &Span,
    selection: &mut Selection,
) {
    let numbers: Option<Vec<f64>> =
        ties.iter().map(|&(choice, _)| model.action_name(choice).parse().ok()).collect();
    let positions =
        numbers.unwrap_or_else(|| ties.iter().map(|(choice, _)| choice.index() as f64).collect());
    let (mut level, mut before) = (levels.start, None::<f64>);
    loop {
        let tied = ties.iter().zip(&positions).filter_map(|(&(choice, spans), &position)| {
            let distance = before.map_or(0.0, |before| (position - before).abs());
            Some((spans.around(level)?.end, distance, choice, position))
        });
        let Some((end, _, choice, position)) =
            tied.min_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1)))
        else {
            return;
        };
        selection.push((end, choice));
        (level, before) = (end, Some(position));
    }
}

/// The intervals of a rule: the greatest remaining target of each choice of `selection`, and that choice.
pub(crate) fn in_targets<'a>(
    product: &Product,
    state: StateId,
    selection: &'a Selection,
) -> impl Iterator<Item = (f64, ChoiceId)> + use<'a> {
    let (scale, potential) = (product.scale(), product.shifts.potential(state));
    selection.iter().map(move |&(end, choice)| (scale.value(end - 1 + potential), choice))
}

/// `rule`, marked as solved only on the `reach` of each state, unless that is empty.
pub(crate) fn solved_on(product: &Product, rule: Rule, reach: &[Span]) -> Rule {
    let model = product.process.model;
    rule.with_solved(model.states().zip(reach).map(|(state, levels)| {
        let target = |end: i64| match end {
            _ if !is_counted(end) => end as f64 * f64::INFINITY,
            _ => product.scale().value(end - 1 + product.shifts.potential(state)),
        };
        match model.choices(state).len() {
            0 | 1 => (f64::NEG_INFINITY, f64::INFINITY),
            _ => (target(levels.start), target(levels.end)),
        }
    }))
}
