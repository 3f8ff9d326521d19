"""L-BFGS-B on one group of frequencies."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter
from scipy.optimize import Bounds, minimize

from . import _arrays
from ._arrays import FACTORS, Reals
from ._data import Data
from ._errors import InputError
from ._linearisation import Linearisation, Objective
from ._model import Model
from ._parameters import Parameters
from ._solver import Solver
from ._unknowns import SIGNED, Unknowns

# The first step of a group changes no cell by more than this share.
FIRST_STEP = 0.02
# The scalings by depth add so much to its share of the model's. The gentle one recovered bodies at 10 to 70 % of the
# depth within 1.25 times the error that the better of the steep one and none left.
GENTLE_TOP, STEEP_TOP = 0.25, 0.1
# A scaling by the Hessian's diagonal or the illumination adds so many times its median, to calm dark cells.
WATER_LEVEL = 3.0
# The cells that those two are smoothed over.
SCALING_WIDTH = 3.0
# A group ends once an iteration gains less than this share of the misfit that it began with.
LEAST_GAIN = 1e-6

Scaling = Literal["auto", "depth", "illumination", "hessian"] | ArrayLike | None
SCALINGS = ("auto", "depth", "illumination", "hessian")


@dataclass
class Group:
    """The misfit of some frequencies. Each counts alike, and data that are all zero would have a misfit of 1."""

    data: Data
    objectives: dict[int, Objective]
    options: dict[str, Any]
    keeps_fields: bool
    fields: dict[int, Linearisation] = field(default_factory=dict)

    def solver(self, model: Model, row: int) -> Solver:
        return Solver(model, self.data.frequencies[row], decay=self.data.decay, **self.options)

    def misfit(self, model: Model) -> tuple[float, Parameters]:
        values, gradients = [], []
        for row, objective in self.objectives.items():
            if self.keeps_fields:
                self.fields[row] = self.solver(model, row).linearise(self.data.shots, self.fields.get(row))
                misfit = self.fields[row].misfit(objective)
            else:
                misfit = self.solver(model, row).evaluate(self.data.shots, objective)
            if misfit.energy == 0:
                raise InputError(f"data: at {self.data.frequencies[row]} Hz they are all zero or muted")
            share = 1 / (misfit.energy * len(self.objectives))
            values.append(share * misfit.value)
            gradients.append(share * misfit.gradient)
        return sum(values), sum(gradients[1:], gradients[0])

    def scale(self, model: Model, scaling: Scaling, name: str) -> Reals:
        """The factor on the unknowns. The gradient is scaled by its square."""
        if not isinstance(scaling, str):
            given = _arrays.field("scaling", 1.0 if scaling is None else scaling, model.shape, FACTORS)
            if not (np.isfinite(given) & (given >= 0)).all():
                raise InputError("scaling: must be finite, and not negative")
            return given.reshape(model.shape)
        if scaling in ("auto", "depth"):
            depth = np.cumsum(~model.air, axis=-1) / model.shape[-1]
            return np.asarray(np.sqrt(GENTLE_TOP + depth) if scaling == "auto" else STEEP_TOP + depth)
        row = max(self.objectives, key=lambda row: self.data.frequencies[row])
        fields = self.solver(model, row).linearise(self.data.shots)
        if scaling == "illumination":
            # The receivers light the cells about as the sources do.
            diagonal = fields.illumination() ** 2
        else:
            own = 1.0 if name in SIGNED else np.nan_to_num(model.parameters[name], posinf=0.0)
            diagonal = fields.hessian_diagonal(self.data.weights[row], probes=2).arrays()[name] * own**2
        smooth = gaussian_filter(diagonal, SCALING_WIDTH)
        return np.asarray((smooth / np.median(smooth[smooth > 0]) + WATER_LEVEL) ** -0.5)


def descend(
    group: Group, model: Model, unknowns: Unknowns, iterations: int, report: Callable[[Model, float], None]
) -> None:
    """Reports the start, and then each iteration."""
    zero = np.zeros(len(unknowns.names) * int(np.prod(model.shape)))
    first, gradient = group.misfit(model)
    report(model, first)
    slope = unknowns.gradient(zero, gradient.arrays()) / max(first, np.finfo(float).tiny)
    steepest = max(abs(change).max() for change in unknowns.changes(slope).values())
    if steepest == 0 or iterations == 0:
        return
    # L-BFGS-B's first step is the gradient, or a unit step along it, or the shorter of those, by which bounds it has.
    # So it sees a gradient of length 1, and unknowns of such a size that this is the step that we want.
    low, high = unknowns.box()
    length = float(np.linalg.norm(slope))
    size = FIRST_STEP * length / steepest
    unit = first * size * length
    latest = {"misfit": first}

    def moved(x: Reals) -> Model:
        return model.replace(**unknowns.model(size * x)[0])

    def objective(x: Reals) -> tuple[float, Reals]:
        if not x.any():
            return first / unit, slope / length
        try:
            with warnings.catch_warnings():
                # The start has warned of the grid and the ground.
                warnings.simplefilter("ignore")
                latest["misfit"], gradient = group.misfit(moved(x))
        except InputError:
            # The step led to unstable rock, or to waves too short for the grid. The line search shortens it.
            return 2 * first / unit, zero
        return latest["misfit"] / unit, size * unknowns.gradient(size * x, gradient.arrays()) / unit

    gain = LEAST_GAIN * min(first / unit, 1.0)
    options: Any = {"maxiter": iterations, "maxfun": 2 * iterations + 5, "maxls": 8, "ftol": gain, "gtol": 0.0}
    bounds = Bounds(low / size, high / size) if np.isfinite([low, high]).any() else None

    def iterated(xk: Reals) -> None:
        report(moved(xk), latest["misfit"])

    result = minimize(objective, zero, jac=True, method="L-BFGS-B", bounds=bounds, callback=iterated, options=options)
    if result.nit == 0:
        warnings.warn(f"no step lowered the misfit of {first:.3g}: {result.message}", stacklevel=3)
