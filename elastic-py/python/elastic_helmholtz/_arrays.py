"""Turns arrays of any order, stride and type into the flat ones that the native half takes."""

import warnings
from collections.abc import Iterable
from numbers import Number
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import ArgumentError, InputError

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
T = TypeVar("T")
# The kinds of NumPy arrays that may stand for factors: a boolean mask counts as zeros and ones.
FACTORS = "fiub"


def checked(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise ArgumentError(f"{name}: give a {kind.__name__}, not a {type(value).__name__}")
    return value


def listed(name: str, values: object, kind: type[T]) -> list[T]:
    if not isinstance(values, Iterable) or isinstance(values, kind | str):
        raise ArgumentError(f"{name}: give a list of {kind.__name__}, not a {type(values).__name__}")
    return [checked(f"{name}[{k}]", value, kind) for k, value in enumerate(values)]


def real(name: str, value: object) -> float:
    if not isinstance(value, Number | np.ndarray) or np.size(value) != 1:  # type: ignore[arg-type]
        raise ArgumentError(f"{name}: give one number, not a {type(value).__name__}")
    return float(numbers(name, np.asarray(value)).flat[0].real)


def warn(doubts: Iterable[str], subject: str = "", levels: int = 1) -> None:
    """Blames the line that called the caller, or the one so many `levels` above the caller."""
    for doubt in doubts:
        warnings.warn(f"{subject}{doubt}", stacklevel=2 + levels)


def numbers(name: str, values: ArrayLike, kinds: str = "fiu") -> NDArray[np.number]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if array.dtype.kind not in kinds:
        raise ArgumentError(f"{name}: holds {array.dtype}, not {'complex or ' if 'c' in kinds else ''}real numbers")
    if np.ma.is_masked(values):
        raise InputError(f"{name}: has masked values; fill them")
    return array


def vector(name: str, values: ArrayLike) -> list[float]:
    return [float(value) for value in numbers(name, values).ravel()]


def _fitting(name: str, values: ArrayLike, shape: tuple[int, ...], kinds: str = "fiu") -> NDArray[np.number]:
    """A number, or an array of exactly `shape`: broadcasting a profile could lay it along the wrong axis."""
    array = numbers(name, values, kinds)
    if array.shape not in ((), shape):
        raise InputError(f"{name}: has the shape {array.shape}, but the model has {shape}")
    return array


def field(name: str, values: ArrayLike, shape: tuple[int, ...], kinds: str = "fiu") -> Reals:
    """A value for each cell."""
    return np.require(np.broadcast_to(_fitting(name, values, shape, kinds), shape), np.float64, ["C", "A"]).ravel()


def compact(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.floating]:
    """A copy in which a number stays one, and single precision stays single."""
    array = _fitting(name, values, shape)
    return array.astype(np.float32 if np.can_cast(array.dtype, np.float32) else np.float64, order="C")


def data(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Complexes:
    array = numbers(name, values, "fiuc")
    if array.shape != shape:
        raise InputError(f"{name}: has the shape {array.shape}, not {shape}")
    return np.require(array, np.complex128, ["C", "A"]).ravel()


def points(values: ArrayLike, dimension: int) -> list[list[float]]:
    array = numbers("receivers", values)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(f"receivers: has the shape {array.shape}, not (receivers, {dimension})")
    rows: list[list[float]] = array.astype(float).tolist()
    return rows
