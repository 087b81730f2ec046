//! The penalty criterion.

use shortfall_penalty::{Bounds, Error, solve};

use crate::oracle::{Case, Criterion, assert_meets, for_cases, fraction, truths};
use crate::{assert_figures, best_mean, enumeration, with_tradeoff};

#[test]
fn all_three_figures_are_true_and_the_plan_achieves_the_objective() {
    for_cases(100, Case::any, |case| {
        let penalty = [0.0, 0.5, 3.0, 20.0, 1000.0][case.seed as usize % 5];
        let found = solve(&case.model(), &case.question(), penalty, &case.settings());
        if best_mean(case).upper.is_infinite() {
            return assert!(matches!(found, Err(Error::NoAnswer(_))), "{found:?}");
        }
        let found = found.unwrap();
        let (criterion, plan) =
            (Criterion::Penalty(fraction(penalty)), found.plan.as_ref().unwrap());
        let best = truths(case, &criterion, None, &case.targets);
        let achieved = truths(case, &criterion, Some(plan), &case.targets);
        for (i, row) in found.rows.iter().enumerate() {
            assert_meets(row.objective, best[i], &format!("the best at {penalty}, {}", row.target));
            assert_meets(
                row.objective,
                achieved[i],
                &format!("the plan at {penalty}, {}", row.target),
            );
            assert_figures(case, plan, &case.targets[i], (row.risk, row.expected));
            let total = |total: Bounds| match case.is_exact() {
                true => total.width() <= 1e-6,
                false => total.width() <= 1e-3 * total.lower.abs().max(total.upper.abs()).max(1.0),
            };
            let risk = row.risk.width() <= if case.is_exact() { 1e-9 } else { 1e-3 };
            let narrow = total(row.objective) && total(row.expected) && risk;
            assert!(narrow, "too wide at {penalty}, {:?}: {row:?}", found.limit);
        }
    });
}

/// Theorem 11 (i) and (ii), with the rates that its proof gives.
#[test]
fn the_objective_tends_to_the_best_mean_and_to_the_least_risk() {
    for_cases(
        44,
        |seed| with_tradeoff(seed, Case::exact),
        |case| {
            let objective = |penalty| {
                solve(&case.model(), &case.question(), penalty, &case.settings()).unwrap().rows[0]
                    .objective
            };
            for small in [0.0, 1e-4] {
                let near = best_mean(case) - Bounds::new(0.0, small);
                assert_meets(objective(small), near, "the objective at a small penalty");
            }
            // Until a goal, the least risk may be that of a policy that does not surely arrive.
            if !case.must_arrive() {
                let least = truths(case, &Criterion::Risk, None, &case.targets)[0];
                let near = least + Bounds::new(-1e-5, 1e-5);
                assert_meets(
                    objective(1e7).scaled(-1e-7),
                    near,
                    "the objective at a large penalty",
                );
            }
        },
    );
}

/// Theorem 11 (iii) and (iv).
#[test]
fn small_penalties_pick_a_richest_policy_and_large_ones_a_safest() {
    for_cases(12, enumeration::tiny, |case| {
        let corners = enumeration::vertices(case);
        for (penalty, (risk, total)) in [(1e-5, &corners[corners.len() - 1]), (1e7, &corners[0])] {
            let row =
                solve(&case.model(), &case.question(), penalty, &case.settings()).unwrap().rows[0];
            assert_meets(row.risk, Bounds::exact(crate::oracle::float(risk)), "the risk");
            assert_meets(row.expected, Bounds::exact(crate::oracle::float(total)), "the total");
        }
    });
}
