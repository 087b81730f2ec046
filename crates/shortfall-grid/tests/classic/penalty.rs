//! Theorem 11 and Algorithm 9.

use shortfall_core::{Control, Horizon, Method, StateId};
use shortfall_grid::Loss;
use shortfall_grid::classic::{Levels, Prior, parametric};

use crate::cases::{Case, cases, taxicab};

#[test]
fn a_penalty_runs_from_the_best_mean_to_the_least_risk() {
    let case = Case { seed: 0, model: taxicab(), horizon: Horizon::geometric(0.8).unwrap() };
    let levels = Levels::geometric(&Prior::new(&case.model, &case.horizon).unwrap(), 80).unwrap();
    let loss = |loss| case.solve(loss, &levels, Method::Auto).bounds(StateId::new(1), 40.0);
    let (free, dear, risk) =
        (loss(Loss::Penalty(1e-9)), loss(Loss::Penalty(1e9)), loss(Loss::Miss));
    assert!((free.middle() + 68.558_201_058_201).abs() < 1e-8);
    assert!(
        (dear.lower / 1e9 - risk.lower).abs() < 1e-6
            && (dear.upper / 1e9 - risk.upper).abs() < 1e-6
    );
}

#[test]
fn each_stability_interval_agrees_with_a_direct_solve() {
    let (levels, mut pivots) = (Levels::uniform(-8.0, 8.0, 17).unwrap(), 0);
    for case in cases(25) {
        let stability =
            parametric(&case.model, &case.horizon, &levels, &Control::default()).unwrap();
        let intervals = &stability.intervals;
        assert_eq!(
            (intervals[0].from, intervals[intervals.len() - 1].to, stability.limit),
            (0.0, f64::INFINITY, None)
        );
        assert!(
            intervals
                .windows(2)
                .all(|pair| pair[0].to == pair[1].from && pair[0].plan != pair[1].plan)
        );
        pivots += intervals.len() - 1;
        for interval in intervals {
            let penalty = interval.from.midpoint(interval.to.min(10.0 * interval.from + 1.0));
            let direct = case.solve(Loss::Penalty(penalty), &levels, Method::Auto);
            for (level, &target) in levels.finite().iter().enumerate() {
                let state = case.model.state("a").unwrap();
                let (expected, risk) = interval.expected_and_risk(state, level).unwrap();
                let distance = direct.bounds(state, target).upper - (penalty * risk - expected);
                assert!(
                    distance.abs() < 1e-8 * (1.0 + penalty),
                    "seed {} at {penalty}: {distance}",
                    case.seed
                );
            }
        }
    }
    assert!(pivots > 50, "only {pivots} pivots were tried");
}
