//! Quantiles and CVaR.

use num_traits::Zero;
use shortfall_target::{Bounds, Error, Limit, Promise, StateId, cvar, quantile};

use crate::oracle::{Case, Criterion, Q, assert_meets, for_cases, fraction, ratio, slack, truths};

/// Risks that are often those of a policy exactly, and one that never is.
fn risk_of(case: &Case) -> f64 {
    [0.5, 0.25, 0.1, 0.37, 0.9, 0.013][case.seed as usize % 6]
}

#[track_caller]
fn assert_narrow(case: &Case, found: &Promise) {
    let value = found.rows[0].value;
    let allowed = if case.is_exact() { 1e-6 } else { 1e-3 * value.lower.abs().max(1.0) };
    assert!(found.limit.is_some() || value.width() <= allowed, "too wide: {value:?}");
    // Until a goal the risk may level off at the one asked for, and rounded bounds may never pass it.
    let excused =
        case.must_arrive() || (!case.is_exact() && found.limit != Some(Limit::Iterations));
    assert!(
        found.limit.is_none() || excused,
        "the bounds did not meet: {value:?}, {:?}",
        found.limit
    );
}

fn check_quantile(case: &Case, risk: f64) {
    let least_risk = |target: Q| truths(case, &Criterion::Risk, None, &[target])[0];
    let found =
        quantile(&case.model(), &case.horizon(), &[StateId::new(0)], risk, &case.settings());
    let found = match found {
        Err(Error::NoAnswer(why)) if why.contains("every target can be met") => {
            return assert!(least_risk(ratio(40, 1)).lower <= risk, "{why}");
        }
        Err(Error::NoAnswer(why)) => {
            let astray = truths(case, &Criterion::Astray, None, &[Q::zero()])[0];
            let floor = if risk == 0.0 { least_risk(ratio(-40, 1)) } else { astray };
            return assert!(floor.upper > risk, "{why}");
        }
        found => found.unwrap(),
    };
    let row = found.rows[0];
    if row.value.lower.is_finite() {
        let own = truths(case, &Criterion::Risk, found.plan.as_ref(), &[fraction(row.target)])[0];
        assert!(own.lower <= risk * (1.0 + 1e-11), "the plan's risk is {own:?}: {row:?} at {risk}");
        assert_eq!(row.target, row.value.lower);
    }
    if row.value.upper.is_finite() {
        let beyond = least_risk(fraction(row.value.upper) + ratio(1, 1_000_000));
        assert!(beyond.upper > risk, "the risk just above {row:?} is {beyond:?}, within {risk}");
    }
    assert_narrow(case, &found);
}

#[test]
fn the_quantile_is_the_last_target_within_the_risk() {
    for_cases(77, Case::any, |case| check_quantile(case, risk_of(case)));
}

#[test]
fn the_quantile_at_no_risk_is_what_can_be_guaranteed() {
    for_cases(154, Case::any, |case| check_quantile(case, 0.0));
}

#[test]
fn the_cvar_is_achieved_by_its_plan_and_beaten_at_no_target() {
    for_cases(60, Case::any, |case| {
        let (risk, starts) = (risk_of(case), [StateId::new(0)]);
        let mean = truths(case, &Criterion::Penalty(Q::zero()), None, &[Q::zero()])[0];
        let found = cvar(&case.model(), &case.horizon(), &starts, risk, &case.settings());
        if mean.upper.is_infinite() {
            return assert!(matches!(found, Err(Error::NoAnswer(_))), "{found:?}");
        }
        let found = found.unwrap();
        let (row, room) = (found.rows[0], slack(found.rows[0].target) / risk);
        let target = [fraction(row.target)];
        let own = truths(case, &Criterion::Shortfall, found.plan.as_ref(), &target)[0];
        let achieved = row.target - own.lower / risk;
        assert!(achieved >= row.value.lower - room, "the plan gets {achieved}: {row:?} at {risk}");
        let unit = case.model().lattice().map_or(0.5, |lattice| lattice.unit());
        let nearest = (row.target / unit).round();
        let others = [-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0].map(|shift| (nearest + shift) * unit);
        let shortfalls = truths(case, &Criterion::Shortfall, None, &others.map(fraction));
        for (other, shortfall) in others.into_iter().zip(shortfalls) {
            let possible = other - shortfall.upper / risk;
            assert!(
                possible <= row.value.upper + room,
                "{other} gets {possible}: {row:?} at {risk}"
            );
        }
        assert_narrow(case, &found);
    });
}

#[test]
fn the_cvar_of_the_whole_is_the_best_expected_total() {
    for_cases(77, Case::any, |case| {
        let mean = truths(case, &Criterion::Penalty(Q::zero()), None, &[Q::zero()])[0];
        let found = cvar(&case.model(), &case.horizon(), &[StateId::new(0)], 1.0, &case.settings());
        let value = match found {
            Err(Error::NoAnswer(why)) if why.contains("unbounded") => Bounds::exact(f64::INFINITY),
            Err(Error::NoAnswer(_)) => Bounds::exact(f64::NEG_INFINITY),
            found => found.unwrap().rows[0].value,
        };
        assert_meets(value, mean, "the CVaR at 1");
    });
}

#[test]
fn all_starts_at_once_agree_with_each_alone() {
    for_cases(22, Case::any, |case| {
        let (model, horizon, settings) = (case.model(), case.horizon(), case.settings());
        let starts: Vec<StateId> = model.states().collect();
        for ask in [quantile, cvar] {
            let Ok(all) = ask(&model, &horizon, &starts, 0.37, &settings) else { continue };
            assert!(all.rows.iter().map(|row| row.state).eq(model.states()));
            for row in all.rows {
                match ask(&model, &horizon, &[row.state], 0.37, &settings) {
                    Ok(alone) => assert_meets(row.value, alone.rows[0].value, "among all starts"),
                    Err(_) => assert!(row.value.lower.is_infinite(), "{row:?}"),
                }
            }
        }
    });
}
