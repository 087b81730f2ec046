//! The risk limit, by both methods.

use shortfall_oracle::generate::{BoxedStrategy, End, Signs, Strategy, ordinary_with};
use shortfall_oracle::{
    Case, Criterion, asking, assert_closed, assert_meets, assert_probability, best_within, excuse,
    float, for_cases, fraction, property, ratio, slack, truth,
};
use shortfall_penalty::{Bounds, Compromise, Error, Method, frontier, limit_risk};

use crate::ask::{START, Time};
use crate::enumeration::{tiny, vertices};
use crate::tradeoffs::{assert_figures, assert_refused, best_mean, figures, with_one_target};

const METHODS: [Method; 2] = [Method::Auto, Method::LinearProgram];

fn ask(case: &Case, max_risk: f64, method: Method, time: Time) -> Result<Compromise, Error> {
    let target = &case.targets[0];
    let mut settings = time.settings(&[time.excuses(case, target)]);
    settings.method = method;
    let flags = format!("--max-risk {max_risk:?} --method {method}{}", time.flag());
    asking(format!("solve {} {flags}", case.target_flags()));
    limit_risk(&case.model(), &case.horizon(), START, float(target), max_risk, &settings)
}

/// The answer, once the oracle has confirmed that its strategy keeps the limit and its promise.
fn checked(case: &Case, max_risk: f64, method: Method, time: Time) -> Result<Compromise, Error> {
    let (found, target) = (ask(case, max_risk, method, time)?, &case.targets[0]);
    let (mut risk, mut total) = (Bounds::exact(0.0), Bounds::exact(0.0));
    for (weight, plan) in found.strategy.parts() {
        let part = figures(case, plan, target);
        (risk, total) = (risk + part.0.scaled(*weight), total + part.1.scaled(*weight));
    }
    let what = format!("by {method} within {max_risk:?}");
    assert_probability(found.risk, risk, &format!("the risk {what}"));
    assert_figures(case, &found.unmixed.plan, target, (found.unmixed.risk, found.unmixed.expected));
    // Without a lower bound, the solver does not claim that the limit can be kept.
    if found.expected.lower > f64::NEG_INFINITY {
        assert_meets(found.expected, total, &format!("the total {what}"));
        let risks = (found.risk.upper, found.unmixed.risk.upper);
        assert!(risks.0 <= max_risk, "the risks are {risks:?} {what}");
        assert!(
            risks.1 <= max_risk + (1e-9 * max_risk).min(1e-12),
            "the risks are {risks:?} {what}"
        );
    }
    let narrow = found.expected.lower.is_finite() && case.is_narrow(found.expected);
    let excused = time.excuses(case, target);
    assert_closed(narrow, found.limit, excused, &format!("{:?} {what}", found.expected));
    Ok(found)
}

/// Both methods give bounds that hold the best total within `max_risk`, or refuse with good reason.
fn check_limit(case: &Case, max_risk: f64, time: Time) {
    let case = &with_one_target(case);
    let target = &case.targets[0];
    let may_refuse =
        |method| method == Method::LinearProgram && excuse::too_large_for_a_program(case, target);
    if best_mean(case).upper.is_infinite() {
        for method in METHODS {
            let found = ask(case, max_risk, method, time);
            if matches!(found, Err(Error::TooLarge(_))) && may_refuse(method) {
                continue;
            }
            assert_refused(found.map(|found| found.limit), time.excuses(case, target));
        }
        return;
    }
    let least = truth(case, &Criterion::RiskOfArriving, None, target);
    let possible = best_within(case, target, &fraction(max_risk));
    for method in METHODS {
        match checked(case, max_risk, method, time) {
            Err(Error::NoAnswer(why)) => {
                assert!(least.upper > max_risk, "{why}, but the least risk is {least:?}");
            }
            Err(Error::TooLarge(_)) if may_refuse(method) => {}
            found => {
                let expected = found.unwrap().expected;
                let what = format!("{expected:?} by {method} within {max_risk:?}");
                assert!(possible - slack(possible) <= expected.upper, "{possible} beats {what}");
                let claimed = expected.lower > f64::NEG_INFINITY;
                let kept = least.lower <= max_risk * (1.0 + 1e-9);
                assert!(kept || !claimed, "{what}, but the least risk is {least:?}");
            }
        }
    }
}

// No policy has just these risks, which rounded bounds could not prove to be kept.
property!(the_bounds_hold_the_best_total_within_the_limit, ordinary: 44, hard: 77, |case| {
    check_limit(case, case.pick(&[0.0137, 0.371, 0.613, 0.937]), Time::Ample);
});

property!(a_limit_of_zero_or_next_to_it_is_kept, ordinary: 44, hard: 154, |case| {
    check_limit(case, case.pick(&[0.0, 0.0, 3.7e-7, 3.7e-13, 3.7e-19]), Time::Ample);
});

