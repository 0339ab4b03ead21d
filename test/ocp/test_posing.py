"""Equalities, inequalities, time, parameters, integrals, tables and phases, by known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import ocp

pytestmark = pytest.mark.filterwarnings("error")
SHARES = np.linspace(0, 1, 101)


def slider(**changes):
    usual = {
        "states": 1,
        "controls": 1,
        "dynamics": lambda x, u: u,
        "running_cost": lambda x, u: u @ u / 2,
        "duration": 1,
    }
    return ocp.Problem(**usual | changes)


@pytest.mark.parametrize(
    ("path", "multipliers"),
    [
        (lambda x, u: u @ u == 1, [1]),
        (lambda x, u: 1 - u @ u == 0, [-1]),
        (lambda x, u: [2 * (1 - u @ u), u @ u <= 1], [0, 1]),
    ],
)
def test_dido_s_rope_is_a_path_equality(path, multipliers):
    problem = slider(
        states=2,
        controls=2,
        running_cost=lambda x, u: -x[1] * u[0],
        boundary=lambda x0, xf: [x0, xf[1]],
        path=path,
    )
    solution = ocp.solve(problem, order=6)
    assert solution.cost == pytest.approx(-1 / (2 * np.pi), abs=1e-10)
    assert_allclose(2 * np.pi * solution.multiplier(SHARES), [multipliers] * 101, atol=1e-5)
    sampled = abs((solution.control(SHARES) ** 2).sum(axis=1) - 1).max()
    assert sampled <= max(each.worst for each in solution.guarantees) < 1e-6


def test_rows_that_are_opposite_only_in_part_stay_inequalities():
    problem = slider(
        boundary=lambda x0, xf: [x0, xf + 0.5], path=lambda x, u: [abs(u) - 1, u - 1, -1 - u]
    )
    assert ocp.solve(problem).cost == pytest.approx(0.125)


@pytest.mark.parametrize(("least", "reached"), [(1, 1), (-1, 0)])
def test_a_boundary_inequality_binds_only_if_it_must(least, reached):
    solution = ocp.solve(slider(boundary=lambda x0, xf: [x0 == 0, xf[0] >= least, xf**2 >= 0]))
    assert solution.state(1) == pytest.approx(reached, abs=1e-5)
    assert solution.boundary_multiplier[1] == pytest.approx(reached, abs=1e-5)
    assert solution.residuals.boundary < 1e-9


@pytest.mark.parametrize("scheme", ["gauss", "coefficients"])
def test_time_and_a_parameter(scheme):
    problem = slider(
        parameters=1,
        parameter_bounds=[(None, 1.5)],
        dynamics=lambda x, u, t, p, gain=2: u + gain * p[0] * t,
        boundary=lambda x0, xf, tf: [x0, xf - 2 * tf],
    )
    solution = ocp.solve(problem, scheme=scheme)
    assert_allclose([*solution.parameters, solution.cost], [1.5, 0.125], atol=1e-7)


def test_a_moving_wall_is_proven():
    problem = slider(boundary=lambda x0, xf: x0, path=lambda x, u, t: x[0] >= t - t**2 - 0.1)
    solution = ocp.solve(problem, order=4)
    assert solution.proven
    assert -1e-3 < (SHARES - SHARES**2 - 0.1 - solution.state(SHARES)[:, 0]).max() <= 0


def test_an_integral_constraint_enters_the_hamiltonian():
    problem = slider(integrands=lambda x, u: x, boundary=lambda x0, xf, q: [x0, xf, q >= 1])
    solution = ocp.solve(problem)
    assert_allclose(solution.state(SHARES)[:, 0], 6 * SHARES * (1 - SHARES), atol=1e-8)
    assert_allclose([*solution.integrals, *solution.integral_multiplier], [1, -12], atol=1e-7)
    assert_allclose(solution.hamiltonian(SHARES), -18, atol=1e-6)
    assert solution.residuals.adjoint < 1e-6


def test_a_table_is_the_cubic_spline_along_each_axis():
    rng = np.random.default_rng(0)
    xs, ys, values = np.cumsum(rng.uniform(0.2, 1, 7)), [0, 1, 3], rng.normal(size=(7, 3))
    table, at = ocp.Table(xs, ys, values=values), np.linspace(-1, 6, 50)
    assert_allclose(table(at, 1.7), CubicSpline(xs, CubicSpline(ys, values, axis=1)(1.7))(at))
    with pytest.raises(ocp.ProblemError, match=r"shape \(3, 7\)"):
        ocp.Table(ys, xs, values=values)
    with pytest.raises(ocp.ProblemError, match="rising"):
        ocp.Table([0, 0], values=[1, 2])


def test_look_ups_in_a_problem():
    grid = np.linspace(-1, 3, 9)
    square = ocp.Table(grid, values=grid**2)
    problem = slider(
        dynamics=lambda x, u, t: u * np.interp(t, [0, 0.4, 1], [1, 2, 2]),
        running_cost=lambda x, u: square(u[0]),
        boundary=lambda x0, xf: [x0, xf - 1],
    )
    assert ocp.solve(problem, tolerance=1e-6).cost == pytest.approx(
        1 / (0.4 * 7 / 3 + 2.4), abs=1e-6
    )


@pytest.mark.parametrize("tolerance", [None, 1e-6])
def test_phases_refract_as_light_does(tolerance):
    def medium(slowness, boundary):
        return slider(
            states=2,
            controls=2,
            running_cost=lambda x, u: (1 + slowness**2 * u @ u) / 2,
            boundary=boundary,
            duration=(0.1, 20),
        )

    # The sines are 4/5 and 3/5, in the inverse ratio of the slownesses.
    phases = [medium(0.3, lambda x0, xf: [x0, xf[1] - 3]), medium(0.4, lambda x0, xf: xf - 7)]
    solution = ocp.solve(ocp.Phases(phases), tolerance=tolerance)
    first, second = solution.phases
    assert_allclose([solution.cost, first.cost, second.cost], [3.5, 1.5, 2])
    assert_allclose([*first.state.span, *second.state.span], [0, 1.5, 1.5, 3.5], atol=1e-7)
    assert_allclose(second.state(1.5), [4, 3], atol=1e-7)
    assert_allclose(solution.linkage_multiplier, -second.costate(1.5), atol=1e-7)
    assert max(first.residuals.final_closure, second.residuals.initial_closure) < 1e-7
    assert ocp.solve(solution.problem, guess=solution).cost == pytest.approx(3.5)


def test_linkage_joins_phases_of_different_sizes_through_a_parameter():
    first = slider(
        parameters=1, boundary=lambda x0, xf: x0, terminal_cost=lambda x0, xf, p: p @ p / 2
    )
    second = slider(states=2, dynamics=lambda x, u, t: [u[0], t], boundary=lambda x0, xf: xf[0] - 3)
    problem = ocp.Phases(
        [first, second], lambda a, b, p: [b.x0[0] == a.xf[0] + p[0], b.x0[1] - a.tf]
    )
    solution = ocp.solve(problem)
    assert_allclose([solution.cost, *solution.parameters], [1.5, 1])
    assert_allclose(solution.phases[1].state(2), [3, 2.5])
    with pytest.raises(ocp.ProblemError, match="give a linkage"):
        ocp.Phases([first, second])
    with pytest.raises(ocp.ProblemError, match="all or none"):
        ocp.Phases([first, slider(parameters=2)])
    with pytest.raises(ocp.ProblemError, match="one for each phase"):
        ocp.solve(problem, guess=[None])
