//! Every method finds the same fixed points, and its bounds hold wherever it stops.

use std::time::Duration;

use shortfall_core::{Control, Error, Horizon, Limit, Method, StateId};
use shortfall_grid::classic::{Enclosure, Grid, Levels, Prior, Rounding, Settings, Stop, optimize};
use shortfall_grid::{Loss, Options};

use crate::cases::{Case, METHODS, cases, overlap, taxicab};

fn geometric(case: &Case, points: usize) -> Levels {
    Levels::geometric(&Prior::new(&case.model, &case.horizon).unwrap(), points).unwrap()
}

fn taxicab_case(beta: f64) -> Case {
    Case { seed: 0, model: taxicab(), horizon: Horizon::geometric(beta).unwrap() }
}

#[test]
fn all_methods_agree() {
    for (case, loss) in
        cases(40).zip([Loss::Miss, Loss::Miss, Loss::Penalty(5.0)].into_iter().cycle())
    {
        let levels = geometric(&case, 12);
        let [plain, others @ ..] = METHODS.map(|method| case.solve(loss, &levels, method));
        for (other, method) in others.iter().zip(&METHODS[1..]) {
            for (state, &level) in case
                .model
                .states()
                .flat_map(|state| levels.finite().iter().map(move |level| (state, level)))
            {
                let (one, other) = (plain.bounds(state, level), other.bounds(state, level));
                let distance = (one.lower - other.lower).abs().max((one.upper - other.upper).abs());
                assert!(distance < 1e-8, "seed {}, {method}: {one:?} {other:?}", case.seed);
            }
        }
    }
}

#[test]
fn an_early_stop_leaves_true_bounds_and_a_policy_that_achieves_them() {
    for (case, method) in cases(48).zip(METHODS[..5].iter().flat_map(|&method| [method; 2]).cycle())
    {
        let loss = if case.seed % 2 == 0 { Loss::Miss } else { Loss::Penalty(3.0) };
        let mut settings = Settings::default();
        (settings.method, settings.stop) = (method, Stop::Change(0.2));
        let levels = Levels::uniform(-20.0, 20.0, 41).unwrap();
        let rough = Enclosure::solve(&case.model, &case.horizon, loss, &levels, &settings).unwrap();
        let plan = rough.plan(false).unwrap();
        let (mut least, mut achieved) =
            (case.naive(loss, None, 25), case.naive(loss, Some(&plan), 25));
        for (state, target) in case.model.states().zip([-4.0, 2.0, 7.0, 1.0]) {
            let bounds = rough.bounds(state, target);
            assert!(overlap(bounds, least.at(state, target)), "seed {}", case.seed);
            assert!(overlap(bounds, achieved.at(state, target)), "seed {}", case.seed);
        }
    }
}

#[test]
fn the_printed_stopping_rule_gives_no_upper_bound_but_the_remainder_mends_it() {
    let (case, mut settings) = (taxicab_case(0.96), Settings::default());
    (settings.method, settings.stop) = (Method::ValueIteration, Stop::Change(0.001));
    let levels = geometric(&case, 3200);
    let rough =
        Enclosure::solve(&case.model, &case.horizon, Loss::Miss, &levels, &settings).unwrap();
    let (start, target) = (StateId::new(0), 2000.0);
    let truth = case.solve(Loss::Miss, &levels, Method::Auto).bounds(start, target);
    assert!(rough.iterates(start, target).upper < truth.lower - 0.01);
    assert!(rough.bounds(start, target).upper >= truth.upper - 1e-12);
}

#[test]
fn decomposition_saves_work() {
    let case = taxicab_case(0.96);
    let levels = geometric(&case, 100);
    for rounding in [Rounding::Down, Rounding::Up] {
        let [plain, split] = [Method::ValueIteration, Method::Decomposition]
            .map(|method| case.solve(Loss::Miss, &levels, method).work(rounding).updates);
        assert!(5 * split < plain, "{split} {plain}");
    }
}

