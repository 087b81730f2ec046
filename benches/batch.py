"""Times `shortfall_mdp.batch` on inventory items, with 1 and 2 threads and 1 and 2 Dask workers.

Usage: python benches/batch.py [--items 1000] [--repeats 3], with a release build of the package
and its extra [dask] installed. A time includes writing every result, but not starting the cluster.
"""

import argparse
import random
import statistics
import tempfile
import time
from typing import Any

import distributed
import shortfall_mdp as sf

Jobs = dict[str, dict[str, Any]]


def items(count: int) -> Jobs:
    """Seeded items, each with a budget somewhat above the cost of its demand."""
    draw = random.Random(0)
    jobs = {}
    for number in range(count):
        mean, price = round(draw.uniform(4, 12), 1), draw.randint(2, 6)
        jobs[f"item-{number}"] = {
            "command": "inventory",
            "capacity": round(3 * mean),
            "poisson": mean,
            "order_cost": price,
            "fixed_cost": draw.randint(0, 10),
            "holding_cost": 1,
            "shortage_cost": 3 * price,
            "mean_horizon": 12,
            "budget": round(12 * (mean * price + 15)),
        }
    return jobs


def timed(jobs: Jobs, repeats: int, **where: Any) -> tuple[float, list[list[sf.Row]]]:
    """The median time of a whole batch, and its results."""
    seconds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            done = sf.batch(jobs, out=out, **where)
            seconds.append(time.perf_counter() - began)
    if done.errors:
        raise SystemExit(f"jobs failed: {done.errors}")
    return statistics.median(seconds), [answer.results for answer in done.answers.values()]


def timed_on_cluster(jobs: Jobs, repeats: int, workers: int) -> tuple[float, list[list[sf.Row]]]:
    connect: Any = distributed.Client
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with connect(n_workers=workers, **local) as client:
        return timed(jobs, repeats, client=client)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    jobs, repeats = items(options.items), options.repeats
    measured = {
        "local threads": [timed(jobs, repeats, threads=count) for count in (1, 2)],
        "Dask workers": [timed_on_cluster(jobs, repeats, count) for count in (1, 2)],
    }
    results = [results for pair in measured.values() for _, results in pair]
    if any(other != results[0] for other in results):
        raise SystemExit("the results differ")
    print("| Run on | 1 | 2 | Speed-up |\n|---|---|---|---|")
    for name, ((one, _), (two, _)) in measured.items():
        print(f"| {name} | {one:.1f} s | {two:.1f} s | {one / two:.2f} |")


if __name__ == "__main__":
    main()
