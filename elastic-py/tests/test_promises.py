"""Forks, what earlier releases stored, and the promises of `invert`."""

import multiprocessing
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import elastic_helmholtz as eh

X, Z = np.meshgrid(np.arange(40) * 10.0 + 5, np.arange(20) * 10.0 + 5, indexing="ij")
VS = 900 + Z
START = eh.Model(1.8 * VS, VS, 2000, 10.0, damping=0.02)
LINE = [[x, 0.0] for x in range(20, 400, 30)]
SHOTS = [eh.Shot(eh.Source.force([x, 15], [0, 1]), eh.Receivers(LINE, "velocity")) for x in (60, 200, 340)]
# Any numbers will do for a checkpoint, but they must be the same to the bit.
NUMBERS = eh.Data(SHOTS, [6.0, 8.0], 2.0**-30 * (np.arange(156).reshape(2, 78) % 7 - 3j))


def with_body(depth, radius):
    return START.replace(vs=VS * (1 + 0.1 * np.exp(-((X - 200) ** 2 + (Z - depth) ** 2) / radius**2)))


def observed(true, shots=SHOTS, frequencies=(8.0,)):
    return eh.Data(shots, frequencies, [eh.Solver(true, hertz, sized_for=START).record(shots) for hertz in frequencies])


def everything(_):
    """Uses each part of the package that runs threads."""
    model = pickle.loads(pickle.dumps(eh.Model(1.8 * VS, VS, 2000, 10.0, surface=X[:, 0] / 50)))
    source, receivers = eh.Source.force([60, 25], [0, 1]), model.below("surface", LINE)
    solver, shots = eh.Solver(model, 8.0), [eh.Shot(source, eh.Receivers(receivers))]
    field, kept = solver.solve(source), solver.linearise(shots)
    kept.misfit(eh.Objective(2 * kept.data).balanced(shots))
    kept.illumination(), field.displacement(), model.air
    eh.seismogram(model, shots, 0.6, 0.01, 3.0)
    return field.sample(receivers)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_do_all_that_its_parent_did():
    expected = everything(0)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert np.allclose(pool.map_async(everything, range(2)).get(120), expected, atol=0)


def test_pickles_of_release_1_load():
    source = (
        b"ccopy_reg\n_reconstructor\n(celastic_helmholtz._model\nSource\nc__builtin__\nobject\nNtR(dV_kind\nVexplosion\n"
        b"sVposition\n(F60.0\nF15.0\ntsV_strength\n(F2.0\ntsVamplitude\nc__builtin__\ncomplex\n(F0.0\nF1.0\ntRsb."
    )
    loaded, made = pickle.loads(source), eh.Source.explosion([60, 15], 2.0, 1j)
    solver = eh.Solver(START, 8.0)
    assert loaded == made and np.array_equal(*solver.forward([loaded, made], LINE))
    assert pickle.loads(b"celastic_helmholtz._solver\nParameters\n(F1.0\nF2.0\nF3.0\ntR.") == eh.Parameters(1, 2, 3)


@pytest.mark.parametrize("factor", [2, np.float32(2), np.int64(2), np.array(2.0), np.full(VS.shape, 2.0), Z > -1])
def test_parameters_scale_by_any_number_from_either_side(factor):
    own = eh.Parameters(VS, 2 * VS, 3 * VS)
    for product in (factor * own, own * factor):
        assert isinstance(product, eh.Parameters) and np.array_equal(product.vs, 2 * VS * factor)


def test_a_checkpoint_of_release_2_resumes(tmp_path):
    """It was stopped in its second group."""
    path = shutil.copy(Path(__file__).with_name("checkpoint-1.npz"), tmp_path)
    with np.load(path) as file:
        stored = file["history"]
    with pytest.raises(eh.InputError, match="another inversion"):
        eh.invert(START, NUMBERS, parameters=["vs"], iterations=3, checkpoint=path)
    history = eh.invert(START, NUMBERS, parameters=["vs"], iterations=2, checkpoint=path).history
    assert np.array_equal(history[: len(stored)], stored) and len(history) == len(stored) + 1


