"""Published optimal control problems, each with a plain guess and its known least cost.

A plain guess is a straight line for the states and a constant for the controls, or nothing.
Statements and figures are as these sources give them:

- Betts, *Practical Methods for Optimal Control and Estimation Using Nonlinear Programming*, by way
  of the examples and tests of opty, pycollo and Dymos;
- the examples of PSOPT and of YAPSS, with their manuals and tests;
- Dolan and Moré's COPS, by way of COPSBenchmark.jl;
- Cichella and others, *Bernstein approximation of optimal control problems*.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, fsolve

from bernstein_planner.ocp import Guess, Phases, Problem, examples


class Published(NamedTuple):
    problem: Problem | Phases
    guess: Any
    cost: float
    source: str
    uncertainty: float = 0.0  # half of the last printed digit, or how far two sources differ


def brachistochrone() -> Published:
    problem = Problem(
        states=3,
        controls=1,
        dynamics=lambda x, u: [x[2] * np.sin(u[0]), x[2] * np.cos(u[0]), 9.81 * np.cos(u[0])],
        terminal_cost=lambda x0, xf, tf: tf,
        boundary=lambda x0, xf: [x0, xf[:2] - [np.pi, 2]],
        duration=(0.1, 10),
    )
    guess = Guess(state=[[0, 0, 0], [np.pi, 2, 5]], control=[1], duration=1)
    return Published(problem, guess, np.pi / math.sqrt(9.81), "Bernoulli; exact")


def bryson_denham() -> Published:
    problem = Problem(
        states=2,
        controls=1,
        dynamics=lambda x, u: [x[1], u[0]],
        running_cost=lambda x, u: u[0] ** 2 / 2,
        boundary=lambda x0, xf: [x0 - [0, 1], xf - [0, -1]],
        state_bounds=[(None, 0.1), None],
        duration=1,
    )
    return Published(problem, None, 4 / 0.9, "Bryson and Denham; exact")


def smooth() -> Published:
    return Published(examples.SMOOTH, None, examples.smooth_exact_cost(), "Cichella, 1; exact")


def bang_bang() -> Published:
    return Published(examples.BANG_BANG, None, examples.BANG_BANG_COST, "Cichella, 2; exact")


def three_obstacles() -> Published:
    centres = np.vstack([examples.START, examples.OBSTACLES, examples.GOAL]) @ [1, 1j]
    radii = np.array([0, 50, 50, -50, 0])  # it passes below, below and above
    legs, steps = np.diff(centres), np.diff(radii)
    arcs = np.diff(np.angle(legs) - np.arcsin(steps / abs(legs))) @ radii[1:-1]
    least = (np.sqrt(abs(legs) ** 2 - steps**2).sum() + arcs) / examples.FASTEST
    return Published(examples.AVOIDANCE, None, least, "Cichella, 3; exact")


def hypersensitive() -> Published:
    problem = Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u: u - x**3,
        running_cost=lambda x, u: x @ x + u @ u,
        boundary=lambda x0, xf: [x0 - 1, xf - 1.5],
        duration=10000,
    )
    return Published(problem, None, 6.7241, "Betts", 5e-5)


def rayleigh() -> Published:
    problem = Problem(
        states=2,
        controls=1,
        dynamics=lambda x, u: [x[1], x[1] * (1.4 - 0.14 * x[1] ** 2) - x[0] + 4 * u[0]],
        running_cost=lambda x, u: u[0] ** 2 + x[0] ** 2,
        boundary=lambda x0, xf: x0 + 5,
        path=lambda x, u: u[0] + x[0] / 6,
        duration=4.5,
    )
    return Published(problem, None, 44.8044433, "Betts", 5e-8)


def alp_rider() -> Published:
    decay = np.array([[-10, 0, 0, 0], [0, -2, 0, 0], [0, 0, -3, 5], [0, 0, 5, -3]])
    gains = np.array([[1, 1], [1, 2], [1, -1], [1, 3]])
    peaks = (3, 3, 12), (3, 6, 10), (3, 10, 6), (8, 15, 4)  # height, time, sharpness
    problem = Problem(
        states=4,
        controls=2,
        dynamics=lambda x, u: decay @ x + gains @ u,
        running_cost=lambda x, u: 100 * x @ x + u @ u / 100,
        boundary=lambda x0, xf: [x0 - [2, 1, 2, 1], xf - [2, 3, 1, -2]],
        path=lambda x, u, t: (
            x @ x >= 0.01 + sum(a * np.exp(-c * (t - b) ** 2) for a, b, c in peaks)
        ),
        duration=20,
    )
    return Published(problem, None, 2030.85609, "Betts", 5e-6)


def free_flying_robot() -> Published:
    def dynamics(x: Any, u: Any) -> list[Any]:
        left, right = u[0] - u[1], u[2] - u[3]
        push = left + right
        return [*x[3:], push * np.cos(x[2]), push * np.sin(x[2]), 0.2 * (left - right)]

    problem = Problem(
        states=6,
        controls=4,
        dynamics=dynamics,
        running_cost=lambda x, u: u.sum(),
        boundary=lambda x0, xf: [x0 - [-10, -10, np.pi / 2, 0, 0, 0], xf],
        path=lambda x, u: [u[0] + u[1] <= 1, u[2] + u[3] <= 1],
        control_bounds=[(0, None)] * 4,
        duration=12,
    )
    return Published(problem, None, 7.910154646, "Betts", 7.9101902 - 7.910154646)  # GPOPS-II's


def hang_glider() -> Published:
    def dynamics(x: Any, u: Any) -> list[Any]:
        off_centre = (x[0] / 100 - 2.5) ** 2
        forward, up = x[2], x[3] - 2.5 * (1 - off_centre) * np.exp(-off_centre)  # through the air
        force = 1.13 * 14 / 2 * np.hypot(forward, up) / 100
        lift, drag = force * u[0], force * (0.034 + 0.069662 * u[0] ** 2)
        return [*x[2:], -lift * up - drag * forward, lift * forward - drag * up - 9.80665]

    glide = [13.2275675, -1.28750052]
    problem = Problem(
        states=4,
        controls=1,
        dynamics=dynamics,
        terminal_cost=lambda x0, xf: -xf[0],
        boundary=lambda x0, xf: [x0 - [0, 1000, *glide], xf[1:] - [900, *glide]],
        control_bounds=[(0, 1.4)],
        duration=(10, 200),
    )
    guess = Guess(state=[[0, 1000, *glide], [1250, 900, *glide]], control=[1], duration=100)
    return Published(problem, guess, -1248.03103, "Betts", 5e-6)


def shuttle() -> Published:
    """The state is height, longitude, latitude, speed, climb and azimuth: feet and radians."""

    def dynamics(x: Any, u: Any) -> list[Any]:
        height, _, latitude, speed, climb, azimuth = x
        attack, radius = np.degrees(u[0]), 20902900 + height
        force = _density(height) * speed**2 / 2 * 2690 / (203000 / 32.174)
        lift = force * (0.029244 * attack - 0.20704)
        drag = force * np.polyval([0.621408e-3, -0.61592e-2, 0.07854], attack)
        gravity, sweep = 0.14076539e17 / radius**2, speed * np.cos(climb) / radius
        east = sweep * np.sin(azimuth) / np.cos(latitude)
        return [
            *(speed * np.sin(climb), east, sweep * np.cos(azimuth)),
            -drag - gravity * np.sin(climb),
            (lift * np.cos(u[1]) - gravity * np.cos(climb)) / speed + sweep,
            lift * np.sin(u[1]) / (speed * np.cos(climb)) + east * np.sin(latitude),
        ]

    degree = np.pi / 180
    first, last = [260000, 0, 0, 25600, -degree, 90 * degree], [80000, 0, 0, 2500, -5 * degree, 0]
    steep = -89 * degree, 89 * degree
    problem = Problem(
        states=6,
        controls=2,
        dynamics=dynamics,
        terminal_cost=lambda x0, xf: -np.degrees(xf[2]),
        boundary=lambda x0, xf: [x0 - first, (xf - last)[[0, 3, 4]]],
        state_bounds=[(0, None), None, steep, (1, None), steep, None],
        control_bounds=[(-90 * degree, 90 * degree), (-89 * degree, degree)],
        duration=(100, 4000),
    )
    guess = Guess(state=[first, last], control=[0.3, -0.7], duration=2000)
    return Published(problem, guess, -34.1412, "Betts", 5e-5)


def _density(height: Any) -> Any:
    return 0.002378 * np.exp(-height / 23800)


def shuttle_with_heating() -> Published:
    def heating(x: Any, u: Any) -> Any:
        shape = np.polyval(
            [-0.10117249e-5, 0.21286289e-3, -0.19213774e-1, 1.0672181], np.degrees(u[0])
        )
        return 17700 * np.sqrt(_density(x[0])) * (x[3] / 10000) ** 3.07 * shape

    problem, guess, *_ = shuttle()
    limited = dataclasses.replace(problem, path=lambda x, u: heating(x, u) <= 70)
    return Published(limited, guess, -30.6255, "Betts", 5e-5)


_THRUST, _GRAVITY, _EXHAUST = 193.044, 32.174, 1580.9425279876559
_HIGHEST = 18550.8718638


def _drag(x: Any) -> Any:
    return 5.4915348492338101e-5 * x[1] ** 2 * np.exp(-x[0] / 23800)


def _rocket(**changes: Any) -> Problem:
    """The state is height, speed and mass, and the control is thrust."""
    return Problem(
        states=3,
        controls=1,
        dynamics=lambda x, u: [x[1], (u[0] - _drag(x)) / x[2] - _GRAVITY, -u[0] / _EXHAUST],
        **{"control_bounds": [(0, _THRUST)], "duration": (1, 100)} | changes,
    )


def goddard() -> Published:
    problem = _rocket(
        terminal_cost=lambda x0, xf: -xf[0], boundary=lambda x0, xf: [x0 - [0, 0, 3], xf[2] >= 1]
    )
    guess = Guess(state=[[0, 0, 3], [20000, 0, 1]], control=[_THRUST / 2], duration=50)
    return Published(problem, guess, -_HIGHEST, "YAPSS", 5e-8)


def goddard_in_phases() -> Published:
    """Full thrust, the singular arc as a path equality, and a coast."""
    phases = [
        _rocket(boundary=lambda x0, xf: x0 - [0, 0, 3], control_bounds=[(_THRUST, _THRUST)]),
        _rocket(path=lambda x, u: x[2] * _GRAVITY == (1 + x[1] / _EXHAUST) * _drag(x)),
        _rocket(
            terminal_cost=lambda x0, xf: -xf[0],
            boundary=lambda x0, xf: xf[2] >= 1,
            control_bounds=[(0, 0)],
        ),
    ]
    line = np.linspace([0, 500, 3], [18000, 500, 1], 4)
    guess = [Guess(state=line[i : i + 2], control=[_THRUST / 2], duration=15) for i in range(3)]
    return Published(Phases(phases), guess, -_HIGHEST, "YAPSS", 5e-8)


def tumour() -> Published:
    largest = ((5.85 - 0.02) / 0.00873) ** 1.5
    problem = Problem(
        states=2,
        controls=1,
        dynamics=lambda x, u: [
            -0.084 * x[0] * np.log(x[0] / x[1]),
            x[1] * (5.85 - 0.02 - 0.00873 * x[0] ** (2 / 3) - 0.15 * u[0]),
        ],
        integrands=lambda x, u: u,
        terminal_cost=lambda x0, xf: xf[0],
        boundary=lambda x0, xf, q: [x0 - [largest / 2, largest / 4], q <= 15],
        state_bounds=[(0.1, largest)] * 2,
        control_bounds=[(0, 75)],
        duration=(0.1, 5),
    )
    return Published(problem, None, 7571.66986, "Betts", 7571.6831 - 7571.66986)  # SOS's


def linear_tangent() -> Published:
    """The thrust's slope is p[0] - p[1] t, so there is no control to choose."""

    def dynamics(x: Any, u: Any, t: Any, p: Any) -> list[Any]:
        angle = np.arctan(p[0] - p[1] * t)
        return [*x[2:], 100 * np.cos(angle), 100 * np.sin(angle)]

    problem = Problem(
        states=4,
        controls=0,
        parameters=2,
        dynamics=dynamics,
        terminal_cost=lambda x0, xf, tf: tf,
        boundary=lambda x0, xf: [x0, xf[1:] - [5, 45, 0]],
        duration=(0.1, 2),
    )
    # tan(angle) runs from c to -c, so 45 = 100 T asinh(c) / c, and the height then gives c.
    duration = lambda c: 0.45 * c / math.asinh(c)  # noqa: E731
    height = lambda c: 25 * (duration(c) / c) ** 2 * (c * math.hypot(1, c) - math.asinh(c))  # noqa: E731
    least = duration(brentq(lambda c: height(c) - 5, 0.1, 10, xtol=1e-14))
    return Published(problem, Guess(parameters=[1, 1]), least, "Betts; exact")


