"""Full-waveform inversion by L-BFGS-B, over rising groups of frequencies."""

from __future__ import annotations

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter
from scipy.optimize import Bounds, minimize

from . import _arrays
from ._arrays import Reals, checked, listed, numbers, vector
from ._checkpoint import Checkpoint, State, Step
from ._data import Data
from ._errors import InputError
from ._linearisation import Linearisation, Normalisation, Objective
from ._model import Model
from ._parameters import Parameters
from ._solver import Solver
from ._unknowns import SIGNED, Unknowns

# The first step of a group changes no cell by more than this share.
FIRST_STEP = 0.02
# By default a parameter stays within this factor of the start's range, and a signed one within this much of it.
RANGE, SIGNED_RANGE = 2.0, 0.3
# On the model's own grid, vs by default also keeps so many points a wavelength at the highest frequency.
LEAST_POINTS = 5.0
# A scaling by the Hessian's diagonal or the illumination adds so many times its median, to calm dark cells.
WATER_LEVEL = 3.0
# The cells that those two are smoothed over.
SCALING_WIDTH = 3.0
# A group ends once an iteration gains less than this share of the misfit that it began with.
LEAST_GAIN = 1e-6

Scaling = Literal["depth", "illumination", "hessian"] | ArrayLike | None


class Inversion(NamedTuple):
    """The last model, and the misfit at each iteration."""

    model: Model
    history: list[Step]


@dataclass
class _Group:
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
            return _arrays.field("scaling", 1.0 if scaling is None else scaling, model.shape).reshape(model.shape)
        if scaling == "depth":
            depth = np.cumsum(~model.air, axis=-1) / model.shape[-1]
            return np.asarray(0.1 + depth)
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


def _descend(
    group: _Group, model: Model, unknowns: Unknowns, iterations: int, report: Callable[[Model, float], None]
) -> None:
    """Reports the start, and then each iteration."""
    zero = np.zeros(len(unknowns.names) * int(np.prod(model.shape)))
    first, gradient = group.misfit(model)
    report(model, first)
    slope = unknowns.gradient(zero, gradient.arrays()) / max(first, np.finfo(float).tiny)
    steepest = max(abs(change).max() for change in unknowns.changes(slope).values())
    if steepest == 0 or iterations == 0:
        return
    # L-BFGS-B's tests and its first step are absolute, so it sees a misfit of 1, and unknowns of a fitting size.
    low, high = unknowns.box()
    is_boxed = np.isfinite([low, high]).all()
    size = np.sqrt(FIRST_STEP / steepest) if is_boxed else FIRST_STEP * np.linalg.norm(slope) / steepest
    latest = {"misfit": first}

    def moved(x: Reals) -> Model:
        return model.replace(**unknowns.model(size * x)[0])

    def objective(x: Reals) -> tuple[float, Reals]:
        if not x.any():
            return 1.0, size * slope
        try:
            with warnings.catch_warnings():
                # The start has warned of the grid and the ground.
                warnings.simplefilter("ignore")
                latest["misfit"], gradient = group.misfit(moved(x))
        except InputError:
            # The step led to unstable rock, or to waves too short for the grid. The line search shortens it.
            return 2.0, zero
        return latest["misfit"] / first, size * unknowns.gradient(size * x, gradient.arrays()) / first

    options: Any = {"maxiter": iterations, "maxfun": 2 * iterations + 5, "maxls": 8, "ftol": LEAST_GAIN, "gtol": 0.0}
    bounds = Bounds(low / size, high / size) if np.isfinite([low, high]).any() else None

    def iterated(xk: Reals) -> None:
        report(moved(xk), latest["misfit"])

    result = minimize(objective, zero, jac=True, method="L-BFGS-B", bounds=bounds, callback=iterated, options=options)
    if result.nit == 0:
        warnings.warn(f"no step lowered the misfit of {first:.3g}: {result.message}", stacklevel=3)


def _rows(data: Data, groups: Iterable[ArrayLike] | None) -> list[list[int]]:
    def row(hertz: float) -> int:
        found = np.flatnonzero(np.isclose(data.frequencies, hertz, rtol=1e-6))
        if not len(found):
            raise InputError(f"groups: the data have no {hertz} Hz, only {data.frequencies}")
        return int(found[0])

    rows = [
        [row(hertz) for hertz in vector("groups", group)]
        for group in (sorted(data.frequencies) if groups is None else groups)
    ]
    if not rows or not all(rows):
        raise InputError("groups: give at least one, and a frequency in each")
    return rows


def _bounds(
    model: Model, given: Mapping[str, tuple[ArrayLike, ArrayLike]], moving: Mapping[str, Reals]
) -> dict[str, tuple[Reals, Reals]]:
    """`moving` marks, for each parameter that changes, the cells where it does."""
    if unknown := given.keys() - model.parameters.keys():
        raise InputError(f"bounds: the model has no {min(unknown)}")
    bounds = {}
    for name, start in model.parameters.items():
        values = start[moving[name] > 0] if name in moving else np.empty(0)
        ends: Sequence[ArrayLike] = (start, start)
        if values.size and name in SIGNED:
            reach = SIGNED_RANGE * (abs(values).max() if name.startswith("c") else 1.0)
            ends = given.get(name, (values.min() - reach, values.max() + reach))
        elif values.size:
            ends = given.get(name, (values.min() / RANGE, values.max() * RANGE))
        if len(ends) != 2:
            raise InputError(f"bounds: give (low, high) for {name}")
        low, high = (_arrays.field(f"bounds of {name}", end, model.shape).reshape(model.shape) for end in ends)
        if values.size and not ((low <= start) & (start <= high))[moving[name] > 0].all():
            raise InputError(
                f"bounds: the start's {name}, from {values.min():.4g} to {values.max():.4g}, is outside them"
            )
        bounds[name] = (low, high)
    return bounds


