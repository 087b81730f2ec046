//! What each method promises beyond its bounds: iterates, limits, and the linear programs.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use shortfall_core::expected::{self, Observer, Settings, solve};
use shortfall_core::{Bounds, ChoiceId, Control, Error, Horizon, Limit, Method};

use crate::{METHODS, assert_near, by, numbered, table, taxicab, until, well_mixed};

/// The values and the bounds of each iterate on the taxicab.
fn iterates(method: Method) -> Vec<(Vec<f64>, Vec<Bounds>)> {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let (mut settings, record) = (by(method), seen.clone());
    settings.observer = Some(Observer::new(move |iterate| {
        record.lock().unwrap().push((iterate.values.to_vec(), iterate.bounds.to_vec()));
    }));
    let solution = solve(&taxicab(), &Horizon::geometric(0.8).unwrap(), &settings).unwrap();
    let seen = seen.lock().unwrap().clone();
    let decomposes = matches!(method, Method::Auto | Method::Decomposition);
    assert!(decomposes || seen.len() as u64 == solution.iterations, "{method}");
    assert_eq!(seen.last().unwrap().1, solution.values, "{method}");
    seen
}

#[test]
fn every_iterate_of_every_method_holds_the_taxicabs_means() {
    for method in METHODS {
        for (_, bounds) in iterates(method) {
            let holds = |(bounds, mean): (&Bounds, f64)| bounds.holds(mean, 5e-4);
            assert!(bounds.iter().zip([55.079, 68.558, 56.270]).all(holds), "{method}: {bounds:?}");
        }
    }
}

#[test]
fn value_iteration_starts_from_zero() {
    let seen = iterates(Method::ValueIteration);
    assert_eq!(seen[0].0, [8.0, 16.0, 7.0]);
    assert_near(Bounds::exact(seen[1].0[1]), 15.0 + 0.8 * (8.0 + 14.0 * 16.0 + 7.0) / 16.0, 1e-15);
}

#[test]
fn macqueens_bounds_are_monotone_and_save_iterations() {
    let seen = iterates(Method::Extrapolation);
    for pair in seen.windows(2) {
        let inside = |(old, new): (&Bounds, &Bounds)| {
            old.holds(new.lower, 1e-12) && old.holds(new.upper, 1e-12)
        };
        assert!(pair[0].1.iter().zip(&pair[1].1).all(inside));
    }
    assert!(4 * seen.len() < iterates(Method::ValueIteration).len());
    assert!(iterates(Method::ModifiedPolicyIteration).len() < seen.len());
}

#[test]
fn policy_iteration_rises_and_keeps_a_tied_action() {
    let seen = iterates(Method::PolicyIteration);
    assert!(seen.len() > 1);
    assert!(
        seen.windows(2).all(|pair| pair[0].0.iter().zip(&pair[1].0).all(|(old, new)| old <= new))
    );
    let twins = numbered(2, |_| {
        vec![vec![(0.3, 0, 0.1), (0.7, 1, 0.1)], vec![(0.6, 0, 0.1), (0.4, 1, 0.1)]]
    });
    let solution = solve(&twins, &Horizon::geometric(0.999).unwrap(), &by(Method::PolicyIteration));
    assert_eq!(solution.unwrap().iterations, 1);
}

#[test]
fn methods_agree_on_a_model_too_large_for_the_oracle() {
    let model = well_mixed(250, 3);
    let geometric = Horizon::geometric(0.95).unwrap();
    for horizon in [geometric.clone().or_until(until(0).goal().to_vec()).unwrap(), geometric] {
        let exact = solve(&model, &horizon, &by(Method::PolicyIteration)).unwrap();
        for method in METHODS {
            let solution = solve(&model, &horizon, &by(method)).unwrap();
            let holds = |(bounds, exact): (&Bounds, &Bounds)| {
                bounds.holds(exact.lower, 1e-10) && bounds.width() <= 1e-6
            };
            assert!(solution.values.iter().zip(&exact.values).all(holds), "{method}");
        }
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    let (model, horizon) = (well_mixed(10_000, 4), Horizon::geometric(0.99).unwrap());
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| solve(&model, &horizon, &Settings::default()).unwrap())
    });
    assert_eq!(one, three);
    let exact = solve(&model, &horizon, &by(Method::PolicyIteration)).unwrap();
    assert!(
        one.values.iter().zip(exact.values).all(|(bounds, exact)| bounds.holds(exact.lower, 1e-10))
    );
}

