"""Sources, receivers and shots."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Reals, checked, listed, numbers, real, vector
from ._errors import InputError

Quantity = Literal["displacement", "velocity", "acceleration", "pressure", "strain", "strain-rate", "stress"]
# A position, a quantity, a direction and a gauge length. A stress may also have the normal of its plane.
Channel = tuple[list[float], str, list[float], float] | tuple[list[float], str, list[float], float, list[float]]
# The components of a stress, by the dimension.
STRESSES = {2: ["xx", "zz", "xz"], 3: ["xx", "yy", "zz", "xy", "xz", "yz"]}


@dataclass(frozen=True)
class Source:
    """A point, a plane wave or an array, made by a static method. In 2D a point is a line, with strengths per metre."""

    _kind: str
    position: tuple[float, ...]
    _strength: tuple[float, ...]
    amplitude: complex
    onset: float = 0.0
    _spectrum: tuple[tuple[float, complex], ...] | None = None
    _members: tuple[Source, ...] = ()

    @staticmethod
    def force(position: ArrayLike, force: ArrayLike, amplitude: complex = 1.0) -> Source:
        """A force in newtons, with one component for each axis, or (y,) for SH waves."""
        return Source._make("force", position, force, amplitude)

    @staticmethod
    def moment_tensor(position: ArrayLike, components: ArrayLike, amplitude: complex = 1.0) -> Source:
        """A moment tensor in newton metres: (xx, zz, xz), (xy, yz) for SH waves, or (xx, yy, zz, xy, xz, yz)."""
        return Source._make("moment_tensor", position, components, amplitude)

    @staticmethod
    def explosion(position: ArrayLike, moment: float = 1.0, amplitude: complex = 1.0) -> Source:
        """The moment tensor `moment` times the identity, in a solid or a fluid."""
        return Source._make("explosion", position, real("moment", moment), amplitude)

    @staticmethod
    def fault(
        position: ArrayLike,
        strike: float,
        dip: float,
        rake: float,
        *,
        moment: float | None = None,
        magnitude: float | None = None,
        amplitude: complex = 1.0,
    ) -> Source:
        """Slip on a fault, in Aki and Richards' degrees with x north and y east. Give the moment in N m, or Mw."""
        if (moment is None) == (magnitude is None):
            raise InputError("moment: give a fault either its moment in N m, or its magnitude")
        kind, size = ("moment", moment) if magnitude is None else ("magnitude", magnitude)
        given = {"strike": strike, "dip": dip, "rake": rake, kind: size}
        return Source._make(kind, position, [real(name, value) for name, value in given.items()], amplitude)

    @staticmethod
    def plane_wave(
        position: ArrayLike,
        kind: Literal["P", "SV", "SH"],
        angle: float = 0.0,
        azimuth: float = 0.0,
        amplitude: complex = 1.0,
    ) -> Source:
        """A wave that rises through the rock at the model's bottom, with no phase at `position`, which may be anywhere.

        `angle` is in degrees from the vertical, and `azimuth` from +x towards +y. `amplitude` is in metres.
        """
        if checked("kind", kind, str).upper() not in ("P", "SV", "SH"):
            raise InputError(f"kind: give 'P', 'SV' or 'SH', not {kind!r}")
        return Source._make(kind.upper(), position, [real("angle", angle), real("azimuth", azimuth)], amplitude)

    @staticmethod
    def array(members: Iterable[Source], amplitude: complex = 1.0) -> Source:
        """Several sources fired as one, in one solve. Each keeps its own amplitude, onset and spectrum."""
        all_ = tuple(listed("members", members, Source))
        if not all_:
            raise InputError("members: an array needs at least one")
        return replace(Source._make("array", all_[0].position, (), amplitude), _members=all_)

    def with_onset(self, seconds: float) -> Source:
        """The same, fired so much later."""
        return replace(self, onset=real("onset", seconds))

    def with_spectrum(self, amplitudes: Mapping[float, complex]) -> Source:
        """The same, times an amplitude for each frequency in Hz. It can then be solved only at those."""
        pairs = checked("amplitudes", amplitudes, Mapping).items()  # type: ignore[type-abstract]
        return replace(self, _spectrum=tuple((real("frequency", hertz), complex(value)) for hertz, value in pairs))

    def moved_to(self, position: ArrayLike) -> Source:
        """The same at another place. An array moves as a whole, with its first member there."""
        place = tuple(vector("position", position))
        if len(place) != len(self.position):
            raise InputError(f"position: give {len(self.position)} coordinates, not {len(place)}")
        shift = np.subtract(place, self.position)
        return replace(
            self, position=place, _members=tuple(own.moved_to(shift + own.position) for own in self._members)
        )

    @staticmethod
    def _make(kind: str, position: ArrayLike, strength: ArrayLike, amplitude: complex) -> Source:
        return Source(kind, tuple(vector("position", position)), tuple(vector(kind, strength)), complex(amplitude))

    def _has_plane_wave(self) -> bool:
        return self._kind in ("P", "SV", "SH") or any(member._has_plane_wave() for member in self._members)

    def _convert(self) -> _native.Source:
        if self._kind == "array":
            plain = _native.Source.array([member._convert() for member in self._members])
        elif self._kind == "explosion":
            plain = _native.Source.explosion(self.position, self._strength[0])
        elif self._kind in ("moment", "magnitude"):
            plain = _native.Source.fault(self.position, self._strength[:3], self._strength[3], self._kind != "moment")
        elif self._has_plane_wave():
            plain = _native.Source.plane_wave(self.position, self._kind, *self._strength)
        else:
            make = _native.Source.force if self._kind == "force" else _native.Source.moment_tensor
            plain = make(self.position, self._strength)
        return plain.timed(self.amplitude, self.onset, self._spectrum)


