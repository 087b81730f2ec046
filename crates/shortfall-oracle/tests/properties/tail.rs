//! Quantiles and CVaR.

use shortfall_oracle::{
    Case, Criterion, Q, asking, assert_closed, assert_meets, excuse, float, fraction, property,
    ratio, slack, ten_to, truth, truths,
};
use shortfall_target::{Bounds, Error, Promise, StateId, cvar, quantile};

use crate::ask::{START, Time, settings};

/// Risks that are often those of a policy exactly, and some that never are.
const SHARES: [f64; 6] = [0.5, 0.25, 0.1, 0.37, 0.9, 0.013];
const TINY_SHARES: [f64; 5] = [3e-7, 3e-10, 3e-13, 3e-16, 3e-19];

fn least_risk(case: &Case, target: &Q) -> Bounds {
    truth(case, &Criterion::Risk, None, target)
}

/// Fails unless the quantile is infinite, in the direction that `why` gives.
fn assert_no_quantile(case: &Case, risk: f64, why: &str) {
    if why.contains("every target can be met") {
        for target in [ratio(40, 1), ten_to(30)] {
            assert!(least_risk(case, &target).lower <= risk * (1.0 + 1e-11), "{why}");
        }
    } else if risk == 0.0 {
        assert!(least_risk(case, &ratio(-40, 1)).upper > 0.0, "{why}");
    } else {
        assert!(case.must_arrive(), "{why}");
        let floor = truth(case, &Criterion::NeverArrives, None, &Q::ZERO).upper;
        // With losses, the risk may fall towards that of never arriving and not reach it.
        let approached = floor == risk && case.model().reward_range().0 < 0.0;
        assert!(floor > risk || approached, "{why}, but only {floor} never arrive");
    }
}

fn check_quantile(case: &Case, risk: f64, time: Time) {
    let excused = time == Time::Zero || excuse::of_tail(case, risk);
    asking(format!("quantile --risk {risk:?}{}", time.flag()));
    let found =
        quantile(&case.model(), &case.horizon(), &[START], risk, &time.settings(&[excused]));
    let found = match found {
        Err(Error::NoAnswer(why)) => return assert_no_quantile(case, risk, &why),
        found => found.unwrap(),
    };
    let (row, value) = (found.rows[0], found.rows[0].value);
    assert!(value.lower <= value.upper && value.lower < f64::INFINITY, "{row:?}");
    assert!(value.upper > f64::NEG_INFINITY, "{row:?}");
    if value.lower.is_finite() {
        let own = truth(
            case,
            &Criterion::Risk,
            Some(found.plan.as_ref().unwrap()),
            &fraction(row.target),
        );
        assert!(own.lower <= risk * (1.0 + 1e-11), "the plan's risk is {own:?}: {row:?} at {risk}");
        assert_eq!(row.target, value.lower);
    }
    if value.upper.is_finite() {
        let above = fraction(value.upper) + fraction((1e-12 * value.upper.abs()).max(1e-6));
        let beyond = least_risk(case, &above);
        assert!(beyond.upper > risk, "the risk just above {value:?} is {beyond:?}, within {risk}");
    }
    let excused =
        excused || (found.limit.is_some() && excuse::risk_levels_off_at(case, risk, value));
    assert_closed(case.is_narrow(value), found.limit, excused, &format!("{value:?} at {risk}"));
}

property!(the_quantile_is_the_last_target_within_the_risk, ordinary: 77, hard: 154, |case| {
    check_quantile(case, case.pick(&SHARES), Time::Ample);
});

property!(the_quantile_keeps_a_tiny_risk, ordinary: 22, hard: 77, |case| {
    check_quantile(case, case.pick(&TINY_SHARES), Time::Ample);
});

property!(the_quantile_at_no_risk_is_what_can_be_guaranteed, ordinary: 154, hard: 154, |case| {
    check_quantile(case, 0.0, Time::Ample);
});

/// The CVaR, or none once it is confirmed that there is none because the best mean is infinite.
fn checked_cvar(case: &Case, risk: f64, time: Time, excused: bool) -> Option<Promise> {
    let mean = truth(case, &Criterion::Total, None, &Q::ZERO);
    asking(format!("cvar --risk {risk:?}{}", time.flag()));
    match cvar(&case.model(), &case.horizon(), &[START], risk, &time.settings(&[excused])) {
        Err(Error::NoAnswer(why)) if mean.upper.is_infinite() => {
            assert_eq!(why.contains("unbounded"), mean.upper > 0.0, "{why}");
            None
        }
        // Only a limit can keep the solver from seeing that there is no answer.
        Ok(found) if mean.upper.is_infinite() => {
            let value = found.rows[0].value;
            // Beside an unbounded mean, the worst share can still have a finite one.
            if mean.upper < 0.0 {
                assert_meets(value, mean, "the CVaR where there is none");
            }
            assert_closed(false, found.limit, excused, &format!("{value:?} where there is none"));
            None
        }
        found => Some(found.unwrap()),
    }
}

