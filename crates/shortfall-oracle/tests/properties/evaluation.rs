//! The evaluation of a given policy, and the policy that is best on average.

use shortfall_oracle::{
    Case, Criterion, Q, asking, assert_closed, assert_meets, assert_probability, excuse, property,
    truth, truths,
};
use shortfall_target::policy::Strategy;
use shortfall_target::{Bounds, Error, Plan, Rule, average_plan, evaluate};

use crate::ask::{Time, excused_targets, question, settings};

/// A plan that no solver would find: it switches between arbitrary actions at arbitrary targets.
fn arbitrary_plan(case: &Case, offset: usize) -> Plan {
    let model = case.model();
    let rule = |step: usize| {
        Rule::new(model.states().map(|state| {
            let choices: Vec<_> = model.choices(state).collect();
            let first = case.variant / 77 + offset + state.index() + step;
            let ends = [-2.1, 0.0, 1.0, 2.5, f64::INFINITY].into_iter().zip(first..);
            let ends = ends.filter(|_| !choices.is_empty());
            // Rounded bounds cannot tell on which side of a switch a run is that falls on it.
            let shift = if case.is_exact() { 0.0 } else { 0.123 };
            ends.map(|(end, i)| (end + shift, choices[i % choices.len()])).collect::<Vec<_>>()
        }))
    };
    Plan::by_step((0..=case.variant % 3).map(rule).collect()).unwrap()
}

fn check_evaluation(case: &Case, strategy: &Strategy, time: Time) {
    let excused = match time {
        Time::Ample => excused_targets(case, excuse::of_any_plan),
        Time::Zero => vec![true; case.targets.len()],
    };
    // A comment for the shell, which tells how to make the policy.
    let source = format!("# the policy is arbitrary_plan at variant {}", case.variant);
    asking(format!("evaluate {} --policy policy.csv{} {source}", case.target_flags(), time.flag()));
    let found =
        evaluate(&case.model(), &question(case), strategy, &time.settings(&excused)).unwrap();
    let truth = |criterion: Criterion| {
        let mut sums = vec![Bounds::exact(0.0); case.targets.len()];
        for (weight, plan) in strategy.parts() {
            let parts = truths(case, &criterion, Some(plan), &case.targets);
            for (sum, part) in sums.iter_mut().zip(parts) {
                // One part that does not arrive decides the total, whatever is known of the other.
                let decided = [*sum, part].into_iter().find(|b| b.upper == f64::NEG_INFINITY);
                *sum = decided.unwrap_or(*sum + part.scaled(*weight));
            }
        }
        sums
    };
    let (risks, totals) = (truth(Criterion::Risk), truth(Criterion::Total));
    assert_eq!(found.rows.len(), case.targets.len());
    for (i, row) in found.rows.iter().enumerate() {
        assert_probability(row.risk, risks[i], &format!("the risk at {}", row.target));
        assert_meets(row.expected, totals[i], &format!("the expected total at {}", row.target));
        let narrow = row.risk.width() <= case.risk_tolerance_at(&case.targets[i])
            && case.is_narrow(row.expected);
        assert_closed(
            narrow,
            found.limit,
            excused.contains(&true),
            &format!("{row:?} of {:?}", found.rows),
        );
        assert!(narrow || excused[i], "spoilt by another row: {row:?}");
    }
}

property!(any_plan_is_evaluated_truly, ordinary: 77, hard: 154, |case| {
    check_evaluation(case, &arbitrary_plan(case, 0).into(), Time::Ample);
});

property!(a_mixture_is_evaluated_truly, ordinary: 20, hard: 35, |case| {
    let parts = vec![(0.25, arbitrary_plan(case, 0)), (0.75, arbitrary_plan(case, 1))];
    check_evaluation(case, &Strategy::mixed(parts).unwrap(), Time::Ample);
});

property!(a_deadline_that_has_passed_leaves_true_bounds, ordinary: 40, hard: 77, |case| {
    check_evaluation(case, &arbitrary_plan(case, 0).into(), Time::Zero);
});

property!(the_average_plan_has_the_best_expected_total, ordinary: 77, hard: 154, check_average);

fn check_average(case: &Case) {
    let best = truth(case, &Criterion::Total, None, &Q::ZERO);
    let excused = excuse::slow_loop_both_ways(case, true);
    asking("expect --save-policy policy.csv".into());
    let plan = match average_plan(&case.model(), &case.horizon(), &settings(&[excused])) {
        Err(Error::NoAnswer(_)) if best.upper.is_infinite() => return,
        plan => plan.unwrap(),
    };
    if best.upper.is_finite() {
        let achieved = truth(case, &Criterion::Total, Some(&plan), &Q::ZERO);
        let least = if excused { f64::MIN } else { best.lower - 1e-6 };
        assert_meets(achieved, Bounds::new(least, best.upper), "the average plan");
    }
}
