//! One choice for each level, out of the tied ones.

use shortfall_core::{ChoiceId, Model, StateId};

use crate::product::{Mask, Product, Span, Spans};

/// The choices of one state, by rising level.
pub(super) type Selection = Vec<(Span, ChoiceId)>;

/// The one of `choices` that earns most at once.
pub(crate) fn best_paid(
    model: &Model,
    choices: impl Iterator<Item = ChoiceId>,
) -> Option<ChoiceId> {
    choices.min_by(|a, b| model.mean_reward(*b).total_cmp(&model.mean_reward(*a)))
}

/// At each level, the first of `ranking` that is tied there.
pub(super) fn by_rank(ties: &Mask, ranking: &[ChoiceId]) -> Selection {
    let (mut selection, mut taken) = (Selection::new(), Spans::default());
    for &choice in ranking.iter().filter(|&&choice| !ties.spans(choice).is_empty()) {
        selection.extend(ties.spans(choice).without(&taken).iter().map(|span| (span, choice)));
        taken = taken.union(ties.spans(choice));
    }
    selection.sort_unstable_by_key(|(span, _)| span.start);
    selection
}

/// Smoothing (§5.1): keeps each choice for as long as it is tied, which gives the fewest changes. Of
/// those that last equally long it takes the nearest to the one before, and then the first of `ranking`.
pub(super) fn smoothly(
    model: &Model,
    ties: &Mask,
    ranking: &[ChoiceId],
    window: &Span,
) -> Selection {
    let numbers: Option<Vec<f64>> =
        ranking.iter().map(|&choice| model.action_name(choice).parse().ok()).collect();
    let positions =
        numbers.unwrap_or_else(|| ranking.iter().map(|choice| choice.index() as f64).collect());
    let (mut selection, mut level, mut before) = (Selection::new(), window.start, None::<f64>);
    loop {
        let tied = ranking.iter().zip(&positions).filter_map(|(&choice, &position)| {
            let distance = before.map_or(0.0, |before| (position - before).abs());
            Some((ties.spans(choice).around(level)?.end, distance, choice, position))
        });
        let Some((end, _, choice, position)) =
            tied.min_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1)))
        else {
            return selection;
        };
        selection.push((level..end, choice));
        (level, before) = (end, Some(position));
    }
}

/// The intervals of a rule: each span's greatest remaining target, and its choice.
pub(super) fn in_targets(
    product: &Product,
    state: StateId,
    selection: Selection,
) -> Vec<(f64, ChoiceId)> {
    let end = |span: Span| product.scale().value(span.end - 1 + product.shifts.potential(state));
    selection.into_iter().map(|(span, choice)| (end(span), choice)).collect()
}
