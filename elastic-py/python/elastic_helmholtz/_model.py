"""Models and sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import field, numbers, vector
from ._errors import InputError


class Model:
    """An isotropic medium on a regular grid. The arrays are copied.

    Each property is an array with the axes (x, z) or (x, y, z), or a number; `shape` is needed only if all are numbers.
    `vs = 0` is fluid. Cell `i` spans `origin + i spacing` to `origin + (i + 1) spacing`. `damping` multiplies the
    density by `1 - i damping`. `qp` and `qs` add constant-Q attenuation, with the speeds holding at
    `reference_frequency`.
    """

    def __init__(
        self,
        vp: ArrayLike,
        vs: ArrayLike,
        rho: ArrayLike,
        spacing: ArrayLike,
        *,
        shape: Sequence[int] | None = None,
        origin: ArrayLike | None = None,
        damping: float = 0.0,
        qp: ArrayLike | None = None,
        qs: ArrayLike | None = None,
        reference_frequency: float | None = None,
    ) -> None:
        given = {"vp": vp, "vs": vs, "rho": rho}
        shapes = [numbers(name, values).shape for name, values in given.items()]
        self._shape = tuple(shape) if shape is not None else max(shapes, key=len)
        if len(self._shape) not in (2, 3) or min(self._shape) < 1:
            raise InputError(f"shape: a model has cells along 2 or 3 axes, not {self._shape}")
        quality = None
        if qp is not None and qs is not None and reference_frequency is not None:
            quality = (field("qp", qp, self._shape), field("qs", qs, self._shape), reference_frequency)
        elif not (qp is None and qs is None and reference_frequency is None):
            raise InputError("qp, qs and reference_frequency go together; use numpy.inf for no loss")
        corner = vector("origin", np.zeros(len(self._shape)) if origin is None else origin)
        fields = [field(name, values, self._shape) for name, values in given.items()]
        self._native = _native.Model(self._shape, vector("spacing", spacing), corner, fields, damping, quality)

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
