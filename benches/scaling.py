#!/usr/bin/env python3
"""Measure the command by threads, by the size of the model, and by how soon it stops.

Needs Unix and `pip install numpy`. The two runs of a ratio take turns, and the median of their
ratios counts, so that a machine whose speed drifts does not decide it. The exit status is 1 where
an answer is wrong or left open. `scale` and `stopping` write a table of 1.2 GB to the temporary
folder.

A table is solved to a gap of 0.001, with `--beta 0.9` and with `--discount 0.9`. Without a
`--target`, the target is its best expected total:

    scaling.py target/release/shortfall --table machine.csv '--start 1 --target -6'
"""

import argparse
import itertools
import json
import os
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from workloads import random_model, write_table

QUESTION = "--beta 0.95 --start 0"


class Run(NamedTuple):
    """What the command printed, its peak memory in bytes, and the seconds until it had ended."""

    answer: dict[str, Any]
    memory: int
    whole: float

    def seconds(self, stage: str = "solve") -> float:
        return float(self.answer["seconds"][stage])

    def bounds(self, figure: str = "risk") -> tuple[float, float]:
        ends = self.answer["results"][0][figure]
        return float(ends["lower"]), float(ends["upper"])


class Finding(NamedTuple):
    """A measured figure."""

    name: str
    figure: float


def write_random(states: int, seed: int, path: Path) -> None:
    Path(write_table(random_model(states, seed), path.with_suffix(".part"))).rename(path)


class Bench(NamedTuple):
    """The command, and the folder of its models."""

    binary: str
    folder: Path
    seed: int

    def random(self, states: int) -> Path:
        path = self.folder / f"random-{states}-{self.seed}.csv"
        if not path.exists():
            # In a process of its own: a child's peak memory starts at the size of its parent.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_random, states, self.seed, path).result()
        return path

    def run(self, command: str, model: Path, flags: str, interrupt: float | None = None) -> Run:
        """Run the command, and send it Ctrl-C after `interrupt` seconds."""
        arguments = [self.binary, command, str(model), *shlex.split(flags), "--json"]
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as notes:
            began = time.perf_counter()
            child = subprocess.Popen(arguments, stdout=out, stderr=notes)
            if interrupt is not None:
                time.sleep(interrupt)
                os.kill(child.pid, signal.SIGINT)
            _, status, usage = os.wait4(child.pid, 0)
            whole, child.returncode = time.perf_counter() - began, status
            out.seek(0)
            notes.seek(0)
            if status != 0:
                sys.exit(f"{shlex.join(arguments)}: {notes.read().decode()}")
            unit = 1 if sys.platform == "darwin" else 1024
            return Run(json.load(out), usage.ru_maxrss * unit, whole)

    def solve(self, states: int, target: int, flags: str = "") -> Run:
        run = self.run("solve", self.random(states), f"{QUESTION} --target {target} {flags}")
        if not run.answer["converged"]:
            sys.exit(f"{states} states did not converge: {run.answer}")
        return run


def ratio(turns: list[list[Run]], over: int, under: int) -> float:
    """The median ratio of the solving times of two of the runs in each turn."""
    return statistics.median(runs[over].seconds() / runs[under].seconds() for runs in turns)


def median(turns: list[list[Run]], place: int, stage: str = "solve") -> float:
    return statistics.median(runs[place].seconds(stage) for runs in turns)


