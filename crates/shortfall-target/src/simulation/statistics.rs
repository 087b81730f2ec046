//! From runs to confidence intervals.
//!
//! With δ = 1 − confidence, the interval of the risk holds each p with n·KL(p̂ ‖ p) ≤ ln(2/δ)
//! (Chernoff). That of the mean is Student's, with the quantile bounded from above through
//! P(|T_ν| > t) ≤ (1 + t²/ν)^(−ν/2). Both err on the wide side.

use shortfall_core::ndarray::{Array1, Array2};
use shortfall_core::{Bounds, StateId};

use super::run::{Run, Verdict};

/// What the runs from one start with one target gave.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Row {
    /// The start.
    pub state: StateId,
    /// The target.
    pub target: f64,
    /// A confidence interval for the probability of missing the target.
    pub risk: Bounds,
    /// A confidence interval for the expected total. It is exactly −∞ if a run had to arrive and never
    /// would have, and else unbounded if one is unfinished.
    pub expected: Bounds,
    /// The figures of the sample itself; none if a limit came before the first run.
    pub estimate: Option<Estimate>,
    /// How many runs were drawn.
    pub runs: u64,
    /// How many of them reached [`max_steps`](super::Settings::max_steps).
    pub unfinished: u64,
    /// How many of them the horizon ended where they could have gone on.
    #[doc(hidden)]
    pub cut_off: u64,
    /// The total of each run in the order drawn, if asked for: −∞ for one that never arrives, and the
    /// total so far for an unfinished one.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub totals: Vec<f64>,
}

impl Row {
    /// The [`totals`](Self::totals), in the order drawn.
    pub fn total_array(&self) -> Array1<f64> {
        self.totals.clone().into()
    }

    /// Their distribution: a row (total, share of the runs) for each total that came, by rising total.
    pub fn distribution_array(&self) -> Array2<f64> {
        let mut totals = self.totals.clone();
        totals.sort_unstable_by(f64::total_cmp);
        let row = |alike: &[f64]| [alike[0], alike.len() as f64 / totals.len() as f64];
        Vec::from_iter(totals.chunk_by(|a, b| a == b).map(row)).into()
    }
}

/// The figures of a sample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[non_exhaustive]
pub struct Estimate {
    /// The share of runs that were not seen to meet the target.
    pub risk: f64,
    /// The mean total.
    #[cfg_attr(feature = "serde", serde(with = "shortfall_core::serial"))]
    pub expected: f64,
}

/// The sums over some runs.
#[derive(Default)]
pub(super) struct Tally {
    pub steps: u64,
    pub unfinished: u64,
    runs: u64,
    missed: u64,
    cut_off: u64,
    stranded: bool,
    moments: Moments,
    doubt: f64,
    totals: Vec<f64>,
}

impl Tally {
    pub(super) fn add(
        &mut self,
        Run { verdict, total, doubt, steps, is_cut_off }: Run,
        keep_total: bool,
    ) {
        self.runs += 1;
        self.steps += steps;
        self.cut_off += u64::from(is_cut_off);
        self.missed += u64::from(matches!(verdict, Verdict::Missed | Verdict::Stranded));
        self.unfinished += u64::from(verdict == Verdict::Unfinished);
        self.doubt += doubt;
        match verdict {
            Verdict::Stranded => self.stranded = true,
            _ => self.moments.merge(Moments { count: 1.0, mean: total, squares: 0.0 }),
        }
        if keep_total {
            self.totals.push(total);
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.runs += other.runs;
        self.steps += other.steps;
        self.cut_off += other.cut_off;
        self.missed += other.missed;
        self.unfinished += other.unfinished;
        self.doubt += other.doubt;
        self.stranded |= other.stranded;
        self.moments.merge(other.moments);
        self.totals.extend(other.totals);
    }

    pub(super) fn into_row(self, state: StateId, target: f64, confidence: f64) -> Row {
        let Self { runs, missed, cut_off, unfinished, stranded, moments, doubt, totals, .. } = self;
        let (count, chance) = (runs as f64, 1.0 - confidence);
        let share = |runs: u64| runs as f64 / count.max(1.0);
        let reach = (2.0 / chance).ln() / count;
        let risk = Bounds::new(
            farthest(share(missed), 0.0, reach),
            farthest(share(missed + unfinished), 1.0, reach),
        );
        let mean = if stranded { f64::NEG_INFINITY } else { moments.mean };
        let expected = if stranded {
            Bounds::exact(mean)
        } else {
            let known = unfinished == 0 && runs > 1;
            let margin = if known { moments.margin(chance) + doubt / count } else { f64::INFINITY };
            Bounds::new(mean - margin, mean + margin)
        };
        let estimate =
            (runs > 0).then(|| Estimate { risk: share(missed + unfinished), expected: mean });
        Row { state, target, risk, expected, estimate, runs, unfinished, cut_off, totals }
    }
}

/// The count, the mean and the sum of squared deviations of some numbers.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    /// Chan's update, which loses nothing to a large mean.
    fn merge(&mut self, other: Self) {
        if other.count > 0.0 {
            let (shift, share) = (other.mean - self.mean, other.count / (self.count + other.count));
            self.squares += other.squares + shift * shift * self.count * share;
            self.mean += shift * share;
            self.count += other.count;
        }
    }

    /// Half the width of the interval that misses the true mean with probability `chance`.
    fn margin(self, chance: f64) -> f64 {
        let freedom = self.count - 1.0;
        ((-2.0 * chance.ln() / freedom).exp_m1() * self.squares / self.count).sqrt()
    }
}

/// The probability nearest to `end` whose divergence from `share` is at most `reach`, rounded outward.
fn farthest(share: f64, end: f64, reach: f64) -> f64 {
    let term =
        |seen: f64, supposed: f64| if seen == 0.0 { 0.0 } else { seen * (seen / supposed).ln() };
    let (mut inside, mut outside) = (share, end);
    for _ in 0..80 {
        let middle = inside.midpoint(outside);
        if term(share, middle) + term(1.0 - share, 1.0 - middle) <= reach {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    outside
}

#[cfg(test)]
mod tests {
    use super::{Moments, farthest};

    #[test]
    fn without_a_miss_the_upper_end_is_the_exact_binomial_one() {
        // (1 − p)^1000 = 0.025
        let upper = farthest(0.0, 1.0, 40f64.ln() / 1000.0);
        assert!((upper - (1.0 - 0.025f64.powf(0.001))).abs() < 1e-12, "{upper}");
        assert_eq!(farthest(0.0, 0.0, 0.01), 0.0);
    }

    #[test]
    fn the_margin_is_a_little_above_students() {
        // The two-sided 5 % points of Student's distribution, by degrees of freedom.
        for (freedom, quantile) in [(1.0, 12.706), (4.0, 2.776), (30.0, 2.042), (1e6, 1.960)] {
            let unit_error =
                Moments { count: freedom + 1.0, mean: 0.0, squares: freedom * (freedom + 1.0) };
            let ratio = unit_error.margin(0.05) / quantile;
            assert!((1.0..1.6).contains(&ratio), "{freedom}: {ratio}");
        }
    }
}
