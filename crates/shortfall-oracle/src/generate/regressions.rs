//! Ordinary cases on which a solver once failed, written out.

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use crate::case::Case;
use crate::number::{fraction, ratio};

/// A state, an action, the next state, the probability as a fraction, and the reward.
type Row = (usize, usize, usize, (i64, i64), f64);

fn case(variant: usize, states: usize, sevenths: [i64; 3], rows: &[Row]) -> Case {
    let has_unit = rows.iter().all(|row| row.4.fract() == 0.0);
    let rows = rows.iter().map(|&(state, action, next, (numerator, denominator), reward)| {
        (state, action, next, ratio(numerator, denominator), fraction(reward))
    });
    let targets = sevenths.map(|count| ratio(count, 7)).to_vec();
    Case { variant, targets, has_unit, ..Case::table(states, rows) }
}

/// The cases, each with the seed that first gave it as its variant.
pub fn regressions() -> Vec<Case> {
    let two_sure_rewards = [
        (0, 0, 0, (1, 10), 1.0),
        (0, 0, 0, (9, 10), 1.0),
        (0, 1, 0, (1, 2), SQRT_2),
        (0, 1, 0, (1, 2), SQRT_2),
    ];
    let irrational_costs = [
        (0, 0, 0, (1, 4), -1.0),
        (0, 0, 0, (1, 4), -1.0),
        (0, 0, 1, (1, 2), -1.0),
        (0, 1, 3, (1, 3), -SQRT_2),
        (0, 1, 0, (2, 3), -SQRT_2),
        (1, 0, 2, (1, 4), -FRAC_PI_2),
        (1, 0, 3, (1, 4), -FRAC_PI_2),
        (1, 0, 3, (1, 2), -SQRT_2),
        (1, 1, 1, (1, 4), -SQRT_2),
        (1, 1, 2, (1, 4), -SQRT_2),
        (1, 1, 2, (1, 2), -FRAC_PI_2),
        (2, 0, 1, (1, 4), -FRAC_PI_2),
        (2, 0, 1, (1, 4), -SQRT_2),
        (2, 0, 2, (1, 2), -1.0),
        (2, 1, 2, (1, 3), -FRAC_PI_2),
        (2, 1, 1, (2, 3), -SQRT_2),
    ];
    let walk_at_will = [
        (0, 0, 0, (1, 3), 0.0),
        (0, 0, 3, (2, 3), -SQRT_2),
        (0, 1, 1, (1, 1), 1.0),
        (1, 0, 1, (1, 1), -SQRT_2),
        (1, 1, 2, (1, 3), 0.0),
        (1, 1, 2, (2, 3), -FRAC_PI_2),
        (2, 0, 0, (1, 2), SQRT_2),
        (2, 0, 1, (1, 2), 0.0),
    ];
    let gains_that_never_arrive = [
        (0, 0, 0, (1, 10), -2.0),
        (0, 0, 0, (9, 10), 1.0),
        (0, 1, 0, (1, 1), 1.0),
        (1, 0, 1, (1, 1), 1.0),
        (1, 1, 0, (1, 10), 2.0),
        (1, 1, 2, (9, 10), 2.0),
    ];
    vec![
        Case { steps: Some(3), ..case(161, 1, [5, 23, 47], &two_sure_rewards) },
        Case { steps: Some(2), ..case(211, 4, [-41, -8, 4], &irrational_costs) },
        Case { goal: Some(3), ..case(250, 4, [5, 19, 24], &walk_at_will) },
        Case { goal: Some(2), ..case(338, 3, [-28, -14, -4], &gains_that_never_arrive) },
    ]
}
