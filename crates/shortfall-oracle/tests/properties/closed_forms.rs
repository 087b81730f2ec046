//! The oracle on problems whose answers are known in closed form, and the excuses on clear cases.

use shortfall_core::{Bounds, StateId};
use shortfall_grid::{Plan, Rule};
use shortfall_oracle::{
    Case, Criterion, Q, assert_probability, best_within, by_state, excuse, float, ratio, ten_to,
    truth, unattained,
};

fn whole(number: i64) -> Q {
    ratio(number, 1)
}

fn exactly(number: Q) -> Bounds {
    Bounds::exact(float(&number))
}

fn least_risk(case: &Case, target: Q) -> Bounds {
    truth(case, &Criterion::Risk, None, &target)
}

/// The plan that takes `action` in state 0, and the first action elsewhere.
fn always(case: &Case, action: usize) -> Plan {
    let model = case.model();
    let choice = |s: StateId| model.choices(s).nth(if s.index() == 0 { action } else { 0 });
    Plan::stationary(Rule::plain(model.states().map(choice)))
}

/// One state that pays `reward` a step, and goes on with probability `beta`.
fn steady(reward: i64, beta: Q) -> Case {
    Case { beta, ..Case::table(1, [(0, 0, 0, Q::ONE, whole(reward))]) }
}

#[test]
fn ladders_end_as_they_are_entered() {
    for climb in [ten_to(-2), ten_to(-18)] {
        let mut rows = vec![(0, 0, 1, ratio(3, 10), Q::ZERO), (0, 0, 6, ratio(7, 10), Q::ZERO)];
        for rung in 1..=10 {
            let up = if rung % 5 == 0 { 10 + rung / 5 } else { rung + 1 };
            rows.push((rung, 0, up, climb.clone(), Q::ZERO));
            rows.push((rung, 0, 0, Q::ONE - &climb, Q::ZERO));
        }
        let case = Case { goal: Some(12), ..Case::table(13, rows) };
        assert_eq!(least_risk(&case, whole(-5)), Bounds::exact(0.3));
        assert_eq!(least_risk(&case, whole(1)), Bounds::exact(1.0));
        assert_eq!(by_state(&case, &Criterion::Arrival, None)[0], 0.7);
        assert_eq!(by_state(&case, &Criterion::Total, None)[0], f64::NEG_INFINITY);
        assert!(excuse::too_slow_to_sweep(&case));
        assert!(!excuse::at_target(&case, &whole(-5)) && !excuse::of_tail(&case, 0.5));
    }
}

#[test]
fn an_advantage_of_1e_minus_15_adds_up() {
    let rows = [1, 2].into_iter().zip(0..).flat_map(|(count, action)| {
        let (good, bad) = (whole(count) * ten_to(-15), ten_to(-15));
        let stay = Q::ONE - &good - &bad;
        [(0, stay), (1, bad), (2, good)].map(|(next, p)| (0, action, next, p, Q::ZERO))
    });
    let case = Case { goal: Some(2), ..Case::table(3, rows) };
    assert_eq!(least_risk(&case, Q::ZERO), exactly(ratio(1, 3)));
    let first = truth(&case, &Criterion::Risk, Some(&always(&case, 0)), &Q::ZERO);
    assert_eq!(first, Bounds::exact(0.5));
}

#[test]
fn a_geometric_tail_keeps_its_digits() {
    let (case, tail) = (steady(-1, ratio(1, 2)), ratio(1, 2).pow(70));
    assert_eq!(least_risk(&case, whole(-70)), exactly(tail.clone()));
    assert_eq!(truth(&case, &Criterion::Shortfall, None, &whole(-70)), exactly(&tail * whole(2)));
    let objective = truth(&case, &Criterion::Penalty(ten_to(21)), None, &whole(-70));
    assert_eq!(objective, exactly(whole(-2) - tail * ten_to(21)));
    let far = least_risk(&case, -ten_to(9));
    assert!(far.lower == 0.0 && far.upper > 0.0 && far.upper < 1e-300, "{far:?}");
    assert_eq!(least_risk(&steady(1, ratio(1, 2)), ten_to(9)), Bounds::exact(1.0));
}

#[test]
fn a_walk_that_cannot_be_listed_is_enclosed() {
    // The total is 0 with probability 2/√3 − 1, and else as often negative as positive.
    let rows = [1, -1].map(|reward| (0, 0, 0, ratio(1, 2), whole(reward)));
    let case = Case { beta: ratio(1, 2), ..Case::table(1, rows) };
    let at_zero = 2.0 / 3f64.sqrt() - 1.0;
    let risk = least_risk(&case, Q::ZERO);
    assert!(risk.holds((1.0 - at_zero) / 2.0, 1e-15) && risk.width() < 1e-12, "{risk:?}");
}

