#!/usr/bin/env python3
"""Time Shortfall beside its peers on the same work, and check that the answers agree.

Needs `pip install numba stormpy quantecon`. The exit status is 1 where an answer differs or is left
open.

On the everyday models, the whole answer is timed from start to exit: the risk, the saved policy,
its expected total and the comparison. The peer is a loop for that one model which finds the risk
alone, after it has been compiled; where there is none, it is Shortfall asked for the risk alone.

On the others the peer is Storm, with its default settings, which are its fastest and guarantee no
accuracy; or QuantEcon, after its compiler has warmed up. `solve` is the time after the model has
been read, and `whole` includes reading.

Any DRN file can be added, with Shortfall's question and the same question for Storm. A `Pmax`
formula gives the chance of success, and a `Pmin` formula the risk itself:

    peers.py target/release/shortfall --model firewire.drn.gz \\
        '--reward time --until done --target 801' 'Pmin=? [F{"time"}<=800 "done"]'
"""

import argparse
import gzip
import importlib
import json
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from everyday import CASES
from workloads import Choice, inventory_model, random_model, write_table

AGREEMENT = 1e-5
REPEATS = 5


class Timing(NamedTuple):
    """An answer's bounds, and the seconds that it took."""

    lower: float
    upper: float
    solve: float
    whole: float | None


class Race(NamedTuple):
    """Shortfall's arguments for a question, and the peer's result for it."""

    arguments: list[str]
    peer: Timing


def drn_lines(choices: list[Choice], beta: float, start: int, scale: int) -> Iterator[str]:
    """The model for Storm: whole rewards, and the random horizon as a step to a state `end`."""
    end = choices[-1].state + 1
    yield f"@type: MDP\n@parameters\n\n@reward_models\nr\n@nr_states\n{end + 1}"
    yield f"@nr_choices\n{len(choices) + 1}\n@model"
    for state, of_state in groupby(choices, lambda choice: choice.state):
        yield f"state {state} [0]" + (" init" if state == start else "")
        for choice in of_state:
            yield f"\taction {choice.action} [{round(choice.reward * scale)}]"
            yield from (f"\t\t{to} : {p * beta:.15g}" for to, p in sorted(choice.successors))
            yield f"\t\t{end} : {1 - beta:.15g}"
    yield f"state {end} [0] end\n\taction 0 [0]\n\t\t{end} : 1\n"


def storm(path: Path, formula: str) -> Timing:
    """The least risk according to Storm."""
    stormpy = importlib.import_module("stormpy")
    began = time.perf_counter()
    model = stormpy.build_model_from_drn(str(path))
    read = time.perf_counter()
    question = stormpy.parse_properties(formula)[0]
    result = stormpy.model_checking(
        model, question, only_initial_states=True, environment=stormpy.environments.Environment()
    )
    done = time.perf_counter()
    value = result.get_value(model.initial_states[0])
    risk = 1 - value if formula.startswith("Pmax") else value
    return Timing(risk, risk, done - read, done - began)


def quantecon(choices: list[Choice], beta: float) -> Timing:
    """The best expected total from state 0, by QuantEcon's modified policy iteration."""
    sparse = importlib.import_module("scipy.sparse")
    markov = importlib.import_module("quantecon.markov")
    pairs = np.array([pair for choice in choices for pair in choice.successors])
    first = np.cumsum([0] + [len(choice.successors) for choice in choices])
    shape = (len(choices), choices[-1].state + 1)
    matrix = sparse.csr_matrix((pairs[:, 1], pairs[:, 0].astype(int), first), shape)
    states, actions, rewards = np.array([choice[:3] for choice in choices]).T
    problem = markov.DiscreteDP(rewards.astype(float), matrix, beta, states, actions)
    value, seconds = problem.solve("mpi", epsilon=1e-6).v[0], []
    for _ in range(REPEATS):
        began = time.perf_counter()
        problem.solve("mpi", epsilon=1e-6)
        seconds.append(time.perf_counter() - began)
    return Timing(value, value, statistics.median(seconds), None)


def race_random(seed: int, folder: Path) -> Race:
    """10,000 states and 500,000 transitions."""
    choices, drn = list(random_model(10_000, seed)), folder / "model.drn"
    drn.write_text("\n".join(drn_lines(choices, beta=0.95, start=0, scale=1)))
    question = shlex.split("--beta 0.95 --start 0 --target 200")
    arguments = ["solve", write_table(choices, folder / "model.csv"), *question]
    return Race(arguments, storm(drn, 'Pmax=? [F{"r"}>=200 "end"]'))


def race_inventory(_seed: int, folder: Path) -> Race:
    """Capacity 100, with costs in cents."""
    choices, drn = inventory_model(100), folder / "model.drn"
    drn.write_text("\n".join(drn_lines(choices, beta=0.96, start=18, scale=100)))
    question = shlex.split("--costs --beta 0.96 --start 18 --target 100")
    arguments = ["solve", write_table(choices, folder / "model.csv"), *question]
    return Race(arguments, storm(drn, 'Pmax=? [F{"r"}<=10000 "end"]'))


def race_program(name: str, time: int, toll: int, _seed: int, folder: Path) -> Race:
    """A model in this folder, within a time and a toll. Both tools read it as DRN."""
    stormpy = importlib.import_module("stormpy")
    program = stormpy.parse_prism_program(str(Path(__file__).with_name(f"{name}.prism")))
    drn = folder / "model.drn"
    stormpy.io.export_to_drn(stormpy.build_model(program), str(drn))
    question = f"--reward time --costs --until there --budget {time} --within toll={toll}"
    formula = f'Pmax=? [F{{"time"}}<={time},{{"toll"}}<={toll} "there"]'
    return Race(["solve", str(drn), *shlex.split(question)], storm(drn, formula))


