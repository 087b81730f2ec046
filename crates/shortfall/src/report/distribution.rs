//! The distribution of the total, under the policy and under the one that is best on average.

use shortfall_core::numerics::{INPUT_NOISE, range_of};
use shortfall_report::{Between, Chart, Page, Series};

use crate::Answer;
use crate::answer::{Samples, Words};
use crate::display::{counted, number, quoted, round_above, tidy};

/// About how many bins there are, and the share of the runs that may lie beyond each end.
const BINS: f64 = 50.0;
const UNDRAWN: f64 = 0.002;

pub(super) fn add(page: Page, answer: &Answer) -> Page {
    let Some((samples, bins)) =
        answer.samples.as_ref().and_then(|own| Some((own, Bins::new(own)?)))
    else {
        return page;
    };
    let Words { target, total, .. } = Words::of(answer.costs);
    let flip = |amount: f64| if answer.costs { 0.0 - amount } else { amount };
    let series = |label: &str, totals: &[f64]| {
        let points = bins.shares(totals).map(|(edge, share)| (flip(edge), 100.0 * share));
        Series::steps(label, points, if answer.costs { Between::Right } else { Between::Left })
    };
    let title = format!("Distribution of the {total}, from {}", quoted(&samples.state));
    let mut chart =
        Chart::new(title, total, "share of runs (%)").with(series("this policy", &samples.own));
    let mut text = format!(
        "The share of {} whose {total} falls in each bin of width {}. It is a sample, and not a bound.",
        counted(samples.own.len() as u64, "simulated run"),
        number(bins.width),
    );
    if let Some(average) = &samples.average {
        chart = chart.with(series("best on average", average).color(1).dashed());
        text += " Safety costs the difference between the two shapes.";
    }
    if let Some(at) = samples.target.map(flip) {
        chart = chart
            .span(format!("{target} missed"), at, flip(f64::NEG_INFINITY))
            .mark_x(format!("{target} {}", number(at)), at);
    }
    if samples.all().any(|totals| totals.contains(&f64::NEG_INFINITY)) {
        text += " The runs that never arrive are in no bin.";
    }
    page.heading(format!("Distribution of the {total}")).paragraph(text).figure(chart)
}

/// Bins of totals in rewards. Each holds its lower edge, and the target is an edge, so that a bin is all met or all missed.
#[derive(Clone, Copy)]
struct Bins {
    first: f64,
    width: f64,
    count: usize,
}

impl Bins {
    /// None if no run arrives.
    fn new(samples: &Samples) -> Option<Self> {
        let ends = samples.all().flat_map(|totals| {
            let mut sorted: Vec<f64> =
                totals.iter().copied().filter(|total| total.is_finite()).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            let rank = (UNDRAWN * sorted.len() as f64) as usize;
            [sorted.get(rank).copied(), sorted.iter().nth_back(rank).copied()]
        });
        let (least, most) = Some(range_of(ends.flatten())).filter(|(least, most)| least <= most)?;
        // A target that is far off is not worth squeezing all runs into one bin.
        let anchor = samples.target.unwrap_or(0.0);
        let near =
            samples.target.map(|target| target.clamp(2.0 * least - most, 2.0 * most - least));
        let (least, most) = range_of([least, most].into_iter().chain(near));
        let unit = samples.unit.unwrap_or(1.0);
        let wanted = Some((most - least) / BINS / unit).filter(|&width| width > 0.0).unwrap_or(1.0);
        let wanted = if samples.unit.is_some() { wanted.max(1.0) } else { wanted };
        let width = tidy(unit * round_above(wanted));
        let first = least - (least - anchor).rem_euclid(width) - width;
        Some(Self { first, width, count: ((most - first) / width) as usize + 2 })
    }

    /// The lower edge of each bin, with the share of `totals` in it; then the last edge.
    fn shares(&self, totals: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        let mut counts = vec![0.0; self.count + 1];
        for total in totals {
            let place =
                (total - self.first + INPUT_NOISE * total.abs().max(self.first.abs())) / self.width;
            if (0.0..self.count as f64).contains(&place) {
                counts[place as usize] += 1.0;
            }
        }
        let (Self { first, width, .. }, runs) = (*self, totals.len() as f64);
        (0..).zip(counts).map(move |(bin, count)| (first + f64::from(bin) * width, count / runs))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_total_that_equals_the_target_is_in_a_bin_that_meets_it() {
        let own = vec![0.7 + 0.7 + 0.7, 2.1, 1.4, f64::NEG_INFINITY];
        let samples =
            Samples { state: "s".into(), target: Some(2.1), unit: Some(0.7), own, average: None };
        let shares: Vec<_> =
            Bins::new(&samples).unwrap().shares(&samples.own).filter(|bin| bin.1 > 0.0).collect();
        assert_eq!(
            shares.iter().map(|bin| ((10.0 * bin.0).round(), bin.1)).collect::<Vec<_>>(),
            [(14.0, 0.25), (21.0, 0.5)]
        );
    }
}
