//! Models from arrays, on a two-state example that can be solved by hand.

use ndarray::{Array2, Array3, array};
use shortfall_core::expected::solve;
use shortfall_core::{ChoiceId, Error, Horizon, ModelBuilder, Rewards, SparseRows};

use crate::{METHODS, assert_near, by};

const ABSENT: f64 = f64::NEG_INFINITY;
const SPARSE: SparseRows<'static> = SparseRows {
    state_count: 2,
    offsets: &[0, 2, 3, 4],
    next: &[0, 1, 1, 1],
    probabilities: &[0.5, 0.5, 1.0, 1.0],
};

fn dense() -> Array3<f64> {
    array![[[0.5, 0.5], [0.0, 1.0]], [[0.0, 1.0], [0.0, 0.0]]]
}

fn by_pair() -> Array2<f64> {
    array![[0.5, 0.5], [0.0, 1.0], [0.0, 1.0]]
}

fn refusal(builder: Result<ModelBuilder, Error>) -> String {
    builder.and_then(ModelBuilder::build).unwrap_err().to_string()
}

#[test]
fn every_method_solves_every_layout() -> Result<(), Error> {
    let (states, actions) = (&[0, 0, 1], &[0, 1, 0]);
    let by_outcome = array![[[4.0, 6.0], [ABSENT, 10.0]], [[0.0, -1.0], [ABSENT, ABSENT]]];
    for builder in [
        ModelBuilder::from_dense(dense().view(), array![[5.0, 10.0], [-1.0, ABSENT]].view()),
        ModelBuilder::from_dense(dense().view(), by_outcome.view()),
        ModelBuilder::from_pairs(states, actions, by_pair().view(), array![5.0, 10.0, -1.0].view()),
        ModelBuilder::from_sparse_pairs(states, actions, SPARSE, &[5.0, 10.0, -1.0]),
        ModelBuilder::from_sparse_pairs(states, actions, SPARSE, &[4.0, 6.0, 10.0, -1.0]),
    ] {
        let model = builder?.build()?;
        assert_eq!((model.choice_count(), model.transition_count()), (3, 4));
        for method in METHODS {
            let solution = solve(&model, &Horizon::infinite(0.95)?, &by(method))?;
            assert_near(solution.values[0], -60.0 / 7.0, 2e-7);
            assert_near(solution.values[1], -20.0, 1e-7);
        }
    }
    Ok(())
}

#[test]
fn rewards_by_outcome_are_not_averaged_and_those_by_state_serve_each_action() -> Result<(), Error> {
    let rewards = array![[4.0, 6.0], [0.0, 10.0], [0.0, -1.0]];
    let model = ModelBuilder::from_pairs(&[0, 0, 1], &[0, 1, 0], by_pair().view(), rewards.view())?
        .build()?;
    assert_eq!(model.rewards(ChoiceId::new(0)), Rewards::Each(&[4.0, 6.0]));
    let model = ModelBuilder::from_dense(dense().view(), array![3.0, ABSENT].view())?.build()?;
    assert_eq!((model.choice_count(), model.reward_range()), (2, (3.0, 3.0)));
    Ok(())
}

#[test]
fn faults_are_named() {
    let (ones, three) = (Array2::<f64>::ones((2, 2)), array![1.0, 2.0, 3.0]);
    let pairs =
        |states, actions| ModelBuilder::from_pairs(states, actions, by_pair().view(), three.view());
    let sparse =
        |rows, rewards| ModelBuilder::from_sparse_pairs(&[0, 0, 1], &[0, 1, 0], rows, rewards);
    for (builder, words) in [
        (
            ModelBuilder::from_dense(dense().view(), ones.view()),
            "action \"1\": the probabilities sum to 0",
        ),
        (ModelBuilder::from_dense(dense().view(), three.view()), "[2] or [2, 2] or [2, 2, 2]"),
        (
            ModelBuilder::from_dense(Array3::zeros((3, 2, 2)).view(), ones.view()),
            "(states, actions, states)",
        ),
        (pairs(&[0, 0], &[0, 1]), "each of the 3 rows"),
        (pairs(&[0, 0, 2], &[0, 1, 0]), "pair 2 names state 2"),
        (pairs(&[0, 0, 1], &[1, 1, 0]), "state 0 has action 1 twice"),
        (sparse(SPARSE, &[1.0]), "there are 1 rewards"),
        (sparse(SPARSE, &[ABSENT, 1.0, 1.0, 1.0]), "reward is -inf"),
        (sparse(SparseRows { offsets: &[0, 5, 3, 4], ..SPARSE }, &[0.0; 3]), "malformed"),
        (sparse(SparseRows { offsets: &[], ..SPARSE }, &[0.0; 3]), "malformed"),
        (sparse(SparseRows { next: &[0, 1, 7, 1], ..SPARSE }, &[0.0; 3]), "entry 2 names state 7"),
        (sparse(SparseRows { state_count: usize::MAX, ..SPARSE }, &[0.0; 3]), "the limit"),
    ] {
        let refusal = refusal(builder);
        assert!(refusal.contains(words), "{refusal}");
    }
}
