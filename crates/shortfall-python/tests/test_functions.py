"""Models from functions and from Gymnasium, whose states and actions are Python's own values."""

import enum
import itertools
import pickle
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import shortfall_mdp as sf

pytestmark = pytest.mark.filterwarnings("error::shortfall_mdp.MeaningWarning")


class Pace(enum.Enum):
    WALK = 1
    DASH = 2


def corridor(state):
    """Three cells to the exit. A dash takes 1 and may slip; a walk takes 3 and may not."""
    x, y = state
    if x == 3:
        return {}
    return {
        Pace.WALK: [(1, (x + 1, y), 3)],
        Pace.DASH: [(0.5, (x + 1, y), 1), (0.5, (x, y), 1)],
    }


@cache
def least_risk(x, budget):
    if budget < 0 or x == 3:
        return float(budget < 0)
    dash = (least_risk(x + 1, budget - 1) + least_risk(x, budget - 1)) / 2
    return min(least_risk(x + 1, budget - 3), dash)


@pytest.fixture
def model():
    return sf.from_function((0, 0), corridor, costs=True)


def risk(answer):
    (row,) = answer.results
    assert row.risk.upper - row.risk.lower < 1e-9
    return pytest.approx(row.risk.lower, abs=1e-9)


def test_states_and_actions_come_back_as_they_went_in(model):
    answer = sf.solve(model, budget=7, until=(3, 0))
    assert risk(answer) == least_risk(0, 7)
    assert model.states == [(0, 0), (1, 0), (2, 0), (3, 0)]
    assert model.actions((0, 0)) == [Pace.WALK, Pace.DASH]
    assert (answer.results[0].state, answer.results[0].action) == ((0, 0), Pace.DASH)
    assert answer.policy((2, 0), remaining=3) is Pace.WALK
    assert answer.policy((np.int64(2), 0.0), remaining=np.float32(2)) is Pace.DASH
    assert sf.act(answer.policy, (2, 0), 3).results[0].action is Pace.WALK
    assert {row.state for row in answer.policy.rows()} == {(0, 0), (1, 0), (2, 0)}
    assert answer.to_pandas().loc[0, "state"] == (0, 0)


@pytest.mark.parametrize("until", [None, "done", [(3, 0)], lambda state: state[0] == 3])
def test_a_state_without_moves_ends_the_run(model, until):
    assert risk(sf.solve(model, budget=5, until=until, start=(1, 0))) == least_risk(1, 5)


def test_a_random_start_is_the_mean_of_its_states(model):
    start, wanted = {(0, 0): 0.25, (1, 0): "3/4"}, least_risk(0, 5) / 4 + 3 * least_risk(1, 5) / 4
    answer = sf.solve(model, budget=5, start=start)
    assert risk(answer) == wanted
    assert risk(sf.evaluate(model, answer.policy, budget=5, start=start)) == wanted
    sampled = sf.simulate(model, answer.policy, budget=5, start=start).results[0].risk
    assert sampled.lower < wanted < sampled.upper < sampled.lower + 0.02
    assert sf.expect(model, start=start).results[0].value.lower == pytest.approx(6 / 4 + 3)
    assert risk(sf.solve(sf.from_function(start, corridor, True), budget=5)) == wanted
    with pytest.raises(ValueError, match="sum to 0.5"):
        sf.solve(model, budget=5, start={(0, 0): 0.5})


def test_a_policy_may_be_a_dict_an_array_or_a_function(model):
    # Three dashes that succeed, within five tries: 16 of the 32 ways.
    for policy in [dict.fromkeys(model.states, Pace.DASH), [Pace.DASH] * 4, lambda _: Pace.DASH]:
        assert risk(sf.evaluate(model, policy, budget=5)) == 0.5
    with pytest.raises(ValueError, match="2 entries, but the model has 4 states"):
        sf.evaluate(model, [Pace.DASH] * 2, budget=5)


