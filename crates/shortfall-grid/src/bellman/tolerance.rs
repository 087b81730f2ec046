//! When two losses count as equal.

use shortfall_core::ChoiceId;

/// The differences between losses that a search ignores.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tolerance {
    /// A loss is tied with the least if it exceeds it by at most this share of its size plus this amount.
    pub(crate) tie: (f64, f64),
    /// A least loss that rises by no more counts as constant. It must not exceed the amount of a tie.
    pub(crate) cutoff: f64,
}

impl Tolerance {
    /// The greatest loss that is tied with `loss`.
    #[inline(always)]
    pub(crate) fn limit(self, loss: f64) -> f64 {
        loss + self.tie.0 * loss.abs() + self.tie.1
    }

    /// The choices whose `losses` are tied with the least.
    pub(crate) fn tied(
        self,
        losses: impl Iterator<Item = (ChoiceId, f64)> + Clone,
    ) -> impl Iterator<Item = ChoiceId> {
        let limit = self.limit(losses.clone().fold(f64::INFINITY, |best, own| best.min(own.1)));
        // An infinite least loss can leave the limit undefined, and then rules out no choice.
        losses.filter(move |own| own.1 <= limit || limit.is_nan()).map(|own| own.0)
    }
}
