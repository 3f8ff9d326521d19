"""The solver for one model and one frequency."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _native
from ._arrays import Complexes, Reals, data, field, points
from ._errors import InputError
from ._model import Model, Source


class Parameters(NamedTuple):
    """One array of the model's shape for each of its properties."""

    vp: Reals
    vs: Reals
    rho: Reals


class AnisotropicParameters(Parameters):
    """The same with the arrays of an anisotropic model, by name in `anisotropy` and as attributes such as `epsilon`.

    It unpacks into three, like any `Parameters`. A model of stiffnesses has zeros for `vp` and `vs`.
    """

    anisotropy: dict[str, Reals]

    def __getattr__(self, name: str) -> Reals:
        arrays: dict[str, Reals] = vars(self).get("anisotropy", {})
        if name not in arrays:
            raise AttributeError(name)
        return arrays[name]


class Refinement(NamedTuple):
    """The relative changes in one source's data on a finer grid, from `Solver.refinement`."""

    displacement: float
    pressure: float
    by_receiver: Reals


class Wavefield:
    """The response to one source, from `Solver.solve`. `receivers` has the shape (receivers, axes), in metres."""

    def __init__(self, native: _native.Wavefield, shape: tuple[int, ...]) -> None:
        self._native, self._shape = native, shape

    @property
    def iterations(self) -> int:
        """The applications of the preconditioner, or of the factors."""
        return self._native.iterations

    @property
    def residual(self) -> float:
        """The true relative residual."""
        return self._native.residual

    def sample(
        self, receivers: ArrayLike, quantity: Literal["displacement", "velocity", "pressure"] = "displacement"
    ) -> Complexes:
        """Values in m, m/s or Pa, with the shape (receivers, components), or (receivers,) for the pressure."""
        values = self._native.sample(points(receivers, len(self._shape)), quantity)
        return values if quantity == "pressure" else values.reshape(-1, len(self._shape))

    def displacement(self) -> Complexes:
        """The displacement at the centres of the model's cells, with the shape (*model.shape, components)."""
        return self._native.displacement().reshape(*self._shape, -1)


def _converted(sources: Iterable[Source]) -> list[_native.Source]:
    return [source._convert() for source in sources]


