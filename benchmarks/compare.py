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
    "marmousi-nodes": ((1088, 224), 200, None),
    "overthrust-section": ((256, 80), 1, "devito"),
    "overthrust-80": ((80, 80, 25), 1, None),
    "overthrust-119": ((119, 119, 37), 1, None),
    "overthrust-128": ((128, 128, 40), 1, "devito"),
    "overthrust-16-sources": ((128, 128, 40), 16, "devito"),
    "overthrust-256": ((256, 256, 80), 1, "devito"),
    "overthrust-384": ((384, 384, 120), 1, None),
    "uniform-2d": ((640, 192), 1, None),
    "gradient-2d": ((640, 192), 1, None),
    "gradient-3d": ((96, 32, 24), 1, None),
    "basin": ((96, 96, 32), 1, None),
    "sea-level": ((128, 128, 48), 1, None),
    "sea-rolling": ((128, 128, 48), 1, None),
    "sea-8-sources": ((64, 64, 40), 8, None),
    "marmousi-gradient": ((1088, 224), 32, None),
}
VARIANTS = ["mixed-single", "displacement-single", "mixed-double", "displacement-double"]


def load(data: Path, case: str) -> models.Problem:
    if case == "basin":
        return models.basin(CASES[case][0])
    if case.startswith("sea"):
        return models.sea(CASES[case][0], 0.0 if case == "sea-level" else 25.0)
    if case.startswith(("uniform", "gradient")):
        return models.hardening(CASES[case][0], 1.0 if case.startswith("uniform") else 3.0)
    return (models.marmousi if case.startswith("marmousi") else models.overthrust)(data, CASES[case][0])


def write_job(folder: Path, data: Path, case: str, settings: list[str]) -> None:
    problem = load(data, case)
    for name in ("vp", "vs", "rho"):
        np.save(folder / f"{name}.npy", getattr(problem, name).astype(np.float32))
    np.save(folder / "sources.npy", problem.sources(CASES[case][1]))
    np.save(folder / "receivers.npy", problem.receivers(4 if case.endswith("nodes") else 40))
    if case.endswith("gradient"):
        # Against zero data, which costs what any do.
        np.save(folder / "observed.npy", np.zeros((1, CASES[case][1], *problem.receivers().shape), complex))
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


def ours(options: argparse.Namespace, case: str, settings: list[str], binary: Path | None = None) -> dict[str, Any]:
    """The whole process: reading the job, the set-up, the solves and writing the results."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart(write_job, folder, options.data, case, settings)
        gradient = case.endswith("gradient")
        task: list[str | Path] = ["gradient", "--observed", folder / "observed.npy"] if gradient else ["solve"]
        command = [binary or options.elastic, *task, "--out", folder / "out", "--threads", str(options.threads)]
        command.insert(2, folder / "job.toml")
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise RuntimeError(f"{case}: elastic ended with status {os.waitstatus_to_exitcode(status)}")
        report = json.loads((folder / "out/report.json").read_text())
        data = (
            np.load(folder / "out/gradient-vs.npy") if gradient else np.load(folder / "out/receivers.npy")[0, 0, :, -1]
        )
    setup = report["setups"][0]
    return {
        "data": data,
        "rows": setup["padded_shape"][-1],
        "seconds": seconds,
        "bytes": 1024.0 * usage.ru_maxrss,
        "iterations": max(solve["iterations"] for solve in report["solves"]),
        "levels": len(setup["multigrid"]["grids"]) if "multigrid" in setup else 1,
        "set-up seconds": setup["setup_seconds"],
        "predicted GiB": setup["memory_bytes"] / 2**30,
    }


def peer(data: Path, case: str, variant: str, rows: int | None) -> dict[str, Any]:
    """With `rows`, PARDISO gets that many, layer included, which thicken with depth as ours do."""
    problem = load(data, case)
    sources = problem.sources(CASES[case][1])
    if CASES[case][2] == "devito":
        import devito_peer

        # Its sources share nothing, so one is run for all.
        result = devito_peer.run(problem, sources[:1], float(variant))
        return result | {"seconds": len(sources) * result["seconds"]}
    import pardiso_peer

    return pardiso_peer.run(problem, sources, "mixed" in variant, "single" in variant, rows)


def show(case: str, name: str, result: dict[str, Any], base: dict[str, Any], reference: Any) -> None:
    seconds, memory, data = result["seconds"], result["bytes"], result.pop("data", reference)
    if data is not reference:
        result["misfit, %"] = 100 * np.linalg.norm(data - reference) / np.linalg.norm(reference)
    ratios = f"{seconds / base['seconds']:5.1f} x time {memory / base['bytes']:5.1f} x memory"
    rest = ", ".join(f"{key} {value:.4g}" for key, value in result.items() if key not in ("seconds", "bytes"))
    print(f"{case:22}{name:38}{seconds:7.2f} s {memory / 2**30:6.2f} GiB {ratios}  {rest}", flush=True)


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
    parser.add_argument("--also", action="append", default=[], metavar="KEY=VALUE", help="one more run, with this key")
    parser.add_argument("--points", type=float, help="also run on a grid with this many points a wavelength")
    parser.add_argument("--against", type=Path, help="also run another build, on the model's own grid")
    parser.add_argument("--no-own", action="store_true", help="with --points, do not run on the model's own grid")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    threads = str(options.threads)
    os.environ.update(
        OMP_NUM_THREADS=threads, MKL_NUM_THREADS=threads, DEVITO_LANGUAGE="openmp", DEVITO_LOGGING="ERROR"
    )
    for case in options.cases or CASES:
        name, resampled = CASES[case][2], [f"points_per_wavelength = {options.points}"] if options.points else []
        base, finer = ours(options, case, options.set + resampled), [f"points_per_wavelength = {options.reference}"]
        reference = (ours(options, case, finer) if options.reference else base)["data"]
        show(case, "elastic", base, base, reference)
        if resampled and not options.no_own:
            show(case, "elastic, own grid", ours(options, case, options.set), base, reference)
        for key in options.also:
            show(case, f"elastic, {key}", ours(options, case, [*options.set, *resampled, key]), base, reference)
        if options.against:
            show(case, options.against.name, ours(options, case, options.set, options.against), base, reference)
        if name and not options.no_peers:
            for variant in (options.variant or VARIANTS) if name == "pardiso" else options.refine or [1]:
                for rows in [None, base["rows"]] if resampled and name == "pardiso" else [None]:
                    label = f"{name} {variant}" + (", our rows" if rows else "")
                    show(case, label, apart(peer, options.data, case, variant, rows), base, reference)


if __name__ == "__main__":
    main()
