"""Random problems whose optimum has a formula, to hold error estimates against."""

from typing import Any, NamedTuple

import numpy as np

from bernstein_planner import ocp


class Known(NamedTuple):
    problem: ocp.Problem
    cost: float
    duration: float
    state: Any  # a function of times, with one row for each state
    guess: Any = None


def true_error(known, solution):
    """The greatest of the errors in cost, duration and mean state."""
    shares = (np.arange(20000) + 0.5) / 20000
    exact = np.transpose(known.state(shares * known.duration))
    mean = abs(solution.state(shares * solution.duration) - exact).mean(axis=0)
    return max(
        cost_error(known, solution),
        abs(solution.duration / known.duration - 1),
        *(mean / np.maximum(abs(exact).max(axis=0), 1)),
    )


def worst_error(known, solution):
    """That, or the greatest error in a state at any instant."""
    shares = np.linspace(0, 1, 20001)
    exact = np.transpose(known.state(shares * known.duration))
    peak = abs(solution.state(shares * solution.duration) - exact).max(axis=0)
    return max(true_error(known, solution), *(peak / np.maximum(abs(exact).max(axis=0), 1)))


def cost_error(known, solution):
    return abs(solution.cost - known.cost) / max(abs(known.cost), 1)


def _integrator(**rest):
    usual = {"boundary": lambda x0, xf: x0, "duration": 1}
    return ocp.Problem(states=1, controls=1, dynamics=lambda x, u: u, **usual | rest)


def _mass(**rest):
    return ocp.Problem(states=2, controls=1, dynamics=lambda x, u: [x[1], u[0]], **rest)


def _pushed(first, jumps):
    """A mass's position and speed, when its acceleration jumps by so much at each time."""

    def state(t):
        since = [(size, (t - time).clip(0)) for time, size in jumps]
        position = first[0] + first[1] * t + sum(size * s**2 / 2 for size, s in since)
        return [position, first[1] + sum(size * s for size, s in since)]

    return state


def switch_at(time):
    problem = _integrator(running_cost=lambda x, u, t: (t - time) * u[0], control_bounds=[(0, 1)])
    return Known(problem, -(time**2) / 2, 1, lambda t: [t.clip(0, time)])


def ramp_at(time, width):
    """A small cost on the control spreads that switch over the `width` before it."""
    problem = _integrator(
        running_cost=lambda x, u, t: (t - time) * u[0] + width * u[0] ** 2 / 2,
        control_bounds=[(0, 1)],
    )

    def state(t):
        return [t.clip(0, time) - (t - time + width).clip(0, width) ** 2 / (2 * width)]

    return Known(problem, -(time**2) / 2 + width * time / 2 - width**2 / 6, 1, state)


def switch(rng):
    return switch_at(rng.uniform(0, 1))


def switch_near_a_joint(rng):
    offset = rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -1.5)
    return switch_at((rng.integers(12) / 12 + offset) % 1)


def pulse(rng):
    on, width = rng.uniform(0.05, 0.7), 10 ** rng.uniform(-2, -0.6)
    problem = _integrator(
        running_cost=lambda x, u, t: 10 * (t - on) * (t - on - width) * u[0],
        control_bounds=[(0, 1)],
    )
    return Known(problem, -10 * width**3 / 6, 1, lambda t: [(t - on).clip(0, width)])


def least_time(rng):
    x, v = rng.uniform(0.2, 3), rng.uniform(0, 2)
    peak = np.sqrt(x + v**2 / 2)
    limit = (
        {"control_bounds": [(-1, 1)]} if rng.random() < 0.5 else {"path": lambda x, u: u**2 <= 1}
    )
    problem = _mass(
        running_cost=lambda x, u: 1,
        boundary=lambda x0, xf: [x0 - [x, v], xf],
        duration=(0.1, 20),
        **limit,
    )
    return Known(problem, v + 2 * peak, v + 2 * peak, _pushed([x, v], [(0, -1), (v + peak, 2)]))


def _cruise(distance, speed):
    return _pushed([0, 0], [(0, 1), (speed, -1), (distance / speed, -1)])


def least_fuel(rng):
    burn, duration = rng.uniform(0.2, 1.3), rng.uniform(3, 5)
    distance = burn * (duration - burn)
    problem = ocp.Problem(
        states=2,
        controls=2,
        dynamics=lambda x, u: [x[1], u[0] - u[1]],
        running_cost=lambda x, u: u.sum(),
        boundary=lambda x0, xf: [x0, xf - [distance, 0]],
        control_bounds=[(0, 1)] * 2,
        duration=duration,
    )
    return Known(problem, 2 * burn, duration, _cruise(distance, burn))


