"""The paper's first three examples, and their exact answers."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..curves.basis import Array
from .problem import Problem

SMOOTH = Problem(
    states=1,
    controls=1,
    dynamics=lambda x, u: [2 * x[0] + 2 * u[0] * np.sqrt(x[0])],
    running_cost=lambda x, u: (x[0] + u[0] ** 2) / 2,
    boundary=lambda x0, xf: [x0[0] - 2, xf[0] - 1],
    state_bounds=[(1e-6, np.inf)],  # keeps the root defined
    duration=5.0,
)


def smooth_exact(times: ArrayLike) -> tuple[Array, Array, Array]:
    """Example 1's state, control and costate. With the state as r^2, r'' = 2r and u = r' - r."""
    t, k = np.asarray(times, float), math.sqrt(2)
    root = (k * np.sinh(k * (5 - t)) + np.sinh(k * t)) / math.sinh(5 * k)
    control = k * (np.cosh(k * t) - k * np.cosh(k * (5 - t))) / math.sinh(5 * k) - root
    return root**2, control, -control / (2 * root)


def smooth_exact_cost() -> float:
    """The integrand is the derivative of r (r' - r) / 2."""
    state, control, _ = smooth_exact([0, 5])
    return float(np.diff(np.sqrt(state) * control / 2)[0])


_FINAL = 39.392
BANG_BANG = Problem(
    states=1,
    controls=1,
    dynamics=lambda x, u: [x[0] + u[0]],
    running_cost=lambda x, u: 3 * u[0] - 2 * x[0],
    boundary=lambda x0, xf: [x0[0] - 4, xf[0] - _FINAL],
    control_bounds=[(0, 2)],
    duration=2.0,
)
# The state is 6 e^t - 2 while the control is 2, and from then on grows as e^t.
SWITCH = math.log(2 / (6 - _FINAL / math.e**2))
BANG_BANG_COST = 10 * SWITCH - 2 * (_FINAL - 4)  # as the state is its own rate less the control

START, GOAL = np.array([-500.0, -900.0]), np.array([1500.0, -600.0])
OBSTACLES = np.array([[0.0, -800.0], [450.0, -750.0], [850.0, -730.0]])
SEPARATION, SLOWEST, FASTEST = 50.0, 15.0, 32.0
SHORTEST_DURATION = 63.381  # the shortest way round the discs, by tangents and arcs, at full speed
AVOIDANCE = Problem(
    states=2,
    controls=2,
    dynamics=lambda x, u: u,
    running_cost=lambda x, u: 1,
    boundary=lambda x0, xf: [x0 - START, xf - GOAL],
    path=lambda x, u: [
        *(SEPARATION - np.linalg.norm(x - centre) for centre in OBSTACLES),
        SLOWEST - np.linalg.norm(u),
        np.linalg.norm(u) - FASTEST,
    ],
    duration=(30.0, 200.0),
)
