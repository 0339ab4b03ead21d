"""Where the optimiser starts: the user's guess, or a few made from the problem itself."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..curves import PiecewiseCurve
from ..curves.basis import Array
from .equations import Equations
from .errors import ProblemError, positive_number
from .pointwise import nearly_zero
from .system import System
from .units import units_of

_SHARES = np.linspace(0, 1, 9)  # of the duration, at which a guess is made
# Each start's factor on the duration, and the size of its random bend. Even the first is bent a
# little, because an exactly symmetric start can sit on a saddle.
_VARIATIONS = ((1.0, 1e-3), (4.0, 0.1), (0.25, 0.1), (1.0, 0.5), (30.0, 0.3))
_FAR_OFF = 0.25  # of a state's size. A guess that misses a fixed end by more is tilted to meet it.


@dataclass(frozen=True, kw_only=True, eq=False)
class Guess:
    """A rough idea of the answer. Whatever is left out is guessed from the problem.

    `state` and `control` are each one row that holds throughout, rows evenly spaced in time, or
    a function that takes one time and gives a row.
    """

    state: ArrayLike | Callable[[float], ArrayLike] | None = None
    control: ArrayLike | Callable[[float], ArrayLike] | None = None
    duration: float | None = None
    parameters: ArrayLike | None = None

    @property
    def has_curves(self) -> bool:
        return self.state is not None or self.control is not None

    @property
    def has_bends(self) -> bool:
        """Whether it may choose between local optima, as a constant or a straight line does not."""
        curves: list[Any] = [each for each in (self.state, self.control) if each is not None]
        return any(callable(c) or (np.ndim(c) > 1 and len(c) > 2) for c in curves)


class PhaseStart(NamedTuple):
    """Functions from shares of the duration to rows."""

    state: Callable[[Array], Array]
    control: Callable[[Array], Array]
    duration: float
    units: Array  # for each state and control, the size to take if it starts smaller
    is_optimum: bool = False


class Start(NamedTuple):
    phases: list[PhaseStart]
    parameters: Array
    informed: bool  # and so not to be left far
    is_refined: bool = False  # an accurate optimum on another mesh
    is_rugged: bool = False  # the optimiser has been slow on this problem, so it takes bolder steps


def starts(system: System, guesses: Sequence[Guess]) -> Iterator[Start]:
    """The starts to try in turn, the guess first. They are the same on every run."""
    rng, parameters = np.random.default_rng(0), _parameters(system, guesses)
    usual = list(map(_usual_duration, system.phases, guesses))
    begins = np.cumsum([0, *usual])
    lines = _lines(system, begins, parameters)
    phases = [
        _Sketch(*each, parameters, rng)
        for each in zip(system.phases, guesses, lines, begins, usual, strict=False)
    ]
    if any(guess.has_curves for guess in guesses):
        is_whole = all(guess.state is not None and guess.control is not None for guess in guesses)
        is_whole = is_whole and not any(phase.misses.any() for phase in phases)
        yield Start(list(map(_Sketch.guessed, phases)), parameters, is_whole)
    for attempt, (stretch, bend) in enumerate(_VARIATIONS):
        varied = [phase.varied(stretch, bend, steers=attempt % 2 == 0) for phase in phases]
        yield Start(varied, parameters, informed=False)


@dataclass(frozen=True, eq=False)
class _Sketch:
    """Makes starts for one phase, about a straight line between its ends."""

    equations: Equations
    guess: Guess
    line: Array
    begins: float
    usual: float  # duration
    parameters: Array
    rng: np.random.Generator

    @functools.cached_property
    def units(self) -> Array:
        equations, guess, duration = self.equations, self.guess, self._allowed(self.usual)
        states, controls = self.line, np.zeros((len(_SHARES), equations.controls))
        known = np.nan_to_num(abs(equations.pins)).max(axis=0)
        if guess.state is not None:
            states = self._given("state", guess.state, equations.states)(_SHARES)
            known = np.maximum(known, abs(states).max(axis=0))
        if guess.control is not None:
            controls = self._given("control", guess.control, equations.controls)(_SHARES)
        z = np.hstack([states, controls]).clip(equations.low, equations.high)
        known = np.append(known, np.zeros(equations.controls))
        return units_of(equations, np.hstack([z, self._rest(duration)]), known, duration)

    @functools.cached_property
    def misses(self) -> Array:
        """[end, state]: by how much the guess is far off a fixed end, and 0 where it is not."""
        pins = self.equations.pins
        if self.guess.state is None:
            return np.zeros(pins.shape)
        states = self._given("state", self.guess.state, self.equations.states)(_SHARES)
        misses = np.nan_to_num(pins - states[[0, -1]])
        sizes = np.maximum(abs(states).max(axis=0), self.units[: self.equations.states])
        return np.where(abs(misses) > _FAR_OFF * sizes, misses, 0.0)

    def guessed(self) -> PhaseStart:
        guess, count, duration = self.guess, self.equations.states, self._allowed(self.usual)
        state = _through(self._bent(self.line, slice(count), _VARIATIONS[0][1]))
        if guess.state is not None:
            given, ramp = self._given("state", guess.state, count), _through(self.misses)

            def state(shares: Array) -> Array:
                return given(shares) + ramp(shares)

        if guess.control is not None:
            control = self._given("control", guess.control, self.equations.controls)
        else:
            control = _through(self._steering(state(_SHARES), duration))
        is_optimum = all(isinstance(each, PiecewiseCurve) for each in (guess.state, guess.control))
        return PhaseStart(state, control, duration, self.units, is_optimum)

    def varied(self, stretch: float, bend: float, steers: bool) -> PhaseStart:
        count, duration = self.equations.states, self._allowed(self.usual * stretch)
        states = self._bent(self.line, slice(count), bend)
        controls = self._steering(states, duration) if steers else self._neutral_controls()
        controls = self._bent(controls, slice(count, None), bend)
        return PhaseStart(_through(states), _through(controls), duration, self.units)

    def _allowed(self, duration: float) -> float:
        return min(max(duration, self.equations.shortest), self.equations.longest)

    def _rest(self, duration: float) -> Array:
        """The time and the parameters, at each share."""
        parameters = np.tile(self.parameters[: self.equations.parameters], (len(_SHARES), 1))
        return np.column_stack([self.begins + duration * _SHARES, parameters])

    def _neutral_controls(self) -> Array:
        equations = self.equations
        neutral = _neutral(equations.low, equations.high, self.units)[equations.states :]
        return np.tile(neutral, (len(_SHARES), 1))

    def _bent(self, rows: Array, columns: slice, bend: float) -> Array:
        low, high = self.equations.low[columns], self.equations.high[columns]
        size = np.minimum(np.maximum(abs(rows).max(axis=0), self.units[columns]), (high - low) / 2)
        waves = np.sin(np.pi * np.outer(_SHARES, [1, 2])) @ self.rng.normal(size=(2, len(size)))
        return np.clip(rows + bend * size * waves, low, high)

    def _given(self, name: str, value: Any, count: int) -> Callable[[Array], Array]:
        if isinstance(value, PiecewiseCurve):
            return lambda shares: _rows(name, value(self.begins + shares * self.usual), count)
        if callable(value):
            return lambda shares: _rows(
                name, [value(self.begins + share * self.usual) for share in shares], count
            )
        return _through(_rows(name, value, count))

    def _steering(self, states: Array, duration: float) -> Array:
        """The controls under which the dynamics, and any path equalities, best fit the states."""
        equations, count = self.equations, self.equations.states
        columns, equal = slice(count, len(equations.low)), [r.is_equality for r in equations.rows]
        rest, units = self._rest(duration), self.units[columns]
        rates = np.gradient(states, duration * _SHARES, axis=0)

        def miss(controls: Array) -> tuple[Array, Array]:
            z = np.hstack([states, controls * units, rest])
            values = equations.rates(z)[:, :count] - rates, equations.path(z)[:, equal]
            slopes = equations.rates.slopes(z)[:, :count], equations.path.slopes(z)[:, equal]
            return np.hstack(values), np.hstack(slopes)[..., columns] * units

        low, high = equations.low[columns], equations.high[columns]
        found = nearly_zero(miss, self._neutral_controls() / units, low / units, high / units)
        return _unwound(equations, found * units)


def is_wound(equations: Equations, control: PiecewiseCurve) -> bool:
    """Whether an angle has settled whole turns apart at neighbouring instants.

    That costs nothing at the nodes, and is nonsense between them.
    """
    points, turns = control.control_points, equations.angles.items()
    return any((abs(np.diff(points[..., i].ravel())) > turn / 2).any() for i, turn in turns)


def resumed(
    equations: Equations, state: PiecewiseCurve, control: PiecewiseCurve, nodes: Array, units: Array
) -> PhaseStart:
    """A start from an earlier optimum. If its angles are wound, their values at `nodes` count."""
    begins, duration = state.span[0], state.duration
    wound = equations.angles if is_wound(equations, control) else {}

    def controls(shares: Array) -> Array:
        values = control(begins + shares * duration)
        if wound:
            inner = nodes.clip(max=1 - 1e-9)  # a joint belongs to the next piece
            times = (control.knots[:-1, None] + np.diff(control.knots)[:, None] * inner).ravel()
            rows = _unwound(equations, control(times))
            for i in wound:
                values[:, i] = np.interp(begins + shares * duration, times, rows[:, i])
        return values

    return PhaseStart(lambda at: state(begins + at * duration), controls, duration, units, True)


def _unwound(equations: Equations, controls: Array) -> Array:
    controls, middles = controls.copy(), _neutral(equations.low, equations.high)[equations.states :]
    for i, turn in equations.angles.items():
        angle = np.unwrap(controls[:, i], period=turn)
        controls[:, i] = angle - turn * round((angle.mean() - middles[i]) / turn)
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

    def at(shares: Array) -> Array:
        places = shares.clip(0, 1) * (len(rows) - 1)
        first = places.astype(int).clip(max=len(rows) - 2)
        return rows[first] + (places - first)[..., None] * (rows[first + 1] - rows[first])

    return at


def _rows(name: str, rows: Any, count: int) -> Array:
    try:
        array = np.array(rows, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    array = array.reshape(-1, 1) if count == 1 and array.ndim < 2 else np.atleast_2d(array)
    if array.shape[1:] != (count,) or not len(array) or not np.isfinite(array).all():
        raise ProblemError(f"the guess's {name} must be rows of {count} finite number(s)")
    return array


def _neutral(low: Array, high: Array, units: Array | float = 1.0) -> Array:
    """0 where that is well inside the bounds, else a point that is."""
    room = np.minimum((high - low) / 2, units)
    return np.where((low < 0) & (high > 0), 0.0, np.clip(0.0, low + room, high - room))


def _parameters(system: System, guesses: Sequence[Guess]) -> Array:
    given = [guess.parameters for guess in guesses if guess.parameters is not None]
    if not given:
        return _neutral(system.low, system.high)
    rows = _rows("parameters", given[0], system.parameters)
    if len(rows) > 1:
        raise ProblemError(f"the guess's parameters must be {system.parameters} number(s)")
    return rows[0].clip(system.low, system.high)


def _lines(system: System, times: Array, parameters: Array) -> list[Array]:
    """For each phase, states on a line whose ends meet their conditions, if that is easily done."""
    near, low, high, previous = [], [], [], np.zeros(0)
    for i, phase in enumerate(system.phases):
        pins, least, most = phase.pins, phase.low[: phase.states], phase.high[: phase.states]
        if len(previous) != phase.states:
            previous = np.where(np.isnan(pins[1]), _neutral(least, most), pins[1])
        first = np.where(np.isnan(pins[0]), previous, pins[0])
        previous = np.where(np.isnan(pins[1]), first, pins[1])
        fixed = np.append(times[i : i + 2], np.zeros(phase.integrals))
        near += [first, previous, fixed]
        low += [least, least, fixed]
        high += [most, most, fixed]
    ends, lows, highs = (np.concatenate([*parts, parameters]) for parts in (near, low, high))

    def miss(at: Array) -> tuple[Array, Array]:
        values = system.at_ends(at)[:, 1:]
        counts = system.is_equality | (values > 0)
        return values * counts, system.at_ends.slopes(at)[:, 1:] * counts[..., None]

    if miss(ends[None])[0].any():
        ends = nearly_zero(miss, ends[None], lows, highs)[0]
    return [
        _through(ends[first : first + 2 * phase.states].reshape(2, -1))(_SHARES)
        for phase, first in zip(system.phases, system.first_inputs, strict=False)
    ]