def speed_limit(rng):
    distance, fastest = rng.uniform(2, 5), rng.uniform(0.4, 1.3)
    problem = _mass(
        running_cost=lambda x, u: 1,
        boundary=lambda x0, xf: [x0, xf - [distance, 0]],
        state_bounds=[None, (None, fastest)],
        control_bounds=[(-1, 1)],
        duration=(0.1, 30),
    )
    least = distance / fastest + fastest
    return Known(problem, least, least, _cruise(distance, fastest))


def wall(rng):
    """Bryson and Denham's, lopsided, with the wall as a bound, a polynomial or neither."""
    gap, leaving = rng.uniform(0.04, 0.12), rng.uniform(0.7, 1.5)
    limit = [
        {"state_bounds": [(None, gap), None]},
        {"path": lambda x, u: x[0] <= gap},
        {"path": lambda x, u: np.exp(x[0]) <= np.exp(gap)},
    ][rng.integers(3)]
    problem = _mass(
        running_cost=lambda x, u: u[0] ** 2 / 2,
        boundary=lambda x0, xf: [x0 - [0, 1], xf - [0, -leaving]],
        duration=1,
        **limit,
    )

    def state(t):
        before, after = (1 - t / (3 * gap)).clip(0), (1 - (1 - t) * leaving / (3 * gap)).clip(0)
        return [gap * (1 - before**3 - after**3), before**2 - leaving * after**2]

    return Known(problem, 2 * (1 + leaving**3) / (9 * gap), 1, state)


def touch(rng):
    """The same with a wall so far off that it is met for an instant, which is off any joint."""
    gap = rng.uniform(0.17, 0.24)
    problem = _mass(
        running_cost=lambda x, u: u[0] ** 2 / 2,
        boundary=lambda x0, xf: [x0 - [0, 1], xf - [0, -1]],
        path=lambda x, u: x[0] <= gap,
        duration=1,
    )
    a, b = 12 * gap - 4, 4 - 16 * gap

    def state(t):
        s = np.minimum(t, 1 - t)
        return [s + a * s**2 + b * s**3, np.sign(0.5 - t) * (1 + 2 * a * s + 3 * b * s**2)]

    return Known(problem, 2 * a**2 + 3 * a * b + 1.5 * b**2, 1, state)


def disc(rng):
    """The least effort round a disc is the shortest way at a steady speed."""
    centre, radius = complex(rng.uniform(1.2, 2.8), -rng.uniform(0.05, 0.3)), rng.uniform(0.5, 0.9)
    problem = ocp.Problem(
        states=2,
        controls=2,
        dynamics=lambda x, u: u,
        running_cost=lambda x, u: u @ u,
        boundary=lambda x0, xf: [x0, xf - [4, 0]],
        path=lambda x, u: np.linalg.norm(x - [centre.real, centre.imag]) >= radius,
        duration=1,
    )
    legs = np.array([centre, 4 - centre])
    straight = np.sqrt(abs(legs) ** 2 - radius**2)
    up, down = np.angle(legs) + [1, -1] * np.arcsin(radius / abs(legs))
    arc = radius * (up - down)
    length = straight.sum() + arc

    def state(t):
        s = t * length - straight[0]
        heading = np.exp(1j * (up - s.clip(0, arc) / radius))
        point = centre + heading * (1j * radius + s - s.clip(0, arc))
        return [point.real, point.imag]

    return Known(problem, length**2, 1, state, ocp.Guess(state=[[0, 0], [2, 1.5], [4, 0]]))


def saturation(rng):
    most = rng.uniform(0.1, 0.9)
    problem = _integrator(
        running_cost=lambda x, u: u[0] ** 2 / 2 - x[0], control_bounds=[(None, most)]
    )
    cost = -(1 - (1 - most) ** 3) / 6
    return Known(problem, cost, 1, lambda t: [most * t - (t - 1 + most).clip(0) ** 2 / 2])


def singular_arc(rng):
    first, last = rng.uniform(0.1, 0.45, 2)
    problem = _integrator(
        running_cost=lambda x, u: x[0] ** 2,
        boundary=lambda x0, xf: [x0 - first, xf - last],
        control_bounds=[(-1, 1)],
    )
    cost = (first**3 + last**3) / 3
    return Known(problem, cost, 1, lambda t: [(first - t).clip(0) + (t - 1 + last).clip(0)])


def regulator(rng):
    rate, first = 10 ** rng.uniform(0, 1.7), rng.uniform(0.5, 3)
    problem = _integrator(
        running_cost=lambda x, u: rate**2 * x @ x + u @ u, boundary=lambda x0, xf: x0 - first
    )
    cost = first**2 * rate * np.tanh(rate)
    return Known(problem, cost, 1, lambda t: [first * np.cosh(rate * (1 - t)) / np.cosh(rate)])


FAMILIES = {
    make.__name__: make
    for make in (
        *(switch, switch_near_a_joint, pulse, least_time, least_fuel, speed_limit),
        *(wall, touch, disc, saturation, singular_arc, regulator),
    )
}
