"""MKL PARDISO in complex symmetric mode, on the 2D stress scheme.

Everything doubtful goes PARDISO's way: its layers are only 12 cells thick, its matrix leaves out the surface
correction, and neither the assembly nor the residuals of iterative refinement count towards its time or memory.
"""

import ctypes
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from models import DAMPING, Array, Problem
from scipy import sparse

LAYER = 12
Place = tuple[int, int]  # 1 where an axis is on nodes
CELL, EDGE, FACES = (0, 0), (1, 1), ((1, 0), (0, 1))


def flipped(place: Place, axis: int) -> Place:
    return (place[0] ^ (axis == 0), place[1] ^ (axis == 1))


def thickened(problem: Problem, rows: int) -> tuple[Problem, Array]:
    """The model on so many rows, and their heights in cells, which follow the slowest speed at each depth."""
    slowness = np.r_[0, np.cumsum(1 / problem.vs.min(0))]
    nodes = np.interp(np.linspace(0, slowness[-1], rows + 1), slowness, np.arange(len(slowness)))
    middles = ((nodes[1:] + nodes[:-1]) / 2).astype(int)
    return Problem(problem.vp[:, middles], problem.vs[:, middles], problem.rho[:, middles], problem.spacing), np.diff(
        nodes
    )


def system(problem: Problem, heights: Array, mixed: bool) -> Any:
    """The matrix, with cells one wide and moduli near one."""
    vp, vs, rho = (np.pad(a, ((LAYER, LAYER), (0, LAYER)), "edge") for a in (problem.vp, problem.vs, problem.rho))
    unit, shape = float((rho * vs**2).min()), vp.shape
    mu, bulk = rho * vs**2 / unit, rho * (vp**2 - vs**2) / unit
    inertia = rho * (2 * np.pi * problem.frequency * problem.spacing) ** 2 * (1 - 1j * DAMPING) / unit
    ramp = 1 + (0.3 - 1j) * (1.42 ** np.arange(1, LAYER + 1) - 1) / 3
    widths = [np.r_[ramp[::-1], np.ones(len(problem.vp)), ramp], np.r_[heights, heights[-1] * ramp]]

    def mean(values: Any, place: Place, outside: float) -> Any:
        padded = np.pad(values, [(k, k) for k in place], constant_values=outside)
        return np.lib.stride_tricks.sliding_window_view(padded, (1 + place[0], 1 + place[1])).mean((2, 3))

    def width(place: Place, axis: int) -> Any:
        line = np.convolve(np.pad(widths[axis], 1, "edge"), [0.5, 0.5], "valid") if place[axis] else widths[axis]
        return np.expand_dims(line, 1 - axis)

    def difference(place: Place, axis: int) -> Any:
        step = sparse.eye_array(shape[axis], shape[axis] + 1, k=1) - sparse.eye_array(shape[axis], shape[axis] + 1)
        pair = [step if place[axis] else -step.T, sparse.eye_array(shape[1 - axis] + place[1 - axis])]
        return sparse.kron(pair[axis], pair[1 - axis], "csr")

    def term(left: Any, place: Place, weight: Any, right: Any) -> Any:
        return left.T @ sparse.diags_array((weight * width(place, 0) * width(place, 1)).ravel()) @ right

    def shear(place: Place) -> Any:
        return 1 / mean(1 / mu, place, np.inf)

    strain = [[difference(face, j) for j in (0, 1)] for face in FACES]
    diagonal, divergence, cells = [], [], sparse.eye_array(mu.size)
    for i, face in enumerate(FACES):
        across, own = FACES[1 - i], sparse.eye_array(strain[i][0].shape[1])
        twist = difference(CELL, 1 - i) @ strain[i][i]
        block = term(own, face, -mean(inertia, face, 0), own)
        block -= term(twist, across, shear(across) * (width(across, 0) ** -2 + width(across, 1) ** -2) / 12, twist)
        for j, place in enumerate(flipped(face, j) for j in (0, 1)):
            weight = shear(place) / width(place, j) ** 2 + (shear(place) > 0) * mean(inertia, place, 0) / 12
            block += term(strain[i][j], place, weight, strain[i][j])
        diagonal.append(block)
        spread = term(difference(CELL, 1 - i), across, (shear(across) > 0) / width(across, i) / 24, twist)
        divergence.append(spread - term(cells, CELL, 1 / width(CELL, i), strain[i][i]))
    cross = term(strain[0][1], EDGE, shear(EDGE) / width(EDGE, 0) / width(EDGE, 1), strain[1][0])
    cross -= term(strain[0][0], CELL, mu / width(CELL, 0) / width(CELL, 1), strain[1][1])
    a, b = sparse.block_array([[diagonal[0], cross], [cross.T, diagonal[1]]]), sparse.hstack(divergence)
    compliance = term(cells, CELL, 1 / bulk, cells)
    if mixed:
        return sparse.block_array([[a, b.T], [b, -compliance]]).tocsr()
    return (a + b.T @ sparse.diags_array(1 / compliance.diagonal()) @ b).tocsr()


