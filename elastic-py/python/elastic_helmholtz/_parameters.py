"""Gradients, and changes in a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import FACTORS, Reals, field
from ._errors import ArgumentError

Named = list[tuple[str, Reals]]


class Parameters(NamedTuple):
    """One array of the model's shape for each of its properties.

    They add and subtract array by array, and scale by a number or by an array of that shape.
    """

    vp: Reals
    vs: Reals
    rho: Reals

    # NumPy would otherwise take it for a sequence, and give an array for `np.float64(2) * parameters`.
    __array_priority__ = 1.0  # type: ignore[misc]

    def arrays(self) -> dict[str, Reals]:
        """All of them by name, with those of Q and of anisotropy."""
        return {"vp": self.vp, "vs": self.vs, "rho": self.rho, **getattr(self, "_others", {})}

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Parameters):
            return tuple(self) + other
        first, second = self.arrays(), other.arrays()
        return of_arrays(first | second | {name: first[name] + second[name] for name in first.keys() & second})

    def __radd__(self, other: Any) -> Any:
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: Any) -> Any:
        own = np.asarray(factor)
        if own.dtype.kind not in FACTORS or isinstance(factor, tuple) or own.shape not in ((), self.rho.shape):
            return NotImplemented
        return of_arrays({name: own.astype(float) * values for name, values in self.arrays().items()})

    def __truediv__(self, divisor: float) -> Any:
        return self * (1 / divisor)

    def __rmul__(self, factor: Any) -> Any:
        return self.__mul__(factor)

    def __neg__(self) -> Any:
        return -1.0 * self

    def __sub__(self, other: Parameters) -> Any:
        return self + -other


class AnisotropicParameters(Parameters):
    """The same with the further arrays of a model with anisotropy or Q, as attributes such as `epsilon` and `qs`.

    It unpacks into three, like any `Parameters`. A model of stiffnesses has zeros for `vp` and `vs`.
    """

    _others: dict[str, Reals]

    @property
    def anisotropy(self) -> dict[str, Reals]:
        """Those of the anisotropy, by name."""
        return {name: values for name, values in self._others.items() if name not in ("qp", "qs")}

    def __getattr__(self, name: str) -> Reals:
        arrays: dict[str, Reals] = vars(self).get("_others", {})
        if name not in arrays:
            raise AttributeError(name)
        return arrays[name]


def of_arrays(arrays: dict[str, Reals]) -> Parameters:
    speeds = [arrays.pop(name) for name in Parameters._fields]
    if not arrays:
        return Parameters(*speeds)
    parameters = AnisotropicParameters(*speeds)
    parameters._others = arrays
    return parameters


def shaped(named: Named, shape: tuple[int, ...]) -> Parameters:
    return of_arrays({name: array.reshape(shape) for name, array in named})


def flattened(change: Parameters | Mapping[str, ArrayLike], shape: tuple[int, ...]) -> Named:
    if not isinstance(change, Parameters | Mapping):
        raise ArgumentError(f"change: give Parameters, or arrays by name, not a {type(change).__name__}")
    named = {"vp": 0.0, "vs": 0.0, "rho": 0.0, **(change.arrays() if isinstance(change, Parameters) else change)}
    return [(name, field(name, values, shape, FACTORS)) for name, values in named.items()]
