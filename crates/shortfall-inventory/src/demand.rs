//! The demand of one period, in whole units.

use std::collections::BTreeMap;

use shortfall_core::Error;
use shortfall_core::ndarray::Array1;
use shortfall_core::numerics::{LAST_DIGITS, check_sum};

/// The greatest demand of a period.
const MOST: u32 = 1_000_000;
/// The probability beyond each end at which a law is cut off.
const TAIL: f64 = 1e-12;

/// The distribution q of the demand, which is the same in each period and independent of the others.
#[derive(Clone, Debug, PartialEq)]
pub struct Demand {
    probabilities: Vec<(u32, f64)>,
}

#[cfg(feature = "serde")]
shortfall_core::serial_form!(
    Demand as Vec<(u32, f64)>,
    |own| own.probabilities.clone(),
    Demand::table
);

impl Demand {
    /// From pairs (demand, probability) in any order. The probabilities must sum to 1.
    pub fn table(entries: impl IntoIterator<Item = (u32, f64)>) -> Result<Self, Error> {
        let weights = gathered(entries)?;
        let sum = weights.values().fold(0.0, |sum, weight| sum + weight);
        check_sum(sum).map_err(|problem| {
            Error::Model(format!("the probabilities of the demand {problem}"))
        })?;
        Ok(Self::rescaled(weights))
    }

    /// From the sales of past periods, each as likely as the others.
    pub fn from_sales(sales: impl IntoIterator<Item = u32>) -> Result<Self, Error> {
        let counts = gathered(sales.into_iter().map(|sold| (sold, 1.0)))?;
        if counts.is_empty() {
            return Err(Error::Model("there are no past sales; give at least one period".into()));
        }
        Ok(Self::rescaled(counts))
    }

    /// The Poisson law, cut off where less than 1e-12 of probability lies beyond either end.
    pub fn poisson(mean: f64) -> Result<Self, Error> {
        check_mean(mean)?;
        Self::from_ratio(mean as u32, 0.0, |demand| mean / (demand + 1.0))
    }

    /// The negative binomial law, for demand whose variance is above its mean. It is cut off as
    /// [`poisson`](Self::poisson) is.
    pub fn negative_binomial(mean: f64, variance: f64) -> Result<Self, Error> {
        check_mean(mean)?;
        if !(mean > 0.0 && variance > mean && variance.is_finite()) {
            return Err(Error::Model(format!(
                "the demand has the mean {mean} and the variance {variance}, but a negative binomial \
                 law needs a mean above 0 and a finite variance above the mean; where they are \
                 equal, use the Poisson law"
            )));
        }
        let failure = (variance - mean) / variance;
        let scaled_size = mean * mean / variance;
        let mode = (mean + 1.0 - variance / mean).max(0.0) as u32;
        Self::from_ratio(mode, failure, |demand| (demand * failure + scaled_size) / (demand + 1.0))
    }

    /// Each possible demand with its probability, by rising demand. Never empty.
    pub fn probabilities(&self) -> &[(u32, f64)] {
        &self.probabilities
    }

    /// The probability of each demand from 0 to the [`greatest`](Self::greatest).
    pub fn to_array(&self) -> Array1<f64> {
        let mut array = Array1::zeros(self.greatest() as usize + 1);
        for &(demand, probability) in &self.probabilities {
            array[demand as usize] = probability;
        }
        array
    }

    /// The greatest possible demand, m.
    pub fn greatest(&self) -> u32 {
        self.probabilities.last().map_or(0, |&(demand, _)| demand)
    }

    /// The law with q(z + 1) = `ratio`(z)·q(z), where the ratio tends monotonically to `far_ratio`.
    /// Working outward from the `mode` keeps a large mean from underflowing, and a geometric series
    /// bounds each tail.
    fn from_ratio(mode: u32, far_ratio: f64, ratio: impl Fn(f64) -> f64) -> Result<Self, Error> {
        let negligible =
            |weight: f64, ratio: f64, sum: f64| weight * ratio < TAIL * sum * (1.0 - ratio);
        let (mut weights, mut sum) = (BTreeMap::from([(mode, 1.0)]), 1.0);
        let mut weight = 1.0;
        for demand in (0..mode).rev() {
            let fall = 1.0 / ratio(demand.into());
            if negligible(weight, fall, sum) {
                break;
            }
            weight *= fall;
            sum += weight;
            weights.insert(demand, weight);
        }
        weight = 1.0;
        for demand in mode..MOST {
            let fall = ratio(demand.into());
            if negligible(weight, fall.max(far_ratio), sum) {
                return Ok(Self::rescaled(weights));
            }
            weight *= fall;
            sum += weight;
            weights.insert(demand + 1, weight);
        }
        Err(too_large())
    }

    fn rescaled(weights: BTreeMap<u32, f64>) -> Self {
        let sum: f64 = weights.values().sum();
        // Dividing by a rounding error would keep a stored demand from reading back unchanged.
        let rounding = LAST_DIGITS.min(f64::EPSILON * weights.len() as f64);
        let sum = if (sum - 1.0).abs() <= rounding { 1.0 } else { sum };
        let possible = weights.into_iter().filter(|&(_, weight)| weight > 0.0);
        Self { probabilities: possible.map(|(demand, weight)| (demand, weight / sum)).collect() }
    }
}

fn gathered(entries: impl IntoIterator<Item = (u32, f64)>) -> Result<BTreeMap<u32, f64>, Error> {
    let mut weights = BTreeMap::new();
    for (demand, weight) in entries {
        if !(0.0..=1.0).contains(&weight) {
            return Err(Error::Model(format!(
                "a demand of {demand} has the probability {weight}; give a number from 0 to 1"
            )));
        }
        if demand > MOST {
            return Err(too_large());
        }
        *weights.entry(demand).or_insert(0.0) += weight;
    }
    Ok(weights)
}

fn check_mean(mean: f64) -> Result<(), Error> {
    if mean.is_nan() || mean < 0.0 {
        return Err(Error::Model(format!(
            "the mean demand is {mean}; give a number of at least 0"
        )));
    }
    if mean > MOST.into() { Err(too_large()) } else { Ok(()) }
}

fn too_large() -> Error {
    Error::TooLarge(format!(
        "the demand of a period can pass {MOST} units, which is the limit; count it in cases or pallets"
    ))
}
