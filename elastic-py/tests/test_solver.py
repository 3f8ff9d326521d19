"""The package as an installed user sees it."""

import _thread
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse.linalg import gcrotmk, gmres
from scipy.special import hankel2

from elastic_helmholtz import ConvergenceError, InputError, Model, Solver, Source

SHAPE = (48, 30)
SOURCES = [Source.force([100, 20], [0.3, 1]), Source.moment_tensor([300, 80], [10, -20, 5], 1j)]
RECEIVERS = [[400.0, 0.0], [222.2, 133.3], [10.0, 290.0]]


def rough(seed, mean, shape=SHAPE):
    return mean * (1 + 0.1 * np.random.default_rng(seed).random(shape))


VP, VS, RHO = rough(1, 2000), rough(2, 1000), rough(3, 2000)


def solver(vp=VP, vs=VS, rho=RHO, **options):
    return Solver(Model(vp, vs, rho, 10.0), 8.0, **options)


def close(a, b, tolerance):
    return np.linalg.norm(np.subtract(a, b)) <= tolerance * np.linalg.norm(b)


def test_single_precision_and_numbers_give_the_same_model():
    vp, vs = np.asfortranarray(VP, np.float32), VS.astype(np.int16)
    compact, plain = Model(vp, vs, 2000, 10.0), Model(vp.astype(float), vs.astype(float), np.full(SHAPE, 2000.0), 10.0)
    assert np.array_equal(*(Solver(model, 8.0).forward(SOURCES, RECEIVERS) for model in (compact, plain)))
    for name, values in compact.parameters.items():
        assert values.dtype == np.float64 and np.array_equal(values, plain.parameters[name])
    assert len(pickle.dumps(compact)) < 0.4 * len(pickle.dumps(plain))


def test_pressure_in_water_is_a_hankel_function():
    water = Solver(Model(1500, 0, 1000, 10, shape=(80, 60)), 12, top="absorbing")
    r, k = np.linspace(100, 500, 9), 2 * np.pi * 12 / 1500
    pressure = water.solve(Source.explosion([150, 300])).sample(np.c_[150 + r, 300 + 0 * r], "pressure")
    assert close(pressure, 0.25j * k**2 * hankel2(0, k * r), 0.01)


@pytest.mark.parametrize(
    "view",
    [
        np.asfortranarray,
        lambda a: np.repeat(a, 2, 1)[:, ::2],
        lambda a: a[::-1].copy()[::-1],
        lambda a: a.astype(">f8"),
    ],
)
def test_every_memory_layout_gives_the_same_result(view):
    expected = solver().forward(SOURCES, RECEIVERS)
    assert np.array_equal(solver(view(VP), view(VS), view(RHO)).forward(SOURCES, view(np.array(RECEIVERS))), expected)


@pytest.mark.parametrize("shape", [SHAPE, (9, 7, 8)])
def test_the_field_has_the_models_axes(shape):
    source = Source.force([30] * len(shape), [1] * len(shape))
    field = solver(rough(1, 2000, shape), 1000, 2000).solve(source)
    cell = (7, 2, 5)[: len(shape)]
    assert field.displacement().shape == (*shape, len(shape)) and field.residual <= 1e-6
    assert close(field.displacement()[cell], field.sample([10 * np.add(cell, 0.5)])[0], 1e-12)


def test_derivatives_match_differences_and_each_other():
    base, change = solver(tolerance=1e-11), [rough(seed, 10) - 10.5 for seed in (4, 5, 6)]
    ahead, behind = (
        solver(*(a + step * b for a, b in zip((VP, VS, RHO), change, strict=True)), tolerance=1e-11) for step in (1, -1)
    )
    observed = np.asfortranarray(0.7j * base.forward(SOURCES, RECEIVERS))
    tangent = base.jacobian(SOURCES, RECEIVERS, *change)
    assert close(tangent, (ahead.forward(SOURCES, RECEIVERS) - behind.forward(SOURCES, RECEIVERS)) / 2, 1e-4)
    assert close(
        np.vdot(base.jacobian_adjoint(SOURCES, RECEIVERS, observed), change), np.vdot(observed, tangent).real, 1e-7
    )
    slope = (ahead.misfit(SOURCES, RECEIVERS, observed)[0] - behind.misfit(SOURCES, RECEIVERS, observed)[0]) / 2
    assert close(np.vdot(base.misfit(SOURCES, RECEIVERS, observed)[1], change), slope, 1e-4)


