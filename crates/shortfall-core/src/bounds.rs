//! The form of every computed figure.

use std::ops::{Add, Neg, Sub};

use ndarray::Array2;

/// An interval that holds a true value, floating-point rounding aside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The value is at least this.
    pub lower: f64,
    /// The value is at most this.
    pub upper: f64,
}

impl Bounds {
    /// The bounds that say nothing.
    #[doc(hidden)]
    pub const OPEN: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    /// The interval between two ends, which rounding may have swapped.
    pub fn new(lower: f64, upper: f64) -> Self {
        // Adding zero turns -0 into 0.
        Self { lower: lower.min(upper) + 0.0, upper: lower.max(upper) + 0.0 }
    }

    /// A value that is known exactly.
    pub fn exact(value: f64) -> Self {
        Self::new(value, value)
    }

    /// The gap between the ends.
    pub fn width(self) -> f64 {
        if self.lower == self.upper { 0.0 } else { self.upper - self.lower }
    }

    /// The point halfway between the ends.
    pub fn middle(self) -> f64 {
        self.lower / 2.0 + self.upper / 2.0
    }

    /// Whether `value` lies inside, or at most `slack` outside.
    pub fn holds(self, value: f64, slack: f64) -> bool {
        self.lower - slack <= value && value <= self.upper + slack
    }

    /// Bounds on the value times `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        if factor == 0.0 {
            Self::exact(0.0)
        } else {
            Self::new(self.lower * factor, self.upper * factor)
        }
    }

    /// Both ends moved into `[least, most]`, where the value is known to lie.
    pub fn clamped(self, least: f64, most: f64) -> Self {
        Self::new(self.lower.clamp(least, most), self.upper.clamp(least, most))
    }

    /// An array with a row (lower, upper) for each of `all`.
    pub fn array(all: impl IntoIterator<Item = Self>) -> Array2<f64> {
        Vec::from_iter(all.into_iter().map(|bounds| [bounds.lower, bounds.upper])).into()
    }
}

impl Neg for Bounds {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.upper, -self.lower)
    }
}

impl Add for Bounds {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.lower + other.lower, self.upper + other.upper)
    }
}

impl Sub for Bounds {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}