def test_a_checkpoint_tells_problems_apart_however_they_are_given(tmp_path):
    def run(start=START, shots=SHOTS, **options):
        data = eh.Data(shots, NUMBERS.frequencies, NUMBERS.values)
        return eh.invert(start, data, iterations=1, checkpoint=tmp_path / "new" / "state.npz", **options).history

    first = run()
    alike = eh.Model(np.asfortranarray(1.8 * VS), VS, np.full(VS.shape, 2000), [10, 10], origin=[0, 0], damping=0.02)
    assert run(alike, pickle.loads(pickle.dumps(SHOTS)), threads=1, tolerance=1e-5, top="free") == first
    others = {
        "start": {"start": eh.Model(1.8 * VS, VS, 2000, 10.0, damping=0.02, origin=[-5, 0])},
        "sources": {"shots": [eh.Shot(shot.source.with_onset(0.1), shot.receivers) for shot in SHOTS]},
        "receivers": {"shots": [eh.Shot(shot.source, eh.Receivers(LINE)) for shot in SHOTS]},
        "grid": {"points_per_wavelength": 12},
        "settings": {"smoothing": 10},
    }
    for name, other in others.items():
        with pytest.raises(eh.InputError, match=f"differs in its {name}"):
            run(**other)


@pytest.mark.parametrize("scale", [1e-3, 1.0, 100.0])
def test_the_first_step_does_not_depend_on_the_bounds_kind(scale):
    data = eh.Data(SHOTS, [8.0], scale * observed(with_body(90, 45)).values)
    corner = (X < 10) & (Z > 190)
    ways = [{}, {"frozen": corner}, {"bounds": {"vs": (np.where(corner, VS, 500), np.where(corner, VS, 2000))}}]
    steps = [abs(eh.invert(START, data, iterations=1, **way).model.parameters["vs"] / VS - 1).max() for way in ways]
    assert 1e-3 < min(steps) and max(steps) < 1.1 * min(steps)


def test_equal_bounds_give_back_the_start():
    model, _ = eh.invert(START, NUMBERS, parameters=["vs"], bounds={"vs": (VS, VS)})
    assert np.array_equal(model.parameters["vs"], VS)


@pytest.mark.parametrize("depth, radius", [(20, 22), (90, 40)])
def test_the_default_scaling_serves_shallow_and_deep_targets(depth, radius):
    true = with_body(depth, radius)
    data = observed(true, frequencies=(6.0, 10.0))

    def error(**how):
        model = eh.invert(START, data, parameters=["vs"], iterations=5, **how).model
        return np.linalg.norm(model.parameters["vs"] - true.parameters["vs"])

    assert error() < 1.3 * min(error(scaling=None), error(scaling="depth"))


def test_geophones_count_beside_hydrophones():
    receivers = eh.Receivers(np.add(LINE, [0, 50]), "pressure") + eh.Receivers(LINE, "velocity", "z")
    shots = [eh.Shot(shot.source, receivers) for shot in SHOTS]
    # The geophones are half of the data, and each errs by twice itself.
    values = observed(START, shots).values * np.tile(np.repeat([1, -1], len(LINE)), len(shots))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isclose(eh.invert(START, eh.Data(shots, [8.0], values), iterations=0).history[0].misfit, 2, 1e-3)
    with pytest.warns(match="velocity hardly counts"):
        eh.invert(START, eh.Data(shots, [8.0], values), iterations=0, balance=False)
    review = eh.Objective(values[0]).balanced(shots).review(shots)
    assert review.counted == 78 and np.allclose(list(review.kinds.values()), [39, 0.5])


def test_a_misfit_that_must_be_zero_is_warned_of():
    shots = [eh.Shot(shot.source, eh.Receivers([[240, 0]], "velocity", "z")) for shot in SHOTS]
    solver = eh.Solver(START, 8.0)
    with pytest.warns(match="one trace"):
        solver.evaluate(shots, eh.Objective([1, 2, 3], estimate_source=True))
    with pytest.warns(match="no trace has a weight"):
        solver.linearise(shots).misfit(eh.Objective([1, 2, 3], weights=[0, 0, 0]))
