//! Numbers as people and programs write them.

use crate::Error;
use crate::error::shown;

/// The character that separates the whole part of a number from its decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

/// What a text says as a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// One value, and the decimal mark that the text proves to be in use, if any.
    Sure(f64, Option<Mark>),
    /// Like `1,000`: `mark` is either the decimal mark or a separator of thousands.
    Either { mark: Mark, decimal: f64, grouped: f64 },
}

impl Reading {
    fn map(self, map: impl Fn(f64) -> f64) -> Self {
        match self {
            Self::Sure(value, mark) => Self::Sure(map(value), mark),
            Self::Either { mark, decimal, grouped } => {
                Self::Either { mark, decimal: map(decimal), grouped: map(grouped) }
            }
        }
    }
}

/// Reads a finite number: a decimal, a fraction (`1/3`) or a percentage (`5%`).
///
/// A lone point is a decimal point. So is a lone comma, except that `1,000` is refused as ambiguous.
///
/// ```
/// assert_eq!(shortfall_formats::parse_number("-3/4")?, -0.75);
/// assert_eq!(shortfall_formats::parse_number("12.5%")?, 0.125);
/// assert!(shortfall_formats::parse_number("1,000").is_err());
/// # Ok::<(), shortfall_formats::Error>(())
/// ```
pub fn parse_number(text: &str) -> Result<f64, Error> {
    match plain(text).map(|value| Reading::Sure(value, None)).or_else(|| read(text)) {
        Some(Reading::Sure(value, _)) => Ok(value),
        Some(Reading::Either { mark: Mark::Point, decimal, .. }) => Ok(decimal),
        Some(Reading::Either { decimal, grouped, .. }) => Err(Error::invalid(format!(
            "{} is ambiguous; write {grouped} or {decimal}",
            shown(text)
        ))),
        None => Err(Error::invalid(format!(
            "{} is not a finite number; write it like 2.5, 1/3 or 40%",
            shown(text)
        ))),
    }
}

/// A finite number as programs write it: `-12.5` or `1e-05`.
#[inline]
pub(crate) fn plain(text: &str) -> Option<f64> {
    short_decimal(text.as_bytes())
        .or_else(|| text.parse().ok().filter(|value: &f64| value.is_finite()))
}

/// The common case, read directly. Up to 15 digits and a power of ten are both exact in a
/// float, so their quotient is correctly rounded.
#[inline]
fn short_decimal(text: &[u8]) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let (sign, text) = text.strip_prefix(b"-").map_or((1.0, text), |rest| (-1.0, rest));
    if text.len() > POWERS.len() {
        return None;
    }
    let (digits, decimals) = match leading_digits(0, text) {
        (_, rest) if rest.len() == text.len() => return None,
        (whole, []) => return Some(sign * whole as f64),
        (whole, [b'.', decimals @ ..]) => (leading_digits(whole, decimals), decimals.len()),
        _ => return None,
    };
    digits.1.is_empty().then(|| sign * digits.0 as f64 / POWERS[decimals])
}

/// `value` with the digits that `text` begins with appended, and the rest. It wraps past 18 digits.
#[inline]
pub(crate) fn leading_digits(mut value: i64, mut text: &[u8]) -> (i64, &[u8]) {
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        (value, text) = (value.wrapping_mul(10).wrapping_add(i64::from(digit - b'0')), rest);
    }
    (value, text)
}

/// A plain number, or a fraction of two whole numbers of any length.
#[inline]
pub(crate) fn plain_or_fraction(text: &str) -> Option<f64> {
    plain(text).or_else(|| {
        let (above, below) = text.split_once('/')?;
        quotient(above.trim(), below.trim())
    })
}

fn quotient(above: &str, below: &str) -> Option<f64> {
    let value = match (plain(above), plain(below)) {
        (Some(above), Some(below)) => above / below,
        // Exact arithmetic gives terms beyond the range of a float; shift both into it.
        _ => {
            let shifted = |digits| plain(&format!("{digits}e-{}", below.len()));
            shifted(above)? / shifted(below)?
        }
    };
    value.is_finite().then_some(value)
}

/// The shortest text that reads back as `value`.
pub(crate) fn written(value: f64) -> String {
    let mut text = String::new();
    write(value, &mut text);
    text
}

