"""Plane waves, SH waves, voids and faults."""

import pickle

import numpy as np
import pytest
from scipy.special import hankel2

import elastic_helmholtz as eh
from elastic_helmholtz import InputError, Model, Receivers, Shot, Solver, Source

SOIL = np.broadcast_to(np.arange(24) < 8, (40, 24))
VS, RHO = np.where(SOIL, 250.0, 1200.0), np.where(SOIL, 1800.0, 2300.0)


@pytest.mark.parametrize(("kind", "waves"), [("SV", "p-sv"), ("SH", "sh")])
def test_a_layer_amplifies_by_its_impedance_ratio_at_resonance(kind, waves):
    model = pickle.loads(pickle.dumps(Model(2 * VS, VS, RHO, 2.5, waves=waves)))
    wave, places, hertz = Source.plane_wave([0, 0], kind), [[10, 0], [100, 0]], 250 / (4 * 20)
    motion = Solver(model, hertz).forward([wave], places)[0]
    assert motion.shape == (2, len(model.components))
    ratio = eh.amplification(motion, model.outcrop(wave, hertz, places))
    assert np.allclose(ratio, 1200 * 2300 / (250 * 1800), rtol=0.01)


def test_h_over_v_of_bare_rock_is_wiecherts_angle():
    motion = Solver(Model(2000, 1000, 2000, 10, shape=(20, 20)), 5).solve(Source.plane_wave([0, 0], "p", 40))
    expected = np.tan(2 * np.arcsin(np.sin(np.radians(40)) / 2))
    assert eh.horizontal_over_vertical(motion.sample([[50, 0]])) == pytest.approx([expected], rel=0.01)


def test_sh_waves_have_hankels_motion_stress_and_speed():
    model = Model(None, 1000, 2000, 10, shape=(80, 20), waves="sh", qs=np.inf, reference_frequency=1)
    field = Solver(model, 10, top="absorbing").solve(Source.force([100, 100], [2e9]))
    offsets, k = np.arange(150.0, 650, 30), np.pi / 50
    places = np.column_stack([100 + offsets, np.full_like(offsets, 100)])
    assert np.allclose(field.sample(places)[:, 0], -0.25j * hankel2(0, k * offsets), rtol=0.02)
    shear = field.record(Receivers(places, "stress", "xy"))
    assert np.allclose(shear, 0.5e9j * k * hankel2(1, k * offsets), rtol=0.02)
    assert np.allclose(field.sample(places, "stress")[:, 0], shear) and field.displacement().shape == (80, 20, 1)
    speeds = np.arange(600, 1500, 10)
    assert speeds[eh.dispersion(field.sample(places).T, offsets, [10], speeds).argmax()] == 1000


def test_a_thrust_is_its_tensor():
    solver = Solver(Model(2000, 1000, 2000, 10, shape=(20, 20)), 5)
    moment = 10**12.1
    sources = [Source.fault([50, 90], 90, 45, 90, **size) for size in ({"magnitude": 2}, {"moment": moment})]
    data = solver.forward([*sources, Source.moment_tensor([50, 90], [-moment, moment, 0])], [[150, 0]])
    assert np.allclose(data[:2], data[2], rtol=1e-6, atol=0)


def test_love_waves_are_inverted_around_a_tunnel():
    x, z = np.indices((50, 20))
    rho = np.where((abs(x - 10) < 3) & (abs(z - 8) < 3), 0.0, 1900.0)
    start = Model(None, 250.0 + 8 * z, rho, 2.0, waves="sh", damping=0.02)
    true = start.parameters["vs"] * (1 - 0.15 * np.exp(-(((x - 30) / 5) ** 2) - ((z - 5) / 2.5) ** 2))
    line = Receivers([[k, 0] for k in range(0, 101, 4)], component="y")
    shots = [Shot(Source.force([k, 0], [1]), line) for k in range(5, 100, 15)]
    data = eh.Data(shots, [7, 12], [Solver(start.replace(vs=true), hertz).record(shots) for hertz in (7, 12)])
    found = eh.invert(start, data, iterations=20).model.parameters["vs"]
    assert start.voids.sum() == 25 and (found == start.parameters["vs"])[start.voids].all()
    assert np.linalg.norm(found - true) < 0.4 * np.linalg.norm(start.parameters["vs"] - true)


def test_what_makes_no_sense_is_refused():
    solver = Solver(Model(None, VS, RHO, 2.5, waves="sh"), 3)
    for make, words in [
        (lambda: Source.plane_wave([0, 0], "Love"), "'SH'"),
        (lambda: Source.fault([0, 0], 0, 0, 0), "magnitude"),
        (lambda: solver.solve(Source.plane_wave([0, 0], "SH", 95)), "does not rise"),
        (lambda: solver.record([Shot(Source.force([9, 9], [1]), Receivers([[5, 0]]))]), "component y"),
        (lambda: Model(None, VS, RHO, 2.5, waves="love"), "vp and vs"),
        (lambda: Receivers([[5, 0]], "stress", "zx"), "stress has"),
    ]:
        with pytest.raises(InputError, match=words):
            make()
    with pytest.warns(UserWarning, match="one rock along the model's bottom"):
        Solver(Model(2 * VS.T, VS.T, 2000, 2.5), 3).solve(Source.plane_wave([0, 0], "P"))
