"""Models of the kinds that people bring, each with its question and a loop for it alone."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import loops
import numpy as np
from workloads import inventory_model, random_model, write_table


class Case(NamedTuple):
    """Shortfall's command line, and the hand-written program for the same risk if there is one."""

    line: str
    loop: Callable[[], float] | None = None


def write_rows(rows: Iterable[tuple[object, ...]], amount: str, folder: Path) -> Path:
    lines = [f"state,action,next_state,probability,{amount}"]
    lines += (",".join(map(str, row)) for row in rows)
    (path := folder / "model.csv").write_text("\n".join(lines))
    return path


def item(
    capacity: int, mean: int, periods: int, price: int, budget: int, _seed: int, _folder: Path
) -> Case:
    """Poisson demand, and money in cents. With a `price` sales are lost, and else backlogged."""
    unit, fixed, holding, shortage = 237, 1990, 13, 0 if price else 481
    units = np.arange(round(mean + 6.5 * math.sqrt(mean)))
    demand = np.exp(units * math.log(mean) - mean - [math.lgamma(n + 1) for n in units])
    demand /= demand.sum()
    levels = np.arange(capacity + 1)
    left = levels[:, None] - units
    # A backlog has a negative index, and so comes after the other stocks.
    stocks = np.concatenate([levels, [] if price else -units[:0:-1]]).astype(int)
    ends = np.maximum(left, 0) if price else left % len(stocks)
    # Counting the revenue that is forgone keeps all costs positive.
    forgone = price * (units[-1] - np.minimum(levels[:, None], units))
    costs = np.maximum(holding * left, -shortage * left) + forgone
    ordered = levels - stocks[:, None]
    orders = np.where(ordered < 0, -1, unit * ordered + fixed * (ordered > 0))
    line = (
        f"inventory --capacity {capacity} --demand {','.join(map(str, demand.tolist()))} "
        f"--order-cost {unit / 100} --fixed-cost {fixed / 100} --holding-cost {holding / 100} "
        f"--steps {periods} --budget {budget / 100} "
    )
    line += f"--price {price / 100} --lost-sales" if price else f"--shortage-cost {shortage / 100}"
    spendable = int(budget + periods * price * units[-1])
    stock = loops.compiled(loops.stock)
    return Case(line, partial(stock, demand, ends, costs, orders, periods, spendable))


def town(side: int) -> list[tuple[int, int]]:
    """The roads between the crossings of a square grid. None leaves the last."""
    return [
        (origin, origin + move)
        for origin in range(side * side - 1)
        for move in (-side, -1, 1, side)
        if 0 <= origin + move < side * side and (abs(move) > 1 or 0 <= origin % side + move < side)
    ]


def roads(seed: int, folder: Path) -> Case:
    """Across a town of 30 by 30 crossings, whose roads take a random number of seconds."""
    random, side, deadline = np.random.default_rng(seed), 30, 2100
    ends = town(side)
    links, chances = np.zeros((len(ends), 4), int), np.zeros((len(ends), 200))
    rows: list[tuple[object, ...]] = []
    for link, (origin, end) in enumerate(ends):
        free, spread, shape = random.integers(15, 45), random.uniform(2, 14), random.uniform(0, 2)
        delays = np.arange(int(spread * (10 + 2 * shape)))
        weights = (delays + 0.5) ** shape * np.exp(-delays / spread)
        weights /= weights.sum()
        links[link] = origin, end, free + delays[-1], len(delays)
        chances[link, : len(delays)] = weights[::-1]
        rows += ((origin, end, end, p, free + delay) for delay, p in enumerate(weights.tolist()))
    line = f"solve {write_rows(rows, 'cost', folder)} --until {side * side - 1} --budget {deadline}"
    return Case(line, partial(loops.compiled(loops.roads), links, chances, deadline))


