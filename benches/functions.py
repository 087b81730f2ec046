#!/usr/bin/env python3
"""Time `from_function` beside the calls of the user's function alone. Needs a release build."""

import time
from collections.abc import Callable, Hashable
from typing import Any

import shortfall_mdp as sf

Moves = dict[Any, list[tuple[float, Any, float]]]
ROUNDS = 9
SIDE = 300
WAYS = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}


def grid(state: tuple[int, int]) -> Moves:
    """A slippery walk, whose states are pairs."""

    def to(right: int, up: int) -> tuple[int, int]:
        return min(max(state[0] + right, 0), SIDE), min(max(state[1] + up, 0), SIDE)

    return {
        way: [(0.8, to(right, up), -1), (0.1, to(up, right), -1), (0.1, to(-up, -right), -1)]
        for way, (right, up) in WAYS.items()
    }


def shop(stock: int) -> Moves:
    """An inventory with many outcomes to a state, each of little work."""
    return {
        level: [(0.05, max(level - sold, 0), 5 * min(sold, level) - level) for sold in range(20)]
        for level in range(stock, SIDE)
    }


def pig(state: tuple[str, int, int]) -> Moves:
    """A dice game whose states hold a text, and whose function does next to nothing."""
    player, banked, at_stake = state
    if banked + at_stake >= 2 * SIDE:
        return {}
    rolls = [(1 / 6, (player, banked, at_stake + eyes), 0.0) for eyes in range(2, 7)]
    lost, held = (player, banked, 0), (player, banked + at_stake, 0)
    return {"roll": [(1 / 6, lost, 1), *rolls], "hold": [(1, held, 1)]}


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def measure(start: Hashable, moves: Callable[[Any], Moves]) -> None:
    model = sf.from_function(start, moves)
    states = model.states

    def call_all() -> None:
        for state in states:
            moves(state)

    def search() -> None:
        """The least that a search in Python does: it remembers the states, and builds nothing."""
        found, seen = [start], {start}
        for state in found:
            for outcomes in moves(state).values():
                for _, to, _ in outcomes:
                    if to not in seen:
                        seen.add(to)
                        found.append(to)

    works = (call_all, lambda: sf.from_function(start, moves), search)
    rounds = [[seconds(work) for work in works] for _ in range(ROUNDS)]
    alone, whole, searched = (min(times) for times in zip(*rounds, strict=True))
    print(
        f"{moves.__name__} {model}: {alone:.2f} s alone; from_function adds "
        f"{whole / alone - 1:.0%}, and a bare search {searched / alone - 1:.0%}"
    )


if __name__ == "__main__":
    measure((0, 0), grid)
    measure(0, shop)
    measure(("you", 0, 0), pig)