property!(a_deadline_that_has_passed_refuses_nothing_unproven, ordinary: 22, hard: 35, |case| {
    check_limit(case, case.pick(&[0.0, 3.7e-13, 0.371, 0.937]), Time::Zero);
});

#[test]
fn both_methods_find_the_best_mixture_of_all_policies() {
    for_cases(20, tiny, |case| {
        let corners = vertices(case);
        let (safe, bold) = (&corners[corners.len() - 2], &corners[corners.len() - 1]);
        let third = |a, b| float(&((a + b * ratio(2, 1)) / ratio(3, 1)));
        let inside = (third(&safe.0, &bold.0), third(&safe.1, &bold.1), float(&safe.1));
        let at_corners =
            corners.iter().map(|(risk, total)| (float(risk), float(total), float(total)));
        let lax = (1.0, float(&bold.1), float(&bold.1));
        let by_oracle = best_within(case, &case.targets[0], &fraction(inside.0));
        assert_meets(Bounds::exact(by_oracle), Bounds::exact(inside.1), "the oracle's own mixture");
        for (max_risk, best, unmixed) in at_corners.chain([inside, lax]) {
            for method in METHODS {
                let found = checked(case, max_risk, method, Time::Ample).unwrap();
                assert_meets(
                    found.expected,
                    Bounds::exact(best),
                    &format!("{method} at {max_risk}"),
                );
                // Both ends of the frontier, and a few solves that check the program.
                assert!(
                    method == Method::Auto || found.solves <= 8,
                    "the program left a gap: {found:?}"
                );
                assert!(found.unmixed.expected.upper >= unmixed - 1e-9, "{method}: {found:?}");
            }
        }
        let least = float(&corners[0].0);
        for method in METHODS.into_iter().filter(|_| least > 0.0) {
            let refusal = checked(case, least * 0.999, method, Time::Ample);
            assert!(matches!(refusal, Err(Error::NoAnswer(_))), "{refusal:?}");
        }
    });
}

/// A case whose safest policy is clearly poorer than its richest, so that its frontier has an edge.
fn with_edge(seed: u64) -> BoxedStrategy<Case> {
    use {End::*, Signs::*};
    let signs = [Positive, Negative, Mixed, NegativeOrZero, MixedOrZero][seed as usize % 5];
    let end = [Geometric, Goal, Fixed, Never, GeometricOrGoal, FixedOrGoal][seed as usize % 6];
    let has_edge = |case: &Case| {
        let figure = |criterion| truth(case, &criterion, None, &case.targets[0]).upper;
        let mean = best_mean(case).lower;
        if !mean.is_finite() || case.choices[0].len() < 2 {
            return false;
        }
        let least = figure(Criterion::RiskOfArriving);
        least < 0.99
            && figure(Criterion::Penalty(ratio(20, 1))) + 20.0 * least < mean - 0.1
            && !excuse::at_target(case, &case.targets[0])
    };
    let cases = ordinary_with(signs, end).prop_map(|case| with_one_target(&case));
    cases.prop_filter("no edge", has_edge).boxed()
}

#[test]
fn the_linear_program_and_the_search_agree_with_the_frontier_on_every_horizon() {
    for_cases(24, with_edge, |case| {
        let (target, settings) = (&case.targets[0], Time::Ample.settings(&[]));
        asking(format!("frontier {}", case.target_flags()));
        let found = frontier(&case.model(), &case.horizon(), START, float(target), &settings);
        let corners = found.unwrap().vertices;
        assert!(corners.len() > 1, "the frontier has no edge");
        let (bold, safe) = (&corners[corners.len() / 2 - 1], &corners[corners.len() / 2]);
        let (max_risk, on_edge) = (
            bold.risk.upper.midpoint(safe.risk.upper),
            (bold.expected + safe.expected).scaled(0.5),
        );
        let searched = checked(case, max_risk, Method::Auto, Time::Ample).unwrap();
        assert!(searched.expected.upper >= on_edge.lower - 1e-9, "{searched:?}");
        // The limit is halfway between the upper bounds of the risks, and so a little past the middle.
        let past = safe.penalty_from.upper * (bold.risk.width() + safe.risk.width());
        assert!(
            !case.is_exact() || searched.expected.lower <= on_edge.upper + past + 2e-6,
            "{searched:?}"
        );
        match checked(case, max_risk, Method::LinearProgram, Time::Ample) {
            Err(Error::TooLarge(why)) => {
                assert!(excuse::too_large_for_a_program(case, target), "{why}");
            }
            program => {
                assert_meets(program.unwrap().expected, searched.expected, "the linear program");
            }
        }
    });
}
