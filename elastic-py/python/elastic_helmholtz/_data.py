"""Observed data, and files of them and of models."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Complexes, Reals, checked, listed, numbers, real, vector, warn
from ._errors import InputError
from ._model import Model
from ._survey import Quantity, Receivers, Shot, Source

Path = str | os.PathLike[str]


class Data:
    """Shots with their observed `values`, of the shape (frequencies, channels), for `invert`.

    `weights` has that shape, or one value for each channel. `decay`, in 1/s, is what the traces were damped with.
    `are_traces` says that they came from time traces, whose source `invert` then estimates by default.
    """

    def __init__(
        self,
        shots: Iterable[Shot],
        frequencies: ArrayLike,
        values: ArrayLike,
        *,
        weights: ArrayLike = 1.0,
        decay: float = 0.0,
        are_traces: bool = False,
    ) -> None:
        self.shots, self.frequencies = listed("shots", shots, Shot), vector("frequencies", frequencies)
        self.decay, self.are_traces = real("decay", decay), are_traces
        shape = (len(self.frequencies), sum(len(shot.receivers) for shot in self.shots))
        given, factors = numbers("values", values, "fiuc"), numbers("weights", weights, "fiub")
        if given.shape[:1] != shape[:1] or given.size != shape[0] * shape[1]:
            raise InputError(f"values: has the shape {given.shape}, not (frequencies, channels), {shape}")
        if factors.shape not in ((), shape[1:], shape, (shape[0], 1)):
            raise InputError(f"weights: has the shape {factors.shape}, not {shape[1:]} or {shape}")
        self.values: Complexes = given.astype(complex).reshape(shape)
        self.weights: Reals = np.broadcast_to(factors, shape).astype(float)

    @property
    def offsets(self) -> Reals:
        """The horizontal distance of each channel from its source, in metres."""
        gaps = [(shot.receivers.positions - shot.source.position)[:, :-1] for shot in self.shots]
        return np.asarray(np.linalg.norm(np.concatenate(gaps), axis=1))


class Trace(NamedTuple):
    """One trace of a file. Positions are (x, y, z) in metres with z down, and times are in seconds after the shot."""

    record: int
    source: Sequence[float]
    receiver: Sequence[float]
    interval: float
    start: float
    dead: bool
    samples: Reals


def read_array(
    path: Path, *, shape: Sequence[int] | None = None, dtype: str | None = None, format: str | None = None
) -> Reals:
    """A model's property from a NumPy, SEG-Y, SU, RSF, text or raw file, with the file's own axes and units.

    A raw file needs its `shape`, slowest axis first, and its `dtype` unless that is `"<f4"`.
    """
    values, own, doubts = _native.read_array(path, shape, dtype, format)
    warn(doubts, f"{path}: ")
    return values.reshape(own)


def read_traces(path: Path) -> list[Trace]:
    """The traces of a SEG-Y, SU or SEG-2 file, as they are."""
    traces, doubts = _native.read_traces(path)
    warn(doubts, f"{path}: ")
    return [Trace(*trace) for trace in traces]


def _for_each(name: str, given: str | Sequence[str] | None, count: int) -> Sequence[str | None]:
    names = [given] * count if given is None or isinstance(given, str) else listed(name, given, str)
    if len(names) != count:
        raise InputError(f"{name}: give one for all {count} files, or one for each")
    return names


def read_gathers(
    files: Path | Iterable[Path],
    model: Model,
    frequencies: ArrayLike,
    *,
    component: str | Sequence[str] | None = None,
    quantity: Quantity | Sequence[Quantity] | None = None,
    source: Source | None = None,
    decay: float = 0.0,
    gauge_length: float = 0.0,
    window: tuple[float, float] | None = None,
    window_speed: float | None = None,
    taper: float | None = None,
    line_source: float | None = None,
    reflections: bool = False,
    offsets: tuple[float, float] | None = None,
    dead: Iterable[int | tuple[int, int]] = (),
    line: tuple[tuple[float, float], tuple[float, float]] | None = None,
) -> Data:
    """Shot gathers in SEG-Y, SU or SEG-2, with their headers' geometry, at `frequencies` in Hz.

    `component` and `quantity` are as the command's flags, and the other keywords as a job's `[data]` and `[survey]`
    keys. Each shot fires `source`, moved to its place: by default a unit force downwards, or for SH waves along y.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    kinds = _for_each("component", component, len(paths)), _for_each("quantity", quantity, len(paths))
    if isinstance(line_source, bool):
        raise InputError("line_source: give the speed of the waves, in m/s")
    keywords = {
        "frequencies": vector("frequencies", frequencies),
        "decay": real("decay", decay),
        "gauge_length": gauge_length,
        "window": window,
        "window_speed": window_speed,
        "taper": taper,
        "line_source": line_source,
        "reflections": reflections,
        "offsets": offsets,
        "dead": [(own[1], own[0]) if isinstance(own, Sequence) else (own, None) for own in dead],
        "line": line,
    }
    named = list(zip(paths, *kinds, strict=True))
    placed, values, weights, doubts = _native.read_gathers(named, checked("model", model, Model)._native, keywords)
    warn(doubts)
    fired = (
        Source.force(np.zeros(len(model.shape)), np.eye(len(model.components))[-1])
        if source is None
        else checked("source", source, Source)
    )
    shots = [Shot(fired.moved_to(position), Receivers._of(channels)) for position, channels in placed]
    spectra = values.reshape(-1, max(len(weights), 1))
    return Data(shots, frequencies, spectra, weights=weights, decay=decay, are_traces=True)
