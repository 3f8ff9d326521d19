"""Time traces."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Reals, numbers, real, warn
from ._errors import InputError
from ._model import Model
from ._solver import settings
from ._survey import Shot, converted


def seismogram(
    model: Model,
    shots: Iterable[Shot],
    duration: float,
    interval: float,
    wavelet: ArrayLike,
    *,
    delay: float | None = None,
    wavelet_interval: float | None = None,
    max_frequency: float | None = None,
    **options: Any,
) -> Reals:
    """Traces from time 0 to `duration`, with samples `interval` seconds apart, in the shape (channels, samples).

    A number for `wavelet` is a Ricker's peak frequency in Hz, and `delay` the time of its peak: by default 1.5 periods.
    An array holds samples that are `wavelet_interval` apart, by default as the traces' are, from the time `delay` or 0.
    `max_frequency` tapers its spectrum. `options` are those of `Solver`.
    """
    values, step = numbers("wavelet", wavelet).astype(float), real("interval", interval)
    start = None if delay is None else real("delay", delay)
    if values.ndim > 1:
        raise InputError(f"wavelet: has the shape {values.shape}; give a number, or one row of samples")
    own = step if wavelet_interval is None else real("wavelet_interval", wavelet_interval)
    shape = (values.tolist(), own, start or 0.0) if values.ndim else (float(values), start)
    timing = (real("duration", duration), step, None if max_frequency is None else real("max_frequency", max_frequency))
    traces, samples, doubts = _native.seismogram(
        settings(model, (1.0, 0.0), **options), converted(shots), timing, shape
    )
    warn(doubts)
    return np.reshape(traces, (-1, samples))
