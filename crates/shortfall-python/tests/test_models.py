import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shortfall_mdp as sf
from scipy import sparse

STATES, ACTIONS = 4, 3
RANDOM = np.random.default_rng(1)
#: By state, action and next state.
Q = RANDOM.dirichlet(np.ones(STATES), (STATES, ACTIONS)) * (
    RANDOM.random((STATES, ACTIONS, STATES)) < 0.8
)
Q /= Q.sum(axis=2, keepdims=True)
R = RANDOM.integers(0, 5, Q.shape).astype(float)
PAIRS = dict(zip(["s_indices", "a_indices"], np.indices(Q.shape[:2]).reshape(2, -1), strict=True))


def least_risk(rewards: np.ndarray, state: int, target: float, steps: int) -> float:
    if steps == 0:
        return float(target > 0)
    return min(
        sum(
            Q[state, action, to] * least_risk(rewards, to, target - reward, steps - 1)
            for to, reward in enumerate(rewards[state, action])
        )
        for action in range(ACTIONS)
    )


def by_action(array: np.ndarray) -> list[sparse.csr_matrix]:
    return [sparse.csr_matrix(matrix) for matrix in array.swapaxes(0, 1)]


def rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, STATES)


def table() -> pd.DataFrame:
    index = pd.MultiIndex.from_product(map(range, Q.shape), names=["state", "action", "next_state"])
    return pd.DataFrame({"probability": Q.ravel(), "reward": R.ravel()}, index)


BY_PAIR = np.broadcast_to(R[:, :, :1], Q.shape)
BY_STATE = np.broadcast_to(R[:, :1, :1], Q.shape)
LAYOUTS = {
    "quantecon": (BY_PAIR, lambda: sf.from_quantecon(R[:, :, 0], Q)),
    "quantecon lists": (R, lambda: sf.from_quantecon(R.astype(int).tolist(), Q.tolist())),
    "pairs": (BY_PAIR, lambda: sf.from_quantecon(rows(R)[:, 0], rows(Q), **PAIRS)),
    "sparse": (
        BY_PAIR,
        lambda: sf.from_quantecon(rows(R)[:, 0], sparse.coo_array(rows(Q)), **PAIRS),
    ),
    "sparse rewards": (
        R,
        lambda: sf.from_quantecon(sparse.csc_array(rows(R)), sparse.csr_array(rows(Q)), **PAIRS),
    ),
    "toolbox by state": (BY_STATE, lambda: sf.from_mdptoolbox(Q.swapaxes(0, 1), R[:, 0, 0])),
    "toolbox by pair": (BY_PAIR, lambda: sf.from_mdptoolbox(by_action(Q), R[:, :, 0])),
    "toolbox by outcome": (R, lambda: sf.from_mdptoolbox(Q.swapaxes(0, 1), R.swapaxes(0, 1))),
    "toolbox sparse": (R, lambda: sf.from_mdptoolbox(by_action(Q), by_action(R))),
    "pandas index": (R, lambda: sf.from_pandas(table())),
    "pandas floats": (R, lambda: sf.from_pandas(table().reset_index().astype({"state": float}))),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_agrees_with_a_naive_recursion(layout):
    rewards, build = LAYOUTS[layout]
    results = sf.solve(build(), target=[7, 9], steps=3, all_states=True).results
    assert len(results) == 2 * STATES
    for row in results:
        truth = least_risk(rewards, int(row.state), row.target, 3)
        assert row.risk == pytest.approx((truth, truth), abs=1e-9)


def test_an_infinite_loss_takes_an_action_away():
    stay = np.ones((1, 2, 1))
    assert sf.from_quantecon([[-np.inf, 1]], stay).actions(0) == ["1"]
    assert sf.from_quantecon([[2, np.inf]], stay, costs=True).actions(0) == ["0"]


def test_single_precision_rewards_are_the_decimals_that_they_print_as():
    model = sf.from_quantecon(np.float32([[0.7]]), np.float32([[[1]]]))
    assert sf.solve(model, target=2.1, steps=3).results[0].risk == (0, 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sf.from_quantecon(R, Q / 2), "sum to 0.5"),
        (lambda: sf.from_quantecon(R[:2], Q), "shape"),
        (lambda: sf.from_quantecon(R, rows(Q)), "s_indices"),
        (lambda: sf.from_quantecon(rows(R), rows(Q), s_indices=[-1], a_indices=[0]), "from 0"),
        (lambda: sf.from_quantecon(R.ravel(), sparse.csr_array(rows(Q)), **PAIRS), "shape"),
        (lambda: sf.from_mdptoolbox(Q, R), "square"),
        (lambda: sf.from_mdptoolbox(Q.swapaxes(0, 1), R[:, :, 0].T), "shape"),
        (lambda: sf.from_pandas(table().assign(reward=np.nan)), "^row 0"),
        (lambda: sf.from_pandas(table().drop(columns="probability")), "probability"),
        (lambda: sf.inventory_model(capacity=3, poison=2), "did you mean poisson"),
        (lambda: sf.read("absent.csv"), "absent.csv"),
        (lambda: sf.solve(table(), target=1, steps=1), "from_pandas"),
    ],
)
def test_bad_models_are_refused_with_the_reason(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_names_in_a_table_stay_as_they_are():
    names = ['<b>&"', "=1+1", "007", "NA", "süß, ja"]
    frame = pd.DataFrame({"from": names, "action": names, "to": names, "prob": 1, "cost": 1})
    model = sf.from_pandas(frame)
    assert model.states == names and model.costs
    assert [model.actions(name) for name in names] == [[name] for name in names]


def test_terminal_rewards_count(bet):
    assert sf.expect(bet.with_terminal({"s": 10}), steps=1).results[0].value.lower == pytest.approx(
        12
    )


def test_a_pickled_model_is_the_same_to_the_last_bit():
    Path("model.toml").write_text(
        'costs = true\ninitial = "b"\nlabels = { goal = ["end"] }\nterminal = { end = 2.5 }\n'
        'transitions = [["a", "go", "end", 1, 1],\n'
        '["b", "go", "a", 0.3, 2], ["b", "go", "b", 0.7, 3]]\n'
    )
    uneven = RANDOM.dirichlet(np.ones(30), (30, 2))
    for model in (sf.read("model.toml"), sf.from_quantecon(np.ones((30, 2)), uneven)):
        sf.convert(model, "before.toml")
        sf.convert(pickle.loads(pickle.dumps(model)), "after.toml")
        assert Path("after.toml").read_text() == Path("before.toml").read_text()


def test_a_rescaled_row_is_noted_however_the_model_comes_in() -> None:
    leaky = np.array([[[0.999995, 0.000001]], [[0.0, 1.0]]])
    columns = ["state", "action", "next_state", "probability", "reward"]
    table = pd.DataFrame([[0, 0, 0, 0.999995, 0], [0, 0, 1, 0.000001, 0]], columns=columns)
    table.to_csv("leaky.csv", index=False)
    for place, model in [
        ("", sf.from_quantecon(np.zeros((2, 1)), leaky)),
        ("", sf.from_mdptoolbox(by_action(leaky), np.zeros(2))),
        ("row 0: ", sf.from_pandas(table)),
        ("line 2: ", sf.read("leaky.csv")),
    ]:
        (note,) = model.notes
        assert note.startswith(f'{place}state "0", action "0": the probabilities sum to 0.999996 ')
        for same in [model, pickle.loads(pickle.dumps(model))]:
            assert [said for said in sf.check(same).notes if "rescaled" in said] == [note]
