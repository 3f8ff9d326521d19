"""Full-waveform inversion by L-BFGS-B, over rising groups of frequencies."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Reals, checked, listed, numbers, vector
from ._checkpoint import Checkpoint, State, Step, digest
from ._data import Data
from ._descent import SCALINGS, Group, Scaling, descend
from ._errors import InputError
from ._linearisation import Normalisation, Objective
from ._model import Model
from ._unknowns import SIGNED, Unknowns

# By default a parameter stays within this factor of the start's range, and a signed one within this much of it.
RANGE, SIGNED_RANGE = 2.0, 0.3
# On the model's own grid, vs by default also keeps so many points a wavelength at the highest frequency.
LEAST_POINTS = 5.0
# The solver's options that change the equations. The others may change when an inversion resumes.
DISCRETISATION = ("top", "scheme", "points_per_wavelength", "thick_rows", "thin_cells", "blocks", "absorber")


class Inversion(NamedTuple):
    """The last model, and the misfit at each iteration."""

    model: Model
    history: list[Step]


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


def _problem(start: Model, data: Data, options: Mapping[str, Any]) -> dict[str, str]:
    """The digests of what is inverted."""
    grid = {name: options[name] for name in DISCRETISATION if options.get(name) is not None}
    reference = options.get("sized_for")
    # Shots often share their receivers.
    spreads = {id(shot.receivers): shot.receivers for shot in data.shots}
    channels = {key: digest(receivers._channels) for key, receivers in spreads.items()}
    return {
        "start": start._digest(),
        "sources": digest([shot.source for shot in data.shots]),
        "receivers": digest([channels[id(shot.receivers)] for shot in data.shots]),
        "data": digest(data.values, data.weights, data.frequencies, data.decay),
        "grid": digest(
            json.dumps({"top": "free"} | grid, sort_keys=True, default=float),
            reference and checked("sized_for", reference, Model)._digest(),
        ),
    }


def _print(step: Step, _: Model) -> None:
    print(f"group {step.group}, iteration {step.iteration}: relative misfit {step.misfit:.4g}", flush=True)


def invert(
    start: Model,
    data: Data,
    groups: Iterable[ArrayLike] | None = None,
    *,
    parameters: Sequence[str] | None = None,
    tie_vp: bool = False,
    iterations: int = 15,
    bounds: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    frozen: ArrayLike | None = None,
    smoothing: ArrayLike = 0.0,
    scaling: Scaling = "auto",
    normalise: Normalisation = None,
    estimate_source: bool | None = None,
    balance: bool | None = None,
    keep_fields: bool = False,
    progress: bool | Callable[[Step, Model], object] = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Inversion:
    """Fits `data` by the `parameters` of `start`, in up to `iterations` of L-BFGS-B for each group of frequencies.

    `parameters` are vp and vs by default, or for SH waves vs. `groups` are lists of the data's frequencies, and by
    default each alone, rising. `tie_vp` makes vp change by the same factor as vs, on top of any change of its own.
    `bounds` gives `(low, high)` by name, as numbers or arrays; by default half the start's least value and twice its
    greatest. Water, air, voids and the cells that `frozen` marks do not change.

    `smoothing` is the standard deviation in metres, for all axes or for each, of a Gaussian filter on the changes.
    `scaling` makes up for the gradient's fading: gently by default, or by `"depth"` for deep targets, the
    `"illumination"`, the `"hessian"`'s diagonal, an array or `None`.

    `normalise` and `estimate_source` are those of `Objective`; the source of time traces is estimated
    by default. `balance` makes each quantity count alike, which it does by default unless the data have weights other
    than 0 and 1. `keep_fields` starts each forward solve from the last, which saves multigrid cycles and costs memory.

    `progress` prints, or is called with each `Step` and its model. `checkpoint` names a file that is written after each
    iteration, and that the same call resumes from. `options` are those of `Solver`.
    """
    checked("start", start, Model)
    checked("data", data, Data)
    first, rows = start.parameters, _rows(data, groups)
    usual = ["vs"] if start.components == ("y",) else ["vp", "vs"]
    names = usual if parameters is None else listed("parameters", parameters, str)
    if tie_vp and "vp" not in first:
        raise InputError("tie_vp: the model has no vp")
    if not names or len(set(names)) < len(names) or not first.keys() >= set(names) or (tie_vp and "vs" not in names):
        raise InputError(f"parameters: choose from {list(first)}, each once, and with vs if vp is tied to it")
    if isinstance(scaling, str) and scaling not in SCALINGS:
        raise InputError(f"scaling: give one of {SCALINGS}, an array or None, not {scaling!r}")
    lengths = vector("smoothing", smoothing)
    if (
        len(lengths) not in (1, len(start.shape))
        or not all(0 <= length < np.inf for length in lengths)
        or iterations < 0
    ):
        raise InputError("smoothing must be one length or one for each axis, and neither it nor iterations negative")
    held = numbers("frozen", False if frozen is None else frozen, "fbiu").astype(float)
    solid = ~start.air & ~start.voids & (first["vs"] > 0 if "vs" in first else first["c55"] > 0)
    solid &= _arrays.field("frozen", held, start.shape).reshape(start.shape) == 0
    moving = {name: (solid & np.isfinite(first[name])).astype(float) for name in names + ["vp"] * tie_vp}
    limits, widths = _bounds(start, bounds or {}, moving), np.divide(lengths, start.spacing)
    if "vs" in names and "vs" not in (bounds or {}) and "points_per_wavelength" not in options:
        slowest = LEAST_POINTS * max(start.spacing) * max(data.frequencies[row] for group in rows for row in group)
        limits["vs"] = (np.maximum(limits["vs"][0], np.minimum(slowest, first["vs"])), limits["vs"][1])
    estimates = data.are_traces if estimate_source is None else estimate_source
    balances = bool(np.isin(data.weights, (0, 1)).all() if balance is None else balance)
    options = {"expected_solves": 2 * len(data.shots), "tolerance": 1e-4} | options

    arrays = [*first.values(), data.values, data.weights, data.offsets, widths, *moving.values()]
    arrays += [end for name in moving for end in limits[name]]
    how = (data.frequencies, data.decay, names, tie_vp, normalise, estimates, options.get("top", "free"))
    # Release 2 scaled by depth by default.
    scalings = [scaling, "depth"] if isinstance(scaling, str) and scaling == "auto" else [scaling]
    described = [np.asarray(own, dtype=str if own is None else None) for own in scalings]
    earlier = [digest(*arrays, *how, rows, iterations, own) for own in described]
    ends = [end for name in moving for end in limits[name]]
    method = (names, tie_vp, normalise, estimates, balances, rows, iterations, described[0])
    settings = {"settings": digest(widths, *moving.values(), *ends, *method)}
    file = Checkpoint(checkpoint, _problem(start, data, options) | settings, earlier)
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
        if balances:
            objectives = {row: objective.balanced(data.shots) for row, objective in objectives.items()}
        group = Group(data, objectives, {"sized_for": model} | options, keep_fields)
        # Equal bounds hold a cell as `frozen` does.
        scales = {name: moving[name] * np.less(*limits[name]) * group.scale(model, scaling, name) for name in names}
        unknowns = Unknowns(model.parameters, names, limits, scales, widths, tie_vp)
        descend(group, model, unknowns, iterations - max(done - 1, 0), report)
        model = reached[-1]
        file.save(State({name: model.parameters[name] for name in moving}, history, number + 1))
    return Inversion(model, history)