def orbit_raising() -> Published:
    def dynamics(x: Any, u: Any, t: Any) -> list[Any]:
        radius, outward, onward = x
        push = 0.1405 / (1 - 0.0749 * t) * u
        lift = onward**2 / radius - 1 / radius**2
        return [outward, lift + push[0], push[1] - outward * onward / radius]

    problem = Problem(
        states=3,
        controls=2,
        dynamics=dynamics,
        terminal_cost=lambda x0, xf: -xf[0],
        boundary=lambda x0, xf: [x0 - [1, 0, 1], xf[1], xf[2] - xf[0] ** -0.5],
        path=lambda x, u: u @ u <= 1,
        duration=3.32,
    )
    guess = Guess(state=[[1, 0, 1], [1.5, 0, 0.8]], control=[0, 1])
    return Published(problem, guess, -1.5252777, "Bryson and Ho; YAPSS", 5e-8)


def dido(path: Callable[..., Any] = lambda x, u: u @ u == 1) -> Published:
    """The most land between a straight shore and a rope of length 1 is a half disc."""
    problem = Problem(
        states=2,
        controls=2,
        dynamics=lambda x, u: u,
        running_cost=lambda x, u: -x[1] * u[0],
        boundary=lambda x0, xf: [x0, xf[1]],
        path=path,
        duration=1,
    )
    return Published(problem, None, -1 / math.tau, "Dido; exact")