def _fingerprint(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.ascontiguousarray(part).tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()


def _print(step: Step, _: Model) -> None:
    print(f"group {step.group}, iteration {step.iteration}: relative misfit {step.misfit:.4g}", flush=True)


def invert(
    start: Model,
    data: Data,
    groups: Iterable[ArrayLike] | None = None,
    *,
    parameters: Sequence[str] = ("vp", "vs"),
    tie_vp: bool = False,
    iterations: int = 15,
    bounds: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    frozen: ArrayLike | None = None,
    smoothing: ArrayLike = 0.0,
    scaling: Scaling = "depth",
    normalise: Normalisation = None,
    estimate_source: bool | None = None,
    keep_fields: bool = False,
    progress: bool | Callable[[Step, Model], object] = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Inversion:
    """Fits `data` by the `parameters` of `start`, in up to `iterations` of L-BFGS-B for each group of frequencies.

    `groups` are lists of the data's frequencies, and by default each alone, rising. `tie_vp` makes vp change by the
    same factor as vs, on top of any change of its own. `bounds` gives `(low, high)` by name, as numbers or arrays; by
    default half the start's least value and twice its greatest. Water, air and the cells that `frozen` marks do not
    change.

    `smoothing` is the standard deviation in metres, for all axes or for each, of a Gaussian filter on the changes.
    `scaling` makes up for the gradient's fading: by `"depth"`, the `"illumination"`, the `"hessian"`'s diagonal, an
    array or `None`. `normalise` and `estimate_source` are those of `Objective`; the source of time traces is estimated
    by default. `keep_fields` starts each forward solve from the last, which saves multigrid cycles and costs memory.

    `progress` prints, or is called with each `Step` and its model. `checkpoint` names a file that is written after each
    iteration, and that the same call resumes from. `options` are those of `Solver`.
    """
    checked("start", start, Model)
    checked("data", data, Data)
    names, first, rows = listed("parameters", parameters, str), start.parameters, _rows(data, groups)
    if not names or len(set(names)) < len(names) or not first.keys() >= set(names) or (tie_vp and "vs" not in names):
        raise InputError(f"parameters: choose from {list(first)}, each once, and with vs if vp is tied to it")
    if isinstance(scaling, str) and scaling not in ("depth", "illumination", "hessian"):
        raise InputError(f"scaling: give 'depth', 'illumination', 'hessian', an array or None, not {scaling!r}")
    lengths = vector("smoothing", smoothing)
    if (
        len(lengths) not in (1, len(start.shape))
        or not all(0 <= length < np.inf for length in lengths)
        or iterations < 0
    ):
        raise InputError("smoothing must be one length or one for each axis, and neither it nor iterations negative")
    held = numbers("frozen", False if frozen is None else frozen, "biu").astype(float)
    solid = ~start.air & (first["vs"] > 0 if "vs" in first else first["c55"] > 0)
    solid &= _arrays.field("frozen", held, start.shape).reshape(start.shape) == 0
    moving = {name: (solid & np.isfinite(first[name])).astype(float) for name in names + ["vp"] * tie_vp}
    limits, widths = _bounds(start, bounds or {}, moving), np.divide(lengths, start.spacing)
    if "vs" in names and "vs" not in (bounds or {}) and "points_per_wavelength" not in options:
        slowest = LEAST_POINTS * max(start.spacing) * max(data.frequencies[row] for group in rows for row in group)
        limits["vs"] = (np.maximum(limits["vs"][0], np.minimum(slowest, first["vs"])), limits["vs"][1])
    estimates = data.are_traces if estimate_source is None else estimate_source
    options = {"expected_solves": 2 * len(data.shots), "tolerance": 1e-4} | options

    arrays = [*first.values(), data.values, data.weights, data.offsets, widths, *moving.values()]
    arrays += [end for name in moving for end in limits[name]]
    how = (data.frequencies, data.decay, names, tie_vp, normalise, estimates, options.get("top", "free"))
    file = Checkpoint(
        checkpoint,
        _fingerprint(*arrays, *how, rows, iterations, np.asarray(scaling, dtype=str if scaling is None else None)),
    )
    state = file.load() or State({}, [], 0)
    model, history = start.replace(**state.arrays), state.history
    tell = _print if progress is True else progress or None

    for number in range(state.finished, len(rows)):
        done, reached = sum(step.group == number for step in history), [model]

        def report(moved: Model, misfit: float, number: int = number, reached: list[Model] = reached) -> None:
            count = sum(step.group == number for step in history)
            # A resumed group has reported its start.
            if moved is not reached[0] or count == 0:
                reached[1:] = [moved]
                history.append(Step(number, count, misfit))
                file.save(State({name: moved.parameters[name] for name in moving}, history, number))
                if tell:
                    tell(history[-1], moved)

        objectives = {
            row: Objective(data.values[row], weights=data.weights[row], normalise=normalise, estimate_source=estimates)
            for row in rows[number]
        }
        group = _Group(data, objectives, {"sized_for": model} | options, keep_fields)
        scales = {name: moving[name] * group.scale(model, scaling, name) for name in names}
        unknowns = Unknowns(model.parameters, names, limits, scales, widths, tie_vp)
        _descend(group, model, unknowns, iterations - max(done - 1, 0), report)
        model = reached[-1]
        file.save(State({name: model.parameters[name] for name in moving}, history, number + 1))
    return Inversion(model, history)
