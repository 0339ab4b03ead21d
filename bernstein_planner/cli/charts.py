"""Speeds, turn rates and separation over time, each against its limits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from ..model import Scenario, Trajectory
from . import crowds, outlines
from .drawing import MOVING_COLOUR, OBSTACLE_COLOUR, colour_of

_SEPARATION_SAMPLES = 400


def draw_speeds(axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory]) -> None:
    _draw_rate(axes, trajectories, "speed")
    robots = [vehicle.robot for vehicle in scenario.fleet]
    _finish(
        axes, "speed (m/s)", (v for robot in robots for v in (robot.min_speed, robot.max_speed))
    )


def draw_turn_rates(axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory]) -> None:
    _draw_rate(axes, trajectories, "turn_rate")
    _finish(
        axes, "turn rate (rad/s)", (w for each in scenario.fleet for w in each.robot.turn_rates)
    )


def draw_separation(axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory]) -> None:
    """The least gap between any two bodies of a fleet at each instant."""
    times = np.linspace(0, max(each.duration for each in trajectories), _SEPARATION_SAMPLES)
    gaps = outlines.least_gaps([vehicle.robot for vehicle in scenario.fleet], trajectories, times)
    axes.plot(times, gaps, color=OBSTACLE_COLOUR, linewidth=1.3)
    _finish(axes, "least separation (m)", [scenario.separation.distance])
    axes.set_ylim(bottom=min(0.0, axes.get_ylim()[0]))


def _draw_rate(axes: Axes, trajectories: Sequence[Trajectory], name: str) -> None:
    if len(trajectories) > crowds.MANY:
        crowds.draw_spread(axes, trajectories, name)
        return
    for index, trajectory in enumerate(trajectories):
        times = outlines.sample_times(trajectory)
        values = getattr(trajectory.sample(times), name)
        axes.plot(times, values, color=colour_of(index), linewidth=1.3)


def _finish(axes: Axes, label: str, limits: Iterable[float]) -> None:
    for limit in set(limits):
        axes.axhline(limit, color=MOVING_COLOUR, linestyle="--", linewidth=0.9, zorder=1)
    axes.set(xlabel="time (s)", ylabel=label)
    axes.margins(x=0, y=0.08)
    axes.grid(alpha=0.25)
