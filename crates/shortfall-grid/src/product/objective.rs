//! The loss at the end of a run, and along it.

use shortfall_core::Error;
use shortfall_core::numerics::INPUT_NOISE;

use crate::question::Loss;

/// The weights of the loss: miss · 1(R < x) + linear · (x − R)⁺ − reward · R.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Objective {
    pub(crate) miss: f64,
    pub(crate) linear: bool,
    pub(crate) reward: f64,
    /// The loss of a run that never arrives.
    pub(crate) lost: f64,
}

impl Objective {
    pub(crate) const MISS: Self = Self { miss: 1.0, linear: false, reward: 0.0, lost: 1.0 };
    /// Minus the expected total.
    pub(crate) const TOTAL: Self =
        Self { miss: 0.0, linear: false, reward: 1.0, lost: f64::INFINITY };
    /// The probability of never arriving, of which only one thing is asked: whether it is 0.
    pub(crate) const NEVER_ARRIVES: Self = Self { miss: 0.0, ..Self::MISS };

    pub(crate) fn of_loss(loss: Loss) -> Result<Self, Error> {
        match loss {
            Loss::Miss => Ok(Self::MISS),
            Loss::Shortfall => Ok(Self { linear: true, reward: 0.0, ..Self::TOTAL }),
            Loss::Penalty(miss) if (0.0..=1e100).contains(&miss) => {
                Ok(Self { miss, ..Self::TOTAL })
            }
            Loss::Penalty(miss) => Err(Error::Question(format!(
                "the penalty is {miss}, but it must be a number from 0 to 1e100"
            ))),
        }
    }

    pub(crate) fn is_probability(self) -> bool {
        self.lost == 1.0
    }

    /// Whether both a miss and the rewards count.
    pub(crate) fn is_penalty(self) -> bool {
        self.miss > 0.0 && self.reward > 0.0
    }

    /// The loss of a run that ends with `total`.
    pub(crate) fn at_end(self, target: f64, total: f64) -> f64 {
        let short = target - total;
        let missed = short > INPUT_NOISE * target.abs().max(total.abs());
        let linear = if self.linear { short } else { 0.0 };
        (if missed { self.miss + linear } else { 0.0 }) - self.reward * total
    }
}