def _directions(component: str | ArrayLike, places: Reals) -> Reals:
    """One for each place."""
    # Under a 2D model, those for SH waves have all three axes.
    axes = "xyz" if places.shape[1] == 3 or (isinstance(component, str) and component == "y") else "xz"
    if not isinstance(component, str):
        vectors = numbers("component", component).astype(float)
        if vectors.shape not in (places.shape, places.shape[1:], (len(places), 3), (3,)):
            raise InputError(f"component: has the shape {vectors.shape}, not {places.shape[1:]} or {places.shape}")
        return np.broadcast_to(vectors, (len(places), vectors.shape[-1]))
    if component == "along" and len(places) > 1:
        return np.asarray(np.gradient(places, axis=0))
    if component not in list(axes):
        raise InputError(f"component: give one of {list(axes)}, a vector, or 'along' a line, not {component!r}")
    return np.broadcast_to(np.eye(len(axes))[axes.index(component)], (len(places), len(axes)))


def _stresses(names: Sequence[str], places: Reals) -> list[Channel]:
    if unknown := [name for name in names if name not in STRESSES[3]]:
        raise InputError(f"component: a stress has {STRESSES[3]}, not {unknown[0]!r}")
    # Under a 2D model, those of SH waves have all three axes.
    axes = "xyz" if places.shape[1] == 3 or "y" in "".join(names) else "xz"
    units = dict(zip(axes, np.eye(len(axes)).tolist(), strict=True))
    return [(place, "stress", units[name[0]], 0.0, units[name[1]]) for place in places.tolist() for name in names]


class Receivers:
    """Channels that measure `quantity` at `positions`, which has the shape (receivers, axes).

    `component` is `"x"`, `"y"`, `"z"`, a vector, a vector for each position, or `"along"` their line. By default a
    motion has a channel for each axis at each position, and a strain lies along the line. A strain is the mean over
    `gauge_length` metres of fibre. A stress has the components of a moment tensor by default, or one such as `"xz"`, or
    with a vector the normal stress along it. SH waves need `"y"`, `"xy"` or `"yz"`. `a + b` has the channels of both.
    """

    def __init__(
        self,
        positions: ArrayLike,
        quantity: Quantity = "displacement",
        component: str | ArrayLike | None = None,
        *,
        gauge_length: float = 0.0,
    ) -> None:
        places, gauge = numbers("receivers", positions).astype(float), real("gauge_length", gauge_length)
        if places.ndim != 2 or places.shape[1] not in (2, 3):
            raise InputError(f"receivers: has the shape {places.shape}, not (receivers, 2) or (receivers, 3)")
        if quantity == "stress" and (component is None or (isinstance(component, str) and len(component) == 2)):
            self.__setstate__(_stresses(STRESSES[places.shape[1]] if component is None else [component], places))
            return
        if component is None and not checked("quantity", quantity, str).startswith(("pressure", "strain")):
            places, directions = places.repeat(places.shape[1], 0), np.tile(np.eye(places.shape[1]), (len(places), 1))
        else:
            usual = "z" if quantity == "pressure" else "along"
            directions = _directions(usual if component is None else component, places)
        pairs = zip(places.tolist(), directions.tolist(), strict=True)
        self.__setstate__([(place, quantity, direction, gauge) for place, direction in pairs])

    @staticmethod
    def _of(channels: Sequence[Channel]) -> Receivers:
        receivers = Receivers.__new__(Receivers)
        receivers.__setstate__(list(channels))
        return receivers

    def __getstate__(self) -> list[Channel]:
        return self._channels

    def __setstate__(self, channels: list[Channel]) -> None:
        self._channels = channels
        self._native = _native.Receivers([(own[:4], own[4] if len(own) == 5 else None) for own in channels])

    def __len__(self) -> int:
        return len(self._channels)

    def __add__(self, other: Receivers) -> Receivers:
        return Receivers._of(self._channels + checked("receivers", other, Receivers)._channels)

    @property
    def positions(self) -> Reals:
        """Where each channel is."""
        return np.array([channel[0] for channel in self._channels])


@dataclass(frozen=True)
class Shot:
    """A source, and the receivers that record it. The data of a list of shots are one flat array, shot after shot."""

    source: Source
    receivers: Receivers

    def __post_init__(self) -> None:
        checked("source", self.source, Source)
        checked("receivers", self.receivers, Receivers)


def converted(shots: Iterable[Shot]) -> list[tuple[_native.Source, _native.Receivers]]:
    return [(shot.source._convert(), shot.receivers._native) for shot in listed("shots", shots, Shot)]
