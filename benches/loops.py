"""Programs for one model each, as a person would write them. Each finds the least risk alone.

They work with the chance of success, in whole units of money or time.
"""

import importlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Wholes = NDArray[np.int64]


def compiled(loop: Callable[..., float]) -> Callable[..., float]:
    fast: Callable[..., float] = importlib.import_module("numba").njit(loop, fastmath=True)
    return fast


def stock(
    demand: Reals, ends: Wholes, costs: Wholes, orders: Wholes, periods: int, budget: int
) -> float:
    """From the first stock of `orders`, which has the cost of going from each stock to each level.

    By level and demand, `ends` has the next stock and `costs` what the period costs. An order that
    cannot be placed costs -1, and nothing else is negative.
    """
    stocks, levels = orders.shape
    success = np.ones((stocks, budget + 1))
    for _ in range(periods):
        filled = np.zeros((levels, budget + 1))
        for level, units in np.ndindex(ends.shape):
            mine, later = filled[level, costs[level, units] :], success[ends[level, units]]
            for money in range(mine.size):
                mine[money] += demand[units] * later[money]
        success[:] = 0
        for held, level in np.ndindex(orders.shape):
            if orders[held, level] >= 0:
                mine, later = success[held, orders[held, level] :], filled[level]
                for money in range(mine.size):
                    mine[money] = max(mine[money], later[money])
    return float(1 - success[0, budget])


def roads(links: Wholes, chances: Reals, deadline: int) -> float:
    """From crossing 0 to the last. A link is its two ends, its longest time and its count of times.

    Its row of `chances` begins with that of the longest time.
    """
    goal, before = links[:, 1].max(), links[:, 2].max()
    success = np.zeros((goal + 1, before + deadline + 1))
    success[goal, before:] = 1
    for left in range(before, success.shape[1]):
        for link in range(len(links)):
            origin, end, longest, count = links[link]
            weights, later, chance = chances[link], success[end, left - longest :], 0.0
            for time in range(count):
                chance += weights[time] * later[time]
            success[origin, left] = max(success[origin, left], chance)
    return float(1 - success[0, -1])


def airline(fares: Wholes, sold: Reals, seats: int, customers: int, target: int) -> float:
    """Each customer is offered one of the `fares`, and buys with the chance `sold`."""
    met = fares.max()
    success = np.zeros((seats + 1, met + 1 + target))
    success[:, : met + 1] = 1
    best = np.empty(target)
    for _ in range(customers):
        for free in range(seats, 0, -1):
            best[:], waiting = 0, success[free, met + 1 :]
            for offer in range(fares.size):
                selling, chance = success[free - 1, met + 1 - fares[offer] :], sold[offer]
                for short in range(target):
                    own = waiting[short] + chance * (selling[short] - waiting[short])
                    best[short] = max(best[short], own)
            for short in range(target):
                waiting[short] = best[short]
    return float(1 - success[seats, -1])
