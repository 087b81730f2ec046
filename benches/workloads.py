"""The generated models of the benchmarks that run the command, and their tables."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Choice(NamedTuple):
    """One action of one state, with its (next state, probability) pairs."""

    state: int
    action: int
    reward: float
    successors: list[tuple[int, float]]


def random_model(states: int, seed: int) -> Iterator[Choice]:
    """5 actions a state, 10 random successors an action, whole rewards from 1 to 20."""
    random, count = np.random.default_rng(seed), states * 5
    first = random.integers(0, states, (count, 1))
    successors = (first + random.integers(1, states // 10, (count, 10)).cumsum(1)) % states
    probabilities = (random.multinomial(990, [0.1] * 10, count) + 1) / 1000
    rewards = random.integers(1, 21, count)
    for index, reward in enumerate(rewards.tolist()):
        pairs = zip(successors[index].tolist(), probabilities[index].tolist(), strict=True)
        yield Choice(index // 5, index % 5, reward, list(pairs))


def inventory_model(capacity: int) -> list[Choice]:
    """Backlog and triangular demand from 0 to 18, in costs. State i is the stock level i - 18."""
    demand = {units: (10 - abs(units - 9)) / 100 for units in range(19)}

    def order(stock: int, level: int) -> Choice:
        keeping = sum(p * max(level - units, 10 * (units - level)) for units, p in demand.items())
        successors = sorted((level - units + 18, p) for units, p in demand.items())
        return Choice(stock + 18, level, round(3 * (level - stock) + keeping, 2), successors)

    stocks = range(-18, capacity + 1)
    return [order(stock, level) for stock in stocks for level in stocks if level >= max(stock, 0)]


def write_table(choices: Iterable[Choice], path: Path) -> str:
    """Write the model for Shortfall."""
    with path.open("w") as out:
        out.write("state,action,next_state,probability,reward\n")
        for state, action, reward, successors in choices:
            out.writelines(f"{state},{action},{to},{p},{reward}\n" for to, p in successors)
    return str(path)