fn check_cvar(case: &Case, risk: f64, time: Time) {
    let excused = time == Time::Zero || excuse::of_tail(case, risk);
    let Some(found) = checked_cvar(case, risk, time, excused) else { return };
    let (row, value) = (found.rows[0], found.rows[0].value);
    assert!(value.lower <= value.upper, "{row:?}");
    // The mean of the tail that a target stands for, and the room for rounding in it. Off the lattice
    // a float can miss an atom by its last digit, which the small share magnifies.
    let worth = |target: f64, shortfall: f64| {
        let missed = if case.is_exact() { 0.0 } else { 1e-15 * (1.0 + target.abs()) / risk };
        (target - shortfall / risk, slack(target.abs() + shortfall / risk) + missed)
    };
    let mut others = case.targets.clone();
    if value.lower.is_finite() {
        let plan = found.plan.as_ref().unwrap();
        let own = truth(case, &Criterion::Shortfall, Some(plan), &fraction(row.target));
        let (achieved, room) = worth(row.target, own.lower);
        assert!(achieved >= value.lower - room, "the plan gets {achieved}: {row:?} at {risk}");
        let unit = case.model().lattice().map_or(0.5, |lattice| lattice.unit());
        let nearest = (row.target / unit).round();
        let shifts = [-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0];
        others.extend(shifts.map(|shift| fraction((nearest + shift) * unit)));
    }
    for (other, shortfall) in others.iter().zip(truths(case, &Criterion::Shortfall, None, &others))
    {
        let (possible, room) = worth(float(other), shortfall.upper);
        assert!(possible <= value.upper + room, "{other} gets {possible}: {row:?} at {risk}");
    }
    assert_closed(case.is_narrow(value), found.limit, excused, &format!("{value:?} at {risk}"));
}

property!(the_cvar_is_achieved_by_its_plan_and_beaten_at_no_target, ordinary: 60, hard: 154, |case| {
    check_cvar(case, case.pick(&SHARES), Time::Ample);
});

property!(the_cvar_keeps_a_tiny_share, ordinary: 22, hard: 77, |case| {
    check_cvar(case, case.pick(&TINY_SHARES), Time::Ample);
});

property!(a_deadline_that_has_passed_leaves_true_bounds, ordinary: 22, hard: 77, |case| {
    check_quantile(case, case.pick(&[0.0, 0.37, 3e-10]), Time::Zero);
    check_cvar(case, case.pick(&SHARES), Time::Zero);
});

property!(the_cvar_of_the_whole_is_the_best_expected_total, ordinary: 77, hard: 77, check_whole);

fn check_whole(case: &Case) {
    let excused = excuse::slow_loop_both_ways(case, true);
    let Some(found) = checked_cvar(case, 1.0, Time::Ample, excused) else { return };
    let value = found.rows[0].value;
    assert_meets(value, truth(case, &Criterion::Total, None, &Q::ZERO), "the CVaR at 1");
    assert_closed(case.is_narrow(value), found.limit, excused, &format!("{value:?}"));
}

property!(all_starts_at_once_agree_with_each_alone, ordinary: 22, hard: 21, check_starts);

fn check_starts(case: &Case) {
    const RISK: f64 = 0.37;
    let (model, horizon) = (case.model(), case.horizon());
    let starts: Vec<StateId> = model.states().collect();
    let excused =
        starts.iter().any(|start| excuse::of_tail(&case.starting_in(start.index()), RISK));
    for (name, ask) in ["quantile", "cvar"].into_iter().zip([quantile, cvar]) {
        asking(format!("{name} --risk {RISK} --all-states"));
        // One start with an unbounded mean leaves the whole question of the CVaR without an answer.
        let mean = |start: &StateId| {
            truth(&case.starting_in(start.index()), &Criterion::Total, None, &Q::ZERO)
        };
        if name == "cvar" && starts.iter().any(|start| mean(start).lower == f64::INFINITY) {
            continue;
        }
        let ask =
            |starts: &[StateId]| match ask(&model, &horizon, starts, RISK, &settings(&[excused])) {
                Err(Error::NoAnswer(_)) => None,
                found => Some(found.unwrap()),
            };
        let Some(all) = ask(&starts) else {
            let answered = starts.iter().filter_map(|&start| ask(&[start]));
            answered.for_each(|alone| {
                assert_closed(false, alone.limit, excused, "answered only alone")
            });
            continue;
        };
        assert!(all.rows.iter().map(|row| row.state).eq(model.states()));
        for row in all.rows {
            assert_closed(case.is_narrow(row.value), all.limit, excused, &format!("{row:?}"));
            match ask(&[row.state]) {
                Some(alone) => assert_meets(row.value, alone.rows[0].value, "among all starts"),
                None => {
                    let open = all.limit.is_some() && row.value.upper.is_infinite();
                    assert!(row.value.lower.is_infinite() || open, "{row:?}");
                }
            }
        }
    }
}