class Solver:
    """Sets up `model` at `frequency`, in Hz, for any number of sources.

    `expected_solves` lets `method="auto"` choose a costlier set-up when many solves share it; a misfit takes two for
    each source. `decay`, in 1/s, solves at the complex frequency `omega - i decay`. `threads` defaults to one for each
    core. `options` are the keys of a job file's `[solver]` table, such as `tolerance` and `method`.

    Data have the shape (sources, receivers, components). Calls release the GIL, and Ctrl-C interrupts them.
    """

    def __init__(
        self,
        model: Model,
        frequency: float,
        *,
        top: Literal["free", "absorbing"] = "free",
        expected_solves: int = 1,
        decay: float = 0.0,
        threads: int | None = None,
        **options: object,
    ) -> None:
        if expected_solves < 1 or not (threads is None or 1 <= threads <= 1024):
            raise InputError("expected_solves must be at least 1, and threads from 1 to 1024")
        text = json.dumps(options, default=lambda value: np.asarray(value).tolist())
        self._native = _native.Solver(model._native, (frequency, decay), top, expected_solves, threads or 0, text)
        self._shape = model.shape
        for warning in self._native.warnings:
            warnings.warn(warning, stacklevel=2)

    def solve(self, source: Source) -> Wavefield:
        """The field of one source."""
        return Wavefield(self._native.solve(source._convert()), self._shape)

    def refinement(self, source: Source, receivers: ArrayLike, factor: float = 2.0) -> Refinement:
        """Solves one source again with `factor` times the cells along each axis, to show the grid's error."""
        places = points(receivers, len(self._shape))
        displacement, pressure, by_receiver = self._native.refinement(factor, source._convert(), places)
        return Refinement(displacement, pressure, np.array(by_receiver))

    def forward(self, sources: Iterable[Source], receivers: ArrayLike) -> Complexes:
        """The displacement data. It is faster than `solve` in a loop, and keeps no fields."""
        native, places, shape = self._survey(sources, receivers)
        return self._native.forward(native, places).reshape(shape)

    def misfit(self, sources: Iterable[Source], receivers: ArrayLike, observed: ArrayLike) -> tuple[float, Parameters]:
        """`sum(abs(forward - observed)**2) / 2`, and its gradient."""
        native, places, shape = self._survey(sources, receivers)
        value, gradient = self._native.misfit(native, places, data("observed", observed, shape))
        return value, self._parameters(gradient)

    def jacobian(
        self,
        sources: Iterable[Source],
        receivers: ArrayLike,
        vp: ArrayLike = 0,
        vs: ArrayLike = 0,
        rho: ArrayLike = 0,
        **anisotropy: ArrayLike,
    ) -> Complexes:
        """The first-order change in the data when the model changes by `vp`, `vs`, `rho`, `epsilon` and so on."""
        native, places, shape = self._survey(sources, receivers)
        named = {"vp": vp, "vs": vs, "rho": rho, **anisotropy}
        change = [(name, field(name, values, self._shape)) for name, values in named.items()]
        return self._native.jacobian(native, places, change).reshape(shape)

    def jacobian_adjoint(self, sources: Iterable[Source], receivers: ArrayLike, values: ArrayLike) -> Parameters:
        """The adjoint of `jacobian`: `vdot(values, J m).real` equals the sum of `m` times the result."""
        native, places, shape = self._survey(sources, receivers)
        return self._parameters(self._native.jacobian_adjoint(native, places, data("values", values, shape)))

    @property
    def operator(self) -> LinearOperator[np.complex128]:
        """The discrete system, absorbing layers included. Its unknowns are displacements, then scaled pressures."""
        return self._linear(self._native.apply_operator, self._native.symmetric)

    @property
    def preconditioner(self) -> LinearOperator[np.complex128]:
        """An approximate inverse. The default K-cycle varies from call to call, so use it with a flexible method such
        as `scipy.sparse.linalg.gcrotmk`; for `gmres`, build the solver with `cycle="W"` and `precision="double"`."""
        return self._linear(self._native.apply_preconditioner, False)

    def right_hand_side(self, source: Source) -> Complexes:
        """The right-hand side of `operator` for a source."""
        return self._native.right_hand_side(source._convert())

    def sample(self, solution: ArrayLike, receivers: ArrayLike) -> Complexes:
        """The displacement at receivers, from a solution of `operator`."""
        flat, dimension = data("solution", solution, (self._native.unknowns,)), len(self._shape)
        return self._native.sample(flat, points(receivers, dimension)).reshape(-1, dimension)

    def _survey(
        self, sources: Iterable[Source], receivers: ArrayLike
    ) -> tuple[list[_native.Source], list[list[float]], tuple[int, ...]]:
        native, places = _converted(sources), points(receivers, len(self._shape))
        return native, places, (len(native), len(places), len(self._shape))

    def _parameters(self, named: list[tuple[str, Reals]]) -> Parameters:
        arrays = {name: array.reshape(self._shape) for name, array in named}
        speeds = [arrays.pop(name) for name in Parameters._fields]
        if not arrays:
            return Parameters(*speeds)
        parameters = AnisotropicParameters(*speeds)
        parameters.anisotropy = arrays
        return parameters

    def _linear(self, apply: Callable[[Complexes], Complexes], symmetric: bool) -> LinearOperator[np.complex128]:
        size = self._native.unknowns

        def product(x: ArrayLike) -> Complexes:
            return apply(data("vector", np.ravel(x), (size,)))

        def adjoint(x: ArrayLike) -> Complexes:
            return product(np.conj(x)).conj()

        return LinearOperator((size, size), product, adjoint if symmetric else None, dtype=np.complex128)
