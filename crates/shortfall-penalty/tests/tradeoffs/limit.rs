//! The risk limit, by both methods.

use shortfall_penalty::{Bounds, Compromise, Error, Method, frontier, limit_risk};

use crate::enumeration::{tiny, vertices};
use crate::oracle::{Case, assert_meets, float, for_cases, ratio};
use crate::{START, assert_figures, figures, with_tradeoff};

const METHODS: [Method; 2] = [Method::Auto, Method::LinearProgram];

/// The answer, once the oracle has confirmed that its strategy keeps the limit and its promise.
fn checked(case: &Case, max_risk: f64, method: Method) -> Result<Compromise, Error> {
    let (mut settings, target) = (case.settings(), &case.targets[0]);
    settings.method = method;
    let found =
        limit_risk(&case.model(), &case.horizon(), START, float(target), max_risk, &settings)?;
    let (mut risk, mut total) = (Bounds::exact(0.0), Bounds::exact(0.0));
    for (weight, plan) in found.strategy.parts() {
        let part = figures(case, plan, target);
        (risk, total) = (risk + part.0.scaled(*weight), total + part.1.scaled(*weight));
    }
    assert_meets(found.risk, risk, &format!("the risk by {method} within {max_risk}"));
    assert_meets(found.expected, total, &format!("the total by {method} within {max_risk}"));
    assert!(found.risk.upper <= max_risk && found.unmixed.risk.upper <= max_risk + 1e-12);
    assert_figures(case, &found.unmixed.plan, target, (found.unmixed.risk, found.unmixed.expected));
    Ok(found)
}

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
        for (max_risk, best, unmixed) in at_corners.chain([inside, lax]) {
            for method in METHODS {
                let found = checked(case, max_risk, method).unwrap();
                assert_meets(
                    found.expected,
                    Bounds::exact(best),
                    &format!("{method} at {max_risk}"),
                );
                assert!(
                    found.expected.width() <= 1e-6 && found.limit.is_none(),
                    "{method}: {found:?}"
                );
                assert!(
                    method == Method::Auto || found.solves == 2,
                    "the program left a gap: {found:?}"
                );
                assert!(found.unmixed.expected.upper >= unmixed - 1e-9, "{method}: {found:?}");
            }
        }
        let least = float(&corners[0].0);
        for method in METHODS.into_iter().filter(|_| least > 0.0) {
            assert!(matches!(checked(case, least * 0.999, method), Err(Error::NoAnswer(_))));
        }
    });
}

#[test]
fn the_linear_program_and_the_search_agree_with_the_frontier_on_every_horizon() {
    let ends = |case: &Case| {
        let target = float(&case.targets[0]);
        frontier(&case.model(), &case.horizon(), START, target, &case.settings()).unwrap().vertices
    };
    let with_edge = |seed| {
        let mut cases = (0..).map(|attempt| with_tradeoff(seed + 11_000 * attempt, Case::any));
        cases.find(|case| ends(case).len() > 1).unwrap()
    };
    for_cases(22, with_edge, |case| {
        let corners = ends(case);
        let (bold, safe) = (&corners[corners.len() / 2 - 1], &corners[corners.len() / 2]);
        let (max_risk, on_edge) = (
            bold.risk.upper.midpoint(safe.risk.upper),
            (bold.expected + safe.expected).scaled(0.5),
        );
        let searched = checked(case, max_risk, Method::Auto).unwrap();
        let allowed =
            if case.is_exact() { 1e-6 } else { 1e-3 * searched.expected.upper.abs().max(1.0) };
        assert!(
            searched.expected.width() <= allowed,
            "{:?}, {:?}",
            searched.expected,
            searched.limit
        );
        assert!(searched.expected.upper >= on_edge.lower - 1e-9, "{searched:?}");
        // The limit is halfway between the upper bounds of the risks, and so a little past the middle.
        let past = safe.penalty_from.upper * (bold.risk.width() + safe.risk.width());
        assert!(
            !case.is_exact() || searched.expected.lower <= on_edge.upper + past + 2e-6,
            "{searched:?}"
        );
        match checked(case, max_risk, Method::LinearProgram) {
            Err(Error::TooLarge(_)) => assert!(case.steps.is_none()),
            program => {
                let program = program.unwrap();
                assert_meets(program.expected, searched.expected, "the linear program");
                assert!(
                    program.expected.width() <= allowed,
                    "LP: {:?}, {:?}",
                    program.expected,
                    program.limit
                );
            }
        }
    });
}
