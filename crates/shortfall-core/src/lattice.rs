//! The common unit of a set of rewards.
//!
//! People write rewards as decimals or fractions, and files store them as the nearest float, often
//! with some noise from arithmetic. Each number is read back as the simple fraction that it stands
//! for, so that three times 0.7 meets 2.1.

use num_integer::Integer;

use crate::numerics::{INPUT_NOISE, ROUNDING};

/// Whole numbers up to here are exact in a float, with room for the sum of a few.
const LARGEST: f64 = (1u64 << 50) as f64;

/// A unit of which every reward is a whole multiple.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lattice {
    /// Zero while only zeros have been seen.
    numerator: u64,
    denominator: u64,
    noisy: bool,
}

impl Default for Lattice {
    /// The lattice of no values, to which [`with`](Self::with) adds.
    fn default() -> Self {
        Self { numerator: 0, denominator: 1, noisy: false }
    }
}

impl Lattice {
    /// The coarsest lattice that holds all `values`, if there is one.
    ///
    /// ```
    /// let lattice = shortfall_core::Lattice::of([0.7, 18.199999999999996, -2.1]).unwrap();
    /// assert_eq!((lattice.unit(), lattice.absorbed_noise()), (0.7, true));
    /// ```
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        Self::default().with(values)
    }

    /// The coarsest lattice that holds this one and all `values`, if there is one.
    pub fn with(mut self, values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let (mut largest, mut last) = (0.0f64, 0.0);
        for value in values {
            if value == last || value == 0.0 {
                continue;
            }
            last = value;
            largest = largest.max(value.abs());
            if self.numerator == 0 || self.point(self.units(value).round()) != value {
                self = self.refined(value.abs())?;
            }
        }
        (largest / self.unit() <= LARGEST).then_some(self)
    }

    /// The distance between neighbouring points; 1 if every value was zero.
    pub fn unit(self) -> f64 {
        self.point(1.0)
    }

    /// Whether some value was off its point by floating-point noise, at most 1e-12 relative.
    pub fn absorbed_noise(self) -> bool {
        self.noisy
    }

    /// The float nearest to `count` units.
    pub fn point(self, count: f64) -> f64 {
        count * self.numerator.max(1) as f64 / self.denominator as f64
    }

    /// The point nearest to `value`, or without a `lattice` that value itself.
    #[doc(hidden)]
    pub fn snap(lattice: Option<Self>, value: f64) -> f64 {
        lattice.map_or(value, |lattice| lattice.point((value / lattice.unit()).round()))
    }

    fn units(self, value: f64) -> f64 {
        value * self.denominator as f64 / self.numerator as f64
    }

    fn refined(self, value: f64) -> Option<Self> {
        let (numerator, denominator) = simple_fraction(value)?;
        let common =
            (self.denominator / self.denominator.gcd(&denominator)).checked_mul(denominator)?;
        let noisy = self.noisy || numerator as f64 / denominator as f64 != value;
        Some(Self { numerator: self.numerator.gcd(&numerator), denominator: common, noisy })
    }
}

/// The fraction in lowest terms that a positive `value` stands for.
fn simple_fraction(value: f64) -> Option<(u64, u64)> {
    // A long number that is written out exactly is meant as it stands; only a short one hides behind noise.
    decimal(value, 3, LARGEST, 0.0)
        .or_else(|| decimal(value, 18, 1e8, INPUT_NOISE))
        .or_else(|| ratio(value, 1e3, INPUT_NOISE))
        .or_else(|| decimal(value, 18, 1e12, 0.0))
        .or_else(|| ratio(value, 1e6, 0.0))
}

/// The fraction of small terms that `value` is, but for the rounding of a few operations.
pub(crate) fn short_fraction(value: f64) -> Option<(u64, u64)> {
    ratio(value, 1e6, ROUNDING)
}

/// The float of the fraction of small terms that `value` is but for rounding, or else `value`.
pub fn nearest_fraction(value: f64) -> f64 {
    let fraction = short_fraction(value.abs());
    fraction.map_or(value, |(above, below)| (above as f64 / below as f64).copysign(value))
}

/// The shortest decimal within `noise` of `value` whose digits, read as a whole number, are at most `most`.
fn decimal(value: f64, places: u32, most: f64, noise: f64) -> Option<(u64, u64)> {
    (0..=places).map(|place| 10u64.pow(place)).find_map(|scale| {
        let digits = (value * scale as f64).round();
        (digits <= most && (digits / scale as f64 - value).abs() <= noise * value).then(|| {
            let common = (digits as u64).gcd(&scale);
            (digits as u64 / common, scale / common)
        })
    })
}

/// The first convergent of the continued fraction within `noise` of `value`, with a denominator up to `most`.
fn ratio(value: f64, most: f64, noise: f64) -> Option<(u64, u64)> {
    let (mut before, mut latest, mut rest) = ((0.0, 1.0), (1.0, 0.0), value);
    loop {
        let whole = rest.floor();
        (before, latest) = (latest, (whole * latest.0 + before.0, whole * latest.1 + before.1));
        if !(latest.1 <= most && latest.0 <= 1e10) {
            return None;
        }
        if (latest.0 / latest.1 - value).abs() <= noise * value {
            return Some((latest.0 as u64, latest.1 as u64));
        }
        rest = 1.0 / (rest - whole);
    }
}

#[cfg(test)]
mod tests {
    use super::Lattice;

    fn unit(values: &[f64]) -> Option<f64> {
        Lattice::of(values.iter().copied()).map(Lattice::unit)
    }

    #[test]
    fn decimals_and_fractions_share_a_unit() {
        assert_eq!(unit(&[8.0, 2.75, -4.25]), Some(0.25));
        assert_eq!(unit(&[1.0 / 3.0, 0.5]), Some(1.0 / 6.0));
        assert_eq!(unit(&[5.0, 10000.0, 0.0]), Some(5.0));
        assert_eq!(unit(&[3e-15, 6e-15]), Some(3e-15));
        assert_eq!(unit(&[1e12, 1e12 + 0.5]), Some(0.5));
        assert_eq!(unit(&[0.0]), Some(1.0));
    }

    #[test]
    fn noise_is_absorbed_and_reported() {
        let noisy = Lattice::of([18.799999999999997, 999.9999999999942]).unwrap();
        assert_eq!((noisy.unit(), noisy.absorbed_noise()), (0.4, true));
        assert!(!Lattice::of([18.8, 0.7]).unwrap().absorbed_noise());
        assert_eq!(unit(&[1.0, 1.00000000001]), Some(1e-11));
    }

    #[test]
    fn some_numbers_have_no_lattice() {
        assert_eq!(unit(&[1.0, std::f64::consts::PI]), None);
        assert_eq!(unit(&[1e-9, 1e9]), None);
        assert_eq!(unit(&[1e300]), None);
    }
}