def race_expected(seed: int, folder: Path) -> Race:
    """The expected total over 100,000 states and 5 million transitions."""
    choices = list(random_model(100_000, seed))
    question = shlex.split("--beta 0.99 --start 0")
    arguments = ["expect", write_table(choices, folder / "model.csv"), *question]
    return Race(arguments, quantecon(choices, 0.99))


def race_file(path: Path, question: str, formula: str, folder: Path) -> Race:
    """A DRN file, unpacked first so that neither tool is timed on that."""
    if path.suffix == ".gz":
        packed, path = path, folder / path.stem
        path.write_bytes(gzip.decompress(packed.read_bytes()))
    return Race(["solve", str(path), *shlex.split(question)], storm(path, formula))


WORKLOADS: dict[str, Callable[[int, Path], Race]] = {
    "random": race_random,
    "inventory": race_inventory,
    "town": partial(race_program, "town", 480, 10),
    "region": partial(race_program, "region", 1500, 10),
    "expected": race_expected,
}


def shortfall(binary: str, arguments: list[str]) -> Timing:
    """Shortfall's answer, with the median times of several runs."""
    solve, whole = [], []
    for _ in range(REPEATS):
        began = time.perf_counter()
        run = subprocess.run([binary, *arguments, "--json"], capture_output=True, check=False)
        whole.append(time.perf_counter() - began)
        if run.returncode != 0:
            sys.exit(run.stderr.decode())
        answer = json.loads(run.stdout)
        if not answer["converged"]:
            sys.exit(f"not converged: {run.stderr.decode()}")
        solve.append(answer["seconds"]["solve"])
    row = answer["results"][0]
    bounds = row.get("risk") or row["value"]
    seconds = statistics.median(solve), statistics.median(whole)
    return Timing(float(bounds["lower"]), float(bounds["upper"]), *seconds)


def compare(name: str, binary: str, prepare: Callable[[Path], Race]) -> bool:
    """Run one race and print its line. True if the answers agree."""
    with tempfile.TemporaryDirectory() as folder:
        arguments, peer = prepare(Path(folder))
        ours = shortfall(binary, arguments)
    agrees = max(abs(ours.lower - peer.lower), abs(ours.upper - peer.upper)) < AGREEMENT
    ratio = peer.solve / ours.solve
    line = f"{name}: solve {ours.solve:.4f} s, peer {peer.solve:.3f} s, {ratio:.1f}x"
    if ours.whole and peer.whole:
        line += f"; whole {ours.whole:.3f} s, {peer.whole / ours.whole:.1f}x"
    if not agrees:
        line += f"; DIFFERENT: {ours.lower} to {ours.upper}, peer {peer.lower}"
    print(line, flush=True)
    return agrees


def by_hand(loop: Callable[[], float]) -> Timing:
    """The median of some runs after the first, which compiles. A long first run stands alone."""
    seconds: list[float] = []
    while len(seconds) <= REPEATS and sum(seconds) < 20:
        began = time.perf_counter()
        risk = loop()
        seconds.append(time.perf_counter() - began)
    median = statistics.median(seconds[1:] or seconds)
    return Timing(risk, risk, median, median)


def compare_whole(name: str, binary: str, seed: int) -> bool:
    """Time the whole answer of an everyday model, and print its line. True if it agrees."""
    with tempfile.TemporaryDirectory() as folder:
        line, loop = CASES[name](seed, Path(folder))
        arguments = shlex.split(line)
        peer = by_hand(loop) if loop else shortfall(binary, arguments)
        ours = shortfall(binary, [*arguments, "--compare", "--save-policy", f"{folder}/policy.csv"])
    agrees = max(ours.lower, peer.lower) <= min(ours.upper, peer.upper) + 1e-8
    assert ours.whole and peer.whole
    ratio = ours.whole / peer.whole
    print(
        f"{name}: risk {ours.upper:.4f}, whole answer {ours.whole:.2f} s, "
        f"{'by hand' if loop else 'risk alone'} {peer.whole:.2f} s, "
        f"{ratio:.2f} of that" + ("" if agrees else f"; DIFFERENT: {peer.upper}"),
        flush=True,
    )
    return agrees


def main() -> int:
    """Run the races that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("binary", help="a release build of shortfall")
    names = [*CASES, *WORKLOADS]
    parser.add_argument(
        "workloads", nargs="*", help=f"of {', '.join(names)}; all, unless a model is given"
    )
    parser.add_argument("--seed", type=int, default=1, help="of the random models")
    parser.add_argument(
        "--model", nargs=3, action="append", default=[], metavar=("DRN", "QUESTION", "FORMULA")
    )
    options = parser.parse_intermixed_args()
    if unknown := sorted(set(options.workloads) - set(names)):
        parser.error(f"no workload {unknown[0]}; there are {', '.join(names)}")
    passed = []
    for name in options.workloads or ([] if options.model else names):
        if name in CASES:
            passed.append(compare_whole(name, options.binary, options.seed))
            continue
        passed.append(compare(name, options.binary, partial(WORKLOADS[name], options.seed)))
    for path, question, formula in options.model:
        prepare = partial(race_file, Path(path), question, formula)
        passed.append(compare(Path(path).name, options.binary, prepare))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
