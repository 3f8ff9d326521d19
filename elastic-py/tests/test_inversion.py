"""Shots, objectives, files and `invert`."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio

import elastic_helmholtz as eh
from elastic_helmholtz._unknowns import Unknowns

X, Z = np.meshgrid(np.arange(60) * 10.0, np.arange(26) * 10.0, indexing="ij")
WATER = Z < 30
VS = np.where(WATER, 0, 900 + Z)
START = eh.Model(np.where(WATER, 1500, 1.8 * VS), VS, np.where(WATER, 1000, 2000), 10.0, damping=0.02)
TRUE = START.replace(vs=VS * (1 + 0.1 * np.exp(-((X - 300) ** 2 + (Z - 110) ** 2) / 50**2)))
NODES = eh.Receivers([[x, 30.0] for x in range(20, 600, 30)], "velocity")
SHOTS = [eh.Shot(eh.Source.force([x, 45], [0, 1]), NODES) for x in range(40, 600, 100)]
FREQUENCIES = [5.0, 9.0]


def observed(scale=1.0):
    values = [scale * eh.Solver(TRUE, hertz, sized_for=START).record(SHOTS) for hertz in FREQUENCIES]
    return eh.Data(SHOTS, FREQUENCIES, values)


def error(model):
    return np.linalg.norm(model.parameters["vs"] - TRUE.parameters["vs"])


@pytest.mark.parametrize("scaling", ["depth", "illumination", "hessian", None])
def test_a_body_is_recovered_from_tiny_data_with_an_unknown_source(scaling):
    model, history = eh.invert(START, observed(1e-3j), parameters=["vs"], estimate_source=True, scaling=scaling)
    assert error(model) < 0.5 * error(START) and history[-1].misfit < 0.05 * history[0].misfit
    assert all(
        np.array_equal(values[WATER], START.parameters[name][WATER]) for name, values in model.parameters.items()
    )


@pytest.mark.parametrize("smoothing", [0, (30, 10)])
def test_bounds_and_frozen_cells_hold(smoothing):
    bounds = {"vs": (0.99 * VS, 1.02 * VS)}
    model, _ = eh.invert(
        START, observed(), bounds=bounds, frozen=X > 400, smoothing=smoothing, iterations=6, keep_fields=True
    )
    ratio = model.parameters["vs"][~WATER] / VS[~WATER]
    assert np.isclose(ratio.max(), 1.02) and ratio.min() >= 0.99 - 1e-12 and (ratio[X[~WATER] > 400] == 1).all()


def test_the_unknowns_gradient_is_the_adjoint_of_their_map():
    random, names = np.random.default_rng(1), ["vp", "vs", "epsilon"]
    start = {
        name: mean * random.uniform(1, 1.01, (9, 7))
        for name, mean in zip([*names, "rho"], (1300, 1000, 0.1, 1), strict=True)
    }
    bounds = {"vp": (900.0, 1400.0), "vs": (950.0, 1100.0), "epsilon": (0.0, 0.2)}
    unknowns = Unknowns(start, names, bounds, {name: random.random((9, 7)) for name in names}, np.array([1, 0.5]), True)
    (x, step), slopes = random.normal(size=(2, 3 * 63)), {name: random.normal(size=(9, 7)) for name in names}
    ahead, behind = (unknowns.model(0.5 * x + way * 1e-8 * step)[0] for way in (1, -1))
    difference = sum(np.vdot(slopes[name], ahead[name] - behind[name]) for name in names) / 2e-8
    assert np.isclose(unknowns.gradient(0.5 * x, slopes) @ step, difference, rtol=1e-5)


def test_a_checkpoint_resumes_and_no_other_file_is_replaced(tmp_path):
    data, path, seen = observed(), tmp_path / "state.npz", []

    def stop(step, _):
        if step[:2] == (1, 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        eh.invert(START, data, iterations=4, checkpoint=path, progress=stop)
    model, history = eh.invert(
        START, data, iterations=4, checkpoint=path, progress=lambda step, _: seen.append(step[:2])
    )
    assert seen == [(1, 3), (1, 4)] and [step[:2] for step in history] == [(g, k) for g in (0, 1) for k in range(5)]
    assert np.array_equal(
        eh.invert(START, data, iterations=4, checkpoint=path).model.parameters["vs"], model.parameters["vs"]
    )
    with pytest.raises(eh.InputError, match="another inversion"):
        eh.invert(START, observed(2.0), iterations=4, checkpoint=path)
    path.write_text("mine")
    with pytest.raises(eh.InputError, match="no checkpoint"):
        eh.invert(START, data, checkpoint=path)
    assert path.read_text() == "mine"


def test_gradients_add_and_a_pullback_gives_the_same():
    lossy = eh.Model(2000, 1000, 2000, 10, shape=X.shape, qp=50, qs=30, reference_frequency=5)
    solver, data = eh.Solver(lossy, 5.0, tolerance=1e-10), observed().values[0]
    parts = [
        solver.evaluate([shot], eh.Objective(own)).gradient
        for shot, own in zip(SHOTS, data.reshape(6, -1), strict=True)
    ]
    kept = solver.linearise(SHOTS)
    whole = kept.pullback(kept.data - data)
    assert list(whole.arrays()) == ["vp", "vs", "rho", "qp", "qs"] and len(parts[0] + parts[1]) == 3
    for name, rest in (2 * sum(parts) - whole * 2).arrays().items():
        assert np.linalg.norm(rest) < 1e-7 * np.linalg.norm(getattr(whole, name))
    product = kept.gauss_newton(eh.Objective(data), {"qs": 1.0})
    assert np.isclose(product.qs.sum() / np.linalg.norm(kept.pushforward({"qs": 1.0})) ** 2, 1)


def test_a_pickled_model_and_survey_give_the_same_data():
    vp = np.full(X.shape, 2000.0)
    model = eh.Model(vp, 1000, 2000, 10, origin=[0, -20], surface=-15 + X[:, 0] / 50, epsilon=0.1)
    vp[:] = 3000
    copy, shots = pickle.loads(pickle.dumps((model, SHOTS[:1])))
    assert np.array_equal(eh.Solver(copy, 5).record(shots), eh.Solver(model, 5).record(SHOTS[:1]))


def test_wrong_types_and_units_are_named():
    solver = eh.Solver(START, 5.0)
    for name, call in [
        ("model", lambda: eh.Solver(VS, 5.0)),
        ("frequency", lambda: eh.Solver(START, [5.0, 6.0])),
        ("source", lambda: solver.solve([100, 20])),
        ("sources", lambda: solver.forward(SHOTS[0].source, [[100, 50]])),
        (r"shots\[0\]", lambda: solver.record([SHOTS[0].source])),
        ("receivers", lambda: eh.Shot(SHOTS[0].source, [[100, 50]])),
        ("objective", lambda: solver.evaluate(SHOTS, np.ones(3))),
    ]:
        with pytest.raises(TypeError, match=f"^{name}: give"):
            call()
    with pytest.warns(UserWarning, match="g/cm3"):
        eh.Model(2000, 1000, 2.0, 10, shape=(9, 9))


def test_a_seismogram_in_water_is_read_back_from_segy_with_its_delay(tmp_path):
    water, xs = eh.Model(1500, 0, 1000, 10, shape=(60, 20)), [300.0, 420.5]
    shot = eh.Shot(eh.Source.explosion([50, 100]), eh.Receivers([[x, 80] for x in xs], "pressure"))
    traces = eh.seismogram(water, [shot], 1.2, 0.004, 6.0, top="absorbing")
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 1, 4.0 * np.arange(276), 2
    with segyio.create(tmp_path / "shot.sgy", spec) as file:
        for k, x in enumerate(xs):
            su = segyio.su
            file.header[k] = {
                su.sx: 500,
                su.gx: int(10 * x),
                su.scalco: -10,
                su.sdepth: 100,
                su.gelev: -80,
                su.delrt: 100,
            }
            file.trace[k] = traces[k, 25:].astype(np.float32)
    data = eh.read_gathers(
        tmp_path / "shot.sgy", water, [7.0], quantity="pressure", source=eh.Source.explosion([0, 0]), decay=2.0
    )
    omega = 2 * np.pi * 7 - 2j
    ricker = (
        2 / (6 * np.sqrt(np.pi)) * (omega / (12 * np.pi)) ** 2 * np.exp(-((omega / (12 * np.pi)) ** 2) - 0.25j * omega)
    )
    expected = ricker * eh.Solver(water, 7.0, decay=2.0, top="absorbing").record([shot])
    assert data.shots[0].source == shot.source and np.allclose(data.values[0], expected, rtol=0.01, atol=0)
    assert eh.read_traces(tmp_path / "shot.sgy")[1][2:5] == ([420.5, 0, 80], 0.004, 0.1)


def test_the_pytorch_example_lowers_its_loss():
    pytest.importorskip("torch")
    log = subprocess.check_output([sys.executable, Path(__file__).parents[1] / "examples/pytorch.py"], text=True)
    losses = [float(line.split()[-1]) for line in log.splitlines()]
    assert losses[-1] < 0.5 * losses[0]