@pytest.mark.parametrize(("method", "options"), [(gcrotmk, {}), (gmres, {"cycle": "W", "precision": "double"})])
def test_scipy_solves_with_the_operator_and_the_preconditioner(method, options):
    own = solver(method="multigrid", **options)
    rhs = own.right_hand_side(SOURCES[0])
    solution, status = method(own.operator, rhs, M=own.preconditioner, rtol=1e-8, maxiter=10)
    assert status == 0 and close(own.sample(solution, RECEIVERS), own.solve(SOURCES[0]).sample(RECEIVERS), 1e-4)
    assert close(np.vdot(own.operator.H @ rhs, solution), np.vdot(rhs, own.operator @ solution), 1e-10)


def test_errors_are_exceptions():
    for call, words in [
        (lambda: solver(VP.T), "shape"),
        (lambda: solver(VP * 1j), "complex"),
        (lambda: solver(np.where(VP > 2199, np.nan, VP)), "NaN"),
        (lambda: solver(tolerence=1e-3), "tolerence"),
        (lambda: solver(top="rigid"), "rigid"),
        (lambda: solver().forward(SOURCES, [[0, -50]]), "outside"),
        (lambda: solver().misfit(SOURCES, RECEIVERS, np.zeros((3, 2, 2))), "shape"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    with pytest.raises(ConvergenceError, match="limit"):
        solver(method="multigrid", max_iterations=1).solve(SOURCES[0])
    with pytest.warns(UserWarning, match="points a wavelength"):
        solver(vs=500)


def test_ctrl_c_interrupts_and_the_solver_lives_on():
    own = solver(method="multigrid")
    # The timer is a Python thread, so it can fire only if the GIL is released. Unstopped, the call takes many minutes.
    threading.Timer(0.5, _thread.interrupt_main).start()
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        own.forward(SOURCES * 10_000, RECEIVERS)
    assert own.solve(SOURCES[0]).residual <= 1e-6
    assert time.monotonic() - start < 120


def test_threads_may_share_a_solver():
    own = solver()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: own.forward(SOURCES, RECEIVERS), range(8)))
    assert all(np.array_equal(result, results[0]) for result in results)


def test_points_follow_the_ground_and_the_sea_bed():
    x, z = np.meshgrid(np.arange(5.0, 600, 10), np.arange(5.0, 300, 10), indexing="ij")
    bed = 60 + 0.1 * x
    vs = np.where(z < bed, 0.0, 1000.0)
    sea = Model(2000.0, vs, 2000.0, 10.0, sea_bed=bed[:, 0])
    assert np.allclose(sea.below("sea_bed", [[100.0, 0.0], [333.0, -5.0]]), [[100.0, 70.0], [333.0, 88.3]])
    assert np.allclose(sea.below("surface", [100.0, 6.0]), [100.0, 6.0])

    source, receivers = Source.force([100.0, 100.0], [0.0, 1.0]), [[400.0, 100.0], [500.0, 130.0]]
    given = Solver(Model(2000.0, 1000.0, 2000.0, 10.0, shape=z.shape, surface=bed[:, 0]), 9.0)
    found = Solver(Model(np.where(z < bed, np.nan, 2000.0), 1000.0, 2000.0, 10.0), 9.0)
    a, b = (solver.forward([source], receivers) for solver in (given, found))
    assert np.linalg.norm(a - b) < 0.03 * np.linalg.norm(a)
    assert 0 < given.refinement(source, receivers).displacement < 0.03
    with pytest.raises(InputError, match="in the air"):
        given.forward([source], [[400.0, 20.0]])


def test_anisotropic_gradients_match_differences():
    source, receivers = [Source.force([100.0, 30.0], [0.0, 1.0])], [[300.0, 0.0]]

    def vti(epsilon):
        return Solver(Model(2000.0, 1000.0, 2000.0, 10.0, shape=(40, 20), epsilon=epsilon), 9.0, tolerance=1e-11)

    observed = vti(0.0).forward(source, receivers)
    ahead, behind = (vti(epsilon).misfit(source, receivers, observed)[0] for epsilon in (0.1001, 0.0999))
    gradient = vti(0.1).misfit(source, receivers, observed)[1]
    assert gradient.epsilon.sum() / ((ahead - behind) / 0.0002) == pytest.approx(1, rel=1e-4)

    stiffnesses = {"c11": 9.6e9, "c33": 8e9, "c13": 4e9, "c55": 2e9}
    same = Solver(Model(None, None, 2000.0, 10.0, shape=(40, 20), stiffnesses=stiffnesses), 9.0, tolerance=1e-11)
    by_c11, by_epsilon = same.jacobian(source, receivers, c11=16e9), vti(0.1).jacobian(source, receivers, epsilon=1)
    assert np.linalg.norm(by_c11 - by_epsilon) < 1e-7 * np.linalg.norm(by_epsilon)
    with pytest.raises(InputError, match="not supported"):
        Model(2000.0, 1000.0, 2000.0, 10.0, shape=(4, 4), tilt=10.0)