def test_an_array_goes_by_the_states_where_those_are_whole_numbers():
    model = sf.from_function(2, lambda n: {"down": [(1, n - 1, 0)]} if n else {})
    assert model.states == [2, 1, 0]
    for terminal in [np.array([5, 6, 7]), {1: 6}, lambda n: n + 5]:
        assert sf.expect(model, steps=1, terminal=terminal).results[0].value == (6, 6)


def test_avoiding_a_state_and_keeping_a_second_budget():
    def moves(state):
        fast = [(0.9, "there", {"hours": 1, "money": 5}), (0.1, "ditch", {"hours": 1, "money": 5})]
        slow = [(0.5, "there", {"hours": 1, "money": 0}), (0.5, "here", {"money": 0, "hours": 1})]
        return {"here": {"fast": fast, "slow": slow}, "ditch": {"slow": slow}}.get(state)

    model = sf.from_function("here", moves, costs=True)
    assert model.reward_models == ["hours", "money"]
    assert risk(sf.solve(model, budget=2, within={"money": 4})) == 0.25
    assert risk(sf.solve(model, budget=2, avoid=lambda state: state == "ditch")) == 0.05
    answer = sf.solve(pickle.loads(pickle.dumps(model)), budget=2, within={"money": 5})
    assert risk(answer) == 0.05
    assert answer.policy("here", 1, within={"money": 5}) == "fast"
    with pytest.raises(ValueError, match=r"within=\{'money': X\}"):
        answer.policy("here", 1)


@pytest.mark.parametrize("first", [[], [(0, 1), (False, 1), ("a", None), "a", 1, True, "1", 1.0]])
def test_equal_values_are_one_state_and_unequal_ones_two(first):
    ends = [
        *first,
        (0, 1),
        (np.int64(0), np.int8(1)),
        (0.0, True),
        "(0, 1)",
        (1, 0),
        (2**40, 1),
        (-1, 1),
    ]
    ends += [1, "1", (1,), ((0, 1),), (), None, ""]
    outcomes = [(Fraction(1, len(ends)), end, 0) for end in ends]
    model = sf.from_function("s", lambda state: {"go": outcomes} if state == "s" else {})
    assert model.states == list(dict.fromkeys(["s", *ends]))
    rows = sf.expect(model, steps=1, all_states=True).results
    assert [row.state for row in rows] == model.states


def test_many_outcomes_all_arrive_in_their_places():
    def moves(state):
        name, n = state
        return {"up": [(0.25, (name, n + 1), n), (0.75, (name, n + 1), 1)]} if n < 20_000 else {}

    model = sf.from_function(("a", 0), moves)
    assert model.states == [("a", n) for n in range(20_001)]
    mean = sum(range(20_000)) / 4 + 0.75 * 20_000
    assert sf.expect(model).results[0].value == pytest.approx((mean, mean))
    with pytest.raises(ValueError, match="19999.*reward is NaN"):
        sf.from_function(0, lambda n: {"up": [(1, (n + 1) % 20_000, np.nan if n == 19_999 else 0)]})


def test_a_state_is_written_as_python_prints_it():
    ends = [("a1", -3), ("", True), ("it's", None), ("a b", False), ("\n", (1, "x")), ("é", 2)]
    outcomes = [(1 / len(ends), end, 0) for end in ends]
    model = sf.from_function(0, lambda state: {"go": outcomes} if state == 0 else {})
    assert model._names() == ["0", *map(repr, ends)]