#[test]
fn an_interrupt_gives_bounds_that_hold() {
    let model = well_mixed(200, 5).map_rewards(|reward| -reward.abs()).unwrap();
    for horizon in [Horizon::geometric(0.9).unwrap(), Horizon::fixed(50), until(0)] {
        let exact = solve(&model, &horizon, &Settings::default()).unwrap();
        for method in
            METHODS.into_iter().filter(|&method| solve(&model, &horizon, &by(method)).is_ok())
        {
            let mut settings = by(method);
            settings.control = Control::default().with_interrupt(Arc::new(AtomicBool::new(true)));
            let stopped = solve(&model, &horizon, &settings).unwrap();
            assert_eq!(stopped.limit, Some(Limit::Interrupt), "{method}");
            let holds = |(bounds, exact): (&Bounds, &Bounds)| bounds.holds(exact.middle(), 1e-6);
            assert!(stopped.values.iter().zip(&exact.values).all(holds), "{method}");
        }
    }
}

#[test]
fn the_linear_programs_are_dual_to_each_other() {
    let model = taxicab().map_rewards(|reward| -reward).unwrap();
    let horizon = Horizon::geometric(0.8).unwrap();
    let programs = expected::linear_program(&model, &horizon, &Settings::default()).unwrap();
    let (primal, occupation) = (programs.primal.unwrap(), programs.occupation.unwrap());
    for (value, bounds) in primal.iter().zip(&programs.solution.values) {
        assert_near(*bounds, *value, 1e-9);
    }
    // Three runs of five steps each, spent on one action a state.
    assert_near(Bounds::exact(occupation.iter().sum()), 15.0, 1e-9);
    let used = (0..8).map(ChoiceId::new).filter(|choice| occupation[choice.index()] > 1e-9);
    assert_eq!(used.clone().map(Some).collect::<Vec<_>>(), programs.solution.rules[0]);
    let earned = used.map(|choice| occupation[choice.index()] * model.mean_reward(choice)).sum();
    assert_near(Bounds::exact(earned), primal.iter().sum(), 1e-9);
    assert_eq!(programs.solution.iterations, 1);
}

#[test]
fn the_linear_programs_serve_a_goal_and_refuse_what_they_cannot_do() {
    let settings = Settings::default();
    let idle =
        |pay| table(&[("home", "wait", "home", 1.0, pay), ("home", "go", "office", 1.0, -2.0)]);
    let programs = expected::linear_program(&idle(0.0), &until(1), &settings).unwrap();
    assert_eq!(
        (programs.primal, programs.occupation),
        (Some(vec![-2.0, 0.0]), Some(vec![0.0, 1.0]))
    );
    assert!(matches!(
        expected::linear_program(&idle(1.0), &until(1), &settings),
        Err(Error::NoAnswer(_))
    ));
    let large = well_mixed(expected::MAX_PROGRAM_CHOICES / 3 + 1, 6);
    let refusal = solve(&large, &Horizon::geometric(0.5).unwrap(), &by(Method::LinearProgram));
    assert!(
        matches!(refusal, Err(Error::TooLarge(message)) if message.contains("policy-iteration"))
    );
}

#[test]
fn faulty_questions_are_refused() {
    let (model, horizon) = (taxicab(), Horizon::geometric(0.8).unwrap());
    let mut settings = Settings::default();
    let refusal =
        |rule: &[_]| expected::evaluate(&model, &horizon, rule, &settings).unwrap_err().to_string();
    assert!(refusal(&[None]).contains("is for 1 states"));
    assert!(refusal(&[Some(ChoiceId::new(0)); 3]).starts_with("state \"1\""));
    assert!(expected::arrival(&model, &horizon, &settings).is_err());
    assert!(solve(&model, &until(3), &settings).is_err());
    settings.tolerance = Some(f64::NAN);
    assert!(solve(&model, &horizon, &settings).is_err());
}
