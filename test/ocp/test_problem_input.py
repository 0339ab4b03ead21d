"""Functions as people write them, and clear refusals of what cannot be used."""

import math
import subprocess
import sys

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

casadi = pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import ocp  # noqa: E402
from bernstein_planner.ocp.symbols import trace  # noqa: E402

MATRIX = np.array([[2.0, 1, 0], [0, 3, 1], [1, 0, 4]])


def unpacked(x):
    a, b, c = x
    return a / b, -c, 2**a, 1 - b, np.float64(3) * c, +a


def filled_in(x):
    rates = np.zeros_like(x)
    rates[0], rates[1:] = x[2], x[:2] ** 2
    rates += 1
    rates[2] *= x[0]
    return rates


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [
        unpacked,
        filled_in,
        lambda x: [np.sqrt(x[0]), np.sin(x[1]), np.arccos(x[0]), np.tanh(x[2]), np.log(x[0])],
        lambda x: np.exp(x) * np.cos(x) + np.square(x) - np.abs(x) * np.sign(x),
        lambda x: np.sin(np.array([x[0], x[1]])),
        lambda x: x[0] * np.array([np.cos(x[1]), 1.0]) + np.ones(2) * x[2],
        lambda x: [x @ MATRIX @ x, np.dot(x, x), x.dot(x), sum(x), x.sum(), np.prod(x)],
        lambda x: [np.linalg.norm(x), np.linalg.norm(x[:2] - [1, 2]), np.linalg.norm([x[0], 1])],
        lambda x: [np.hypot(x[0], 2), np.arctan2(1, x[1]), np.power(x[0], 1.5), np.cbrt(x[1])],
        lambda x: np.concatenate([np.maximum(x, 0), np.minimum(0.5, x), np.clip(x, -0.2, 0.4)]),
        lambda x: [np.max(x), np.mean(x), abs(x[1]), np.clip(x[0], None, 0.1), len(x)],
        lambda x: [np.clip(x[0], a_min=0.5, a_max=1), np.deg2rad(x[0]), np.logaddexp(x[0], x[1])],
        lambda x: [np.where(x > 0, x, 2 * x), np.where((x[0] > 0) & (x[1] < 0), 1, x[2])],
        lambda x: np.hstack([np.cross(x, [1, 2, 3]), np.diag(x) @ x, np.outer(x, x)[0], x[0]]),
        lambda x: np.linalg.solve(MATRIX + np.diag(x), x),
        lambda x: np.linalg.inv(MATRIX + np.diag(x)) @ x,
        lambda x: casadi.solve(casadi.blockcat([[2, x[0]], [x[1], 3]]), casadi.vertcat(x[2], 1)),
        lambda x: [scipy.special.erf(x[0]), scipy.special.expit(x[1]), np.polyval([1, 2, 3], x[0])],
        lambda x: np.interp(x, [-0.5, 0, 1, 1.5], [1, 3, -2, 4]),
        lambda x: [np.interp(at, [0, 1], [1, x[0]], left=7, right=9) for at in x],
        lambda x: (entry * 2 for entry in x),
        lambda x: casadi.vertcat(casadi.sin(x[0]) + x[1], x[2] * casadi.cos(x[0])),
        lambda x: 1,
    ],
)
def test_a_function_of_symbols_gives_what_it_gives_for_numbers(function):
    x, at = casadi.SX.sym("x", 3), np.array([0.3, -0.7, 1.9])
    traced = casadi.Function("traced", [x], [trace("function", function, x)])
    expected = function(at)
    expected = expected.full() if isinstance(expected, casadi.DM) else expected
    expected = [expected] if np.isscalar(expected) else list(expected)
    assert_allclose(traced(at).full().ravel(), np.hstack(expected))


