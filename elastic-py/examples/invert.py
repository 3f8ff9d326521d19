"""Inverts a small built-in model for vp and vs with L-BFGS, over rising frequencies, and plots the result."""

import sys
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize

from elastic_helmholtz import Model, Solver, Source

Array = NDArray[np.float64]


def invert(
    true: Array, start: Array, rho: Array, spacing: float, frequencies: Sequence[float], shots: int, steps: int
) -> Array:
    """Fits data made from `true`. Both models stack vp and vs; the density is known."""
    width = true.shape[1] * spacing
    sources = [Source.force([x, 1.5 * spacing], [0, 1]) for x in np.linspace(0.03, 0.97, shots) * width]
    receivers = [[x, 0.5 * spacing] for x in np.linspace(0.01, 0.99, true.shape[1] // 2) * width]
    # The unknowns are relative changes in both speeds and, more gently, in vp alone, which keeps vp / vs physical.
    mix = np.array([[1, 0.3], [1, 0]])
    # They count for more with depth, where the data say less. The last row also fills the absorbing layer, and stays.
    weight = np.r_[np.linspace(0.1, 1, true.shape[2] - 1), 0]

    def solver(speeds: Array, frequency: float) -> Solver:
        model = Model(speeds[0], speeds[1], rho, spacing, damping=0.02)
        return Solver(model, frequency, expected_solves=2 * shots, tolerance=1e-4)

    def improve(speeds: Array, frequency: float) -> Array:
        observed = solver(true, frequency).forward(sources, receivers)
        history: list[float] = []

        def moved(x: Array) -> Array:
            return np.asarray(speeds * np.exp(weight * np.tensordot(mix, x.reshape(speeds.shape), 1)))

        def objective(x: Array) -> tuple[float, Array]:
            value, gradient = solver(moved(x), frequency).misfit(sources, receivers, observed)
            history.append(value / np.vdot(observed, observed).real * 2)
            scale = 1 / (history[0] / history[-1] * value)
            relative = np.stack([gradient.vp, gradient.vs]) * moved(x) * weight
            return scale * value, scale * np.tensordot(mix.T, relative, 1).ravel()

        bounds = [(-0.2, 0.2)] * speeds.size
        options = {"maxfun": steps, "maxiter": steps}
        result = minimize(objective, np.zeros(speeds.size), jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
        print(f"{frequency:.2f} Hz: relative misfit {history[0]:.2e} -> {min(history):.2e}", flush=True)
        return moved(result.x)

    speeds = start
    for frequency in frequencies:
        speeds = improve(speeds, frequency)
    for name, k in (("vp", 0), ("vs", 1)):
        before, after = (np.linalg.norm(model[k] - true[k]) / np.linalg.norm(true[k]) for model in (start, speeds))
        print(f"{name}: relative error {before:.2%} -> {after:.2%}")
    return speeds


def plot(path: str, models: Sequence[Array], spacing: float) -> None:
    figure, axes = plt.subplots(3, 2, figsize=(11, 7), sharex=True, sharey=True, layout="constrained")
    extent = (0, models[0].shape[1] * spacing, models[0].shape[2] * spacing, 0)
    for k, name in enumerate(("vp", "vs")):
        for axis, model, title in zip(axes[:, k], models, ("true", "starting", "recovered"), strict=True):
            image = axis.imshow(model[k].T, extent=extent, vmin=models[0][k].min(), vmax=models[0][k].max())
            axis.set(title=f"{title} {name}", xlabel="x (m)", ylabel="depth (m)")
            axis.label_outer()
        figure.colorbar(image, ax=axes[:, k], label=f"{name} (m/s)", shrink=0.7)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    x, z = np.meshgrid(np.arange(120) * 10.0, np.arange(45) * 10.0, indexing="ij")
    background = 1000 + 1.2 * z
    bodies = 1.0 * (np.hypot(x - 400, z - 170) < 60) - 1.0 * ((abs(x - 800) < 100) & (abs(z - 200) < 40))
    true = np.stack([1.8 * background, background]) * (1 + 0.15 * gaussian_filter(bodies, 1))
    start = np.stack([1.8 * background, background])
    recovered = invert(true, start, np.full(x.shape, 2000.0), 10.0, [3, 5, 7, 10], shots=16, steps=20)
    plot(sys.argv[1] if len(sys.argv) > 1 else "inversion.png", [true, start, recovered], 10.0)