#[test]
fn a_forbidden_action_changes_nothing() {
    let mut case = steady(1, ratio(9, 10));
    case.choices[0].extend(steady(-1_000_000_000, Q::ONE).choices.remove(0));
    assert_eq!(least_risk(&case, whole(5)), exactly(ratio(3439, 10_000)));
    assert!(!excuse::at_target(&case, &whole(5)) && !excuse::of_tail(&case, 1e-15));
    case.discount = ratio(1, 2);
    assert!(!excuse::outsized_under_discount(&case));
    case.choices[0].remove(0);
    assert!(excuse::outsized_under_discount(&case));
}

#[test]
fn a_loop_before_the_goal_is_unbounded_or_unattained() {
    let rows = [(0, 0, 0, 1), (0, 1, 2, 0), (1, 0, 2, 3)];
    let rows =
        rows.map(|(state, action, next, reward)| (state, action, next, Q::ONE, whole(reward)));
    let mut case = Case { goal: Some(2), ..Case::table(3, rows) };
    assert_eq!(by_state(&case, &Criterion::Total, None), [f64::INFINITY, 3.0, 0.0]);
    let looping = by_state(&case, &Criterion::Total, Some(&always(&case, 0)));
    assert_eq!(looping, [f64::NEG_INFINITY, 3.0, 0.0]);
    assert!(excuse::far_levels_in_reach(&case, &ten_to(9)));
    assert!(!excuse::far_levels_in_reach(&case, &-ten_to(9)));
    case.discount = ratio(1, 2);
    assert_eq!(by_state(&case, &Criterion::Total, None), [2.0, 3.0, 0.0]);
    assert_eq!(unattained(&case), [0]);
}

#[test]
fn a_risk_limit_is_met_by_a_mixture() {
    let rows = [(0, Q::ONE, 1), (1, ratio(1, 2), 0), (1, ratio(1, 2), 4)];
    let rows = rows.map(|(action, probability, reward)| (0, action, 0, probability, whole(reward)));
    let case = Case { steps: Some(1), ..Case::table(1, rows) };
    for (max_risk, best) in [(Q::ZERO, 1.0), (ratio(1, 4), 1.5), (Q::ONE, 2.0)] {
        assert_eq!(best_within(&case, &Q::ONE, &max_risk), best);
    }
    assert_eq!(best_within(&case, &whole(2), &ratio(1, 4)), f64::NEG_INFINITY);
}

#[test]
fn only_a_total_that_can_occur_is_an_atom() {
    let mut case = Case { discount: ratio(1, 2), ..steady(1, ratio(1, 2)) };
    let atoms = |case: &Case| {
        [ratio(3, 2), ratio(8, 5), whole(2)].map(|target| excuse::atom_off_lattice(case, &target))
    };
    assert_eq!(atoms(&case), [true, false, false]);
    case.beta = Q::ONE;
    assert_eq!(atoms(&case), [false, false, true]);
}

#[test]
fn a_slow_loop_excuses_a_risk_only_if_it_pays_both_ways() {
    let mut case = steady(1, Q::ONE - ten_to(-6));
    assert!(!excuse::at_target(&case, &whole(5)) && excuse::of_tail(&case, 0.5));
    case.choices[0].extend(steady(-1, Q::ONE).choices.remove(0));
    assert!(excuse::at_target(&case, &whole(5)));
    case.beta = ratio(9, 10);
    assert!(!excuse::at_target(&case, &whole(5)) && !excuse::of_tail(&case, 0.5));
}

#[test]
fn a_cost_in_an_end_component_counts_if_a_slow_loop_passes_through_it() {
    let rows = [
        (0, 0, 1, Q::ONE, whole(-1)),
        (1, 0, 0, Q::ONE, Q::ZERO),
        (1, 1, 0, Q::ONE - ten_to(-9), Q::ZERO),
        (1, 1, 2, ten_to(-9), Q::ZERO),
    ];
    let case = Case { goal: Some(2), ..Case::table(3, rows) };
    assert_eq!(by_state(&case, &Criterion::Total, None)[0], -1e9);
    assert!(excuse::slow_paid_loop(&case) && !excuse::slow_loop_both_ways(&case, false));
}

#[test]
#[should_panic(expected = "found 0")]
fn an_upper_bound_of_zero_is_refused_for_any_positive_truth() {
    assert_probability(Bounds::exact(0.0), exactly(ten_to(-400)), "the risk");
}

#[test]
fn a_case_prints_as_a_table_and_a_command() {
    let mut case = Case { goal: Some(1), ..Case::table(2, [(0, 0, 1, Q::ONE, whole(-2))]) };
    (case.targets, case.discount) = (vec![ratio(-3, 2)], ratio(4, 5));
    let table = "$ cat case.csv\nstate,action,next_state,probability,reward\ns0,a0,s1,1.0,-2.0\n";
    assert_eq!(case.to_string(), table);
    assert_eq!(
        case.command(&format!("solve {}", case.target_flags())),
        "shortfall solve case.csv --start s0 --until s1 --discount 0.8 --target=-1.5"
    );
}