def threads(bench: Bench) -> Iterator[Finding]:
    for states in [20, 100, 1000, 10_000, 100_000]:
        count = min(101, 1_100_000 // states)
        turns = [[bench.solve(states, 200, f"--threads {n}") for n in (1, 2)] for _ in range(count)]
        yield Finding(f"{states:,} states: seconds on one thread", median(turns, 0))
        yield Finding(f"{states:,} states: speed-up on two", ratio(turns, 0, 1))


def scale(bench: Bench) -> Iterator[Finding]:
    sizes = [(10_000, 200), (10_000, 2000), (100_000, 200), (100_000, 2000), (1_000_000, 200)]
    turns = [[bench.solve(*size) for size in sizes] for _ in range(5)]
    memory = [max(runs[place].memory for runs in turns) / 1e6 for place in range(len(sizes))]
    for place, (states, target) in enumerate(sizes):
        name, megabytes = f"{states:,} states, target {target}", bench.random(states).stat().st_size
        yield Finding(f"{name}: seconds", median(turns, place))
        yield Finding(f"{name}: MB of memory", memory[place])
        yield Finding(f"{name}: MB/s read", megabytes / 1e6 / median(turns, place, "read"))
    for over, under in [(2, 0), (4, 2), (1, 0), (3, 2)]:
        name = f"{sizes[over]} over {sizes[under]}"
        yield Finding(f"{name}: time", ratio(turns, over, under))
    # The smaller model takes no more memory than this script, which is where the count starts.
    yield Finding(f"{sizes[3]} over {sizes[2]}: memory", memory[3] / memory[2])


def stopping(bench: Bench) -> Iterator[Finding]:
    """The longest wait for the end of the command, over stops at moments all through its work."""
    for states in (10_000, 1_000_000):
        model, whole = bench.random(states), bench.solve(states, 200)
        (lower, upper), moments = whole.bounds(), [0.05 + whole.whole * n / 8 for n in range(12)]
        for by_signal in (False, True):
            waits = []
            for moment in moments:
                with tempfile.TemporaryDirectory() as name:
                    out = Path(name)
                    flags = f"{QUESTION} --target 200 --save-curve {shlex.quote(f'{out}/c.csv')}"
                    flags += "" if by_signal else f" --time-limit {moment}"
                    run = bench.run("solve", model, flags, moment if by_signal else None)
                    if run.bounds()[0] > upper + 1e-9 or run.bounds()[1] < lower - 1e-9:
                        sys.exit(f"the bounds {run.bounds()} do not hold {lower}")
                    if [str(path) for path in out.iterdir()] != run.answer.get("files", []):
                        sys.exit(f"a file was left over: {list(out.iterdir())}")
                waits.append(run.whole - moment)
            how = "Ctrl-C" if by_signal else "the time limit"
            yield Finding(f"{states:,} states: seconds after {how}", max(waits))


def table(bench: Bench, model: Path, flags: str) -> Iterator[Finding]:
    for horizon in ("--beta 0.9", "--discount 0.9"):
        question = f"{flags} {horizon}"
        if "--target" not in flags:
            question += f" --target {bench.run('expect', model, question).bounds('value')[0]:.6g}"
        runs = [bench.run("solve", model, f"{question} --tolerance 0.001") for _ in range(3)]
        lower, upper = runs[0].bounds()
        seconds = statistics.median(run.whole for run in runs)
        yield Finding(f"{model.name} {question}: seconds", seconds)
        yield Finding(f"{model.name} {question}: gap", upper - lower)


GROUPS: dict[str, Callable[[Bench], Iterator[Finding]]] = {
    "threads": threads,
    "scale": scale,
    "stopping": stopping,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("binary", help="a release build of shortfall")
    parser.add_argument(
        "groups", nargs="*", help=f"of {', '.join(GROUPS)}; all, unless a table is given"
    )
    parser.add_argument("--seed", type=int, default=1, help="of the random models")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the models there")
    parser.add_argument("--table", nargs=2, action="append", default=[], metavar=("FILE", "FLAGS"))
    options = parser.parse_intermixed_args()
    if unknown := sorted(set(options.groups) - set(GROUPS)):
        parser.error(f"no group {unknown[0]}; there are {', '.join(GROUPS)}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.binary, options.keep or Path(scratch), options.seed)
        bench.folder.mkdir(parents=True, exist_ok=True)
        names = options.groups or ([] if options.table else GROUPS)
        groups = [GROUPS[name](bench) for name in names]
        groups += [table(bench, Path(path), flags) for path, flags in options.table]
        for name, figure in itertools.chain(*groups):
            print(f"{name} {figure:.4g}", flush=True)


if __name__ == "__main__":
    main()