/// Appends the same to `text`.
pub(crate) fn write(value: f64, text: &mut String) {
    use std::fmt::Write;
    let _ = if value.abs() < 1e15 && value == value as i64 as f64 {
        text.write_str(itoa::Buffer::new().format(value as i64))
    } else if (1e-4..1e15).contains(&value.abs()) {
        text.write_str(ryu::Buffer::new().format_finite(value))
    } else if (1e-5..1e16).contains(&value.abs()) {
        write!(text, "{value}")
    } else {
        write!(text, "{value:e}")
    };
}

/// Reads any of the ways in which people and spreadsheets write a finite number.
pub(crate) fn read(text: &str) -> Option<Reading> {
    let (negative, digits) = signed(text)?;
    let reading = match (digits.strip_suffix('%'), digits.split_once(['/', '⁄'])) {
        (Some(percent), _) => decimal(percent.trim_end(), -2)?,
        (None, Some((above, below))) => Reading::Sure(fraction(above.trim(), below.trim())?, None),
        (None, None) => decimal(digits, 0)?,
    };
    Some(reading.map(|value| if negative { 0.0 - value } else { value }))
}

/// Whether `text` is negative, and what is left without its sign and its currency symbol.
fn signed(text: &str) -> Option<(bool, &str)> {
    const MINUS: [char; 3] = ['-', '−', '–'];
    fn bare(text: &str) -> &str {
        text.trim_matches(|c: char| c.is_whitespace() || "$€£¥₹".contains(c))
    }
    let text = bare(text);
    let negated = (text.strip_prefix(MINUS))
        .or_else(|| text.strip_suffix(MINUS))
        .or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
    let digits = bare(negated.or_else(|| text.strip_prefix('+')).unwrap_or(text));
    let unsigned = digits.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',');
    unsigned.then_some((negated.is_some(), digits))
}

/// `1/3`, or `2 1/3` as a spreadsheet shows a fraction above 1.
fn fraction(above: &str, below: &str) -> Option<f64> {
    let Some((whole, above)) = above.split_once(' ') else {
        return quotient(above, below);
    };
    let (whole, above, below) = (count(whole)?, count(above.trim())?, count(below)?);
    (above < below && above < 100.0).then(|| (whole * below + above) / below)
}

fn count(digits: &str) -> Option<f64> {
    digits.parse::<u32>().ok().map(f64::from)
}

/// An unsigned decimal, times ten to the power `shift`.
fn decimal(text: &str, shift: i32) -> Option<Reading> {
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, Some(exponent.replace('−', "-").parse::<i32>().ok()?)),
        None => (text, None),
    };
    let value = |whole: &str, decimals: &str| {
        let whole = ungrouped(whole)?;
        let exponent = exponent.unwrap_or(0).checked_add(shift)?;
        all_digits(decimals).then(|| plain(&format!("{whole}.{decimals}e{exponent}")))?
    };
    let Some(last) = digits.rfind(['.', ',']) else {
        return Some(Reading::Sure(value(digits, "")?, None));
    };
    let (whole, sign, decimals) = (&digits[..last], &digits[last..=last], &digits[last + 1..]);
    let (mark, other) =
        if sign == "." { (Mark::Point, Mark::Comma) } else { (Mark::Comma, Mark::Point) };
    if whole.contains(sign) {
        return Some(Reading::Sure(value(digits, "")?, Some(other)));
    }
    let decimal = value(whole, decimals)?;
    Some(match value(digits, "").filter(|_| exponent.is_none()) {
        Some(grouped) => Reading::Either { mark, decimal, grouped },
        None => Reading::Sure(decimal, Some(mark)),
    })
}

/// The digits of a whole number, without the separators of its thousands, which must be in place.
fn ungrouped(whole: &str) -> Option<String> {
    let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) else {
        return Some(whole.into());
    };
    let groups: Vec<&str> = whole.split(separator).collect();
    let (first, middle, last) = (groups[0], &groups[1..groups.len() - 1], groups[groups.len() - 1]);
    // South Asian grouping has pairs before the last three digits.
    let sized = |size: usize| {
        (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size)
    };
    let sound = (separator.is_whitespace() || ".,'’_".contains(separator))
        && (sized(3) || (separator == ',' && sized(2)))
        && last.len() == 3
        && !first.starts_with('0')
        && groups.iter().all(|group| all_digits(group));
    sound.then(|| groups.concat())
}

pub(crate) fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}
