"""The solver for one model and one frequency."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _native
from ._arrays import Complexes, Reals, checked, data, listed, points, real, warn
from ._errors import InputError
from ._linearisation import Linearisation, Misfit, Objective, misfit_of
from ._model import Model
from ._parameters import Parameters, flattened, shaped
from ._survey import Quantity, Receivers, Shot, Source, converted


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

    def sample(self, receivers: ArrayLike, quantity: Quantity = "displacement") -> Complexes:
        """Values in SI units, with the shape (receivers, components), or (receivers,) for a pressure or a strain."""
        places = np.reshape(points(receivers, len(self._shape)), (-1, len(self._shape)))
        if checked("quantity", quantity, str).startswith(("pressure", "strain")):
            return self.record(Receivers(places, quantity))
        values, components = self._native.sample(places.tolist(), quantity)
        return values.reshape(len(places), components)

    def record(self, receivers: Receivers) -> Complexes:
        """One value for each channel."""
        return self._native.record(checked("receivers", receivers, Receivers)._native)

    def displacement(self) -> Complexes:
        """The displacement at the centres of the model's cells, with the shape (*model.shape, components)."""
        return self._native.displacement().reshape(*self._shape, -1)


def _convert(source: Source) -> _native.Source:
    return checked("source", source, Source)._convert()


def settings(
    model: Model,
    frequency: tuple[float, float],
    *,
    top: str = "free",
    expected_solves: int = 1,
    threads: int | None = None,
    sized_for: Model | None = None,
    **options: object,
) -> _native.Settings:
    """`frequency` is in Hz, with the decay."""
    if real("expected_solves", expected_solves) < 1 or not (threads is None or 1 <= real("threads", threads) <= 1024):
        raise InputError("expected_solves must be at least 1, and threads from 1 to 1024")
    text = json.dumps(options, default=lambda value: np.asarray(value).tolist())
    own = checked("model", model, Model)._native
    reference = None if sized_for is None else checked("sized_for", sized_for, Model)._native
    return _native.Settings(own, frequency, checked("top", top, str), expected_solves, threads or 0, text, reference)


