//! The levels of the remaining target, X_Δ (§3.4.1).

use shortfall_core::Error;

use super::prior::{Prior, ROUNDING_ERROR};

const MOST_POINTS: usize = 10_000_000;

/// Which levels of the remaining target are computed on.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Grid {
    /// The solver picks the levels.
    #[default]
    Auto,
    /// The grid of §3.4.1, which is finest where the risk rises fastest.
    Geometric {
        /// k = 1/Δ: the number of levels on each side of 0 that the rewards reach.
        points: usize,
    },
    /// Even steps, with the ends and the number of levels of the geometric grid.
    Uniform {
        /// As for the geometric grid.
        points: usize,
    },
    /// These levels, in any order.
    Listed(Vec<f64>),
}

impl Grid {
    /// The levels of this grid; none for [`Grid::Auto`], whose levels depend on the targets.
    pub fn levels(&self, prior: &Prior) -> Result<Option<Levels>, Error> {
        Ok(Some(match self {
            Self::Auto => return Ok(None),
            Self::Geometric { points } => Levels::geometric(prior, *points)?,
            Self::Uniform { points } => {
                let geometric = Levels::geometric(prior, *points)?;
                let (least, most) = geometric.ends();
                Levels::uniform(least, most, geometric.finite().len().max(2))?
            }
            Self::Listed(levels) => Levels::listed(levels.iter().copied())?,
        }))
    }
}

/// Which way a remaining target between two levels is moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
pub enum Rounding {
    /// To the level below, which bounds a loss from below.
    Down,
    /// To the level above, which bounds a loss from above.
    Up,
}

/// Finitely many targets in rising order, between −∞ and +∞.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels(Vec<f64>);

#[cfg(feature = "serde")]
shortfall_core::serial_form!(Levels as Vec<f64>, |own| own.finite().into(), Levels::listed);

impl Levels {
    /// The given `levels`, in any order. There must be at least one, and all must be finite.
    pub fn listed(levels: impl IntoIterator<Item = f64>) -> Result<Self, Error> {
        let mut levels: Vec<f64> = levels.into_iter().map(|level| level + 0.0).collect();
        if let Some(level) = levels.iter().find(|level| !level.is_finite()) {
            return Err(Error::Question(format!(
                "the grid has the level {level}; give finite numbers, as the infinite ends are added"
            )));
        }
        if levels.is_empty() {
            return Err(Error::Question("the grid has no level; give at least one".into()));
        }
        levels.extend([f64::NEG_INFINITY, f64::INFINITY]);
        levels.sort_unstable_by(f64::total_cmp);
        levels.dedup();
        Ok(Self(levels))
    }

    /// `points` levels at even steps from `least` to `most`.
    pub fn uniform(least: f64, most: f64, points: usize) -> Result<Self, Error> {
        let steps = checked(points)? - 1.0;
        Self::listed((0..points).map(|step| least + (most - least) * step as f64 / steps))
    }

    /// The proposal of §3.4.1 with Δ = 1/`points`: (3.8) without losses, (3.9) without gains, and
    /// (3.10) with (3.11) otherwise. A discount shortens the steps as it does the rewards. Where the
    /// length of the run cannot matter, the levels are spread evenly over the possible totals.
    pub fn geometric(prior: &Prior, points: usize) -> Result<Self, Error> {
        let count = checked(points)?;
        let (Prior { worst, best, rewards: (least, most) }, shares) = (*prior, 1..=points);
        let shares = shares.map(|rank| rank as f64 / count);
        let gains = shares.clone().map(|share| most * best.annuity(best.steps_until(share)));
        let losses = shares.map(|share| least * worst.annuity(worst.steps_until(share)));
        // The ε of (3.9), which puts the last level past the greatest total.
        let past = |total: f64| total + 1e-9 * total.abs().max(least.abs()).max(f64::MIN_POSITIVE);
        let levels = if least >= 0.0 {
            Self::listed(gains.map(|gain| worst.total(1.0) + gain))
        } else if most <= 0.0 {
            Self::listed(losses.map(|loss| past(best.total(1.0)) + loss))
        } else {
            Self::listed(losses.chain(gains))
        }?;
        if levels.finite().len() > 1 {
            return Ok(levels);
        }
        let (first, last) = prior.range(1.0 / count);
        Self::uniform(first, past(last), points)
    }

    /// The levels η⁻¹(j/k) for j = 0, …, k = `points`, for a map η that rises from 0 at `least` to 1
    /// at `most`. Either end may be infinite.
    ///
    /// ```
    /// use shortfall_grid::classic::Levels;
    ///
    /// let levels = Levels::from_map(0.0, f64::INFINITY, 4, |x| x / (1.0 + x))?;
    /// assert!((levels.finite()[3] - 3.0).abs() < 1e-12);
    /// # Ok::<(), shortfall_core::Error>(())
    /// ```
    pub fn from_map(
        least: f64,
        most: f64,
        points: usize,
        map: impl Fn(f64) -> f64,
    ) -> Result<Self, Error> {
        let count = checked(points)?;
        let (first, last) = (least.max(-1e150), most.min(1e150));
        if !(least < most && map(first) < 1.0 / count && map(last) >= (count - 1.0) / count) {
            return Err(Error::Question(format!(
                "the map of a grid must rise from 0 to 1, but it has {} at {least} and {} at {most}",
                map(first),
                map(last)
            )));
        }
        let inverse = |share: f64| {
            let (mut below, mut above) = (first, last);
            loop {
                let middle = below.midpoint(above);
                if middle <= below || middle >= above {
                    return above;
                }
                *(if map(middle) < share { &mut below } else { &mut above }) = middle;
            }
        };
        let inner = (1..points).map(|rank| inverse(rank as f64 / count));
        Self::listed(inner.chain([least, most].into_iter().filter(|end| end.is_finite())))
    }

    /// The levels without the two infinite ones. Never empty.
    pub fn finite(&self) -> &[f64] {
        &self.0[1..self.0.len() - 1]
    }

    /// The first and the last finite level.
    pub fn ends(&self) -> (f64, f64) {
        (self.0[1], self.0[self.0.len() - 2])
    }

    pub(super) fn all(&self) -> &[f64] {
        &self.0
    }

    /// The position in [`all`](Self::all) of the level to which `target` is rounded, where `target`
    /// was computed from numbers of at most `size`.
    pub(super) fn round(&self, target: f64, size: f64, rounding: Rounding) -> usize {
        let noise =
            if target.is_finite() { ROUNDING_ERROR * size.abs().max(target.abs()) } else { 0.0 };
        match rounding {
            Rounding::Up => self.0.partition_point(|&level| level < target - noise),
            Rounding::Down => self.0.partition_point(|&level| level <= target + noise).max(1) - 1,
        }
    }
}

fn checked(points: usize) -> Result<f64, Error> {
    match points {
        0 | 1 => Err(Error::Question(format!("a grid needs at least 2 points, not {points}"))),
        2..=MOST_POINTS => Ok(points as f64),
        _ => Err(Error::TooLarge(format!(
            "a grid may have {MOST_POINTS} points at most, not {points}"
        ))),
    }
}
