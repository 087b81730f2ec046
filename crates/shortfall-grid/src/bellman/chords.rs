//! Bounds that are straight between the levels, where the others are steps.
//!
//! A reward between two levels moves the corners of such a line off the levels, and a chord between the new
//! ones cuts across each corner. So the line is first moved outward by what a chord can cut. For a smooth
//! function that costs the square of the step. No value moves past those of its neighbours, so a jump costs
//! one step, and a line that rises goes on rising.

use shortfall_core::numerics::{greatest, least};

use super::line::Line;
use crate::product::Side;
use crate::simd::vectorised;

/// The levels that a band grows by on each side when it is covered.
const MARGIN: i64 = 2;
/// The levels that are covered at a time.
const PIECE: usize = 512;

/// Room for covering a line.
pub(crate) struct Room([[f64; PIECE + 8]; 3]);

impl Default for Room {
    fn default() -> Self {
        Self([[0.0; PIECE + 8]; 3])
    }
}

/// The value of `line` at a `position` between its levels.
pub(crate) fn between(line: &Line, position: f64, slope: f64) -> f64 {
    let [left, right] = [0, 1].map(|next| line.at(position.floor() as i64 + next, slope));
    left + (position - position.floor()) * (right - left)
}

/// Makes `out` a line of which every chord of one step lies on that `side` of `line`.
///
/// For an upper bound c on f, the chord across level i is worst at its middle, so it is enough that
/// c(i − 1) + 2c(i) + c(i + 1) ≥ 4f(i). A quarter of the bend at i does that where f is smooth, and what is
/// still missing goes to the lower neighbours.
pub(crate) fn cover(line: &Line, side: Side, slope: f64, out: &mut Line, room: &mut Room) {
    let (sign, band) = (side.pick(-1.0, 1.0), line.band());
    let (values, [own, lifted, missing]) = (line.around(MARGIN as usize + 3), &mut room.0);
    let covered = out.reset(&(band.start - MARGIN..band.end + MARGIN));
    vectorised(
        #[inline(always)]
        || {
            for (index, covered) in covered.chunks_mut(PIECE).enumerate() {
                let length = covered.len();
                let (own, lifted, missing) =
                    (&mut own[..length + 6], &mut lifted[..length + 4], &mut missing[..length + 2]);
                for (own, value) in own.iter_mut().zip(&values[index * PIECE..]) {
                    *own = sign * value;
                }
                for at in 0..length + 4 {
                    let (left, middle, right) = (own[at], own[at + 1], own[at + 2]);
                    let bend = greatest((middle - left) + (middle - right), 0.0);
                    lifted[at] =
                        least(middle + bend / 4.0, greatest(middle, greatest(left, right)));
                }
                for at in 0..length + 2 {
                    let middle = own[at + 2];
                    missing[at] = (middle - lifted[at])
                        + (middle - lifted[at + 2])
                        + 2.0 * (middle - lifted[at + 1]);
                }
                for at in 0..length {
                    let middle = lifted[at + 2];
                    let [left, right] = [
                        least(own[at + 2], middle + missing[at]),
                        least(own[at + 4], middle + missing[at + 2]),
                    ];
                    covered[at] = sign * greatest(middle, greatest(left, right));
                }
            }
        },
    );
    out.continue_ends(slope);
}

/// A line on that `side` of `line`, with only every other level of it. `slope` is that of `line`.
pub(crate) fn coarsened(line: &Line, side: Side, slope: f64) -> Line {
    let (sign, band) = (side.pick(-1.0, 1.0), line.band());
    let at = |level: i64| sign * line.at(level, slope);
    // What a level needs for the chord to the `other` one to pass the level between them.
    let needed = |level: i64, other: i64| {
        let middle = at((level + other) / 2);
        middle + (middle - at(other)).min(0.0)
    };
    let value =
        |level: i64| sign * at(level).max(needed(level, level - 2)).max(needed(level, level + 2));
    let levels = (band.start >> 1) - 1..(band.end >> 1) + 2;
    let values: Vec<f64> = levels.clone().map(|level| value(2 * level)).collect();
    Line::of(levels.start, &values, 2.0 * slope)
}

