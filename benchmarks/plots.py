"""Measures and draws the manual's plots of accuracy and speed. Usage: plots.py FOLDER. It needs the Python package."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.special import hankel2

import elastic_helmholtz as eh

VP, VS, RHO, HERTZ = 2000.0, 1000.0, 2000.0, 10.0
WAVELENGTH = VS / HERTZ


def exact(offsets: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The displacement of a unit line force downwards in a full space."""
    r = np.linalg.norm(offsets, axis=1, keepdims=True)
    ray, down = offsets / r, np.array([0.0, 1.0])
    s, p = (2 * np.pi * HERTZ * r / speed for speed in (VS, VP))
    near = hankel2(1, s) / s - (VS / VP) ** 2 * hankel2(1, p) / p
    along = hankel2(2, s) - (VS / VP) ** 2 * hankel2(2, p)
    return np.asarray(((hankel2(0, s) - near) * down + along * ray * ray[:, 1:]) / (4j * RHO * VS**2))


def error(points: int, absorber: int) -> float:
    """At receivers two to ten wavelengths away, in all directions."""
    model = eh.Model(VP, VS, RHO, WAVELENGTH / points, shape=(22 * points, 22 * points))
    angles, centre = np.arange(40) * 2.4, np.full(2, 11.03 * WAVELENGTH)
    offsets = WAVELENGTH * np.linspace(2, 10, 40)[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    solver = eh.Solver(model, HERTZ, top="absorbing", absorber=absorber)
    data = solver.forward([eh.Source.force(centre, [0, 1])], centre + offsets)[0]
    return float(100 * np.linalg.norm(data - exact(offsets)) / np.linalg.norm(exact(offsets)))


def seconds(shape: tuple[int, ...], method: str) -> float:
    """One source with its set-up, in rock whose speeds double with depth."""
    vs = np.broadcast_to(np.linspace(VS, 2 * VS, shape[-1]), shape)
    model, start = eh.Model(2 * vs, vs, RHO, WAVELENGTH / 10, damping=0.01), time.perf_counter()
    eh.Solver(model, HERTZ, method=method).solve(eh.Source.force(np.full(len(shape), 50.0), np.ones(len(shape))))
    return time.perf_counter() - start


def main(folder: Path) -> None:
    figure, axis = plt.subplots(figsize=(6, 3.6), layout="constrained")
    counts = [5, 6, 8, 10, 14, 20]
    for absorber, label in ((1, "default"), (3, "absorber = 3")):
        axis.loglog(counts, [error(points, absorber) for points in counts], "o-", label=label)
    axis.set(xlabel="points in the S wavelength", ylabel="error (%)", title="A force in a 2D full space")
    axis.set_xticks(counts, [str(points) for points in counts])
    axis.set_xticks([], minor=True)
    axis.grid(alpha=0.3)
    axis.legend()
    figure.savefig(folder / "accuracy.png", dpi=90)

    figure, axis = plt.subplots(figsize=(6, 3.6), layout="constrained")
    flat, solid = [(4 * n, n) for n in (80, 160, 320, 480)], [(3 * n, 3 * n, n) for n in (8, 12, 20, 32)]
    cases: list[tuple[Sequence[tuple[int, ...]], str]] = [
        (flat, "multigrid"),
        (flat, "direct"),
        (solid, "multigrid"),
        (solid[:2], "direct"),
    ]
    for shapes, method in cases:
        times = [seconds(shape, method) for shape in shapes]
        axis.loglog([np.prod(shape) for shape in shapes], times, "o-", label=f"{len(shapes[0])}D, {method}")
    axis.set(xlabel="cells in the model", ylabel="seconds", title="One source, with its set-up")
    axis.grid(alpha=0.3)
    axis.legend()
    figure.savefig(folder / "speed.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
