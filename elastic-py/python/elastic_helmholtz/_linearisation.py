"""Objectives, and derivatives that keep the forward fields."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Complexes, Reals, checked, numbers, warn
from ._errors import InputError
from ._parameters import Named, Parameters, flattened, shaped
from ._survey import Shot, converted

Normalisation = Literal["shot", "trace"] | None


def _flat(name: str, values: ArrayLike) -> Complexes:
    return np.array(numbers(name, values, "fiuc"), np.complex128).ravel()


def _weights(weights: ArrayLike | None) -> Reals | None:
    return None if weights is None else np.array(numbers("weights", weights, "fiub"), np.float64).ravel()


class Review(NamedTuple):
    """How many `traces` an objective has, and how many have a weight. `kinds` gives, for each quantity, the count of
    those and their share of the data's energy."""

    traces: int
    counted: int
    kinds: dict[str, tuple[int, float]]
    warnings: list[str]


class Objective:
    """Observed data at one frequency, in the order of `Solver.record`, and how predicted ones are compared with them.

    `weights` multiply the residuals; a datum of weight 0 may be NaN. `normalise` scales both data to the norm 1 in each
    `"shot"`, or to the modulus 1 in each `"trace"`. `estimate_source` multiplies each shot's predicted data by the
    complex number that fits best.
    """

    def __init__(
        self,
        observed: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        normalise: Normalisation = None,
        estimate_source: bool = False,
    ) -> None:
        name = checked("normalise", normalise or "none", str)
        self._native = _native.Objective(_flat("observed", observed), _weights(weights), name, bool(estimate_source))

    def balanced(self, shots: Iterable[Shot]) -> Objective:
        """The same, with each quantity weighted to count alike. Otherwise pressures in Pa drown velocities in m/s."""
        other = copy.copy(self)
        other._native = self._native.balanced(converted(shots))
        return other

    def review(self, shots: Iterable[Shot]) -> Review:
        """Which of the data of these shots count. It takes no solves."""
        traces, counted, kinds, doubts = self._native.review(converted(shots))
        return Review(traces, counted, {name: (count, share) for name, count, share in kinds}, doubts)


class Misfit(NamedTuple):
    """Half the squared norm of the residuals, and its gradient.

    `energy` is the misfit of predicted data that are all zero. `source_factors` has, for each shot, the factor on its
    source that fits best, whether it was applied or not.
    """

    value: float
    gradient: Parameters
    energy: float
    source_factors: Complexes


def misfit_of(native: tuple[float, Named, float, Complexes, list[str]], shape: tuple[int, ...]) -> Misfit:
    warn(native[4], levels=2)
    return Misfit(native[0], shaped(native[1], shape), native[2], native[3])


class Linearisation:
    """The data of some shots with their fields, from `Solver.linearise`. It keeps that solver alive."""

    def __init__(self, native: _native.Linearisation, shape: tuple[int, ...]) -> None:
        self._native, self._shape = native, shape

    @property
    def data(self) -> Complexes:
        """The predicted data, as `Solver.record` gives them."""
        return self._native.data()

    @property
    def iterations(self) -> list[int]:
        """The cycles that each shot took."""
        return self._native.iterations()

    def pushforward(self, change: Parameters | Mapping[str, ArrayLike]) -> Complexes:
        """The first-order change in the data for a change in the model, in one solve a shot."""
        return self._native.pushforward(flattened(change, self._shape))

    def pullback(self, slopes: ArrayLike) -> Parameters:
        """The gradient of a loss that changes by `vdot(slopes, change in the data).real`, in one solve a shot.

        For `sum(abs(data - observed)**2) / 2` the slopes are `data - observed`. They are what PyTorch calls the
        gradient with respect to complex data.
        """
        return shaped(self._native.pullback(_flat("slopes", slopes)), self._shape)

    def misfit(self, objective: Objective) -> Misfit:
        """As `Solver.evaluate`, in one solve a shot."""
        return misfit_of(self._native.misfit(checked("objective", objective, Objective)._native), self._shape)

    def gauss_newton(self, objective: Objective, change: Parameters | Mapping[str, ArrayLike]) -> Parameters:
        """The Gauss-Newton Hessian times a change in the model, in two solves a shot."""
        native = checked("objective", objective, Objective)._native
        return shaped(self._native.gauss_newton(native, flattened(change, self._shape)), self._shape)

    def illumination(self) -> Reals:
        """The sum over the shots of the squared displacement in each cell. It takes no solves."""
        return self._native.illumination().reshape(self._shape)

    def hessian_diagonal(self, weights: ArrayLike | None = None, probes: int = 8) -> Parameters:
        """An unbiased estimate of the Gauss-Newton diagonal of weighted least squares, in `probes` solves a shot.

        An entry's relative error is about `sqrt(2 / probes)`, and smoothing lowers it.
        """
        if checked("probes", probes, int) < 1:
            raise InputError("probes: give at least one")
        return shaped(self._native.hessian_diagonal(_weights(weights), probes), self._shape)