def problem(**changes):
    usual = {"states": 2, "controls": 1, "dynamics": lambda x, u: [x[1], u[0]], "duration": 1}
    return ocp.Problem(**usual | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"states": 0}, "states must be from 1"),
        ({"controls": 1.5}, "controls must be a whole number"),
        ({"duration": -1}, "duration must be positive"),
        ({"duration": np.inf}, "finite"),
        ({"duration": None}, "duration must be a number"),
        ({"duration": (3, 1)}, "low to high"),
        ({"duration": (-1, 1)}, "duration must be positive"),
        ({"duration": (1, 2, 3)}, "pair"),
        ({"state_bounds": [(0, 1)]}, "list of 2"),
        ({"state_bounds": (0, 1)}, r"state_bounds\[0\] must be a pair"),
        ({"control_bounds": [(1, np.nan)]}, "low to high"),
        ({"dynamics": None}, "dynamics must be a function"),
        ({"path": [1]}, "path must be a function"),
        ({"dynamics": lambda x, u: [u[0]]}, "must return 2 rate"),
        ({"dynamics": lambda x, u: None}, "None is not a real number"),
        ({"dynamics": lambda t, x, u: x}, "dynamics failed: TypeError"),
        ({"dynamics": lambda x, u: [x[2], u[0]]}, "dynamics failed: IndexError"),
        ({"dynamics": lambda x, u: [math.sin(x[0]), u[0]]}, "np.sin for math.sin"),
        ({"dynamics": lambda x, u: np.array([x[1], u[0]], float)}, "in a list"),
        ({"dynamics": lambda x, u: [max(x[0], 0), u[0]]}, "np.maximum"),
        ({"dynamics": lambda x, u: np.linalg.solve([[1, x[0]], [0, 1]], [1, 1])}, "casadi.solve"),
        ({"dynamics": lambda x, u: x * np.nan}, "NaN"),
        ({"running_cost": lambda x, u: x}, "running_cost must return one number"),
        ({"boundary": lambda x0, xf: [x0[0] != 1]}, "one ==, <= or >="),
        ({"path": lambda x, u: (x[0] >= 0) & (u[0] >= 1)}, "its own row"),
        ({"path": lambda x, u: 0 <= x[0] <= 1}, "as two rows"),
        ({"dynamics": lambda x, u, time: x}, "no argument `time`.* by name for t"),
        ({"dynamics": lambda x, u, p: x}, "give `parameters`"),
        ({"boundary": lambda x0, xf, q: q}, "give `integrands`"),
        ({"parameters": 2, "parameter_bounds": [(0, 1)]}, "list of 2"),
        ({"running_cost": lambda x, u: np.interp(x[0], [1, 0], [0, 1])}, "rising points"),
    ],
)
def test_a_bad_problem_is_refused_when_it_is_made(changes, message):
    with pytest.raises(ocp.ProblemError, match=message):
        problem(**changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "radau"}, "gauss, coefficients, nodes"),
        ({"order": 0}, "order must be from 1"),
        ({"order": 2.5}, "whole number"),
        ({"pieces": 10**9}, "pieces must be from 1"),
        ({"subdivisions": 0}, "subdivisions"),
        ({"tolerance": 0}, "tolerance must be positive"),
        ({"tolerance": 1e-6, "scheme": "nodes"}, "only the gauss"),
        ({"relaxation": 0.1}, "nodes and coefficients"),
        ({"relaxation": -1, "scheme": "nodes"}, "relaxation must be positive"),
        ({"time_limit": 0}, "time_limit must be positive"),
        ({"progress": True}, "progress must be a function"),
        ({"ipopt": ["tol"]}, "dictionary"),
        ({"ipopt": {"tolerance": 1}}, "No such IPOPT option: tolerance"),
        ({"ipopt": {"tol": -1.0}}, "IPOPT cannot use"),
        ({"guess": ocp.Guess(parameters=[1])}, "parameters"),
        ({"guess": [0, 1]}, "ocp.Guess"),
        ({"guess": ocp.Guess(state=[[0, 1, 2]])}, "rows of 2"),
        ({"guess": ocp.Guess(control=lambda t: np.nan)}, "finite"),
        ({"guess": ocp.Guess(duration=0)}, "duration must be positive"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ocp.ProblemError, match=message):
        ocp.solve(problem(), **options)


def test_without_casadi_the_import_says_how_to_get_it():
    code = "import sys; sys.modules['casadi'] = None; from bernstein_planner import ocp"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[ocp]"' in done.stderr