def dido_as_inequalities() -> Published:
    return dido(lambda x, u: [u @ u - 1, 1 - u @ u])


def hanging_chain() -> Published:
    problem = Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u: u,
        running_cost=lambda x, u: x[0] * np.hypot(1, u[0]),
        integrands=lambda x, u: np.hypot(1, u[0]),
        boundary=lambda x0, xf, q: [x0 - 1, xf - 3, q - 4],
        duration=1,
    )
    # The catenary x = a cosh((t - b) / a) + c.
    a = brentq(lambda a: 2 * a * math.sinh(0.5 / a) - math.sqrt(12), 0.05, 1, xtol=1e-15)
    b = 0.5 - a * math.atanh(0.5)
    ends = math.sinh(2 * (1 - b) / a) + math.sinh(2 * b / a)
    least = a / 2 + a**2 * ends / 4 + 4 * (1 - a * math.cosh(b / a))
    return Published(problem, None, least, "COPS; exact")


def catalyst_mixing() -> Published:
    problem = Problem(
        states=2,
        controls=1,
        dynamics=lambda x, u: [
            u[0] * (10 * x[1] - x[0]),
            u[0] * (x[0] - 10 * x[1]) - (1 - u[0]) * x[1],
        ],
        terminal_cost=lambda x0, xf: xf.sum() - 1,
        boundary=lambda x0, xf: x0 - [1, 0],
        control_bounds=[(0, 1)],
        duration=1,
    )
    return Published(problem, None, -0.0480556, "COPS", 5e-8)


