//! Levels: the remaining target in whole steps.

use shortfall_core::numerics::INPUT_NOISE;
use shortfall_core::{Bounds, Lattice};

/// The level of all numbers that are too large to have their own, with room to add a few of them. Nothing may be
/// concluded from comparing two such levels.
pub(crate) const FAR: i64 = 1 << 60;

/// Whether `level` stands for itself, and not for all that are about as [`FAR`] or further.
pub(crate) fn is_counted(level: i64) -> bool {
    level.abs() < FAR / 2
}

/// Which bound is being computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    pub(crate) fn pick<T>(self, lower: T, upper: T) -> T {
        match self {
            Self::Lower => lower,
            Self::Upper => upper,
        }
    }

    /// This end of `bounds`.
    pub(crate) fn of(self, bounds: Bounds) -> f64 {
        self.pick(bounds.lower, bounds.upper)
    }

    /// Of two bounds on one value, the one that says more.
    pub(crate) fn tighter(self) -> impl Fn(f64, f64) -> f64 + Copy {
        move |a, b| self.pick(a.max(b), a.min(b))
    }

    /// Of bounds on two values, the one that holds for both.
    pub(crate) fn looser(self) -> impl Fn(f64, f64) -> f64 + Copy {
        move |a, b| self.pick(a.min(b), a.max(b))
    }
}

/// A step that is a multiple of the unit of a lattice: a power of two, where finer scales must nest in coarser ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scale {
    base: Lattice,
    factor: f64,
    step: f64,
    /// Whether every remaining target that can arise is on a level.
    pub(crate) exact: bool,
}

impl Scale {
    pub(crate) fn exact(lattice: Lattice) -> Self {
        Self { base: lattice, factor: 1.0, step: lattice.unit(), exact: true }
    }

    /// The coarsest scale on `base` whose step is at most `step`.
    pub(crate) fn at_most(base: Lattice, step: f64) -> Self {
        let factor = (step / base.unit()).log2().floor().clamp(-1000.0, 1000.0).exp2();
        Self { base, factor, step: base.point(factor), exact: false }
    }

    /// This scale with each step cut into `parts`. The two nest if that is a power of two.
    pub(crate) fn divided(self, parts: f64) -> Self {
        Self { factor: self.factor / parts, step: self.step / parts, exact: false, ..self }
    }

    pub(crate) fn step(self) -> f64 {
        self.step
    }

    /// The remaining target at the upper end of cell `level`.
    pub(crate) fn value(self, level: i64) -> f64 {
        self.base.point(level as f64 * self.factor)
    }

    #[inline]
    pub(crate) fn floor(self, value: f64) -> i64 {
        floor(value / self.step)
    }

    /// The cell that holds `value`.
    #[inline]
    pub(crate) fn ceil(self, value: f64) -> i64 {
        -floor(-value / self.step)
    }

    /// How far `value` lies above the level [`FAR`], at which it is counted.
    #[inline]
    pub(crate) fn beyond(self, value: f64) -> f64 {
        (value - FAR as f64 * self.step).max(0.0)
    }

    /// Whether `value` is on a level.
    #[inline]
    pub(crate) fn holds(self, value: f64) -> bool {
        self.floor(value) == self.ceil(value)
    }

    /// The first and the last cell that cell `level` overlaps once it is divided by `discount`.
    pub(crate) fn discounted(level: i64, discount: f64) -> (i64, i64) {
        if discount == 1.0 {
            return (level, level);
        }
        (floor((level - 1) as f64 / discount) + 1, -floor(-level as f64 / discount))
    }

    /// A reward in levels: rounded up for the lower bound on a loss, and down for the upper.
    #[inline]
    pub(crate) fn reward(self, reward: f64, side: Side) -> i64 {
        match side {
            Side::Lower => self.ceil(reward),
            Side::Upper => self.floor(reward),
        }
    }
}

/// Rounds down, but up where only noise is missing.
#[inline]
fn floor(units: f64) -> i64 {
    let noise = 1.01 * INPUT_NOISE * units.abs();
    // Where the noise spans a level, the nearest is taken from both sides, so that a floor never exceeds its ceiling.
    let nudged =
        if noise < 0.49 { units + noise } else { units.round().clamp(-FAR as f64, FAR as f64) };
    let whole = nudged as i64;
    whole - i64::from(whole as f64 > nudged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_does_not_change_a_level() {
        let scale = Scale::exact(Lattice::of([0.7]).unwrap());
        assert_eq!((scale.floor(0.7 + 0.7 + 0.7), scale.ceil(2.1), scale.value(3)), (3, 3, 2.1));
        assert_eq!((scale.floor(-2.100001), scale.ceil(2.100001)), (-4, 4));
    }

    #[test]
    fn a_floor_never_exceeds_its_ceiling() {
        let scale = Scale::exact(Lattice::of([1.0]).unwrap());
        for value in (30..62)
            .flat_map(|power| [0.0, 0.25, 0.5, 1.0, 1.5].map(|part| f64::from(power).exp2() + part))
        {
            assert!(
                scale.floor(value) <= scale.ceil(value)
                    && scale.floor(-value) <= scale.ceil(-value),
                "{value}"
            );
        }
    }

    #[test]
    fn a_discounted_cell_overlaps_its_images() {
        assert_eq!(
            [-9, 0, 1, 9, 10].map(|level| Scale::discounted(level, 0.9)),
            [(-11, -10), (-1, 0), (1, 2), (9, 10), (11, 12)]
        );
    }
}
