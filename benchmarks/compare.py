"""Runs the solver and its peers one after another, on the same threads, and prints a line for each."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import models
import numpy as np

# The grid, the number of sources and the peer.
CASES: dict[str, tuple[tuple[int, ...], int, str | None]] = {
    "marmousi-544": ((544, 112), 1, None),
    "marmousi-1088": ((1088, 224), 1, "pardiso"),
    "marmousi-1720": ((1720, 354), 1, None),
    "marmousi-2176": ((2176, 448), 1, "pardiso"),
    "marmousi-100-sources": ((1088, 224), 100, "pardiso"),
    "overthrust-section": ((256, 80), 1, "devito"),
    "overthrust-119": ((119, 119, 37), 1, None),
    "overthrust-128": ((128, 128, 40), 1, "devito"),
    "overthrust-256": ((256, 256, 80), 1, "devito"),
    "overthrust-384": ((384, 384, 120), 1, None),
    "sea-level": ((128, 128, 48), 1, None),
    "sea-rolling": ((128, 128, 48), 1, None),
}
VARIANTS = ["mixed-single", "displacement-single", "mixed-double", "displacement-double"]


def load(data: Path, case: str) -> models.Problem:
    if case.startswith("sea"):
        return models.sea(CASES[case][0], 25.0 if case == "sea-rolling" else 0.0)
    return (models.marmousi if case.startswith("marmousi") else models.overthrust)(data, CASES[case][0])


def write_job(folder: Path, data: Path, case: str, settings: list[str]) -> None:
    problem = load(data, case)
    for name in ("vp", "vs", "rho"):
        np.save(folder / f"{name}.npy", getattr(problem, name).astype(np.float32))
    np.save(folder / "sources.npy", problem.sources(CASES[case][1]))
    np.save(folder / "receivers.npy", problem.receivers())
    lines = [
        'model.vp = "vp.npy"\nmodel.vs = "vs.npy"\nmodel.rho = "rho.npy"',
        f"model.spacing = {problem.spacing}\nmodel.damping = {models.DAMPING}",
        f'survey = {{ frequencies = {problem.frequency}, sources = "sources.npy", receivers = "receivers.npy" }}',
        "output = { picture = false }",
        "[solver]",
    ]
    (folder / "job.toml").write_text("\n".join(lines + settings))


def apart(function: Any, *arguments: Any) -> Any:
    """Calls it in a new process, so that this one stays small and no run inherits another's memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def ours(options: argparse.Namespace, case: str, settings: list[str]) -> dict[str, Any]:
    """The whole process: reading the job, the set-up, the solves and writing the results."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart(write_job, folder, options.data, case, settings)
        command = [
            options.elastic,
            "solve",
            folder / "job.toml",
            "--out",
            folder / "out",
            "--threads",
            str(options.threads),
        ]
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise RuntimeError(f"{case}: elastic ended with status {os.waitstatus_to_exitcode(status)}")
        report = json.loads((folder / "out/report.json").read_text())
        vertical = np.load(folder / "out/receivers.npy")[0, 0, :, -1]
    setup = report["setups"][0]
    return {
        "data": vertical,
        "seconds": seconds,
        "bytes": 1024.0 * usage.ru_maxrss,
        "iterations": max(solve["iterations"] for solve in report["solves"]),
        "levels": len(setup["multigrid"]["grids"]) if "multigrid" in setup else 1,
        "set-up seconds": setup["setup_seconds"],
        "predicted GiB": setup["memory_bytes"] / 2**30,
    }


def peer(data: Path, case: str, variant: str) -> dict[str, Any]:
    problem = load(data, case)
    sources = problem.sources(CASES[case][1])
    if CASES[case][2] == "devito":
        import devito_peer

        return devito_peer.run(problem, sources, float(variant))
    import pardiso_peer

    return pardiso_peer.run(problem, sources, "mixed" in variant, "single" in variant)


def show(case: str, name: str, result: dict[str, Any], base: dict[str, Any], reference: Any) -> None:
    seconds, memory, data = result["seconds"], result["bytes"], result.pop("data", reference)
    if data is not reference:
        result["misfit, %"] = 100 * np.linalg.norm(data - reference) / np.linalg.norm(reference)
    ratios = f"{seconds / base['seconds']:5.1f} x time {memory / base['bytes']:5.1f} x memory"
    rest = ", ".join(f"{key} {value:.4g}" for key, value in result.items() if key not in ("seconds", "bytes"))
    print(f"{case:21}{name:28}{seconds:7.2f} s {memory / 2**30:6.2f} GiB {ratios}  {rest}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"all by default: {', '.join(CASES)}")
    parser.add_argument("--elastic", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds marmousi2/ and overthrust/")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--variant", action="append", choices=VARIANTS, help="of PARDISO; all by default")
    parser.add_argument(
        "--refine", action="append", type=float, help="Devito's cells in one of the model's; 1 by default"
    )
    parser.add_argument(
        "--reference",
        type=float,
        metavar="POINTS",
        help="measure misfits from our run at this many points a wavelength",
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a solver key of the job")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    threads = str(options.threads)
    os.environ.update(
        OMP_NUM_THREADS=threads, MKL_NUM_THREADS=threads, DEVITO_LANGUAGE="openmp", DEVITO_LOGGING="ERROR"
    )
    for case in options.cases or CASES:
        base, name = ours(options, case, options.set), CASES[case][2]
        finer = [f"points_per_wavelength = {options.reference}"]
        reference = (ours(options, case, finer) if options.reference else base)["data"]
        show(case, "elastic", base, base, reference)
        if name and not options.no_peers:
            for variant in (options.variant or VARIANTS) if name == "pardiso" else options.refine or [1]:
                show(case, f"{name} {variant}", apart(peer, options.data, case, variant), base, reference)


if __name__ == "__main__":
    main()
