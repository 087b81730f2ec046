//! Lines that stay above another, whose corners lie between their nodes.
//!
//! A chord cuts under each corner that bends down, so its ends are raised. For a smooth function that
//! costs the square of the step. No node is raised past the next one, so at a jump it costs one step.

use super::line::Line;
use crate::product::Span;
use shortfall_core::numerics::{greatest, least};

/// The nodes on which `line`, shrunk by `discount`, varies, with two to spare on each side.
pub(super) fn shrunk_nodes(line: &Line, discount: f64) -> Span {
    let [first, last] = [line.first, line.nodes().end - 1].map(|node| node as f64 * discount);
    first.floor() as i64 - 2..last.ceil() as i64 + 3
}

/// Makes `out` at least `line(z / discount)` for every z. Its nodes include the [`shrunk_nodes`].
#[inline(always)]
pub(super) fn shrink(line: &Line, discount: f64, out: &mut Line, exact: &mut Vec<f64>) {
    exact.clear();
    exact.extend(out.nodes().map(|node| line.at(node as f64 / discount)));
    out.values.copy_from_slice(exact);
    for (node, corner) in line.nodes().zip(&line.values) {
        let position = node as f64 * discount - out.first as f64;
        let cell = position as i64;
        let (share, cell) = (position - cell as f64, cell as usize);
        let (left, right, next) = (exact[cell], exact[cell + 1], exact[cell + 2]);
        let cut = corner - left - share * (right - left);
        if cut > 0.0 {
            let room = next - right;
            let on_left = if cut <= room { cut } else { (cut - share * room) / (1.0 - share) };
            let ends = &mut out.values[cell..cell + 2];
            ends[0] = greatest(ends[0], least(left + on_left, right));
            ends[1] = greatest(ends[1], least(right + cut, next));
        }
    }
}

/// Raises `line` so that every chord of the result, one step long, lies above what it was.
///
/// Such a chord cuts under a corner by at most a quarter of its bend. That is made up for if the lift
/// of the corner, counted twice, and those of its neighbours add up to the bend.
#[inline(always)]
pub(super) fn allow_any_shift(line: &mut Line, lifts: &mut Vec<f64>) {
    let values = &mut line.values[..];
    let bend = |values: &[f64]| (values[1] - values[0]) - (values[2] - values[1]);
    lifts.clear();
    lifts.push(0.0);
    lifts.extend(values.windows(3).map(|v| least(greatest(bend(v) / 4.0, 0.0), v[2] - v[1])));
    lifts.push(0.0);
    let count = values.len();
    for (node, lifts) in lifts.windows(3).enumerate() {
        let missing = bend(&values[node..node + 3]) - 2.0 * lifts[1] - lifts[2];
        values[node] += greatest(lifts[0], missing);
    }
    values[count - 2] += lifts[count - 2];
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Flat stretches, chords and jumps, with flat ends.
    fn rough_line(rng: &mut ChaCha8Rng) -> Line {
        let mut height = 0.0;
        let mut rise = |_| {
            height += [0.0, 0.01, 1.0][rng.random_range(0..3)] * rng.random::<f64>();
            height
        };
        let mut values: Vec<f64> = [0.0; 2].into_iter().chain((0..20).map(&mut rise)).collect();
        values.push(height);
        Line { first: rng.random_range(-30..10), values }
    }

    #[test]
    fn a_shrunk_line_is_covered_within_two_steps() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for discount in [1e-9, 0.1, 0.5, 0.73, 0.9, 0.999].repeat(50) {
            let line = rough_line(&mut rng);
            let nodes = shrunk_nodes(&line, discount);
            let mut out = Line { first: nodes.start, values: nodes.map(|_| 0.0).collect() };
            shrink(&line, discount, &mut out, &mut Vec::new());
            for z in (-3500..3500).map(|z| f64::from(z) / 100.0) {
                assert!(out.at(z * discount) >= line.at(z) - 1e-12);
                assert!(out.at(z) <= line.at((z + 2.0) / discount) + 1e-12);
            }
        }
    }

    #[test]
    fn a_shifted_line_is_covered_within_three_steps() {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        for part in [0.0, 0.01, 0.3, 0.5, 0.8].repeat(50) {
            let line = rough_line(&mut rng);
            let (mut lifted, mut out) = (line.clone(), Line { first: -40, values: vec![0.0; 80] });
            allow_any_shift(&mut lifted, &mut Vec::new());
            lifted.add_to(&mut out.values, out.first, 1.0, (3, part));
            for z in (-3500..3500).map(|z| f64::from(z) / 100.0) {
                assert!(out.at(z + 3.0 + part) >= line.at(z) - 1e-12);
                assert!(out.at(z + 3.0 + part) <= line.at(z + 3.0) + 1e-12);
            }
        }
    }
}
