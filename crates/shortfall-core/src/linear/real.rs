//! The two kinds of number that a chain is solved in: floats, and floats of any length.

use std::ops::{Add, Div, Mul, Neg, Sub};

use dashu_float::FBig;
use dashu_float::round::mode::HalfAway;

use crate::lattice::short_fraction;
use crate::numerics::short_decimal;

/// A binary float with an unbounded exponent, and as many bits as it was made with.
pub(crate) type Wide = FBig<HalfAway, 2>;

/// Floating-point arithmetic. `bits` is the length of a significand, where that can be chosen.
pub(crate) trait Real:
    Clone
    + Default
    + PartialOrd
    + Neg<Output = Self>
    + for<'a> Add<&'a Self, Output = Self>
    + for<'a> Sub<&'a Self, Output = Self>
    + for<'a> Mul<&'a Self, Output = Self>
    + for<'a> Div<&'a Self, Output = Self>
{
    /// Whether this is `f64`, which is quick and can underflow.
    const IS_FLOAT: bool;

    /// A finite `value`, exactly.
    fn new(value: f64, bits: usize) -> Self;

    /// The short fraction or decimal that `value` was rounded from, if there is one and this kind of
    /// number can come nearer to it. In a loop, 0.1 + 0.2 − 0.3 then earns nothing.
    fn written(value: f64, bits: usize) -> Option<Self>;

    /// The distance from 1 to the next number.
    fn epsilon(bits: usize) -> Self;

    /// The length of its significand.
    fn bits(&self) -> usize;

    /// The nearest float, which is 0 only for 0.
    fn float(&self) -> f64;

    /// The product, which is 0 only if a factor is.
    fn times(&self, other: &Self) -> Self;

    fn is_zero(&self) -> bool {
        *self == Self::default()
    }

    fn size(&self) -> Self {
        if *self < Self::default() { -self.clone() } else { self.clone() }
    }
}

impl Real for f64 {
    const IS_FLOAT: bool = true;

    #[inline]
    fn new(value: f64, _: usize) -> Self {
        value
    }

    #[inline]
    fn written(_: f64, _: usize) -> Option<Self> {
        None
    }

    fn epsilon(_: usize) -> Self {
        Self::EPSILON
    }

    fn bits(&self) -> usize {
        Self::MANTISSA_DIGITS as usize
    }

    #[inline]
    fn float(&self) -> f64 {
        *self
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        let product = self * other;
        let underflows = product.abs() < Self::MIN_POSITIVE && *self != 0.0 && *other != 0.0;
        if underflows { Self::MIN_POSITIVE.copysign(product) } else { product }
    }
}

impl Real for Wide {
    const IS_FLOAT: bool = false;

    fn new(value: f64, bits: usize) -> Self {
        Self::try_from(value).unwrap_or_default().with_precision(bits).value()
    }

    fn written(value: f64, bits: usize) -> Option<Self> {
        let whole = |number: i64| Self::from(number).with_precision(bits).value();
        if let Some((numerator, denominator)) = short_fraction(value.abs()) {
            return Some(
                whole(numerator as i64 * value.signum() as i64) / whole(denominator as i64),
            );
        }
        let (digits, exponent) = short_decimal(value)?;
        Some(whole(digits) * whole(10).powi(exponent.into()))
    }

    fn epsilon(bits: usize) -> Self {
        <Self as Real>::new(1.0, bits) >> (bits as isize - 1)
    }

    fn bits(&self) -> usize {
        self.precision()
    }

    fn float(&self) -> f64 {
        let nearest = self.to_f64().value();
        let underflows = nearest.abs() < f64::MIN_POSITIVE && !Real::is_zero(self);
        if underflows { f64::MIN_POSITIVE.copysign(nearest) } else { nearest }
    }

    fn times(&self, other: &Self) -> Self {
        self * other
    }
}
