//! A rising function that is straight between whole numbers, and flat beyond its ends.

use crate::product::Span;
use shortfall_core::numerics::{greatest, least};

#[derive(Clone, Debug, Default)]
pub(super) struct Line {
    /// The node of the first value.
    pub(super) first: i64,
    pub(super) values: Vec<f64>,
}

impl Line {
    pub(super) fn nodes(&self) -> Span {
        self.first..self.first + self.values.len() as i64
    }

    #[inline(always)]
    pub(super) fn at(&self, position: f64) -> f64 {
        let last = self.values.len() - 1;
        let offset = (position - self.first as f64).clamp(0.0, last as f64);
        let node = offset as i64;
        let (left, right) = (self.values[node as usize], self.values[last.min(node as usize + 1)]);
        left + (offset - node as f64) * (right - left)
    }

    /// The last node whose value is at most `most`, or else the first node.
    pub(super) fn last_within(&self, most: f64) -> i64 {
        self.first + self.values.partition_point(|&value| value <= most).saturating_sub(1) as i64
    }

    /// Raises each value to the greatest before it, and the last one to `top`.
    pub(super) fn make_rising(&mut self, top: f64) {
        let mut floor = f64::NEG_INFINITY;
        for value in &mut self.values {
            floor = greatest(*value, floor);
            *value = least(floor, top);
        }
        self.values.last_mut().into_iter().for_each(|last| *last = top);
    }

    /// Adds `weight` times this line, moved right by `whole + part`, to `sums` from node `first` on.
    #[inline(always)]
    pub(super) fn add_to(
        &self,
        sums: &mut [f64],
        first: i64,
        weight: f64,
        (whole, part): (i64, f64),
    ) {
        let (values, offset) = (&self.values[..], first - whole - self.first);
        let [begin, end] =
            [1, values.len() as i64].map(|node| (node - offset).clamp(0, sums.len() as i64));
        let (low, high) = (weight * values[0], weight * values[values.len() - 1]);
        sums[..begin as usize].iter_mut().for_each(|sum| *sum += low);
        sums[end as usize..].iter_mut().for_each(|sum| *sum += high);
        if begin == end {
            return;
        }
        let (sums, from) = (&mut sums[begin as usize..end as usize], (begin + offset) as usize);
        if part == 0.0 {
            sums.iter_mut().zip(&values[from..]).for_each(|(sum, value)| *sum += weight * value);
        } else {
            let (near, far) = (weight * (1.0 - part), weight * part);
            for ((sum, value), before) in
                sums.iter_mut().zip(&values[from..]).zip(&values[from - 1..])
            {
                *sum += near * value + far * before;
            }
        }
    }
}
