//! Exact rationals, and the way between them and floats.

/// An exact rational of any size.
pub type Q = dashu_ratio::RBig;

/// The fraction `numerator / denominator`.
pub fn ratio(numerator: i64, denominator: i64) -> Q {
    Q::from_parts_signed(numerator.into(), denominator.into())
}

/// Ten to the power of `exponent`.
pub fn ten_to(exponent: isize) -> Q {
    ratio(10, 1).pow(exponent)
}

/// The nearest float, except that only zero gives 0.
pub fn float(number: &Q) -> f64 {
    let nearest = number.to_f64().value();
    if nearest != 0.0 || number.is_zero() {
        return nearest;
    }
    if *number > Q::ZERO { f64::from_bits(1) } else { -f64::from_bits(1) }
}

/// The simple fraction that `number` stands for, or else its exact value.
pub fn fraction(number: f64) -> Q {
    let exact = |number: f64| Q::try_from(number).expect("a finite number");
    if number.fract() == 0.0 {
        return exact(number);
    }
    // Levels halve a simple unit again and again.
    let scale = |halvings: i32| 25_200.0 * 2f64.powi(halvings);
    let mut simple =
        (0..=12).map(scale).map(|scale| exact((number * scale).round()) / exact(scale));
    let near = simple.find(|simple| (float(simple) - number).abs() <= 1e-15 * number.abs());
    near.unwrap_or_else(|| exact(number))
}

pub(crate) fn abs(number: &Q) -> Q {
    number.clone().max(-number)
}

/// Whether `number` is of a size that no window of levels around zero reaches.
pub(crate) fn is_outsized(number: &Q) -> bool {
    abs(number) >= ratio(100_000, 1)
}
