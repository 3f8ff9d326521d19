"""Shares one solve among MPI ranks on this machine, counts their messages, and predicts a cluster's efficiency.

It needs Open MPI and GNU time.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import compare
import numpy as np

MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--mca", "btl", "self,vader"]


class Run(NamedTuple):
    seconds: float
    """The whole command, with the start of MPI."""
    peaks: list[float]
    """Each rank's, in bytes."""
    data: Any
    setup: dict[str, Any]
    solve: dict[str, Any]


def run(options: argparse.Namespace, folder: Path, ranks: int) -> Run:
    """The ranks divide the threads, but each has at least one."""
    job, out, peaks = folder / "shared.toml", folder / "out", folder / "peaks"
    job.write_text(f"{(folder / 'job.toml').read_text()}\nranks = {ranks}")
    peaks.unlink(missing_ok=True)
    launcher = [*MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    task = [options.elastic, "solve", job, "--out", out, "--overwrite", f"--threads={max(1, options.threads // ranks)}"]
    start = time.perf_counter()
    ended = subprocess.run([*launcher, "time", "-a", "-o", peaks, "-f", "%M", *task], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if ended.returncode:
        raise RuntimeError(ended.stderr)
    report = json.loads((out / "report.json").read_text())
    sizes = [1024.0 * int(line) for line in peaks.read_text().split()]
    return Run(seconds, sizes, np.load(out / "receivers.npy"), report["setups"][0], report["solves"][0])


def busiest_work(options: argparse.Namespace, folder: Path, ranks: int) -> float:
    """The planner's price of one solve on the busiest rank, with its halos and any grids that it has alone."""
    command = [options.elastic, "check", folder / "job.toml", "--json", f"--ranks={ranks}"]
    plans = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return float(plans["across_all_ranks"][0]["predicted_seconds"]["solve"])


def in_a_cycle(shared: Run) -> dict[str, float]:
    traffic = shared.setup["traffic"]
    return {key: sum(grid[key] for grid in traffic["grids"]) / traffic["cycles"] for key in traffic["grids"][0]}


def efficiency(options: argparse.Namespace, alone: Run, shared: Run, share: float, speed: float) -> float:
    """Of nodes with `speed` times this machine's, whose busiest has that `share` of the work. No message is hidden."""
    whole, counts = alone.solve["seconds"] / speed, in_a_cycle(shared)
    sending = counts["messages"] * options.latency + counts["bytes"] / options.bandwidth
    return float(whole / (share * whole + shared.solve["iterations"] * sending) / shared.setup["ranks"])


def measured(alone: Run, shared: Run) -> str:
    difference = np.linalg.norm(shared.data - alone.data) / np.linalg.norm(alone.data)
    peak = max(shared.peaks)
    return (
        f"{shared.setup['ranks']:3} rank(s): {shared.solve['iterations']} cycles, data differ by {difference:.1e}; "
        f"{shared.seconds:.2f} s, {shared.seconds / alone.seconds:.2f} x; "
        f"{peak / 2**30:.3f} GiB, {peak / alone.peaks[0]:.3f} x, predicted {shared.setup['memory_bytes'] / 2**30:.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=[name for name, (_, sources, _) in compare.CASES.items() if sources == 1])
    parser.add_argument("ranks", nargs="+", type=int)
    parser.add_argument("--elastic", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds marmousi2/ and overthrust/")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--memory", type=float, help="each rank's limit in GiB, if not an equal share of the machine's")
    parser.add_argument("--repeat", type=int, default=1, help="take the fastest of so many runs, which alternate")
    parser.add_argument("--latency", type=float, default=2e-6, help="of a cluster's message, in seconds")
    parser.add_argument("--bandwidth", type=float, default=12.5e9, help="of its links, in bytes a second")
    parser.add_argument("--speed", type=float, default=16, help="of its nodes, in units of this machine's")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = ['method = "multigrid"', f"memory = {options.memory}" if options.memory else ""]
        compare.apart(compare.write_job, folder, options.data, options.case, settings)
        rounds = [[run(options, folder, ranks) for ranks in [1, *options.ranks]] for _ in range(options.repeat)]
        alone, *others = (min(runs, key=lambda own: own.seconds) for runs in zip(*rounds, strict=True))
        print(measured(alone, alone), flush=True)
        whole = busiest_work(options, folder, 1)
        for shared in (own for own in others if own.setup["ranks"] > 1):
            share = busiest_work(options, folder, shared.setup["ranks"]) / whole
            counts = ", ".join(f"{count:.0f} {key}" for key, count in in_a_cycle(shared).items())
            slow, fast = (efficiency(options, alone, shared, share, speed) for speed in (1, options.speed))
            print(measured(alone, shared))
            print(f"    a cycle: {counts}; ranks by grid {shared.setup['multigrid']['ranks']}")
            print(
                f"    predicted: work {share:.3f}, efficiency {slow:.0%}, or {fast:.0%} on the faster nodes", flush=True
            )


if __name__ == "__main__":
    main()