@pytest.mark.parametrize("count", range(1, 18))
@pytest.mark.parametrize("odd", [True, False, None, "a b", (1, "x"), 2**70, -(2**63)])
def test_tuples_of_any_length_keep_their_names_at_the_limits_of_their_parts(count, odd):
    eighth = 2 ** max(60 // count - 3, 0)
    for part in (-eighth - 1, -eighth, 6 * eighth - 1, 6 * eighth):
        states = [
            (part,) * (count - 1) + (odd,),
            (odd,) + (2,) * count,
            "done",
            -7,
            (part,) * count,
        ]
        outcomes = [(0.2, state, 0) for state in states]
        model = sf.from_function("s", {"s": {"go": outcomes}}.get)
        assert model._names() == ["s", *map(str, states)]
        assert model._objects.ends == [*map(str, states)]


def test_models_answers_and_batches_keep_their_values_through_files(model, folder):
    answer = pickle.loads(pickle.dumps(sf.solve(pickle.loads(pickle.dumps(model)), budget=7)))
    assert answer.policy((2, 0), 3) is Pace.WALK
    answer.policy.save("policy.csv")
    assert risk(sf.evaluate(model, "policy.csv", budget=7)) == least_risk(0, 7)
    jobs = {"job": {"model": model, "budget": 7, "start": (1, 0)}}
    for reused in ([], ["job"]):
        batch = sf.batch(jobs, out=folder / "out")
        assert (batch.reused, batch.answers["job"].results[0].state) == (reused, (1, 0))


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (lambda n: {"up": [(1, n + 1, 0)]}, "more than 1000 states.*edge is 1000.*max_states"),
        (lambda n: {"up": ((0.1, m, 0) for m in itertools.count())}, "more than 1000 states"),
        (lambda n: [(1, n, 0)], "state 0: moves gave a list"),
        (lambda n: {"up": (1, n, 0)}, "state 0, action up: an outcome is 1"),
        (lambda n: {"up": [(1, n)]}, r"an outcome is \(1, 0\)"),
        (lambda n: {"up": []}, "action up: it has no outcomes"),
        (lambda n: {"up": [(1, [n], 0)]}, r"the state \[0\] is not hashable"),
        (lambda n: {"up": [("1", n, 0)]}, "a probability is '1', a str"),
        (lambda n: {"up": [(0.5, n, 0)]}, "sum to 0.5.*normalize=True"),
        (lambda n: {"up": [(1, n, np.nan)]}, "reward is NaN"),
        (lambda n: {"up": [(0.5, n, {"a": 1}), (0.5, n, {"b": 1})]}, "unlike the first"),
    ],
)
def test_a_faulty_function_is_refused_with_its_place(moves, message):
    with pytest.raises(ValueError, match=message):
        sf.from_function(0, moves, max_states=1000)


def test_the_error_of_a_function_stays_its_own_and_names_the_state():
    with pytest.raises(ZeroDivisionError) as raised:
        sf.from_function(2, lambda n: {"down": [(1, n - 1, 1 / n)]})
    assert raised.value.__notes__ == ["while finding the moves of the state 0"]
    with pytest.raises(RuntimeError, match="time limit.*raise time_limit"):
        sf.from_function(0, lambda n: {"up": [(1, n + 1, 0)]}, time_limit=0.01)


def test_a_goal_that_is_not_there_is_refused(model):
    with pytest.raises(ValueError, match=r"until.*\(9, 9\)"):
        sf.solve(model, budget=5, until=(9, 9))
    with pytest.raises(ValueError, match="holds in no state"):
        sf.solve(model, budget=5, until=lambda state: False)


@pytest.mark.parametrize("name", ["FrozenLake-v1", "CliffWalking-v1"])
def test_gymnasium_agrees_with_induction_on_its_own_table(name):
    env = gym.make(name, is_slippery=True)
    table, values = env.unwrapped.P, np.zeros(env.observation_space.n)
    for _ in range(20):
        values = [
            max(
                sum(p * (r + (not ends) * values[to]) for p, to, r, ends in own)
                for own in by.values()
            )
            for by in table.values()
        ]
    model, start = sf.from_gymnasium(env), env.reset(seed=0)[0]
    (row,) = sf.expect(model, steps=20).results
    assert model.states == list(table)
    assert (row.state, row.value.lower) == (start, pytest.approx(values[start]))


def test_a_state_that_ends_only_some_episodes_is_kept_apart():
    table = {0: {0: [(0.5, 1, 1, True), (0.5, 1, 1, False)]}, 1: {0: [(1, 0, 10, True)]}}
    model = sf.from_gymnasium(SimpleNamespace(P=table))
    assert sf.expect(model, until="done").results[0].value == (6, 6)
    with pytest.raises(ValueError, match="no table P"):
        sf.from_gymnasium(gym.make("CartPole-v1"))
