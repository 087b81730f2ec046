//! The keys of a config's tables, before they are decoded: moved about, and laid over their defaults.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// Keys that exclude each other. Giving one sets aside the others among the defaults.
const RIVALS: [&[&str]; 6] = [
    &["beta", "mean_horizon", "steps"],
    &["start", "all_states"],
    &["penalty", "max_risk"],
    &["target", "budget"],
    &["grid", "levels"],
    &["points", "levels"],
];

/// Moves `keys` out of `table`, into a table of their own at `span`.
pub(crate) fn take<'a>(
    table: &mut DeTable<'a>,
    keys: &[&str],
    span: std::ops::Range<usize>,
) -> Spanned<DeValue<'a>> {
    let (taken, left) = std::mem::take(table)
        .into_iter()
        .partition(|(key, _)| keys.contains(&key.get_ref().as_ref()));
    *table = left;
    Spanned::new(span, DeValue::Table(taken))
}

/// `base` with the keys of `over` set. Tables are merged key by key, but for a model.
pub(crate) fn merged<'a>(mut base: DeTable<'a>, over: &DeTable<'a>) -> DeTable<'a> {
    for rivals in RIVALS.iter().filter(|rivals| rivals.iter().any(|&key| over.contains_key(key))) {
        take(&mut base, rivals, 0..0);
    }
    for (key, value) in over {
        let value =
            match (base.remove(key.get_ref().as_ref()).map(Spanned::into_inner), value.get_ref()) {
                (Some(DeValue::Table(below)), DeValue::Table(above))
                    if !["model", "sweep"].contains(&key.get_ref().as_ref()) =>
                {
                    Spanned::new(value.span(), DeValue::Table(merged(below, above)))
                }
                _ => value.clone(),
            };
        base.insert(key.clone(), value);
    }
    base
}
