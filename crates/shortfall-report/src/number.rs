//! Numbers as a reader wants them.

use shortfall_core::Bounds;

/// `value` rounded to `digits` significant digits.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A position on an axis, in full but for the noise of floating point.
pub(crate) fn position(value: f64) -> String {
    let value = rounded(value, 14) + 0.0;
    if value.is_infinite() {
        if value > 0.0 { "∞" } else { "-∞" }.into()
    } else if value != 0.0 && !(1e-5..1e12).contains(&value.abs()) {
        format!("{value:e}")
    } else {
        value.to_string()
    }
}

/// Bounds to six digits: one number if they agree that far, else both, rounded outward.
pub(crate) fn interval(bounds: Bounds) -> String {
    let (lower, upper) = (rounded(bounds.lower, 6), rounded(bounds.upper, 6));
    if lower == upper {
        return position(lower);
    }
    let unit = |value: f64| 10f64.powf(value.abs().log10().floor() - 5.0);
    let lower = if lower > bounds.lower { lower - unit(bounds.lower) } else { lower };
    let upper = if upper < bounds.upper { upper + unit(bounds.upper) } else { upper };
    format!("{} to {}", position(lower), position(upper))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_lose_only_float_noise() {
        let shown = [0.1 + 0.2, -0.0, 1e9 + 0.5, 2.5e-9, f64::NEG_INFINITY].map(position);
        assert_eq!(shown, ["0.3", "0", "1000000000.5", "2.5e-9", "-∞"]);
    }

    #[test]
    fn bounds_are_rounded_outward() {
        assert_eq!(interval(Bounds::new(0.123_456_9, 0.200_000_1)), "0.123456 to 0.200001");
        assert_eq!(interval(Bounds::new(-2.000_001, 0.0)), "-2.00001 to 0");
        assert_eq!(interval(Bounds::exact(1.0 / 3.0)), "0.333333");
    }
}
