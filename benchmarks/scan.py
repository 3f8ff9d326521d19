"""Tries every combination of some settings of the cycle on several models, and ranks them by their time.

Each list is by grid, finest first, and its last value serves all further grids. For example:

    benchmarks/run scan --data DIR marmousi-1088 uniform-2d --set levels=3 --try shift=0.1 --try shift=0.2 \\
        --try before=1,0 --try restart=2
"""

import argparse
import itertools
import json
import os
from pathlib import Path

import compare
import numpy as np

# The build with the `calibration` feature reads these from a variable. Any other name is a key of the job.
BY_GRID = {"steps": int, "before": int, "relaxation": float, "shift": float, "block_shift": float}
Choice = dict[str, str]


def combinations(tries: list[str]) -> list[Choice]:
    """Each setting also keeps its default, so the first combination changes nothing."""
    values: dict[str, list[str | None]] = {}
    for name, _, value in (text.partition("=") for text in tries):
        values.setdefault(name, [None]).append(value)
    chosen = (zip(values, picks, strict=True) for picks in itertools.product(*values.values()))
    return [{name: value for name, value in pairs if value is not None} for pairs in chosen]


def run(options: argparse.Namespace, case: str, choice: Choice) -> tuple[float, float]:
    """The least seconds of the repeats, and the cycles. Both are infinite if the solve fails."""
    lists = {name: list(map(BY_GRID[name], text.split(","))) for name, text in choice.items() if name in BY_GRID}
    keys = [f"{name} = {text}" for name, text in choice.items() if name not in BY_GRID]
    os.environ["ELASTIC_TRIAL"] = json.dumps(lists)
    try:
        runs = [
            compare.ours(options, case, ['method = "multigrid"', *options.set, *keys]) for _ in range(options.repeats)
        ]
    except RuntimeError:
        return np.inf, np.inf
    return min(own["seconds"] for own in runs), runs[0]["iterations"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="+", metavar="CASE", choices=list(compare.CASES))
    parser.add_argument("--elastic", type=Path, required=True, help="a build with the calibration feature")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a solver key for all runs")
    parser.add_argument("--try", action="append", required=True, dest="tries", metavar="NAME=VALUES")
    options = parser.parse_args()
    choices = combinations(options.tries)
    # A case's runs follow each other, so that a drift in the machine's speed touches them alike.
    results = np.array([[run(options, case, choice) for choice in choices] for case in options.cases])
    seconds, cycles = results.T
    if np.isinf(seconds[0]).any():
        raise SystemExit("a case fails with the default settings")
    ratios = seconds / seconds[0]
    means = np.exp(np.log(ratios).mean(axis=1))
    print("time over the default's: mean, worst; cycles in", ", ".join(options.cases))
    for k in np.argsort(means):
        name = " ".join(f"{name}={text}" for name, text in choices[k].items()) or "default"
        print(f"{means[k]:5.2f} {ratios[k].max():5.2f} ", *(f"{count:4.0f}" for count in cycles[k]), "", name)


if __name__ == "__main__":
    main()
