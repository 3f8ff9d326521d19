"""Devito's fourth-order staggered elastic time stepping, in single precision, with a running Fourier transform.

Materials are averaged as ours are, and the free surface is the usual one for this grid: stresses are mirrored, and the
velocities above follow from the surface conditions. Everything doubtful goes Devito's way: the time step is just under
the limit of stability, the sponge is thin, only the receivers are transformed, and neither compiling nor the periods
that prove it has settled count towards its time.
"""

import itertools
import time
from typing import Any

import devito
import numpy as np
from models import DAMPING, Array, Problem

# In cells of the model.
SPONGE = 16
# The data have settled when three more periods change them by less than this, which is about our discretisation error.
SETTLED = 0.02
PERIODS = 200
HALO = 2


def resampled(values: Array, refinement: float) -> Array:
    """Means over cells that are `refinement` times smaller, with the sponge around them."""
    values = np.pad(values, [(SPONGE, SPONGE)] * (values.ndim - 1) + [(0, SPONGE)], "edge")
    for axis, count in enumerate(values.shape):
        edges = np.arange(int(count * refinement) + 1) / refinement
        overlaps = np.minimum(edges[1:, None], np.arange(count) + 1) - np.maximum(edges[:-1, None], np.arange(count))
        values = np.moveaxis(np.tensordot(refinement * overlaps.clip(0), values, (1, axis)), 0, axis)
    return values


def cubic_points(positions: Array) -> tuple[Array, Array]:
    """The grid points around each position, and their weights in cubic interpolation."""
    corners = np.array(list(itertools.product(range(-1, 3), repeat=positions.shape[1])))
    share = (positions - np.floor(positions))[:, None]
    weights = np.ones((len(positions), *corners.shape))
    for other in range(-1, 3):
        weights *= np.where(corners == other, 1, (share - other) / np.where(corners == other, 1, corners - other))
    return np.floor(positions)[:, None] + corners, weights.prod(2)


def updates(grid: Any, v: list[Any], fields: dict[str, Any], loss: float) -> tuple[list[Any], list[Any]]:
    """The equations for the velocities and for the stresses. Faces and edges have the index of the cell after them."""
    axes, t, z = range(grid.dim), grid.stepping_dim, grid.dim - 1
    tau = {}
    for i, j in itertools.combinations_with_replacement(axes, 2):
        tau[i, j] = tau[j, i] = devito.TimeFunction(name=f"tau{i}{j}", grid=grid, space_order=HALO, time_order=1)

    def at(f: Any, when: Any = None, axis: int = 0, by: int = 0, depth: int | None = None) -> Any:
        index = [d + by * (k == axis) for k, d in enumerate(grid.dimensions)]
        return f.indexed[([] if when is None else [when]) + index[:z] + [index[z] if depth is None else depth]]

    def slope(f: Any, when: Any, axis: int, ahead: int) -> Any:
        a, b, c, d = (at(f, when, axis, k + ahead) for k in range(-2, 2))
        return 9 / 8 * (c - b) - (d - a) / 24

    keep, new = at(fields["keep"]), t + 1
    velocities, stresses = [], []
    for i in axes:
        force = at(fields[f"lightness{i}"]) * sum(slope(tau[i, j], t, j, int(i != j)) for j in axes)
        velocities.append(devito.Eq(at(v[i], new), keep * ((1 - loss) * at(v[i], t) + force) / (1 + loss)))
    for i in range(z):
        tilt = at(v[z], new, depth=0) - at(v[z], new, i, -1, 0)
        stresses.append(devito.Eq(at(v[i], new, depth=-1), at(v[i], new, depth=0) + tilt))
    spread = sum(at(v[i], new, i, 1, k) - at(v[i], new, depth=k) for i in range(z) for k in (-1, 0))
    lam, mu = (at(fields[name], depth=0) for name in ("lam", "mu"))
    stresses.append(devito.Eq(at(v[z], new, depth=-1), at(v[z], new, depth=1) + lam / (lam + 2 * mu) * spread))
    strains = [slope(v[i], new, i, 1) for i in axes]
    for i, j in itertools.combinations_with_replacement(axes, 2):
        if i == j:
            change = at(fields["lam"]) * sum(strains) + 2 * at(fields["mu"]) * strains[i]
        else:
            change = at(fields[f"mu{i}{j}"]) * (slope(v[i], new, j, 0) + slope(v[j], new, i, 0))
        stresses.append(devito.Eq(at(tau[i, j], new), keep * (at(tau[i, j], t) + change)))
    images = [(tau[i, z], -1, 1) for i in range(z)] + [(tau[z, z], -1, 0), (tau[z, z], -2, 1)]
    stresses += [devito.Eq(at(f, new, depth=above), -at(f, new, depth=below)) for f, above, below in images]
    return velocities, stresses


