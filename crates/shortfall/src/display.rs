//! Numbers and names as people read them.
//!
//! Bounds are shown as one number only where both ends round to it, so that the true value does
//! too. Otherwise the lower end is rounded down and the upper end up.

use shortfall_core::Bounds;

/// A risk below this, or this near to 1, is shown as an inequality unless its digits are known.
const SLIVER: f64 = 1e-6;

/// A probability, as a percentage.
pub(crate) fn percent(risk: Bounds) -> String {
    let (least_rest, most_rest) = (1.0 - risk.upper, 1.0 - risk.lower);
    if risk.upper < SLIVER && risk.lower < 0.99 * risk.upper {
        return "< 0.0001%".into();
    }
    if most_rest > 1e-14 && most_rest < SLIVER {
        return "> 99.9999%".into();
    }
    // A risk near 1 gets digits enough to tell it from 1.
    let near_one = least_rest >= 0.0 && (SLIVER..1e-3).contains(&most_rest);
    interval(risk.scaled(100.0), if near_one { 6 } else { 4 }, "%")
}

/// A total, or any figure in the units of the rewards.
pub(crate) fn amount(bounds: Bounds) -> String {
    interval(bounds, 6, "")
}

/// A figure that people will pass on as a target, and so in full where it is known exactly.
pub(crate) fn promise(bounds: Bounds) -> String {
    if bounds.lower == bounds.upper { number(bounds.lower) } else { amount(bounds) }
}

/// A number in full, as short as reads back unchanged.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        f64::INFINITY if value > 0.0 => "infinity".into(),
        f64::INFINITY => "-infinity".into(),
        size if size == 0.0 || (1e-6..1e16).contains(&size) => (value + 0.0).to_string(),
        _ => format!("{value:e}"),
    }
}

/// `bounds` to `digits` significant digits of the larger end, but never coarser than whole numbers
/// unless it is huge.
fn interval(bounds: Bounds, digits: i32, unit: &str) -> String {
    let size = |ends: [f64; 2]| {
        ends.iter().filter(|end| end.is_finite()).fold(0.0, |size, end| end.abs().max(size))
    };
    // The place of the last digit of a tiny number would underflow, so it is worked on magnified.
    let magnified = if size([bounds.lower, bounds.upper]) < 1e-280 { 100 } else { 0 };
    let ends = [bounds.lower, bounds.upper].map(|end| end * 10f64.powi(magnified));
    let first = size(ends).max(1e-280).log10().floor() as i32;
    let last = if first < 15 { (first + 1 - digits).min(0) } else { first + 1 - digits };
    let show = |count: f64, place: i32| {
        let value = format!("{count}e{}", place - magnified).parse().unwrap_or(count);
        format!("{}{unit}", number(value))
    };
    // Close ends may lie on both sides of a half; one more digit then settles it.
    for place in [last, last - 1] {
        let [lower, upper] = ends.map(|end| (end / 10f64.powi(place)).round());
        if lower == upper {
            return show(lower, place);
        }
    }
    // The slack keeps 0.29, which is 28.999999999999996 hundredths, from becoming 0.28.
    let [lower, upper] = ends.map(|end| end / 10f64.powi(last));
    format!("{} to {}", show((lower + 1e-9).floor(), last), show((upper - 1e-9).ceil(), last))
}

/// The least number of at least `size` that is 1, 2 or 5 times a power of ten.
pub(crate) fn round_above(size: f64) -> f64 {
    let power = 10f64.powf(size.log10().floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= size).unwrap_or(10.0)
}

/// `value` without the noise of a product, such as 3 × 0.1.
pub(crate) fn tidy(value: f64) -> f64 {
    format!("{value:.12e}").parse().unwrap_or(value) + 0.0
}

/// `count` things: "1 state", "12,000 states".
pub(crate) fn counted(count: u64, thing: &str) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    format!("{digits} {thing}{}", if count == 1 { "" } else { "s" })
}

/// The first few of `names`, quoted, and how many more there are.
pub(crate) fn some_of(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 6;
    let quoted: Vec<_> = names.iter().take(SHOWN).map(|name| quoted(name.as_ref())).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => quoted.join(", "),
        more => format!("{} and {more} more", quoted.join(", ")),
    }
}

/// A name inside a sentence.
pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", printable(name))
}

/// `text` with every character escaped that would steer a terminal or turn its lines around.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control()
            || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            safe.extend(letter.escape_default());
        } else {
            safe.push(letter);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn close_bounds_are_one_number() {
        assert_eq!(percent(Bounds::new(0.6051152221, 0.6051152222)), "60.51%");
        assert_eq!(percent(Bounds::new(0.78125 - 1e-12, 0.78125 + 1e-12)), "78.125%");
        assert_eq!(percent(Bounds::exact(0.0)), "0%");
        assert_eq!(percent(Bounds::exact(1.0)), "100%");
        assert_eq!(amount(Bounds::new(321.7302744, 321.7302745)), "321.73");
        assert_eq!(amount(Bounds::exact(-123456789.25)), "-123456789");
        assert_eq!(amount(Bounds::exact(1.23456789e40)), "1.23457e40");
        assert_eq!(amount(Bounds::exact(f64::NEG_INFINITY)), "-infinity");
        assert_eq!(promise(Bounds::exact(1234567.25)), "1234567.25");
    }

    #[test]
    fn wide_bounds_are_rounded_outward() {
        assert_eq!(percent(Bounds::new(0.207599, 0.207801)), "20.75% to 20.79%");
        assert_eq!(percent(Bounds::new(0.29, 0.57)), "29% to 57%");
        assert_eq!(amount(Bounds::new(-2.0000091, -1.0000099)), "-2.00001 to -1");
        assert_eq!(amount(Bounds::new(3.5, f64::INFINITY)), "3.5 to infinity");
        assert_eq!(amount(Bounds::new(f64::NEG_INFINITY, f64::INFINITY)), "-infinity to infinity");
    }

    #[test]
    fn a_small_risk_is_not_shown_as_none_nor_a_large_one_as_certain() {
        assert_eq!(percent(Bounds::exact(1.23456e-9)), "1.235e-7%");
        assert_eq!(percent(Bounds::new(0.0, 1e-10)), "< 0.0001%");
        assert_eq!(percent(Bounds::exact(1e-18)), "1e-16%");
        assert_eq!(percent(Bounds::exact(1e-300)), "1e-298%");
        assert_eq!(percent(Bounds::new(0.0, 1e-300)), "< 0.0001%");
        assert_eq!(amount(Bounds::new(0.0, 1e-300)), "0 to 1e-300");
        for upper in std::iter::successors(Some(1.0), |upper| Some(upper / 2.0)).take(1075) {
            for lower in [0.0, upper / 2.0, 0.995 * upper, upper] {
                assert_ne!(percent(Bounds::new(lower, upper)), "0%", "{lower:e} to {upper:e}");
            }
        }
        assert_eq!(percent(Bounds::exact(0.999987)), "99.9987%");
        assert_eq!(percent(Bounds::new(1.0 - 1e-10, 1.0)), "> 99.9999%");
    }

    #[test]
    fn counts_and_names_read_well() {
        assert_eq!(counted(1, "state"), "1 state");
        assert_eq!(counted(212_268, "state"), "212,268 states");
        assert_eq!(counted(1_000_000, "run"), "1,000,000 runs");
        assert_eq!(quoted("süß\x1b[2J\n"), r#""süß\u{1b}[2J\n""#);
    }
}
