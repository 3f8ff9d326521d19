"""The map from an optimiser's unknowns to a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from ._arrays import Reals

# These may be zero or negative, so they change by sums. All others change by factors.
SIGNED = ("epsilon", "delta", "gamma", "c12", "c13", "c23")
# The least vp / vs that is kept. Under sqrt(4 / 3) the bulk modulus would be negative.
LEAST_RATIO = 1.2


@dataclass
class Unknowns:
    """Each parameter's change is `scale * smooth(x)`: in its logarithm, or for a signed one in its own size.

    The result is then cut to its bounds. `tied` adds the change in vs to that in vp.
    """

    start: Mapping[str, Reals]
    names: list[str]
    bounds: Mapping[str, tuple[Reals, Reals]]
    # Zero where a parameter is frozen.
    scales: Mapping[str, Reals]
    # The standard deviation of the smoothing along each axis, in cells.
    widths: Reals
    tied: bool

    def _smooth(self, values: Reals) -> Reals:
        # With reflection the filter is its own adjoint.
        return np.asarray(gaussian_filter(values, tuple(self.widths), mode="reflect"))

    def _size(self, name: str) -> float:
        return float(np.nanmax(abs(self.start[name]))) if name.startswith("c") else 1.0

    def changes(self, x: Reals) -> dict[str, Reals]:
        parts = x.reshape(len(self.names), *self.start["rho"].shape)
        changes = {name: self.scales[name] * self._smooth(part) for name, part in zip(self.names, parts, strict=True)}
        if self.tied:
            changes["vp"] = changes.get("vp", 0.0) + changes["vs"]
        return changes

    def model(self, x: Reals) -> tuple[dict[str, Reals], dict[str, NDArray[np.bool_]]]:
        """The arrays that change, and the cells where they are free to."""
        arrays, free = {}, {}
        for name, change in self.changes(x).items():
            start, (low, high) = self.start[name], self.bounds[name]
            moved = start + self._size(name) * change if name in SIGNED else start * np.exp(np.clip(change, -9, 9))
            if name == "vs" and "vp" in self.bounds:
                high = np.minimum(high, np.maximum(self.bounds["vp"][1] / LEAST_RATIO, start))
            arrays[name] = np.where(change == 0, start, np.clip(moved, low, high))
            free[name] = (arrays[name] == moved) & np.isfinite(moved)
        if "vp" in arrays:
            vs = arrays.get("vs", self.start["vs"])
            least = vs * np.minimum(LEAST_RATIO, self.start["vp"] / np.maximum(self.start["vs"], 1e-9))
            free["follows"] = arrays["vp"] < least * (1 - 1e-12)
            arrays["vp"] = np.where(free["follows"], least, arrays["vp"])
        return arrays, free

    def gradient(self, x: Reals, gradient: Mapping[str, Reals]) -> Reals:
        """From the gradient in the model's arrays."""
        arrays, free = self.model(x)
        slopes = {
            name: gradient[name] * (self._size(name) if name in SIGNED else np.nan_to_num(values, posinf=0.0))
            for name, values in arrays.items()
        }
        if "vp" in arrays:
            if "vs" in arrays:
                slopes["vs"] = slopes["vs"] + slopes["vp"] * free["follows"]
            slopes["vp"] = slopes["vp"] * ~free["follows"]
        slopes = {name: slope * free[name] for name, slope in slopes.items()}
        if self.tied:
            slopes["vs"] = slopes["vs"] + slopes["vp"]
        return np.ravel([self._smooth(self.scales[name] * slopes[name]) for name in self.names])

    def box(self) -> tuple[Reals, Reals]:
        """The bounds on the unknowns. Smoothing blurs them, so with it there are none, and the cut does their work."""
        ends: list[list[Reals]] = [[], []]
        for name in self.names:
            start, scale = self.start[name], self.scales[name]
            is_exact = (scale > 0) & (not self.widths.any()) & (not self.tied or name != "vp")
            for end, bound, sign in zip(ends, self.bounds[name], (-1, 1), strict=True):
                with np.errstate(all="ignore"):
                    change = (bound - start) / self._size(name) if name in SIGNED else np.log(bound / start)
                    end.append(np.where(is_exact & np.isfinite(change), change / scale, sign * np.inf))
        return np.ravel(ends[0]), np.ravel(ends[1])