def run(problem: Problem, source: Array, refinement: float = 1) -> dict[str, Any]:
    """For one vertical force, on cells `refinement` times smaller than the model's. `data` is vertical displacement."""
    unit, h, omega = problem.rho.min(), problem.spacing / refinement, 2 * np.pi * problem.frequency
    rho = resampled(problem.rho / unit, refinement)
    mu, plane = (1 / resampled(unit / (problem.rho * speed**2), refinement) for speed in (problem.vs, problem.vp))
    vp, axes = np.sqrt(plane / rho), range(rho.ndim)
    grid = devito.Grid(shape=rho.shape, extent=tuple(float(n - 1) for n in rho.shape), dtype=np.float32)
    steps = int(np.ceil(1 / problem.frequency / (0.8 * h / vp.max() / np.sqrt(rho.ndim))))
    dt = 1 / problem.frequency / steps

    def between(values: Array, axis: int) -> Array:
        return np.asarray((values + np.take(values, (np.arange(values.shape[axis]) - 1).clip(0), axis)) / 2)

    # Stresses are in units that make the coefficients of order one.
    courant, corner = dt / h, np.array([SPONGE] * (rho.ndim - 1) + [0]) * refinement
    depths = np.ix_(*(np.arange(n) + 0.5 for n in rho.shape))
    inside = sum(
        np.maximum(low - d, d - low - n * refinement).clip(0) ** 2
        for d, low, n in zip(depths, corner, problem.vp.shape, strict=True)
    )
    arrays = {
        "keep": np.exp(-dt * 6 * vp / (SPONGE * problem.spacing) * inside / (SPONGE * refinement) ** 2),
        "lam": courant**2 * (plane - 2 * mu),
        "mu": courant**2 * mu,
    }
    arrays |= {f"lightness{i}": 1 / between(rho, i) for i in axes}
    for i, j in itertools.combinations(axes, 2):
        arrays[f"mu{i}{j}"] = courant**2 / between(between(1 / mu, i), j)
        arrays[f"mu{i}{j}"][..., 0] *= j != axes[-1]
    fields = {name: devito.Function(name=name, grid=grid, space_order=0) for name in arrays}
    for name, function in fields.items():
        function.data[:] = arrays.pop(name)
    v = [devito.TimeFunction(name=f"v{i}", grid=grid, space_order=HALO, time_order=1) for i in axes]
    velocities, stresses = updates(grid, v, fields, DAMPING * omega * dt / 2)

    def points(name: str, positions: Array) -> tuple[Any, Array]:
        places, weights = cubic_points(np.round(positions / h + corner - 0.5 * (corner > 0), 9))
        used = np.abs(weights) > 0
        function = devito.SparseTimeFunction(
            name=name, grid=grid, npoint=int(used.sum()), nt=steps * PERIODS, coordinates=places[used]
        )
        return function, (np.nonzero(used)[0][:, None] == np.arange(len(positions))) * weights[used][:, None]

    (force, spread), (traces, gather) = points("force", source), points("traces", problem.receivers())
    t = dt * np.arange(steps * PERIODS)
    square = (np.pi * problem.frequency * t - np.pi) ** 2
    wavelet, kernel = (1 - 2 * square) * np.exp(-square), np.exp(-1j * omega * t)
    lightness = np.asarray(fields[f"lightness{axes[-1]}"].data)[tuple(np.asarray(force.coordinates.data, int).T)]
    force.data[:] = np.outer(wavelet, spread[:, 0] * lightness)
    equations = velocities + force.inject(v[-1].forward, force) + stresses + traces.interpolate(v[-1])
    operator = devito.Operator(equations, language="openmp")
    operator.apply(time_m=0, time_M=0)
    scale = dt / (unit * h**rho.ndim) * np.exp(0.5j * omega * dt) / (1j * omega * (kernel @ wavelet))
    history, elapsed = [], [0.0]
    for period in range(PERIODS - 1):
        start = time.perf_counter()
        operator.apply(time_m=1 + period * steps, time_M=(period + 1) * steps)
        elapsed.append(elapsed[-1] + time.perf_counter() - start)
        history.append(scale * (kernel @ np.asarray(traces.data)) @ gather)
        if not np.isfinite(history[-1]).all():
            raise RuntimeError(f"Devito became unstable in period {period}")
        if period > 5 and np.linalg.norm(history[-1] - history[-4]) < SETTLED * np.linalg.norm(history[-1]):
            break
    else:
        raise RuntimeError(f"Devito's data did not settle in {PERIODS} periods")
    needed, arrays_held = len(history) - 3, len(fields) + rho.ndim * (rho.ndim + 3)
    return {
        "seconds": elapsed[needed],
        "bytes": 4.0 * arrays_held * rho.size,
        "data": history[needed - 1],
        "iterations": needed * steps,
        "million cell updates a second": rho.size * len(history) * steps / elapsed[-1] / 1e6,
    }
