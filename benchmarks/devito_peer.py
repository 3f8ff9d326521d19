"""Devito's fourth-order staggered elastic time stepping, in single precision, with a running Fourier transform.

It runs on our grid: along an axis its spatial phase error, 3 (kh)^4 / 640, is already over twice ours, (kh)^4 / 480, so
no coarser grid reaches our accuracy. Everything else doubtful goes its way: the time step is just under the limit of
stability, the sponge is only 16 cells thick, the surface is plain vacuum, only the receivers are transformed, and
neither compiling nor the periods that prove it has settled count towards its time.
"""

import time
from typing import Any

import devito
import numpy as np
from models import DAMPING, Array, Problem

SPONGE = 16
# The data have settled when three more periods change them by less than this, which is about our discretisation error.
SETTLED = 0.02


def run(problem: Problem, sources: Array) -> dict[str, Any]:
    pad = ((SPONGE, SPONGE), (SPONGE, SPONGE), (0, SPONGE))
    vp, vs, rho = (np.pad(a, pad, "edge") / 1000 for a in (problem.vp, problem.vs, problem.rho))
    h, omega, corner = (
        problem.spacing / 1000,
        2 * np.pi * problem.frequency,
        np.array([SPONGE - 0.5, SPONGE - 0.5, -0.5]),
    )
    grid = devito.Grid(shape=vp.shape, extent=tuple(h * (n - 1) for n in vp.shape), dtype=np.float32)
    steps = int(np.ceil(1 / problem.frequency / (0.46 * h / vp.max())))
    dt, periods = 1 / problem.frequency / steps, 200

    def parameter(name: str, values: Array) -> Any:
        function = devito.Function(name=name, grid=grid, space_order=0)
        function.data[:] = values
        return function

    inside = np.pad(np.zeros(problem.vp.shape), pad, "linear_ramp", end_values=1)
    sponge = 6 * vp / (SPONGE * h) * inside**2
    # Damping the velocity and the stress by half each is the same, to first order, as ours on the mass.
    keep = parameter("keep", np.exp(-dt * (DAMPING * omega / 2 + sponge)))
    lam, mu = parameter("lam", dt * rho * (vp**2 - 2 * vs**2)), parameter("mu", dt * rho * vs**2)
    lightness = parameter("lightness", dt / rho)
    v = devito.VectorTimeFunction(name="v", grid=grid, space_order=4, time_order=1)
    tau = devito.TensorTimeFunction(name="tau", grid=grid, space_order=4, time_order=1)
    x, axes = grid.dimensions, range(3)

    def at_node(function: Any) -> Any:
        return function.indexed[x]

    updates = [devito.Eq(v[i].forward, at_node(keep) * v[i] + at_node(lightness) * devito.div(tau)[i]) for i in axes]
    rate = devito.grad(v.forward)
    for i, j in ((i, j) for i in axes for j in axes if i <= j):
        change = at_node(mu) * (rate[i, j] + rate[j, i]) + (at_node(lam) * devito.div(v.forward) if i == j else 0)
        updates.append(devito.Eq(tau[i, j].forward, at_node(keep) * tau[i, j] + change))

    def points(name: str, positions: Array) -> Any:
        coordinates = positions / 1000 + h * corner
        return devito.SparseTimeFunction(
            name=name, grid=grid, npoint=len(positions), nt=steps * periods, coordinates=coordinates
        )

    force, traces, t = points("force", sources), points("traces", problem.receivers()), dt * np.arange(steps * periods)
    square = (np.pi * problem.frequency * t - np.pi) ** 2
    force.data[:, 0] = (1 - 2 * square) * np.exp(-square)
    operator = devito.Operator(
        updates + force.inject(v[2].forward, force) + traces.interpolate(v[2]), language="openmp"
    )
    operator.apply(time_m=0, time_M=0)
    kernel, history, elapsed = np.exp(-1j * omega * t), [], [0.0]
    for period in range(periods - 1):
        start = time.perf_counter()
        operator.apply(time_m=1 + period * steps, time_M=(period + 1) * steps)
        elapsed.append(elapsed[-1] + time.perf_counter() - start)
        history.append(kernel @ np.asarray(traces.data))
        if not np.isfinite(history[-1]).all():
            raise RuntimeError(f"Devito became unstable in period {period}")
        if period > 5 and np.linalg.norm(history[-1] - history[-4]) < SETTLED * np.linalg.norm(history[-1]):
            break
    else:
        raise RuntimeError(f"Devito's data did not settle in {periods} periods")
    needed = len(history) - 3
    return {
        "seconds": elapsed[needed],
        "bytes": 4.0 * 22 * vp.size,
        "iterations": needed * steps,
        "million cell updates a second": vp.size * len(history) * steps / elapsed[-1] / 1e6,
    }
