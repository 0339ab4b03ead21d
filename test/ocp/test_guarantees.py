"""What a solution claims is true, and a failure is never a solution."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

casadi = pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import ocp  # noqa: E402
from bernstein_planner.curves import PiecewiseCurve  # noqa: E402
from bernstein_planner.ocp.examples import BANG_BANG, SMOOTH  # noqa: E402
from bernstein_planner.ocp.polynomial import Polynomial, SymbolicCurve  # noqa: E402

TIMES = np.linspace(0, 1, 5001)


def crossing(path=lambda x, u: 0.04 - (x[0] - 0.4) ** 2 - x[1] ** 2, **changes):
    """From (0, 0) to (1, 0), round a disc that lies exactly on the way."""
    usual = {
        "dynamics": lambda x, u: u,
        "running_cost": lambda x, u: u @ u,
        "boundary": lambda x0, xf: [x0, xf - [1, 0]],
        "duration": 1,
    }
    return ocp.Problem(states=2, controls=2, path=path, **usual | changes)


def intrusion(solution):
    return (0.04 - ((solution.state(TIMES) - [0.4, 0]) ** 2).sum(axis=1)).max()


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: 2 - a * b / 3 + (a - 1) ** 3,
        lambda a, b: -(a + a) * (b * b) - b**5,
        lambda a, b: 1.5 + 0 * a,
    ],
)
def test_composition_in_bernstein_form_is_exact(function):
    z, rng = casadi.SX.sym("z", 2), np.random.default_rng(0)
    polynomial = Polynomial.of(function(z[0], z[1]), z)
    matrices = rng.normal(size=(5, 3)), rng.normal(size=(4, 3))
    a, b = curves = [PiecewiseCurve(matrix.T) for matrix in matrices]
    symbolic = polynomial([SymbolicCurve(casadi.DM(matrix)) for matrix in matrices])
    for curve in polynomial(curves), PiecewiseCurve(symbolic.coefficients.full().T):
        assert_allclose(curve(3 * TIMES), function(a(3 * TIMES), b(3 * TIMES)), atol=1e-12)


@pytest.mark.parametrize(
    ("function", "is_recognised"),
    [
        (lambda a, b: 1 - casadi.sqrt(a * a + b * b), True),
        (lambda a, b: (casadi.fabs(a * b) - 2) / 5, True),
        (lambda a, b: casadi.sqrt(a * a + b * b) - a, False),
        (lambda a, b: casadi.sqrt(a * a + b * b) + 1, False),
        (lambda a, b: (casadi.fabs(a) - 2) ** 2 - 1, False),
        (lambda a, b: casadi.sin(casadi.fabs(a)) - 0.5, False),
        (lambda a, b: casadi.fabs(casadi.sin(a)) - 0.5, False),
        (lambda a, b: a / b, False),
        (lambda a, b: a**2.5, False),
        (lambda a, b: a**-2, False),
        (lambda a, b: 2**a, False),
        (lambda a, b: a**99, False),
    ],
)
def test_only_true_polynomials_and_norms_are_recognised(function, is_recognised):
    z = casadi.SX.sym("z", 2)
    polynomial = Polynomial.of(function(z[0], z[1]), z)
    assert (polynomial is not None) == is_recognised
    if polynomial:
        a, b = map(PiecewiseCurve, np.random.default_rng(1).normal(size=(2, 1, 5)))
        sampled = function(casadi.DM(a(TIMES)), casadi.DM(b(TIMES))).full().max()
        assert sampled - 1e-14 <= polynomial.greatest([a, b], 1e-9) <= sampled + 1e-5


@pytest.mark.parametrize(("scheme", "order", "pieces"), [("gauss", 3, 2), ("coefficients", 12, 1)])
def test_a_polynomial_constraint_holds_for_all_time(scheme, order, pieces):
    solution = ocp.solve(crossing(), scheme=scheme, order=order, pieces=pieces)
    (guarantee,) = solution.guarantees
    assert str(guarantee).startswith("path[0] is proven for all time")
    assert intrusion(solution) <= guarantee.worst <= 0


def test_subdivision_gives_back_the_room_that_hulls_waste():
    solutions = [ocp.solve(crossing(), order=6, pieces=1, subdivisions=n) for n in (2, 8, 32)]
    wasted = [-intrusion(solution) for solution in solutions]
    assert wasted[0] > 4 * wasted[1] > 16 * wasted[2] > 0
    assert solutions[0].cost > solutions[1].cost > solutions[2].cost


def test_constraints_at_nodes_own_up_to_what_happens_between():
    printed = ocp.solve(crossing(), scheme="nodes", order=4)
    assert not printed.proven
    assert printed.guarantees[0].worst == pytest.approx(intrusion(printed), abs=1e-6)
    assert intrusion(printed) > 1e-3

    bump = crossing(lambda x, u: 0.3 * np.exp(-50 * (x[0] - 0.4) ** 2) - 0.05 - x[1])
    with pytest.warns(ocp.AccuracyWarning):
        solution = ocp.solve(bump, order=3, pieces=3)
    x, y = solution.state(TIMES).T
    excess = (0.3 * np.exp(-50 * (x - 0.4) ** 2) - 0.05 - y).max()
    assert "only at the nodes" in str(solution.guarantees[0])
    assert solution.guarantees[0].worst == pytest.approx(excess, rel=0.1)
    assert excess > 1e-3


def test_a_relaxed_constraint_is_not_called_proven():
    solution = ocp.solve(crossing(), scheme="coefficients", order=10, relaxation=0.02)
    assert not solution.proven
    assert 0 < intrusion(solution) <= 0.02


def test_the_dynamics_residual_is_that_between_the_nodes():
    solution = ocp.solve(SMOOTH, order=4, pieces=6)
    y, u = solution.state(5 * TIMES), solution.control(5 * TIMES)
    sampled = abs(solution.state.derivative()(5 * TIMES) - 2 * y - 2 * u * np.sqrt(y)).max()
    assert sampled > 1e-3
    assert solution.residuals.dynamics == pytest.approx(sampled, rel=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control_bounds": [(-0.5, 0.5)] * 2}, "infeasible"),
        ({"path": lambda x, u: x[0] - 0.999}, "infeasible"),
        ({"path": lambda x, u: 1}, "infeasible"),
        ({"state_bounds": [(0, 0.5), None]}, r"xf\[0\] at 1, outside state_bounds\[0\]"),
        ({"boundary": lambda x0, xf: [x0[0], x0[0] - 1]}, "no solution"),
        ({"running_cost": lambda x, u: x[1] + u[0] ** 2}, "minimum"),
        ({"running_cost": lambda x, u: np.sqrt(-1 - u @ u)}, "not finite"),
        (
            {"dynamics": lambda x, u: [u[0], 4 + x[1] ** 2], "boundary": lambda x0, xf: x0},
            "no solution",
        ),
    ],
)
def test_a_problem_with_no_solution_raises(changes, message, capfd):
    with pytest.raises(ocp.SolveError, match=message):
        ocp.solve(
            crossing(**{"path": None} | changes),
            order=4,
            pieces=3,
            subdivisions=1,
            ipopt={"max_iter": 50},
        )
    assert capfd.readouterr() == ("", "")


def test_too_coarse_a_mesh_is_flagged():
    spinning = ocp.Problem(
        states=2,
        controls=0,
        dynamics=lambda x, u: [x[1], -x[0]],
        boundary=lambda x0, xf: x0 - 1,
        duration=30,
    )
    with pytest.warns(ocp.AccuracyWarning, match="strays from the dynamics"):
        ocp.solve(dataclasses.replace(spinning, duration=5), order=3, pieces=1)
    with pytest.raises(ocp.SolveError, match="strays from the dynamics"):
        ocp.solve(spinning, order=3, pieces=1)
    solution = ocp.solve(spinning, order=5, pieces=1, tolerance=1e-6)
    assert solution.state(30)[0] == pytest.approx(np.cos(30) + np.sin(30), abs=1e-6)


def test_a_tolerance_out_of_reach_raises():
    with pytest.raises(ocp.SolveError, match="to within 1e-30"):
        ocp.solve(BANG_BANG, order=2, tolerance=1e-30)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_guess_chooses_between_local_optima(side):
    rows = ocp.Guess(state=[[0, 0], [0.4, 0.3 * side], [1, 0]])
    function = ocp.Guess(state=lambda t: [t, side * t * (1 - t)], control=[1, 0], duration=1)
    earlier = ocp.solve(crossing(), order=4, pieces=2, subdivisions=2, guess=rows)
    for guess in rows, function, earlier:
        assert (
            side
            * ocp.solve(crossing(), order=5, pieces=4, subdivisions=2, guess=guess).state(0.4)[1]
            > 0.15
        )


def test_solving_is_repeatable():
    first, second = (ocp.solve(crossing(), order=4, pieces=2, subdivisions=2) for _ in range(2))
    assert (first.state.control_points == second.state.control_points).all()
