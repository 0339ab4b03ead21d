"""Where the optimiser starts: the user's guess, or a few made from the problem itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from ..curves import PiecewiseCurve
from ..curves.basis import Array
from .errors import ProblemError, positive_number
from .problem import Equations
from .schemes import Scheme

_SHARES = np.linspace(0, 1, 9)  # of the duration, at which a guess is made
# Each start's factor on the duration, and the size of its random bend. Even the first is bent a
# little, because an exactly symmetric start can sit on a saddle.
_VARIATIONS = ((1.0, 1e-3), (4.0, 0.1), (0.25, 0.1), (1.0, 0.5), (30.0, 0.3))
_RIDGE = 1e-4  # keeps a control that hardly matters near its neutral value


@dataclass(frozen=True, kw_only=True, eq=False)
class Guess:
    """A rough idea of the answer. Whatever is left out is guessed from the problem.

    `state` and `control` are each one row that holds throughout, rows evenly spaced in time, or
    a function that takes one time and gives a row.
    """

    state: ArrayLike | Callable[[float], ArrayLike] | None = None
    control: ArrayLike | Callable[[float], ArrayLike] | None = None
    duration: float | None = None


class Start(NamedTuple):
    """Functions from shares of the duration to rows. An informed start should not be left far."""

    state: Callable[[Array], Array]
    control: Callable[[Array], Array]
    duration: float
    informed: bool


def starts(equations: Equations, guess: Guess) -> Iterator[Start]:
    """The starts to try in turn, the guess first. They are the same on every run."""
    rng, count = np.random.default_rng(0), equations.states
    neutral = _neutral(equations.low, equations.high)
    line = _through(_ends(equations, neutral[:count]))(_SHARES)
    usual = _usual_duration(equations, guess)

    def allowed(duration: float) -> float:
        return min(max(duration, equations.shortest), equations.longest)

    def bent(rows: Array, columns: slice, bend: float) -> Array:
        low, high = equations.low[columns], equations.high[columns]
        size = np.minimum(np.maximum(abs(rows).max(axis=0), 1.0), (high - low) / 2)
        waves = np.sin(np.pi * np.outer(_SHARES, [1, 2])) @ rng.normal(size=(2, len(size)))
        return np.clip(rows + bend * size * waves, low, high)

    if guess.state is not None or guess.control is not None:
        state = _through(bent(line, slice(count), _VARIATIONS[0][1]))
        if guess.state is not None:
            state = _given("state", guess.state, count, usual)
        if guess.control is not None:
            control = _given("control", guess.control, equations.controls, usual)
        else:
            control = _through(_steering(equations, state(_SHARES), allowed(usual), neutral))
        is_whole = guess.state is not None and guess.control is not None
        yield Start(state, control, allowed(usual), informed=is_whole)
    for attempt, (stretch, bend) in enumerate(_VARIATIONS):
        duration, states = allowed(usual * stretch), bent(line, slice(count), bend)
        controls = np.tile(neutral[count:], (len(_SHARES), 1))
        if attempt % 2 == 0:
            controls = _steering(equations, states, duration, neutral)
        controls = bent(controls, slice(count, None), bend)
        yield Start(_through(states), _through(controls), duration, informed=False)


def is_wound(equations: Equations, control: PiecewiseCurve) -> bool:
    """Whether an angle has settled whole turns apart at neighbouring instants.

    That costs nothing at the nodes, and is nonsense between them.
    """
    angles = control.control_points[..., equations.angles]
    return bool((abs(np.diff(np.concatenate(angles), axis=0)) > math.pi).any())


def resumed(
    equations: Equations, state: PiecewiseCurve, control: PiecewiseCurve, scheme: Scheme
) -> Start:
    """A start from an earlier optimum, with its angles unwound."""
    times = (control.knots[:-1, None] + np.diff(control.knots)[:, None] * scheme.nodes).ravel()
    samples = scheme.control @ control.elevate(scheme.control_degree).control_points
    rows = _unwound(equations, np.concatenate(samples))

    def controls(shares: Array) -> Array:
        values = control(shares * state.duration)
        for i in equations.angles:
            values[:, i] = np.interp(shares * state.duration, times, rows[:, i])
        return values

    return Start(lambda at: state(at * state.duration), controls, state.duration, informed=True)


def _unwound(equations: Equations, controls: Array) -> Array:
    controls, middles = controls.copy(), _neutral(equations.low, equations.high)[equations.states :]
    for i in equations.angles:
        angle = np.unwrap(controls[:, i])
        controls[:, i] = angle - math.tau * round((angle.mean() - middles[i]) / math.tau)
    return controls


def _usual_duration(equations: Equations, guess: Guess) -> float:
    if guess.duration is not None:
        return positive_number("the guess's duration", guess.duration)
    if equations.longest == math.inf:
        return max(1.0, 2 * equations.shortest)
    return math.sqrt(max(equations.shortest, equations.longest / 100) * equations.longest)


def _through(rows: Array) -> Callable[[Array], Array]:
    """Straight lines through rows that are evenly spaced from 0 to 1."""
    rows = rows if len(rows) > 1 else np.repeat(rows, 2, axis=0)
    return PiecewiseCurve(np.stack([rows[:-1], rows[1:]], axis=1), np.linspace(0, 1, len(rows)))


def _given(name: str, value: Any, count: int, duration: float) -> Callable[[Array], Array]:
    def checked(rows: Any) -> Array:
        try:
            array = np.array(rows, float)
        except (TypeError, ValueError):
            array = np.array(np.nan)
        array = array.reshape(-1, 1) if count == 1 and array.ndim < 2 else np.atleast_2d(array)
        if array.shape[1:] != (count,) or not len(array) or not np.isfinite(array).all():
            raise ProblemError(f"the guess's {name} must be rows of {count} finite number(s)")
        return array

    if callable(value):
        return lambda shares: checked([value(share * duration) for share in shares])
    return _through(checked(value))


def _neutral(low: Array, high: Array) -> Array:
    """0 where that is well inside the bounds, else a point that is."""
    room = np.minimum((high - low) / 2, 1.0)
    return np.where((low < 0) & (high > 0), 0.0, np.clip(0.0, low + room, high - room))


def _ends(equations: Equations, neutral: Array) -> Array:
    """A first and a last state that meet the boundary conditions, if that is easily done."""
    pins, count = equations.pins, equations.states
    ends = np.where(np.isnan(pins), np.where(np.isnan(pins[::-1]), neutral, pins[::-1]), pins)
    if equations.boundary.numel() > np.isfinite(pins).sum():
        function = casadi.Function("boundary", [equations.ends], [equations.boundary])
        low, high = np.tile(equations.low[:count], 2), np.tile(equations.high[:count], 2)
        ends = _nearly_zero(lambda at: function(at).full(), ends.ravel(), low, high).reshape(2, -1)
    return ends


def _steering(equations: Equations, states: Array, duration: float, neutral: Array) -> Array:
    """The controls under which the dynamics best follow the states."""
    function = casadi.Function("dynamics", [equations.z], [equations.dynamics])
    controls = slice(equations.states, None)

    def steer(state: Array, rate: Array) -> Array:
        def miss(control: Array) -> Array:
            return function(np.concatenate([state, control])).full().ravel() - rate

        return _nearly_zero(
            miss, neutral[controls], equations.low[controls], equations.high[controls]
        )

    rates = np.gradient(states, duration * _SHARES, axis=0)
    return _unwound(equations, np.array(list(map(steer, states, rates))))


def _nearly_zero(function: Callable[[Array], Array], near: Array, low: Array, high: Array) -> Array:
    def residual(at: Array) -> Array:
        return np.append(function(at), _RIDGE * (at - near))

    try:
        with np.errstate(all="ignore"):
            first = np.clip(near + _RIDGE, low, high)  # off any saddle
            return least_squares(residual, first, bounds=(low, high), max_nfev=30).x
    except ValueError:  # undefined there, or fixed by its bounds: it is only a guess
        return near