def moon_landing() -> Published:
    thrust, exhaust = 1.227, 2.349
    problem = Problem(
        states=3,
        controls=1,
        dynamics=lambda x, u: [x[1], u[0] / x[2] - 1, -u[0] / exhaust],
        running_cost=lambda x, u: u[0],
        boundary=lambda x0, xf: [x0 - [1, -0.783, 1], xf[:2]],
        state_bounds=[None, None, (0.01, 1)],
        control_bounds=[(0, thrust)],
        duration=(0.1, 10),
    )

    def landing(times: Any) -> list[float]:
        """Height and speed after a fall that ends with a full burn."""
        whole, burn = times
        mass = 1 - thrust * burn / exhaust
        saved = exhaust * (burn + exhaust / thrust * mass * math.log(mass))
        return [1 - 0.783 * whole - whole**2 / 2 + saved, -0.783 - whole - exhaust * math.log(mass)]

    return Published(
        problem, None, thrust * fsolve(landing, [1.4, 1.1], xtol=1e-13)[1], "PSOPT; exact"
    )


def interior_point() -> Published:
    def phase(duration: float, boundary: Callable[..., Any]) -> Problem:
        return Problem(
            states=1,
            controls=1,
            dynamics=lambda x, u: u,
            running_cost=lambda x, u: x @ x + u @ u,
            boundary=boundary,
            duration=duration,
        )

    phases = phase(0.75, lambda x0, xf: [x0 - 1, xf - 0.9]), phase(0.25, lambda x0, xf: xf - 0.75)
    return Published(Phases(phases), None, 0.9205314414730, "PSOPT; exact")


PROBLEMS = {
    make.__name__: make
    for make in (
        *(brachistochrone, smooth, hypersensitive, hanging_chain, linear_tangent, interior_point),
        *(dido, dido_as_inequalities, orbit_raising, rayleigh, hang_glider),
        *(shuttle, shuttle_with_heating, bryson_denham, three_obstacles, alp_rider),
        *(bang_bang, moon_landing, tumour, free_flying_robot),
        *(catalyst_mixing, goddard, goddard_in_phases),
    )
}
