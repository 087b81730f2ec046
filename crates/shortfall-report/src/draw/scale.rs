//! From numbers to pixels, and round numbers for the ticks.

use crate::number::rounded;

/// Coordinates are kept this close to the figure, so that infinite values leave it in a straight line.
const FAR: f64 = 1e5;
/// No range reaches past this, so that its length is finite.
const HUGE: f64 = 1e300;

/// The numbers along one axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Range {
    /// The ends, as powers of ten if `log`.
    low: f64,
    high: f64,
    log: bool,
}

impl Range {
    /// The least range of positive length around those `values` that the axis can show.
    pub(crate) fn around(values: impl IntoIterator<Item = f64>, log: bool) -> Self {
        let (low, high) = values
            .into_iter()
            .map(|value| if log { value.log10() } else { value })
            .filter(|value| value.is_finite())
            .map(|value| value.clamp(-HUGE, HUGE))
            .fold((HUGE, -HUGE), |(low, high), value| (value.min(low), value.max(high)));
        if low > high {
            Self { low: 0.0, high: 1.0, log }
        } else if high - low <= (1e-12 * high.abs()).max(1.0 / HUGE) {
            let margin = if high.abs() <= 1.0 / HUGE { 1.0 } else { 0.1 * high.abs() };
            Self { low: low - margin, high: high + margin, log }
        } else {
            Self { low, high, log }
        }
    }

    /// The range with `share` of its length added at each end.
    pub(crate) fn padded(self, share: f64) -> Self {
        let margin = share * (self.high - self.low);
        Self { low: self.low - margin, high: self.high + margin, ..self }
    }

    /// Where `value` lies: 0 at the low end and 1 at the high one.
    pub(crate) fn share(self, value: f64) -> f64 {
        let value = if self.log { value.max(0.0).log10() } else { value };
        (value - self.low) / (self.high - self.low)
    }

    /// Round numbers inside the range, with at most `gaps` gaps between them.
    pub(crate) fn ticks(self, gaps: usize) -> Vec<f64> {
        if !self.log {
            return multiples(
                self.low,
                self.high,
                round_step((self.high - self.low) / gaps as f64),
            );
        }
        let decades = self.high - self.low;
        if decades < 1.0 {
            let ends = [self.low, self.high].map(|power| 10f64.powf(power));
            return Self::around(ends, false).ticks(gaps);
        }
        let factors: &[f64] = if 3.0 * decades <= gaps as f64 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        multiples(self.low.floor(), self.high, round_step(decades / gaps as f64).max(1.0))
            .into_iter()
            .flat_map(|power| factors.iter().map(move |factor| factor * 10f64.powf(power)))
            .map(|tick| rounded(tick, 14))
            .filter(|&tick| self.between(0.0, 1.0).shows(tick))
            .collect()
    }

    /// The range laid between two pixels.
    pub(crate) fn between(self, from: f64, to: f64) -> Scale {
        Scale { range: self, from, to }
    }
}

/// The least of 1, 2 and 5 times a power of ten that is no less than `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0) * power
}

fn multiples(low: f64, high: f64, step: f64) -> Vec<f64> {
    let (first, last) = ((low / step - 1e-9).ceil() as i64, (high / step + 1e-9).floor() as i64);
    (first..=last).map(|count| rounded(count as f64 * step, 15)).collect()
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub range: Range,
    from: f64,
    to: f64,
}

impl Scale {
    pub(crate) fn pixel(self, value: f64) -> f64 {
        (self.from + self.range.share(value) * (self.to - self.from)).clamp(-FAR, FAR)
    }

    /// The pixel of `value`, or of the nearer end if it lies outside.
    pub(crate) fn pixel_inside(self, value: f64) -> f64 {
        self.from + self.range.share(value).clamp(0.0, 1.0) * (self.to - self.from)
    }

    pub(crate) fn shows(self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.range.share(value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round() {
        assert_eq!(Range::around([-0.05, 0.65], false).ticks(4), [0.0, 0.2, 0.4, 0.6]);
        assert_eq!(Range::around([1e-3, 10.0], true).ticks(5), [1e-3, 1e-2, 0.1, 1.0, 10.0]);
    }

    #[test]
    fn every_range_has_a_few_ticks() {
        let ends = [0.0, 5e-324, 1.0, 1.0 + 1e-15, 1e9, 1e9 + 0.01, f64::MAX, f64::MIN, f64::NAN];
        for (low, high) in ends.iter().flat_map(|&low| ends.map(|high| (low, high))) {
            for log in [false, true] {
                let count = Range::around([low, high], log).ticks(8).len();
                assert!((1..=10).contains(&count), "{count} ticks from {low:e} to {high:e}");
            }
        }
    }
}
