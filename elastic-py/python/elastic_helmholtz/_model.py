"""Models and sources."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Reals, field, numbers, vector
from ._errors import InputError


class Model:
    """Rock and water on a regular grid. The arrays are copied.

    Each property is an array with the axes (x, z) or (x, y, z), or a number; `shape` is needed only if all are numbers.
    `vs = 0` is fluid. Cell `i` spans `origin + i spacing` to `origin + (i + 1) spacing`. `damping` multiplies the
    density by `1 - i damping`. `qp` and `qs` add constant-Q attenuation, with the speeds holding at
    `reference_frequency`.

    `surface` and `sea_bed` are the z of the ground and of the sea bed at the centre of each column. Without them, they
    are found from the fluid cells, and from the cells on top that hold zeros, NaN or air; `keep_air` solves air as a
    fluid instead.

    Thomsen's `epsilon`, `delta` and `gamma` make the rock VTI, with `vp` and `vs` as its vertical speeds. For
    orthorhombic rock, give `stiffnesses` in Pa, such as `{"c11": ..., "c13": ...}`, and `None` for `vp` and `vs`.
    """

    def __init__(
        self,
        vp: ArrayLike | None,
        vs: ArrayLike | None,
        rho: ArrayLike,
        spacing: ArrayLike,
        *,
        shape: Sequence[int] | None = None,
        origin: ArrayLike | None = None,
        damping: float = 0.0,
        qp: ArrayLike | None = None,
        qs: ArrayLike | None = None,
        reference_frequency: float | None = None,
        surface: ArrayLike | None = None,
        sea_bed: ArrayLike | None = None,
        keep_air: bool = False,
        epsilon: ArrayLike | None = None,
        delta: ArrayLike | None = None,
        gamma: ArrayLike | None = None,
        stiffnesses: Mapping[str, ArrayLike] | None = None,
        tilt: object = None,
    ) -> None:
        if tilt is not None:
            raise InputError("tilt: tilted axes of symmetry are not supported")
        if not (vp is None) == (vs is None) == (stiffnesses is not None):
            raise InputError("give vp and vs, or stiffnesses with None for both")
        if not (qp is None) == (qs is None) == (reference_frequency is None):
            raise InputError("qp, qs and reference_frequency go together; use numpy.inf for no loss")
        if any(not name.startswith("c") for name in stiffnesses or {}):
            raise InputError(f"stiffnesses: the names are c11 to c66, not {list(stiffnesses or {})}")
        optional = {"vp": vp, "vs": vs, "rho": rho, "qp": qp, "qs": qs, **(stiffnesses or {})}
        thomsen = {"epsilon": epsilon, "delta": delta, "gamma": gamma}
        if any(values is not None for values in thomsen.values()):
            optional |= {name: 0.0 if values is None else values for name, values in thomsen.items()}
        given = {name: values for name, values in optional.items() if values is not None}
        shapes = [numbers(name, values).shape for name, values in given.items()]
        self._shape = tuple(shape) if shape is not None else max(shapes, key=len)
        if len(self._shape) not in (2, 3) or min(self._shape) < 1:
            raise InputError(f"shape: a model has cells along 2 or 3 axes, not {self._shape}")
        corner = vector("origin", np.zeros(len(self._shape)) if origin is None else origin)
        fields = {name: field(name, values, self._shape) for name, values in given.items()}
        curves = {"surface": surface, "sea_bed": sea_bed}
        fields |= {name: field(name, z, self._shape[:-1]) for name, z in curves.items() if z is not None}
        sizes = vector("spacing", spacing)
        self._native = _native.Model(self._shape, sizes, corner, fields, damping, reference_frequency, keep_air)

    def below(self, datum: Literal["surface", "sea_bed"], points: ArrayLike) -> Reals:
        """Positions from (x, depth) or (x, y, depth), with the depth below the ground or the sea bed.

        `points` is one point or an array of them, and the result has its shape.
        """
        array = numbers("points", points).astype(float)
        if datum not in ("surface", "sea_bed"):
            raise InputError(f"datum: give 'surface' or 'sea_bed', not {datum!r}")
        if array.shape[-1:] != (len(self._shape),):
            raise InputError(f"points: has the shape {array.shape}, not (..., {len(self._shape)})")
        rows = array.reshape(-1, len(self._shape)).tolist()
        return np.reshape([self._native.below(datum == "sea_bed", row[:-1], row[-1]) for row in rows], array.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._shape


@dataclass(frozen=True)
class Source:
    """A point source, made by one of the static methods. In 2D it is a line source, with strengths per metre."""

    _kind: str
    position: tuple[float, ...]
    _strength: tuple[float, ...]
    amplitude: complex

    @staticmethod
    def force(position: ArrayLike, force: ArrayLike, amplitude: complex = 1.0) -> Source:
        """A force in newtons, with one component for each axis."""
        return Source._make("force", position, force, amplitude)

    @staticmethod
    def moment_tensor(position: ArrayLike, components: ArrayLike, amplitude: complex = 1.0) -> Source:
        """A moment tensor in newton metres: (xx, zz, xz), or (xx, yy, zz, xy, xz, yz)."""
        return Source._make("moment_tensor", position, components, amplitude)

    @staticmethod
    def explosion(position: ArrayLike, moment: float = 1.0, amplitude: complex = 1.0) -> Source:
        """The moment tensor `moment` times the identity, in a solid or a fluid."""
        return Source._make("explosion", position, float(moment), amplitude)

    @staticmethod
    def _make(kind: str, position: ArrayLike, strength: ArrayLike, amplitude: complex) -> Source:
        return Source(kind, tuple(vector("position", position)), tuple(vector(kind, strength)), complex(amplitude))

    def _convert(self) -> _native.Source:
        if self._kind == "explosion":
            return _native.Source.explosion(self.position, self._strength[0], self.amplitude)
        make = _native.Source.force if self._kind == "force" else _native.Source.moment_tensor
        return make(self.position, self._strength, self.amplitude)
