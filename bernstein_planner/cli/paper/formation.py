"""Example 4: eleven aircraft fly into a `>`, kept apart at each instant, or along whole paths.

Each is solved by the fleet planner, and as the paper does it, with one polynomial for each
aircraft. The paper gives the limits but no coordinates, so those are ours.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...curves.basis import Array
from ...extras import MissingExtraError, require
from ...model import Robot, Scenario, Separation, State, Vehicle
from ...planning import plan
from ..report import certificate_table, headline, table
from ..terminal import progress_bar, say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KINDS = "temporal", "spatial"
_SEPARATION = 50.0
_COLOURS = "blue orange green red purple brown pink gray olive cyan"
_SAMPLES = 1500
_AIRCRAFT = Robot(radius=0.0, min_speed=15.0, max_speed=32.0, max_turn_rate=0.3)
# Each aircraft's start, in two ranks, and its place in the formation, counted from the tip. The
# straight lines of neighbours cross, which only temporal separation allows.
_MISSIONS = (
    *((0, -500, -4), (300, -430, -5), (0, -300, -2), (300, -230, -3), (0, -100, -1)),
    (300, 0, 0),
    *((0, 100, 1), (300, 230, 3), (0, 300, 2), (300, 430, 5), (0, 500, 4)),
)


def scenario(kind: str) -> Scenario:
    vehicles = tuple(
        Vehicle(str(n), _AIRCRAFT, State(x, y, 0), State(1700 - 80 * abs(place), 75 * place, 0))
        for n, (x, y, place) in enumerate(_MISSIONS, 1)
    )
    separation = Separation(kind, _SEPARATION)
    return Scenario(vehicles=vehicles, separation=separation, arrival="together", time_limit=120)


class Flights(NamedTuple):
    """Arrays are [aircraft, time]."""

    kind: str
    method: str
    times: Array
    points: Array  # complex
    speeds: Array
    turn_rates: Array

    def separations(self) -> Array:
        """To the nearest other aircraft at that time, or to any other's path."""
        if self.kind == "temporal":
            gaps = abs(self.points[:, None] - self.points)
            gaps[np.diag_indices(len(gaps))] = np.inf
            return gaps.min(axis=1)
        xy = np.dstack([self.points.real, self.points.imag])
        others = (np.delete(xy, i, axis=0).reshape(-1, 2) for i in range(len(xy)))
        return np.array([KDTree(rest).query(own)[0] for own, rest in zip(xy, others, strict=True)])


def solve() -> list[Flights] | None:
    print("Example 4. The limits are 15 to 32 m/s, 0.3 rad/s and 50 m between aircraft.")
    methods = [_planned, _as_the_paper]
    try:
        require("ocp")
    except MissingExtraError as error:
        say(f"only the fleet planner will be shown: {error}")
        methods.pop()
    found = []
    for kind in _KINDS:
        for method in methods:
            if (flights := method(kind)) is None:
                return None
            found.append(flights)
    return found


def _planned(kind: str) -> Flights | None:
    with progress_bar(f"{kind} separation") as report:
        result = plan(scenario(kind), progress=report)
    print(f"\nWith {kind} separation, {headline(result)}")
    if not result.ok:
        return None
    print(certificate_table(result.trajectories))
    times = np.linspace(0, max(each.duration for each in result.trajectories), _SAMPLES)
    samples = [each.sample(times) for each in result.trajectories]
    points = np.array([at.x + 1j * at.y for at in samples])
    rates = (np.array([getattr(at, name) for at in samples]) for name in ("speed", "turn_rate"))
    return Flights(kind, "fleet planner", times, points, *rates)


def _as_the_paper(kind: str) -> Flights | None:
    from ...ocp import SolveError
    from ...ocp.formation import ORDER, Mission, solve_formation

    fleet, method = scenario(kind).vehicles, f"one polynomial of order {ORDER}"
    starts = np.array([(each.start.x, each.start.y) for each in fleet])
    goals = np.array([(each.goal.x, each.goal.y) for each in fleet])
    limits = _AIRCRAFT.min_speed, _AIRCRAFT.max_speed, _AIRCRAFT.max_turn_rate, _SEPARATION
    try:
        curves, proof = solve_formation(Mission(starts, goals, *limits, kind == "spatial"))
    except SolveError as error:
        print(f"\nWith {kind} separation and {method} each, {error}")
        return None
    slowest, gap = np.floor(np.array([proof.slowest, proof.separation]) * 100) / 100
    fastest, turn = np.ceil(proof.fastest * 100) / 100, np.ceil(proof.turn_rate * 1e3) / 1e3
    print(f"\nWith {kind} separation and {method} each, proven for all {len(curves)}:")
    header = ["duration (s)", "speed (m/s)", "turn rate (rad/s)", "separation (m)"]
    bounds = [f"{slowest:.2f} to {fastest:.2f}", f"<= {turn:.3f}", f">= {gap:.2f}"]
    print(table([header, [f"{curves[0].duration:.2f}", *bounds]]))
    times = np.linspace(*curves[0].span, _SAMPLES)
    p, v, a = (np.array([c.derivative(n)(times) @ [1, 1j] for c in curves]) for n in range(3))
    return Flights(kind, method, times, p, abs(v), (a / v).imag)


def draw(figure: Figure, found: list[Flights]) -> None:
    figure.set_size_inches(4.6 * len(found), 10.5)
    figure.suptitle("Example 4: eleven aircraft fly into formation. Dashed lines are the limits")
    grid = figure.subplots(4, len(found), height_ratios=[2, 1, 1, 1], sharey="row")
    turn = _AIRCRAFT.max_turn_rate
    for (scene, speeds, turns, gaps), flights in zip(grid.T, found, strict=True):
        _draw_paths(scene, flights)
        nearest = "aircraft" if flights.kind == "temporal" else "other path"
        for axes, values, limits, label in (
            (speeds, flights.speeds, (_AIRCRAFT.min_speed, _AIRCRAFT.max_speed), "speed (m/s)"),
            (turns, flights.turn_rates, (-turn, turn), "turn rate (rad/s)"),
            (gaps, flights.separations(), (_SEPARATION,), f"to the nearest {nearest} (m)"),
        ):
            axes.set_prop_cycle(color=_colours())
            axes.plot(flights.times, values.T, linewidth=1.1)
            for limit in limits:
                axes.axhline(limit, color="red", linestyle="--", linewidth=0.9)
            axes.set(xlabel="time (s)", ylabel=label, xlim=flights.times[[0, -1]])
            axes.grid(alpha=0.25)
        gaps.set_ylim(0, 5 * _SEPARATION)


def _draw_paths(axes: Axes, flights: Flights) -> None:
    axes.set_prop_cycle(color=_colours())
    axes.plot(flights.points.real.T, flights.points.imag.T, linewidth=1.3)
    for end, marker in (0, "o"), (-1, ">"):
        at = flights.points[:, end]
        axes.scatter(at.real, at.imag, 18, _colours()[: len(at)], marker=marker)
    title = f"{flights.kind.capitalize()} separation\n{flights.method}: {flights.times[-1]:.1f} s"
    axes.set(aspect="equal", title=title, xlabel="x (m)", ylabel="y (m)")


def _colours() -> list[str]:
    return [*(f"tab:{name}" for name in _COLOURS.split()), "navy"]
