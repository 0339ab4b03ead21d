"""The derivatives that are assembled by hand, and the small solvers, against plain ones."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

casadi = pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import Circle, ocp  # noqa: E402
from bernstein_planner.ocp.discrete.mesh import Mesh  # noqa: E402
from bernstein_planner.ocp.discrete.schemes import SCHEMES  # noqa: E402
from bernstein_planner.ocp.discrete.transcription import Transcription  # noqa: E402
from bernstein_planner.ocp.guess import starts  # noqa: E402
from bernstein_planner.ocp.pointwise import quadratic_minimum  # noqa: E402
from bernstein_planner.ocp.vehicles import trailer  # noqa: E402
from bernstein_planner.ocp.world.conditions import NODES, keep_clear  # noqa: E402
from bernstein_planner.ocp.world.separators import separators  # noqa: E402
from bernstein_planner.simulation.demo_world import demo_world  # noqa: E402

KNOTS = np.array([0, 0.3, 0.5, 1])
PHASE = ocp.Problem(
    states=2,
    controls=2,
    parameters=1,
    dynamics=lambda x, u, t, p: [x[1] * u[0] + np.sin(t), p[0] * np.cos(x[0]) + u[1]],
    running_cost=lambda x, u: u @ u * x[0],
    integrands=lambda x, u, t: x[1] * t,
    terminal_cost=lambda x0, xf, tf, q: tf * q[0] + xf @ x0,
    boundary=lambda x0, xf, p: [x0[0] - 1, xf[1] * p[0] <= 2],
    path=lambda x, u, t: [x @ x - t * u[0], np.exp(x[0]) * u[1], u @ u == 1],
    control_bounds=[(-2, 2), None],
    duration=(1, 3),
)


@pytest.mark.parametrize(
    "mesh",
    [
        Mesh(SCHEMES["gauss"](3), KNOTS, free=(2,), subdivisions=2, is_adaptive=True),
        Mesh(SCHEMES["coefficients"](3), KNOTS, subdivisions=1, relaxation=0.1),
    ],
)
def test_derivatives_match_finite_differences(mesh):
    system, rng = ocp.Phases([PHASE, PHASE])._system, np.random.default_rng(0)
    start = next(starts(system, [ocp.Guess()] * 2))
    check_derivatives(Transcription(system, [mesh] * 2, start).programme, rng)


def test_the_derivatives_of_clearance_match_finite_differences():
    crossing = Circle((1, 1), 0.2, velocity=(0.1, -0.3), growth=0.01)
    world = replace(demo_world(), obstacles=[crossing])
    problem, mesh = trailer(world), Mesh(SCHEMES["gauss"](3), KNOTS)
    start = next(starts(problem._system, [ocp.Guess()]))
    shares = KNOTS[:-1, None] + np.diff(KNOTS)[:, None] * NODES
    lines = separators(problem._scene, start.phases[0].state(shares), shares, 0.5)
    assert {line.growth for line in lines} == {0, 0.01}

    def further(programme, layout):
        keep_clear(programme, layout, lines, shares, 0.1, 0.5)

    programme = Transcription(problem._system, [mesh], start, further).programme
    check_derivatives(programme, np.random.default_rng(0))


def check_derivatives(programme, rng):
    problem, derivatives = programme.functions()
    values = casadi.Function("values", [problem["x"]], [casadi.vertcat(problem["f"], problem["g"])])

    def slopes(at):
        parts = derivatives["grad_f"](at, [])[1].T, derivatives["jac_g"](at, [])[1]
        return np.vstack([part.full() for part in parts])

    at, way = rng.normal(size=(2, problem["x"].numel()))
    duals, step = rng.normal(size=1 + problem["g"].numel()), 1e-6 * way
    change = (values(at + step) - values(at - step)).full().ravel() / 2e-6
    assert_allclose(slopes(at) @ way, change, rtol=1e-5, atol=1e-6)
    hessian = casadi.triu2symm(derivatives["hess_lag"](at, [], duals[0], duals[1:])).full()
    change = duals @ (slopes(at + step) - slopes(at - step)) / 2e-6
    assert_allclose(hessian @ way, change, rtol=1e-5, atol=1e-5)


def test_quadratic_minima_match_a_general_solver():
    rng = np.random.default_rng(0)
    gradient, root = rng.normal(size=(12, 3)), rng.normal(size=(12, 3, 1))
    hessian = root @ root.transpose(0, 2, 1)  # singular
    rows = np.hstack([np.tile([*np.eye(3), *-np.eye(3)], (12, 1, 1)), rng.normal(size=(12, 2, 3))])
    room = rng.uniform(-0.3, 1, (12, 8)).clip(min=0)
    room[:, :3] += 0.1
    found = quadratic_minimum(gradient, hessian, rows, room)[1]
    for g, w, a, b, least in zip(gradient, hessian, rows, room, found, strict=True):
        limits = {"type": "ineq", "fun": lambda d, a=a, b=b: b - a @ d}
        plain = minimize(
            lambda d, g=g, w=w: (g + w @ d / 2) @ d, 0 * g, constraints=limits, tol=1e-12
        )
        assert least == pytest.approx(plain.fun, abs=1e-6)
