"""Problems with known answers, each solved with no guess."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import ocp

pytestmark = pytest.mark.filterwarnings("error")
SHARES = np.linspace(0, 1, 101)


def mass(**changes):
    """A unit mass, moved from rest to rest by 1 m in 1 s for the least effort."""
    usual = {
        "dynamics": lambda x, u: [x[1], u[0]],
        "running_cost": lambda x, u: u[0] ** 2 / 2,
        "boundary": lambda x0, xf: [x0, xf - [1, 0]],
        "duration": 1,
    }
    return ocp.Problem(states=2, controls=1, **usual | changes)


def test_a_regulator_matches_its_riccati_equation():
    a, b = np.array([[0, 1, 0], [-2, -0.3, 1], [0.5, 0, -1]]), np.array([[0, 0], [1, 0], [0, 2]])
    start = np.array([1, -2, 0.5])
    problem = ocp.Problem(
        states=3,
        controls=2,
        dynamics=lambda x, u: a @ x + b @ u,
        running_cost=lambda x, u: (x @ x + u @ u) / 2,
        terminal_cost=lambda x0, xf: 2 * xf @ xf,
        boundary=lambda x0, xf: x0 - start,
        duration=3,
    )

    def backwards(_, flat):
        p = flat.reshape(3, 3)
        return (a.T @ p + p @ a - p @ b @ b.T @ p + np.eye(3)).ravel()

    run = solve_ivp(
        backwards, (0, 3), 4 * np.eye(3).ravel(), t_eval=3 * SHARES, rtol=1e-11, atol=1e-12
    )
    gains, solution = run.y.T[::-1].reshape(-1, 3, 3), ocp.solve(problem)
    assert solution.cost == pytest.approx(start @ gains[0] @ start / 2, rel=1e-9)
    costates = np.einsum("tij,tj->ti", gains, solution.state(3 * SHARES))
    assert_allclose(solution.costate(3 * SHARES), costates, atol=1e-7)
    assert solution.multiplier(SHARES).shape == (101, 0)
    assert solution.residuals.final_closure < 1e-7


@pytest.mark.parametrize("as_path", [False, True])
@pytest.mark.parametrize(("wall", "size"), [(1 / 9, {}), (0.1, {"tolerance": 1e-7})])
def test_bryson_and_denham_s_state_constraint(wall, size, as_path):
    limit = (
        {"path": lambda x, u: x[0] - wall} if as_path else {"state_bounds": [(None, wall), None]}
    )
    solution = ocp.solve(mass(boundary=lambda x0, xf: [x0 - [0, 1], xf - [0, -1]], **limit), **size)
    assert solution.cost == pytest.approx(4 / (9 * wall), rel=1e-6)
    assert solution.proven
    assert solution.state[0].maximum(1e-12).lower <= wall

    times = SHARES[abs(abs(SHARES - 0.5) - (0.5 - 3 * wall)) > 0.05]  # not at the two jumps
    to_go = np.maximum(1 - np.minimum(times, 1 - times) / (3 * wall), 0)
    jump = 2 / (9 * wall**2)
    exact = np.column_stack([jump * np.sign(0.5 - times) * (to_go > 0), 2 / (3 * wall) * to_go])
    assert_allclose(solution.costate(times), exact, atol=1e-3 * jump)
    impulses = solution.multiplier[0] if as_path else solution.state_bound_multiplier[0]
    assert impulses.minimum().upper >= 0
    assert impulses.integral() == pytest.approx(2 * jump, rel=1e-3)


@pytest.mark.parametrize("duration", [(0.1, 20), (0, np.inf), (1, None)])
def test_time_traded_against_effort(duration):
    solution = ocp.solve(mass(running_cost=lambda x, u: 1 + u[0] ** 2 / 2, duration=duration))
    best = 18**0.25
    assert (solution.duration, solution.cost) == pytest.approx((best, 4 * best / 3), rel=1e-9)
    exact = np.column_stack([np.full(101, -12 / best**3), (12 * SHARES - 6) / best**2])
    assert_allclose(solution.costate(best * SHARES), exact, atol=1e-7)
    assert_allclose(solution.hamiltonian(best * SHARES), 0, atol=1e-7)


def test_a_free_duration_stops_at_its_bound():
    assert ocp.solve(mass(duration=(1, 3))).duration == pytest.approx(3)


def test_least_time_with_a_switch_inside_a_piece():
    problem = mass(
        running_cost=lambda x, u: 1,
        boundary=lambda x0, xf: [x0 - 1, xf],
        control_bounds=[(-1, 1)],
        duration=(0, np.inf),
    )
    solution, speed = ocp.solve(problem, tolerance=1e-6), np.sqrt(1.5)
    assert solution.cost == pytest.approx(1 + 2 * speed, rel=1e-6)
    times = np.array([0, 1, 2, 2.5, 3.4])
    switching = (1 + speed - times) / speed
    assert_allclose(solution.costate(times).T, [np.full(5, 1 / speed), switching], atol=1e-3)
    assert_allclose(solution.control_bound_multiplier(times)[:, 0], -switching, atol=1e-3)


@pytest.mark.parametrize("size", [{}, {"order": 4, "pieces": 20}])
def test_the_brachistochrone_s_unbounded_angle_does_not_wind(size):
    problem = ocp.Problem(
        states=3,
        controls=1,
        dynamics=lambda x, u: [x[2] * np.sin(u[0]), x[2] * np.cos(u[0]), 9.81 * np.cos(u[0])],
        running_cost=lambda x, u: 1,
        boundary=lambda x0, xf: [x0, xf[:2] - [np.pi, 2]],
        duration=(0.1, 10),
    )
    solution = ocp.solve(problem, **size)
    assert solution.cost == pytest.approx(np.pi / np.sqrt(9.81), rel=1e-8)
    times = solution.duration * SHARES
    assert_allclose(np.sin(solution.control(times)[:, 0]), np.sin(np.pi / 2 * SHARES), atol=1e-5)
    assert_allclose(solution.costate(times)[:, 0], -1 / (2 * np.sqrt(9.81)), atol=1e-7)


@pytest.mark.parametrize(
    ("path", "slope", "proven"),
    [
        (lambda x, u: u[0] - 0.5, 1, True),
        (lambda x, u: u[0] ** 2 - 0.25, 1, True),
        (lambda x, u: 3 * abs(u[0]) - 1.5, 3, True),
        (lambda x, u: np.exp(u[0] - 0.5) - 1, 1, False),
    ],
)
def test_the_multiplier_of_a_control_constraint(path, slope, proven):
    problem = ocp.Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u: u,
        running_cost=lambda x, u: u[0] ** 2 / 2 - x[0],
        boundary=lambda x0, xf: x0,
        path=path,
        duration=1,
    )
    solution = ocp.solve(problem)
    assert solution.cost == pytest.approx(-7 / 48, abs=1e-8)
    assert_allclose(solution.costate(SHARES)[:, 0], SHARES - 1, atol=1e-7)
    assert_allclose(slope * solution.multiplier(SHARES)[:, 0], (0.5 - SHARES).clip(0), atol=1e-3)
    assert max(solution.residuals.stationarity, solution.residuals.complementarity) < 1e-3
    assert solution.proven == proven


def test_a_mixed_constraint_enters_the_costate_s_equation():
    """Grow as fast as u <= x allows: x = e^t, and the costate is -e^(1 - t)."""
    problem = ocp.Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u: u,
        terminal_cost=lambda x0, xf: -xf[0],
        boundary=lambda x0, xf: x0 - 1,
        path=lambda x, u: u - x,
        duration=1,
    )
    solution = ocp.solve(problem, order=6)
    assert solution.cost == pytest.approx(-np.e, abs=1e-7)
    assert_allclose(solution.costate(SHARES)[:, 0], -np.exp(1 - SHARES), atol=1e-7)
    assert_allclose(solution.multiplier(SHARES)[:, 0], np.exp(1 - SHARES), atol=1e-7)


def test_periodic_ends_and_a_clock():
    problem = ocp.Problem(
        states=2,
        controls=1,
        dynamics=lambda x, u: [u[0], 1],
        running_cost=lambda x, u: ((x[0] - np.sin(x[1])) ** 2 + u[0] ** 2) / 2,
        boundary=lambda x0, xf: [xf[0] - x0[0], x0[1]],
        duration=2 * np.pi,
    )
    solution, times = ocp.solve(problem), 2 * np.pi * SHARES
    assert solution.cost == pytest.approx(np.pi / 4)
    assert_allclose(solution.costate(times)[:, 0], -np.cos(times) / 2, atol=1e-8)
    assert_allclose(solution.boundary_multiplier[0], -0.5)


@pytest.mark.parametrize("scheme", ["gauss", "coefficients"])
def test_a_system_with_no_control(scheme):
    problem = ocp.Problem(
        states=1,
        controls=0,
        dynamics=lambda x, u: -x,
        terminal_cost=lambda x0, xf: xf[0],
        boundary=lambda x0, xf: x0 - 1,
        duration=1,
    )
    assert ocp.solve(problem, scheme=scheme, order=6).cost == pytest.approx(1 / np.e, rel=1e-5)


@pytest.mark.parametrize(("distance", "price"), [(1e-5, 1), (1e6, 1), (1, 1e-9), (1, 1e9)])
def test_units_do_not_matter(distance, price):
    problem = mass(
        running_cost=lambda x, u: price * u[0] ** 2 / 2,
        boundary=lambda x0, xf: [x0, xf - [distance, 0]],
        control_bounds=[(-7 * distance, 100 * distance)],
    )
    solution = ocp.solve(problem)
    assert solution.cost == pytest.approx(6 * price * distance**2, rel=1e-6)
    assert_allclose(solution.costate(SHARES)[:, 0], -12 * price * distance, rtol=1e-4)


def test_ends_may_lie_on_a_constraint():
    problem = mass(path=lambda x, u: [-x[0], x[0] - 1], state_bounds=[None, (0, None)])
    solution = ocp.solve(problem)
    assert solution.cost == pytest.approx(6)
    assert solution.proven
    assert_allclose(solution.costate(SHARES)[:, 0], -12, rtol=1e-3)
