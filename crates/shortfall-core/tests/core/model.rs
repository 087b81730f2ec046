//! The builder and the model.

use shortfall_core::{
    ChoiceId, Control, Error, Limit, Model, ModelBuilder, Outcome, Rewards, StateId,
};

use crate::{table, taxicab};

/// The (next, probability, reward) of a choice.
fn outcomes<'a>(model: &'a Model, state: &str, action: &str) -> Vec<(&'a str, f64, f64)> {
    let choice = model.choice(model.state(state).unwrap(), action).unwrap();
    model.outcomes(choice).map(|o| (model.state_name(o.next), o.probability, o.reward)).collect()
}

fn one_action(entries: &[(f64, f64)]) -> ModelBuilder {
    let mut builder = ModelBuilder::new();
    for (line, &(probability, reward)) in (2..).zip(entries) {
        builder.at_line(line).add("here", "try", &format!("next {line}"), probability, reward);
    }
    builder
}

#[test]
fn the_taxicab_has_its_size_and_its_lattice() {
    let model = taxicab();
    assert_eq!((model.state_count(), model.choice_count(), model.transition_count()), (3, 8, 23));
    assert_eq!(model.reward_range(), (2.75, 16.0));
    assert_eq!(model.lattice().map(|lattice| lattice.unit()), Some(0.25));
}

#[test]
fn outcomes_in_any_order_merge_only_where_their_rewards_agree() {
    let model = table(&[
        ("s", "bet", "t", 0.25, 4.0),
        ("t", "back", "s", 1.0, 0.0),
        ("s", "hold", "s", 1.0, 1.0),
        ("s", "bet", "t", 0.5, -1.0),
        ("s", "bet", "s", 0.0, 99.0),
        ("s", "bet", "t", 0.25, 4.0),
    ]);
    assert_eq!(outcomes(&model, "s", "bet"), [("t", 0.5, -1.0), ("t", 0.5, 4.0)]);
    let actions = model.choices(StateId::new(0)).map(|choice| model.action_name(choice));
    assert_eq!(actions.collect::<Vec<_>>(), ["bet", "hold"]);
    assert_eq!((model.mean_reward(ChoiceId::new(0)), model.reward_range()), (1.5, (-1.0, 4.0)));
    assert_eq!(model.rewards(ChoiceId::new(1)), Rewards::Same(1.0));
    assert_eq!(model.choice(StateId::new(1), "bet"), None);
}

#[test]
fn equal_rows_are_stored_once_and_keep_their_own_rewards() {
    let model =
        table(&[("a", "x", "b", 1.0, 1.0), ("a", "y", "b", 1.0, 2.0), ("b", "x", "a", 1.0, 3.0)]);
    assert_eq!((model.choice_count(), model.row_count()), (3, 2));
    assert_eq!(outcomes(&model, "a", "y"), [("b", 1.0, 2.0)]);
}

#[test]
fn names_that_look_like_one_number_stay_apart() {
    let model = table(&[("1", "a", "01", 1.0, 0.0), ("+1", "a", "1.0", 1.0, 0.0)]);
    let names: Vec<_> = model.states().map(|state| model.state_name(state)).collect();
    assert_eq!(names, ["1", "01", "+1", "1.0"]);
}

#[test]
fn sums_near_one_are_rescaled_and_others_only_on_request() {
    let thirds = one_action(&[(0.333_333, 0.0); 3]).build().unwrap();
    assert!((outcomes(&thirds, "here", "try")[0].1 - 1.0 / 3.0).abs() < 1e-15);
    let mut short = one_action(&[(0.25, 0.0), (0.25, 0.0)]);
    let refusal = short.clone().build().unwrap_err().to_string();
    assert!(
        refusal.starts_with("line 2: state \"here\", action \"try\": the probabilities sum to 0.5")
    );
    short.normalize(true);
    assert_eq!(outcomes(&short.build().unwrap(), "here", "try")[0].1, 0.5);
    let mut nothing = one_action(&[(0.0, 0.0)]);
    nothing.normalize(true);
    assert!(nothing.build().is_err());
}

#[test]
fn a_bad_number_is_refused_at_its_line() {
    for (entry, word) in [
        ((-0.5, 0.0), "probability is -0.5"),
        ((f64::NAN, 0.0), "probability is NaN"),
        ((0.5, f64::NAN), "reward is NaN"),
        ((0.5, f64::INFINITY), "reward is inf"),
        ((0.5, -1e101), "reward is -1e101"),
    ] {
        let refusal = one_action(&[(0.5, 0.0), entry]).build().unwrap_err().to_string();
        assert!(refusal.starts_with("line 3") && refusal.contains(word), "{refusal}");
    }
}

#[test]
fn an_empty_model_and_a_stray_id_are_refused() {
    let mut builder = ModelBuilder::new();
    assert!(matches!(builder.clone().build(), Err(Error::Model(_))));
    let (state, action) = (builder.state("s"), builder.action("a"));
    builder.add_outcome(
        state,
        action,
        Outcome { probability: 1.0, next: StateId::new(5), reward: 0.0 },
    );
    assert!(matches!(builder.build(), Err(Error::Model(_))));
}

#[test]
fn labels_and_starts_follow_a_renumbering() -> Result<(), Error> {
    let mut builder = ModelBuilder::new();
    builder.add("first", "a", "end", 1.0, 0.0).add("second", "a", "end", 1.0, 0.0);
    let (end, second) = (builder.state("end"), builder.state("second"));
    builder.label("done", [end]).initial(second).order_by_source();
    let model = builder.build()?;
    assert_eq!(model.states_called("done")?, [StateId::new(2)]);
    assert_eq!(model.initial_states(), [model.state("second")?]);
    assert_eq!(outcomes(&model, "second", "a"), [("end", 1.0, 0.0)]);
    assert!(model.state("secnod").unwrap_err().to_string().contains("did you mean \"second\""));
    Ok(())
}

#[test]
fn mapping_rewards_includes_the_terminal_ones() -> Result<(), Error> {
    let model = taxicab().with_terminal_rewards([(StateId::new(1), 0.1)])?;
    let negated = model.map_rewards(|reward| -reward)?;
    assert_eq!((negated.reward_range(), negated.terminal_range()), ((-16.0, -2.75), (-0.1, 0.0)));
    assert_eq!(negated.lattice().map(|lattice| lattice.unit()), Some(0.05));
    assert!(model.map_rewards(|_| f64::NAN).is_err());
    assert!(model.with_terminal_rewards([(StateId::new(3), 1.0)]).is_err());
    Ok(())
}

#[test]
fn a_limit_ends_a_long_build_but_not_a_short_one() {
    let control = Control::default().with_time_limit(std::time::Duration::ZERO);
    let ring = |states: usize| {
        let mut builder = ModelBuilder::new();
        for state in 0..states {
            builder.add(&state.to_string(), "go", &((state + 1) % states).to_string(), 1.0, 0.0);
        }
        builder.control(&control);
        builder.build().map(|model| model.state_count())
    };
    assert_eq!([ring(100), ring(70_000)], [Ok(100), Err(Error::Stopped(Limit::Time))]);
}