/// From a lower bound `line` on a loss that rises, one whose step is `ratio` times as long. Each level has the value
/// of the one before, and the ends are made flat within `slack`. Neither line has a slope.
pub(crate) fn below_rising(line: &Line, ratio: f64, slack: f64) -> Line {
    let (band, values) = (line.band(), line.around(1));
    let levels =
        (band.start as f64 / ratio).floor() as i64..(band.end as f64 / ratio).ceil() as i64 + 2;
    let value = |level: i64| {
        let place = ((level - 1) as f64 * ratio - (band.start - 1) as f64)
            .clamp(0.0, (values.len() - 2) as f64);
        let [left, right] = [0, 1].map(|next| values[place as usize + next]);
        left + (place - place as usize as f64) * (right - left)
    };
    let mut lower = Line::default();
    lower.begin(levels.start);
    lower.extend(&levels.map(value).collect::<Vec<_>>(), slack);
    lower.finish(0.0, slack);
    lower.lower_top(slack);
    lower
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Lines of flat stretches, slopes and jumps, of which every other one only rises.
    fn rough_lines() -> impl Iterator<Item = (Line, Side, f64)> {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        (0..200).map(move |case| {
            let (mut height, fall) = (0.0, f64::from(case % 2) / 2.0);
            let mut rise = |_| {
                height += [0.0, 0.01, 1.0][rng.random_range(0..3)] * (rng.random::<f64>() - fall);
                height
            };
            let values: Vec<f64> = (0..20).map(&mut rise).collect();
            let slope = if case % 3 == 0 { 0.25 } else { 0.0 };
            (
                Line::of(rng.random_range(-25..5), &values, slope),
                Side::BOTH[case as usize / 2 % 2],
                slope,
            )
        })
    }

    /// Asserts that `bound` lies on that `side` of `line`, and within what that reaches in four steps.
    fn assert_covers(line: &Line, side: Side, slope: f64, bound: impl Fn(f64) -> f64) {
        let sign = side.pick(-1.0, 1.0);
        for position in (-700..700).map(|position| f64::from(position) / 20.0) {
            let near = (-4..=4).map(|step| sign * line.at(position as i64 + step, slope));
            assert!(sign * bound(position) >= sign * between(line, position, slope) - 1e-12);
            assert!(sign * bound(position) <= near.fold(f64::MIN, f64::max) + 1e-12);
        }
    }

    #[test]
    fn a_shifted_line_is_covered() {
        for ((line, side, slope), part) in rough_lines().zip([0.01, 0.3, 0.5, 0.8, 0.99].repeat(40))
        {
            let mut lifted = Line::default();
            cover(&line, side, slope, &mut lifted, &mut Default::default());
            let values: Vec<f64> =
                (-50..50).map(|level| between(&lifted, f64::from(level) - part, slope)).collect();
            let shifted = Line::of(-50, &values, slope);
            assert_covers(&line, side, slope, |position| between(&shifted, position + part, slope));
        }
    }

    #[test]
    fn a_rising_line_stays_below_on_another_scale() {
        for ((line, ..), ratio) in rough_lines().step_by(2).zip([0.13, 0.5, 1.0, 3.7].repeat(25)) {
            let line = Line::of(line.band().start, line.around(0), 0.0);
            let lower = below_rising(&line, ratio, 0.005);
            for position in (-700..700).map(|position| f64::from(position) / 20.0) {
                let own = between(&lower, position / ratio, 0.0);
                assert!(own <= between(&line, position, 0.0) + 1e-12);
                assert!(own >= between(&line, position - 2.0 * ratio, 0.0) - 0.01 - 1e-12);
            }
        }
    }

    #[test]
    fn a_coarsened_line_is_covered() {
        for (line, side, slope) in rough_lines() {
            let coarse = coarsened(&line, side, slope);
            assert_covers(&line, side, slope, |position| {
                between(&coarse, position / 2.0, 2.0 * slope)
            });
        }
    }
}
