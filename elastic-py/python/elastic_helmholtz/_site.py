"""What site studies read from the motion at receivers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Reals, numbers, vector
from ._errors import InputError


def _size(name: str, motion: ArrayLike) -> Reals:
    return np.asarray(np.linalg.norm(np.atleast_1d(numbers(name, motion, "fiuc")), axis=-1))


def amplification(motion: ArrayLike, reference: ArrayLike) -> Reals:
    """The size of a motion over that of a reference, such as `Model.outcrop`. The last axis holds the components."""
    return _size("motion", motion) / _size("reference", reference)


def horizontal_over_vertical(motion: ArrayLike) -> Reals:
    """The size of the horizontal motion over that of the vertical. The last axis holds the components."""
    values = numbers("motion", motion, "fiuc")
    if values.shape[-1:] not in ((2,), (3,)):
        raise InputError(f"motion: has the shape {values.shape}, not (..., 2) or (..., 3)")
    return _size("motion", values[..., :-1]) / _size("motion", values[..., -1:])


def dispersion(values: ArrayLike, offsets: ArrayLike, frequencies: ArrayLike, speeds: ArrayLike) -> Reals:
    """How well one component along a line fits a wave of each phase speed, from 0 to 1, by the phase-shift method.

    `values` has the shape (frequencies, receivers), and the result (frequencies, speeds). `offsets` are the receivers'
    distances from the source in metres.
    """
    given, distances = numbers("values", values, "fiuc").astype(complex), vector("offsets", offsets)
    hertz, tried = vector("frequencies", frequencies), vector("speeds", speeds)
    if given.shape != (len(hertz), len(distances)):
        raise InputError(f"values: has the shape {given.shape}, not {(len(hertz), len(distances))}")
    if not all(speed > 0 for speed in tried):
        raise InputError("speeds: must all be positive, in m/s")
    rows = [_native.dispersion(row, distances, own, tried) for row, own in zip(given.tolist(), hertz, strict=True)]
    return np.reshape(rows, (len(hertz), len(tried)))
