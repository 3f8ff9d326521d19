"""Turns arrays of any order, stride and type into the flat ones that the native half takes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def numbers(name: str, values: ArrayLike, kinds: str = "fiu") -> NDArray[np.number]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if array.dtype.kind not in kinds:
        raise InputError(f"{name}: holds {array.dtype}, not {'complex or ' if 'c' in kinds else ''}real numbers")
    if np.ma.is_masked(values):
        raise InputError(f"{name}: has masked values; fill them")
    return array


def vector(name: str, values: ArrayLike) -> list[float]:
    return [float(value) for value in numbers(name, values).ravel()]


def field(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Reals:
    """A number, or an array of exactly `shape`: broadcasting a profile could lay it along the wrong axis."""
    array = numbers(name, values)
    if array.shape not in ((), shape):
        raise InputError(f"{name}: has the shape {array.shape}, but the model has {shape}")
    return np.require(np.broadcast_to(array, shape), np.float64, ["C", "A"]).ravel()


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