#[test]
fn a_method_without_a_grid_is_exact_on_the_lattice() {
    for (case, method) in cases(30).zip(METHODS.into_iter().cycle()) {
        let (starts, targets): (Vec<_>, _) = (case.model.states().collect(), [-3.5, 0.0, 4.25]);
        let asked = (&starts[..], &targets[..]);
        let solution = optimize(
            &case.model,
            &case.horizon,
            Loss::Miss,
            asked.0,
            asked.1,
            &Grid::Auto,
            method,
            &Options::default(),
        );
        let (solution, mut least) = (solution.unwrap(), case.naive(Loss::Miss, None, 40));
        assert!(
            solution.resolution.exact && solution.limit.is_none(),
            "seed {}: {solution:?}",
            case.seed
        );
        for entry in solution.entries {
            assert!(
                overlap(entry.value, least.at(entry.state, entry.target)),
                "seed {}",
                case.seed
            );
        }
    }
}

#[test]
fn without_a_lattice_the_grid_is_refined_to_the_tolerance() {
    let mut case = taxicab_case(0.5);
    case.model = case.model.map_rewards(f64::sqrt).unwrap();
    let asked = (&[StateId::new(0)][..], &[7.0][..]);
    let how = (&Grid::Auto, Method::Decomposition);
    let solution = optimize(
        &case.model,
        &case.horizon,
        Loss::Miss,
        asked.0,
        asked.1,
        how.0,
        how.1,
        &Options::default(),
    )
    .unwrap();
    let risk = solution.entries[0].value;
    assert!(
        risk.width() <= 1e-3
            && overlap(risk, case.naive(Loss::Miss, None, 7).at(StateId::new(0), 7.0))
    );
}

#[test]
fn a_time_limit_widens_the_bounds() {
    let (case, mut options) = (taxicab_case(0.9), Options::default());
    (options.control, options.plan) = (Control::default().with_time_limit(Duration::ZERO), true);
    for method in METHODS {
        let (asked, how) =
            ((&[StateId::new(0)][..], &[60.0][..]), (&Grid::Geometric { points: 50 }, method));
        let solution = optimize(
            &case.model,
            &case.horizon,
            Loss::Miss,
            asked.0,
            asked.1,
            how.0,
            how.1,
            &options,
        )
        .unwrap();
        assert_eq!(solution.limit, Some(Limit::Time));
        assert!(solution.entries[0].value.holds(0.389_720_359_04, 0.0) && solution.plan.is_some());
    }
}

#[test]
fn what_the_grids_cannot_serve_is_refused() {
    let model = taxicab().map_rewards(|reward| reward - 8.0).unwrap();
    let refusal = |horizon: Result<Horizon, Error>, loss, points, method| {
        let (asked, how) =
            ((&[StateId::new(0)][..], &[6.0][..]), (&Grid::Geometric { points }, method));
        optimize(
            &model,
            &horizon.unwrap(),
            loss,
            asked.0,
            asked.1,
            how.0,
            how.1,
            &Options::default(),
        )
        .unwrap_err()
        .to_string()
    };
    let discounted = Horizon::geometric(0.9).unwrap().discounted(0.9);
    for (message, says) in [
        (refusal(Ok(Horizon::fixed(5)), Loss::Miss, 9, Method::Auto), "fixed number of steps"),
        (refusal(Horizon::infinite(0.9), Loss::Miss, 9, Method::Auto), "endless"),
        (refusal(Horizon::until([StateId::new(1)]), Loss::Miss, 9, Method::Auto), "only horizon"),
        (refusal(discounted, Loss::Penalty(1.0), 9, Method::Auto), "as stopping"),
        (refusal(Horizon::geometric(0.9), Loss::Miss, 1, Method::Auto), "at least 2"),
        (refusal(Horizon::geometric(0.9), Loss::Miss, usize::MAX, Method::Auto), "at most"),
        (
            refusal(Horizon::geometric(0.9), Loss::Miss, 5000, Method::LinearProgram),
            "decomposition",
        ),
    ] {
        assert!(message.contains(says), "{message}");
    }
}
