//! What the latest rounds of an iteration say of the next. This steers the work, and proves nothing.

/// The changes of an iteration shrink about geometrically, which tells what all further ones would add up to.
#[derive(Clone, Copy)]
pub(super) struct Trend {
    /// The latest change, and its ratio to the one before.
    change: f64,
    pub(super) ratio: f64,
}

impl Trend {
    pub(super) const UNKNOWN: Self = Self { change: f64::INFINITY, ratio: f64::NAN };

    pub(super) fn after(self, change: f64) -> Self {
        Self { change, ratio: change / self.change }
    }

    /// Whether changes that shrink by `ratio` from here on add up to only a small part of `gap`.
    pub(super) fn is_spent(self, ratio: f64, gap: f64) -> bool {
        self.change == 0.0 || ratio < 1.0 && self.change * ratio / (1.0 - ratio) < 0.2 * gap
    }

    /// Whether the changes shrink slowly, and still take a good part of `gap`. Their ratio then tends to rise, as
    /// the quick ones die out, so it tells too little of what is left.
    pub(super) fn creeps(self, gap: f64) -> bool {
        self.ratio > 0.5 && self.change > 0.01 * gap
    }
}

/// Tries long tiles where short ones converge slowly anyway, and keeps them unless they take far more rounds.
#[derive(Default)]
pub(super) struct TileTrial {
    /// What a round of short tiles left of the change, if long ones are in use.
    short_ratio: Option<f64>,
}

impl TileTrial {
    /// Whether to take long tiles after a `round` whose change was `ratio` times that of the one before.
    pub(super) fn goes_on(&mut self, round: u64, ratio: f64) -> bool {
        self.short_ratio = match round {
            4 => Some(ratio).filter(|&ratio| ratio > 0.4),
            8 => self.short_ratio.filter(|short| ratio < short.powf(0.4)),
            _ => self.short_ratio,
        };
        self.short_ratio.is_some()
    }
}
