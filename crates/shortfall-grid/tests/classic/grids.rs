//! The a-priori bounds, the grids, Theorem 8 and the error integral.

use shortfall_core::{Control, Horizon, Method, ModelBuilder};
use shortfall_grid::Loss;
use shortfall_grid::classic::{Decomposition, Grid, Levels, Prior, Rounding};

use crate::cases::{Case, cases, overlap, taxicab};

const TARGETS: [f64; 7] = [-9.0, -2.5, 0.0, 1.0, 3.5, 6.0, 14.0];

fn grids(case: &Case) -> Vec<Levels> {
    let prior = Prior::new(&case.model, &case.horizon).unwrap();
    let named = [
        Grid::Geometric { points: 25 },
        Grid::Uniform { points: 25 },
        Grid::Listed(vec![3.0, -1.5, 0.2]),
    ];
    let logistic = |x: f64| 1.0 / (1.0 + (-x / 4.0).exp());
    let mapped = Levels::from_map(f64::NEG_INFINITY, f64::INFINITY, 30, logistic).unwrap();
    named.iter().map(|grid| grid.levels(&prior).unwrap().unwrap()).chain([mapped]).collect()
}

fn assert_theorem_8(case: &Case, loss: Loss, depth: u32) {
    let mut least = case.naive(loss, None, depth);
    for levels in grids(case) {
        let enclosure = case.solve(loss, &levels, Method::Auto);
        let plan = enclosure.plan(case.seed.is_multiple_of(2)).unwrap();
        let (mut achieved, start) =
            (case.naive(loss, Some(&plan), depth), case.model.initial_states()[0]);
        for target in TARGETS {
            let bounds = enclosure.bounds(start, target);
            assert!(overlap(bounds, least.at(start, target)), "seed {} at {target}", case.seed);
            assert!(overlap(bounds, achieved.at(start, target)), "seed {} at {target}", case.seed);
        }
    }
}

#[test]
fn every_grid_holds_the_least_loss_and_that_of_its_policy() {
    for case in cases(30) {
        assert_theorem_8(&case, Loss::Miss, 20);
        assert_theorem_8(&case, Loss::Penalty(7.0), 20);
    }
}

#[test]
fn the_same_holds_with_a_true_discount() {
    for mut case in cases(15) {
        case.horizon = Horizon::geometric(0.4).unwrap().discounted(0.5).unwrap();
        assert_theorem_8(&case, Loss::Miss, 6);
    }
}

#[test]
fn the_a_priori_bounds_hold_the_risk() {
    for case in cases(60) {
        let prior = Prior::new(&case.model, &case.horizon).unwrap();
        let (mut least, start) = (case.naive(Loss::Miss, None, 25), case.model.state("a").unwrap());
        for target in TARGETS {
            assert!(
                overlap(prior.risk(target), least.at(start, target)),
                "seed {} at {target}",
                case.seed
            );
        }
    }
}

#[test]
fn proposition_2_is_exact_where_every_step_pays_the_same() {
    for (reward, target, risk) in
        [(1.0, 3.0, 0.19), (1.0, 1.0, 0.0), (-2.0, -4.0, 0.81), (0.7, 2.1, 0.19)]
    {
        let mut builder = ModelBuilder::new();
        builder.add("s", "a", "s", 1.0, reward);
        let prior =
            Prior::new(&builder.build().unwrap(), &Horizon::geometric(0.9).unwrap()).unwrap();
        let bounds = prior.risk(target);
        assert!(
            bounds.holds(risk, 1e-12) && bounds.width() == 0.0,
            "{reward} {target}: {bounds:?}"
        );
    }
}

#[test]
fn the_tails_of_proposition_3_are_the_areas_of_the_bounds() {
    for mut case in cases(15) {
        if case.seed % 2 == 1 {
            case.horizon = Horizon::geometric(0.6).unwrap().discounted(0.8).unwrap();
        }
        let prior = Prior::new(&case.model, &case.horizon).unwrap();
        let sum = |height: &dyn Fn(f64) -> f64| {
            (0..2500).map(|i| height((f64::from(i) + 0.5) / 20.0) / 20.0).sum::<f64>()
        };
        for target in [-6.0, 5.0] {
            let below = sum(&|away| prior.risk(target - away).upper);
            let above = sum(&|away| 1.0 - prior.risk(target + away).lower);
            assert!((prior.area_below(target) - below).abs() < 0.03, "seed {}", case.seed);
            assert!((prior.area_above(target) - above).abs() < 0.03, "seed {}", case.seed);
        }
    }
}

#[test]
fn the_error_integral_falls_with_the_step() {
    for case in cases(20).filter(|case| case.horizon.continuation() > 0.0) {
        let prior = Prior::new(&case.model, &case.horizon).unwrap();
        let areas = [10, 100, 1000].map(|points| {
            let levels = Levels::geometric(&prior, points).unwrap();
            case.solve(Loss::Miss, &levels, Method::Auto)
                .error_integral(case.model.state("a").unwrap())
        });
        assert!(areas[0] > areas[1] && areas[1] > areas[2], "seed {}: {areas:?}", case.seed);
    }
}

#[test]
fn the_map_of_the_proposal_gives_the_geometric_grid() {
    let prior = Prior::new(&taxicab(), &Horizon::geometric(0.9).unwrap()).unwrap();
    let mapped =
        Levels::from_map(2.75, f64::INFINITY, 50, |x| 1.0 - 0.9f64.powf((x - 2.75) / 16.0))
            .unwrap();
    let geometric = Levels::geometric(&prior, 50).unwrap();
    assert_eq!((mapped.finite().len(), geometric.finite().len()), (50, 50));
    assert!(
        mapped
            .finite()
            .iter()
            .zip(geometric.finite())
            .all(|(one, other)| (one - other).abs() < 1e-9)
    );
    assert!(Levels::from_map(0.0, 1.0, 50, |x| 1.0 - x).is_err());
}

#[test]
fn the_closed_sets_of_the_graph_are_those_of_the_formulas() {
    let horizon = Horizon::geometric(0.96).unwrap();
    let parts = |map: fn(f64) -> f64| {
        let model = taxicab().map_rewards(map).unwrap().with_terminal_rewards([]).unwrap();
        let levels = Levels::geometric(&Prior::new(&model, &horizon).unwrap(), 100).unwrap();
        Decomposition::new(&model, &horizon, &levels, Rounding::Up, &Control::default()).unwrap()
    };
    // (3.14): the greatest j with j/(j+1) < 0.96. At j = 24 the two are equal.
    let gains = parts(|reward| reward);
    assert_eq!((gains.secured, gains.lost, gains.closed_at_top), (1, 23, 23));
    assert!(gains.blocks.iter().cloned().eq((1..77).map(|level| level..level + 1)));

    let losses = parts(|reward| -reward);
    assert!(losses.blocks.iter().cloned().eq((0..99).rev().map(|level| level..level + 1)));

    // With r⁻ = −5.25 and r⁺ = 8, the gap 5.25·ln(j/(j+1))/ln 0.96 exceeds 8 up to j = 15.
    let both = parts(|reward| reward - 8.0);
    assert_eq!((both.lost, both.closed_at_bottom), (23, 16));
    assert_eq!((both.blocks[0].clone(), both.blocks.len()), (15..176, 16));
}
