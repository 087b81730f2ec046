//! Assumption (AS), the entrance time, and the random horizon as an absorbing state.

use shortfall_core::expected::{Settings, absorption, entrance_time, solve, with_absorbing_state};
use shortfall_core::{Control, Error, Horizon, Model, StateId};

use crate::{assert_near, table, taxicab, until};

/// From `far`, a dash arrives half the time, and a walk goes by way of `near`.
fn errand(extra: &[(&str, &str, &str, f64, f64)]) -> Model {
    let rows = [
        ("far", "dash", "there", 0.5, 0.0),
        ("far", "dash", "far", 0.5, 0.0),
        ("far", "walk", "near", 1.0, 0.0),
        ("near", "walk", "there", 1.0, 0.0),
    ];
    table(&[&rows, extra].concat())
}

#[test]
fn the_assumption_holds_from_the_first_step_that_every_policy_may_have_arrived() -> Result<(), Error>
{
    let test = absorption(&errand(&[]), &until(1))?;
    assert_eq!((test.steps, test.trapped), (Some(2), vec![]));
    let resting = errand(&[("near", "rest", "near", 1.0, 0.0)]);
    let test = absorption(&resting, &until(1))?;
    assert_eq!((test.steps, test.trapped), (None, vec![StateId::new(0), StateId::new(2)]));
    assert_eq!(absorption(&resting, &until(1).discounted(0.9)?)?.steps, Some(1));
    assert_eq!(absorption(&resting, &Horizon::geometric(0.9)?)?.steps, Some(1));
    let pit = errand(&[("near", "jump", "pit", 1.0, 0.0)]);
    assert_eq!(absorption(&pit, &until(1))?.trapped.len(), 3);
    Ok(())
}

#[test]
fn the_entrance_time_of_a_rule_and_the_worst_over_all_policies() -> Result<(), Error> {
    let model = errand(&[]);
    let from_far = |horizon: Horizon, rule| -> Result<Vec<f64>, Error> {
        let tails = entrance_time(&model, &horizon, rule, 3, &Control::default())?;
        Ok(tails.iter().map(|tail| tail[0]).collect())
    };
    let dash: Vec<_> = model.states().map(|state| model.choices(state).next()).collect();
    assert_eq!(from_far(until(1), Some(&dash))?, [1.0, 0.5, 0.25, 0.125]);
    assert_eq!(from_far(until(1), None)?, [1.0, 1.0, 0.5, 0.25]);
    assert_eq!(from_far(Horizon::geometric(0.5)?, Some(&dash))?, [1.0, 0.25, 0.0625, 0.015_625]);
    assert_eq!(from_far(Horizon::fixed(2), None)?, [1.0, 1.0, 0.0, 0.0]);
    Ok(())
}

#[test]
fn the_absorbing_model_has_the_values_and_the_rule_of_the_random_horizon() -> Result<(), Error> {
    let model =
        taxicab().with_terminal_rewards([(StateId::new(0), 30.0), (StateId::new(2), -7.0)])?;
    let plain = Horizon::geometric(0.8)?;
    let discounted = plain.clone().discounted(0.9)?;
    let with_goal = discounted.clone().or_until([StateId::new(2)])?;
    for horizon in [plain, discounted.clone().discount_as_stopping(), discounted, with_goal] {
        let (absorbing, until_stopped) = with_absorbing_state(&model, &horizon)?;
        assert!(
            until_stopped.must_arrive()
                && absorption(&absorbing, &until_stopped)?.trapped.is_empty()
        );
        let direct = solve(&model, &horizon, &Settings::default())?;
        let reduced = solve(&absorbing, &until_stopped, &Settings::default())?;
        assert_eq!(reduced.rules[0][..3], direct.rules[0]);
        for (reduced, direct) in reduced.values.into_iter().zip(direct.values) {
            assert_near(reduced, direct.lower, 1e-13);
        }
    }
    assert!(with_absorbing_state(&model, &Horizon::fixed(3)).is_err());
    Ok(())
}

#[test]
fn the_absorbing_state_takes_a_free_name() -> Result<(), Error> {
    let model = table(&[("stopped", "a", "stopped", 1.0, 1.0)]);
    let (absorbing, horizon) = with_absorbing_state(&model, &Horizon::geometric(0.5)?)?;
    assert_eq!(absorbing.state_name(horizon.goal()[0]), "stopped'");
    Ok(())
}