def streets(seed: int, folder: Path) -> Case:
    """Across the same town, where a road takes one of five times that lie on no lattice."""
    side, random = 30, np.random.default_rng(seed)
    outcomes = {-1.5: 0.15, -0.5: 0.35, 0.3: 0.3, 1.2: 0.15, 2.4: 0.05}
    rows: list[tuple[object, ...]] = []
    for origin, end in town(side):
        usual, spread = random.uniform(15, 45), random.uniform(0.1, 0.6)
        rows += ((origin, end, end, p, usual * math.exp(spread * z)) for z, p in outcomes.items())
    return Case(f"solve {write_rows(rows, 'cost', folder)} --until {side * side - 1} --budget 1480")


def airline(seed: int, folder: Path) -> Case:
    """100 seats, 200 customers and 8 fares."""
    fares = np.geomspace(80, 450, 8).astype(int) + np.random.default_rng(seed).integers(0, 5, 8)
    sold = np.round(1.55 * np.exp(-fares / 140), 4)
    rows = (
        (free, fare, free - buys, p if buys else round(1 - p, 4), buys * fare)
        for free in range(100, 0, -1)
        for fare, p in zip(fares.tolist(), sold.tolist(), strict=True)
        for buys in (0, 1)
    )
    line = f"solve {write_rows(rows, 'reward', folder)} --steps 200 --target 14500"
    return Case(line, partial(loops.compiled(loops.airline), fares, sold, 100, 200, 14500))


def fund(seed: int, folder: Path) -> Case:
    """40 years of 15 mixes of a bond and a stock, each with 200 log returns on no lattice."""
    stock = np.exp(np.random.default_rng(seed).normal(0.06, 0.17, 200))
    rows = (
        ("fund", mix, "fund", 0.005, math.log(1.015 + mix / 14 * (growth - 1.015)))
        for mix in range(15)
        for growth in stock.tolist()
    )
    return Case(f"solve {write_rows(rows, 'reward', folder)} --steps 40 --target 1.5")


def jobs(seed: int, folder: Path) -> Case:
    """Eleven jobs in any order. Each that is not yet done costs its weight, for a random time."""
    rng, count = np.random.default_rng(seed), 11
    weights, means = rng.uniform(1, 5, count), rng.uniform(1, 6, count)
    waiting = [weights[[left >> job & 1 == 1 for job in range(count)]] for left in range(2**count)]
    rows = (
        (left, job, left ^ 1 << job, chance, round(waiting[left].sum() * means[job] * luck, 2))
        for left in range(2**count - 1, 0, -1)
        for job in range(count)
        if left >> job & 1
        for luck, chance in ((0.4, 0.3), (0.9, 0.4), (1.4, 0.2), (2.4, 0.1))
    )
    budget = round(0.55 * weights.sum() * means.sum())
    return Case(f"solve {write_rows(rows, 'cost', folder)} --until 0 --budget {budget}")


def discounted_shop(seed: int, folder: Path) -> Case:
    """The shop for all time."""
    line = item(60, 12, 12, 0, 83_000, seed, folder).line
    return Case(line.replace("--steps 12", "--discount 0.95"))


def scattered(seed: int, folder: Path) -> Case:
    table = write_table(random_model(10_000, seed), folder / "model.csv")
    return Case(f"solve {table} --beta 0.95 --start 0 --target 200")


def stock_table(_seed: int, folder: Path) -> Case:
    table = write_table(inventory_model(100), folder / "model.csv")
    return Case(f"solve {table} --costs --beta 0.96 --start 18 --target 900")


CASES: dict[str, Callable[[int, Path], Case]] = {
    "shop": partial(item, 60, 12, 12, 0, 48_000),
    "profit": partial(item, 60, 12, 12, 599, -34_000),
    "warehouse": partial(item, 100, 20, 26, 0, 160_000),
    "roads": roads,
    "streets": streets,
    "airline": airline,
    "fund": fund,
    "jobs": jobs,
    "shop-discounted": discounted_shop,
    "random-whole": scattered,
    "inventory-whole": stock_table,
}