class Solver:
    """Sets up `model` at `frequency`, in Hz, for any number of sources.

    `expected_solves` lets `method="auto"` choose a costlier set-up when many solves share it; a misfit takes two for
    each source. `decay`, in 1/s, solves at the complex frequency `omega - i decay`. `threads` defaults to one for each
    core. `options` are the keys of a job file's `[solver]` table, such as `tolerance` and `method`.

    `sized_for` sizes the grid and the absorbing layers for another model of the same ground. With one for all the
    models of an inversion, data change smoothly with the model, and a solve can start from an earlier field.

    Calls that take sources and receivers have displacements of the shape (sources, receivers, components) as data.
    Those that take shots have one flat array. All release the GIL, and Ctrl-C interrupts them.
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
        sized_for: Model | None = None,
        **options: object,
    ) -> None:
        own = (real("frequency", frequency), real("decay", decay))
        self._native = _native.Solver(
            settings(
                model, own, top=top, expected_solves=expected_solves, threads=threads, sized_for=sized_for, **options
            )
        )
        self._shape, self._components = model.shape, len(model.components)
        self._bedrock_doubt = model._native.bedrock_warning()
        warn(self._native.warnings)

    def solve(self, source: Source, start: Wavefield | None = None) -> Wavefield:
        """The field of one source. A `start` from a model nearby, `sized_for` the same one, saves multigrid cycles."""
        first = None if start is None else checked("start", start, Wavefield)._native
        field = Wavefield(self._native.solve(_convert(source), first), self._shape)
        self._doubt_bedrock([source])
        return field

    def record(self, shots: Iterable[Shot]) -> Complexes:
        """One value for each channel of each shot in turn."""
        return self._native.record(self._shots(shots))

    def evaluate(self, shots: Iterable[Shot], objective: Objective) -> Misfit:
        """The misfit and its gradient, in two solves a shot. Memory does not grow with the shots."""
        native = checked("objective", objective, Objective)._native
        return misfit_of(self._native.evaluate(self._shots(shots), native), self._shape)

    def linearise(self, shots: Iterable[Shot], start: Linearisation | None = None) -> Linearisation:
        """Solves the shots and keeps their fields, for derivatives of any loss. `start` is as in `solve`."""
        first = None if start is None else checked("start", start, Linearisation)._native
        return Linearisation(self._native.linearise(self._shots(shots), first), self._shape)

    def refinement(self, source: Source, receivers: ArrayLike, factor: float = 2.0) -> Refinement:
        """Solves one source again with `factor` times the cells along each axis, to show the grid's error."""
        places = points(receivers, len(self._shape))
        displacement, pressure, by_receiver = self._native.refinement(factor, _convert(source), places)
        return Refinement(displacement, pressure, np.array(by_receiver))

    def forward(self, sources: Iterable[Source], receivers: ArrayLike) -> Complexes:
        """The displacement data. It is faster than `solve` in a loop, and keeps no fields."""
        native, places, shape = self._survey(sources, receivers)
        return self._native.forward(native, places).reshape(shape)

    def misfit(self, sources: Iterable[Source], receivers: ArrayLike, observed: ArrayLike) -> tuple[float, Parameters]:
        """`sum(abs(forward - observed)**2) / 2`, and its gradient."""
        native, places, shape = self._survey(sources, receivers)
        value, gradient = self._native.misfit(native, places, data("observed", observed, shape))
        return value, shaped(gradient, self._shape)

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
        change = flattened({"vp": vp, "vs": vs, "rho": rho, **anisotropy}, self._shape)
        return self._native.jacobian(native, places, change).reshape(shape)

    def jacobian_adjoint(self, sources: Iterable[Source], receivers: ArrayLike, values: ArrayLike) -> Parameters:
        """The adjoint of `jacobian`: `vdot(values, J m).real` equals the sum of `m` times the result."""
        native, places, shape = self._survey(sources, receivers)
        return shaped(self._native.jacobian_adjoint(native, places, data("values", values, shape)), self._shape)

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
        return self._native.right_hand_side(_convert(source))

    def sample(self, solution: ArrayLike, receivers: ArrayLike) -> Complexes:
        """The displacement at receivers, from a solution of `operator`."""
        flat = data("solution", solution, (self._native.unknowns,))
        return self._native.sample(flat, points(receivers, len(self._shape))).reshape(-1, self._components)

    def _doubt_bedrock(self, sources: Iterable[Source], levels: int = 2) -> None:
        if self._bedrock_doubt and any(source._has_plane_wave() for source in sources):
            warn([self._bedrock_doubt], levels=levels)

    def _shots(self, shots: Iterable[Shot]) -> list[tuple[_native.Source, _native.Receivers]]:
        given = listed("shots", shots, Shot)
        self._doubt_bedrock((shot.source for shot in given), levels=3)
        return converted(given)

    def _survey(
        self, sources: Iterable[Source], receivers: ArrayLike
    ) -> tuple[list[_native.Source], list[list[float]], tuple[int, ...]]:
        given, places = listed("sources", sources, Source), points(receivers, len(self._shape))
        self._doubt_bedrock(given, levels=3)
        return [source._convert() for source in given], places, (len(given), len(places), self._components)

    def _linear(self, apply: Callable[[Complexes], Complexes], symmetric: bool) -> LinearOperator[np.complex128]:
        size = self._native.unknowns

        def product(x: ArrayLike) -> Complexes:
            return apply(data("vector", np.ravel(x), (size,)))

        def adjoint(x: ArrayLike) -> Complexes:
            return product(np.conj(x)).conj()

        return LinearOperator((size, size), product, adjoint if symmetric else None, dtype=np.complex128)