def run(problem: Problem, sources: Array, mixed: bool, single: bool, rows: int | None = None) -> dict[str, float]:
    """Factorises, and refines all sources together to a residual of 1e-6."""
    problem, heights = thickened(problem, rows - LAYER) if rows else (problem, np.ones(problem.vp.shape[1]))
    matrix, dtype = system(problem, heights, mixed), np.complex64 if single else np.complex128
    upper, size = sparse.triu(matrix, format="csr"), matrix.shape[0]
    upper.sort_indices()
    arrays = [upper.data.astype(dtype), upper.indptr.astype(np.int32), upper.indices.astype(np.int32)]
    library = ctypes.CDLL(str(next(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))))
    state, settings, seconds = np.zeros(64, np.int64), np.zeros(64, np.int32), 0.0
    # Own settings; parallel nested dissection; pivot perturbation; Bunch-Kaufman pivots; precision; indices from 0.
    for index, value in {0: 1, 1: 3, 9: 8, 20: 1, 27: int(single), 34: 1}.items():
        settings[index] = value

    def call(phase: int, rhs: Any) -> Any:
        nonlocal seconds
        rhs = np.asfortranarray(rhs, dtype)
        out = np.ones_like(rhs)
        numbers = [ctypes.c_int(n) for n in (1, 6, phase, size, rhs.shape[1], 0, 0)]
        one, kind, step, rows, count, quiet, status = map(ctypes.byref, numbers)
        head = [state.ctypes, one, one, kind, step, rows, *(array.ctypes for array in arrays)]
        start = time.perf_counter()
        library.pardiso(*head, None, count, settings.ctypes, quiet, rhs.ctypes, out.ctypes, status)
        seconds += time.perf_counter() - start
        if numbers[-1].value:
            raise RuntimeError(f"PARDISO failed with status {numbers[-1].value}")
        return out

    nx, nz = len(problem.vp) + 2 * LAYER, problem.vp.shape[1] + LAYER
    x, z = (sources / problem.spacing).astype(int).T
    residual = np.zeros((size, len(sources)), complex)
    residual[(nx + 1) * nz + (x + LAYER) * (nz + 1) + z, np.arange(len(sources))] = 1
    call(12, residual[:, :1])
    passes, worst = 0, 1.0
    while worst > 1e-6 and passes < 8:
        residual -= matrix @ np.ascontiguousarray(call(33, residual), complex)
        passes, worst = passes + 1, float(np.linalg.norm(residual, axis=0).max())
    memory = 1024 * float(max(settings[14], settings[15] + settings[16])) + sum(array.nbytes for array in arrays)
    return {"seconds": seconds, "bytes": memory, "iterations": passes, "residual": worst}
