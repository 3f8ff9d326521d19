"""Models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Complexes, Reals, checked, compact, field, numbers, points, real, vector, warn
from ._checkpoint import digest
from ._errors import InputError
from ._survey import Source as Source  # Release 1 pickled it under this module.

SH_PARAMETERS = ("vs", "rho", "qs", "gamma")


class Model:
    """Rock and water on a regular grid. The arrays are copied, in their own precision, and a model can be pickled.

    Each property is an array with the axes (x, z) or (x, y, z), or a number; `shape` is needed only if all are numbers.
    `vs = 0` is fluid. Cell `i` spans `origin + i spacing` to `origin + (i + 1) spacing`. `damping` multiplies the
    density by `1 - i damping`. `qp` and `qs` add constant-Q attenuation, with the speeds holding at
    `reference_frequency`.

    `surface` and `sea_bed` are the z of the ground and of the sea bed at the centre of each column. Without them, they
    are found from the fluid cells, and from the cells on top that hold zeros, NaN or air; `keep_air` solves air as a
    fluid instead.

    Thomsen's `epsilon`, `delta` and `gamma` make the rock VTI, with `vp` and `vs` as its vertical speeds. For
    orthorhombic rock, give `stiffnesses` in Pa, such as `{"c11": ..., "c13": ...}`, and `None` for `vp` and `vs`.

    Cells under the ground whose `rho` is 0 are a void, with free walls. `waves="sh"` solves a 2D model for the motion
    along y. Only `vs`, `rho`, `qs` and `gamma` then count, and `vp` may be `None`.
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
        waves: Literal["p-sv", "sh"] = "p-sv",
        tilt: object = None,
    ) -> None:
        if tilt is not None:
            raise InputError("tilt: tilted axes of symmetry are not supported")
        is_sh = checked("waves", waves, str).lower() == "sh"
        if is_sh and (vs is None or stiffnesses is not None):
            raise InputError("waves: for SH waves give vs, with gamma if the rock is anisotropic, and no stiffnesses")
        if is_sh:
            vp, qp = vs, qs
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
        given = {name: values for name, values in given.items() if not is_sh or name in SH_PARAMETERS}
        shapes = [numbers(name, values).shape for name, values in given.items()]
        cells = tuple(numbers("shape", shape, "iu").ravel().tolist()) if shape is not None else max(shapes, key=len)
        if len(cells) not in (2, 3) or min(cells) < 1:
            raise InputError(f"shape: a model has cells along 2 or 3 axes, not {cells}")
        curves = {"surface": surface, "sea_bed": sea_bed}
        settings = {
            "shape": cells,
            "spacing": vector("spacing", spacing),
            "origin": vector("origin", np.zeros(len(cells)) if origin is None else origin),
            "curves": {name: field(name, z, cells[:-1]).copy() for name, z in curves.items() if z is not None},
            "damping": real("damping", damping),
            "reference": None if reference_frequency is None else real("reference_frequency", reference_frequency),
            "keep_air": bool(keep_air),
            "waves": waves.lower(),
        }
        self._build(given, settings)
        warn(self._native.warnings())

    def _build(self, properties: Mapping[str, ArrayLike], given: dict[str, Any]) -> None:
        self._shape: tuple[int, ...] = given["shape"]
        self._properties = {name: compact(name, values, self._shape) for name, values in properties.items()}
        self._given = given
        fields = {name: own.ravel() if own.ndim else float(own) for name, own in self._properties.items()}
        fields |= given["curves"]
        grid = (self._shape, given["spacing"], given["origin"])
        # Earlier releases pickled no waves.
        how = (given["damping"], given["reference"], given["keep_air"], given.get("waves", "p-sv"))
        self._native = _native.Model(*grid, fields, *how)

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
        return np.reshape(self._native.below(datum == "sea_bed", rows), array.shape)

    def outcrop(self, source: Source, frequency: float, receivers: ArrayLike, decay: float = 0.0) -> Complexes:
        """The displacement that a plane wave would give the ground over each receiver if the rock at the model's bottom
        reached up to it, with the shape (receivers, components)."""
        places, own = points(receivers, len(self._shape)), (real("frequency", frequency), real("decay", decay))
        values = self._native.outcrop(checked("source", source, Source)._convert(), own, places)
        return np.reshape(np.array(values, complex), (len(places), len(self.components)))

    @property
    def components(self) -> tuple[str, ...]:
        """Those of the displacement: x and z, or y alone for SH waves, or all three."""
        return tuple(self._native.channel_names("displacement"))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._shape

    @property
    def spacing(self) -> tuple[float, ...]:
        """The size of a cell along each axis, in metres."""
        return tuple(float(size) for size in np.broadcast_to(self._given["spacing"], len(self._shape)))

    @property
    def parameters(self) -> dict[str, Reals]:
        """A copy of each property that was given, such as `vp`, `qs` or `c13`, with the model's shape."""
        return {name: np.broadcast_to(own, self._shape).astype(float, "C") for name, own in self._properties.items()}

    @property
    def air(self) -> NDArray[np.bool_]:
        """Which cells lie above the ground."""
        return np.reshape(self._native.air(), self._shape)

    @property
    def voids(self) -> NDArray[np.bool_]:
        """Which cells under the ground hold nothing. For SH waves, a fluid counts as nothing."""
        return np.reshape(self._native.voids(), self._shape)

    def replace(self, **properties: ArrayLike) -> Model:
        """The same model with other values of some of its `parameters`."""
        if unknown := properties.keys() - self._properties.keys():
            raise InputError(f"{min(unknown)}: the model's parameters are {list(self._properties)}")
        return _rebuilt(self._properties | properties, self._given)

    def _digest(self) -> str:
        """It is the same however the same values were given."""
        given, arrays = self._given, self.parameters | self._given["curves"]
        grid = (self._shape, self.spacing, given["origin"], given["damping"], given["reference"], given["keep_air"])
        return digest(grid, sorted(arrays), *(arrays[name] for name in sorted(arrays)))

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuilt, (self._properties, self._given)


def _rebuilt(properties: Mapping[str, ArrayLike], given: dict[str, Any]) -> Model:
    """It does not warn again."""
    model = Model.__new__(Model)
    model._build(properties, given)
    return model
