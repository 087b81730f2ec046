//! The penalty criterion.

use shortfall_oracle::generate::{Strategy, exact};
use shortfall_oracle::{
    Case, Criterion, asking, assert_closed, assert_meets, assert_probability, excuse, float,
    for_cases, fraction, property, truths,
};
use shortfall_penalty::{Bounds, Error, Question, Row, Solution, solve};

use crate::ask::{START, Time};
use crate::enumeration;
use crate::tradeoffs::{assert_figures, assert_refused, best_mean, with_one_target};

const PENALTIES: [f64; 5] = [0.0, 0.5, 3.0, 20.0, 1000.0];

fn ask(case: &Case, penalty: f64, time: Time, excused: &[bool]) -> Result<Solution, Error> {
    let question = Question::new(case.horizon(), [START], case.targets.iter().map(float));
    asking(format!("solve {} --penalty {penalty:?}{}", case.target_flags(), time.flag()));
    solve(&case.model(), &question, penalty, &time.settings(excused))
}

/// The first row of an answer that must meet its tolerance.
fn first_row(case: &Case, penalty: f64) -> Row {
    let found = ask(case, penalty, Time::Ample, &[]).unwrap();
    let row = found.rows[0];
    assert_closed(case.is_narrow(row.objective), found.limit, false, &format!("{row:?}"));
    row
}

fn check_penalty(case: &Case, penalty: f64, time: Time) {
    let is_excused = |target| time == Time::Zero || excuse::of_penalty(case, target);
    let excused: Vec<bool> = case.targets.iter().map(is_excused).collect();
    let found = ask(case, penalty, time, &excused);
    if best_mean(case).upper.is_infinite() {
        for row in found.iter().flat_map(|found| &found.rows) {
            assert_meets(row.objective, best_mean(case), "the objective where there is none");
        }
        return assert_refused(found.map(|found| found.limit), !excused.contains(&false));
    }
    let found = found.unwrap();
    let (criterion, plan) = (Criterion::Penalty(fraction(penalty)), found.plan.as_ref().unwrap());
    let best = truths(case, &criterion, None, &case.targets);
    let achieved = truths(case, &criterion, Some(plan), &case.targets);
    assert_eq!(found.rows.len(), case.targets.len());
    for (i, row) in found.rows.iter().enumerate() {
        assert_meets(row.objective, best[i], &format!("the best at {penalty}, {}", row.target));
        assert_meets(row.objective, achieved[i], &format!("the plan at {penalty}, {}", row.target));
        assert_figures(case, plan, &case.targets[i], (row.risk, row.expected));
        let narrow = case.is_narrow(row.objective)
            && case.is_narrow(row.expected)
            && row.risk.width() <= case.risk_tolerance_at(&case.targets[i]);
        assert_closed(narrow, found.limit, excused.contains(&true), &format!("{penalty}: {row:?}"));
        // The risks of all rows come before their totals, so a row that is excused can use up the time.
        let is_late = found.limit == Some(shortfall_core::Limit::Time);
        assert!(narrow || excused[i] || is_late, "spoilt by another row at {penalty}: {row:?}");
    }
}

property!(all_three_figures_are_true_and_the_plan_achieves_the_objective, ordinary: 100, hard: 154, |case| {
    check_penalty(case, case.pick(&PENALTIES), Time::Ample);
});

property!(a_huge_penalty_loses_no_small_risk, ordinary: 22, hard: 77, |case| {
    check_penalty(case, case.pick(&[1e9, 1e12, 1e15, 1e20]), Time::Ample);
});

property!(a_deadline_that_has_passed_leaves_true_bounds, ordinary: 22, hard: 77, |case| {
    check_penalty(case, case.pick(&PENALTIES), Time::Zero);
});

/// Theorem 11 (i) and (ii), with the rates that its proof gives.
#[test]
fn the_objective_tends_to_the_best_mean_and_to_the_least_risk() {
    let with_tradeoff = |seed| {
        let cases = exact(seed).prop_filter("no best mean", |c| best_mean(c).upper.is_finite());
        cases.prop_map(|case| with_one_target(&case)).boxed()
    };
    for_cases(44, with_tradeoff, |case| {
        for small in [0.0, 1e-4] {
            let near = best_mean(case) - Bounds::new(0.0, small);
            assert_meets(
                first_row(case, small).objective,
                near,
                "the objective at a small penalty",
            );
        }
        let least = truths(case, &Criterion::RiskOfArriving, None, &case.targets)[0];
        let near = least + Bounds::new(-1e-5, 1e-5);
        let scaled = first_row(case, 1e7).objective.scaled(-1e-7);
        assert_meets(scaled, near, "the objective at a large penalty");
    });
}

/// Theorem 11 (iii) and (iv).
#[test]
fn small_penalties_pick_a_richest_policy_and_large_ones_a_safest() {
    for_cases(12, enumeration::tiny, |case| {
        let corners = enumeration::vertices(case);
        for (penalty, (risk, total)) in [(1e-5, &corners[corners.len() - 1]), (1e7, &corners[0])] {
            let row = first_row(case, penalty);
            assert_probability(row.risk, Bounds::exact(float(risk)), "the risk");
            assert_meets(row.expected, Bounds::exact(float(total)), "the total");
        }
    });
}
