"""A large fleet, drawn as a whole: thin paths, small marks, and the spread of its rates."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from ..curves.basis import Array
from ..model import Robot, Scenario, Trajectory
from . import drawing, outlines

MANY = 20  # vehicles: with more, swept areas and a line for each would hide one another
_INSTANTS = 601
_SMALLEST = 0.003  # of the view's width: a body is drawn at least this large, to be seen


def draw_scene(
    axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory], view: drawing.Box
) -> None:
    """The paths are faint, so that the busy lanes stand out."""
    drawing.draw_world(axes, scenario, view)
    colours = [drawing.colour_of(index) for index in range(len(scenario.fleet))]
    scale = math.sqrt(MANY / len(colours))
    paths = [np.transpose(t.sample(outlines.sample_times(t))[:2]) for t in trajectories]
    lines = LineCollection(paths, colors=colours, linewidths=0.4 + scale, alpha=0.2 + 0.5 * scale)
    axes.add_collection(lines, autolim=False)
    for end, marker, area in (("start", "o", 20), ("goal", "*", 50)):
        places = np.array([getattr(vehicle, end).position for vehicle in scenario.fleet])
        axes.scatter(places.real, places.imag, area * scale, colours, marker=marker, lw=0, zorder=3)


def draw_spread(axes: Axes, trajectories: Sequence[Trajectory], name: str) -> None:
    """The range, the middle half and the median of a rate, over those that are under way."""
    durations = np.array([trajectory.duration for trajectory in trajectories])
    times = np.linspace(0, durations.max(), _INSTANTS // 2)
    values = np.array([getattr(each.sample(times), name) for each in trajectories])
    values[times > durations[:, None]] = np.nan
    least, low, median, high, most = np.nanpercentile(values, [0, 25, 50, 75, 100], axis=0)
    colour = drawing.colour_of(0)
    axes.fill_between(times, least, most, color=colour, alpha=0.15, lw=0, label="all")
    axes.fill_between(times, low, high, color=colour, alpha=0.4, lw=0, label="half")
    axes.plot(times, median, color=colour, linewidth=1.0, label="median")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=7)


def mover(
    axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory]
) -> Callable[[float], list[Artist]]:
    """What draws all that moves at a time, for a fleet of any size."""
    if len(trajectories) <= MANY:
        return functools.partial(drawing.draw_instant, axes, scenario, trajectories)
    times = np.linspace(0, max(each.duration for each in trajectories), _INSTANTS)
    poses = np.array([each.sample(times)[:3] for each in trajectories])
    smallest = _SMALLEST * np.ptp(axes.get_xlim())
    bodies = [_outline(vehicle.robot, smallest) for vehicle in scenario.fleet]
    colours = [drawing.colour_of(index) for index in range(len(bodies))]
    for backdrop in axes.collections[-3:]:  # the paths and their ends
        backdrop.set_alpha(0.15)

    def draw(time: float) -> list[Artist]:
        x, y, heading = poses[:, :, abs(times - time).argmin()].T
        rows = zip(x + 1j * y, np.exp(1j * heading), bodies, strict=True)
        shapes = [outlines.xy(place + turn * body) for place, turn, body in rows]
        fleet = PolyCollection(shapes, facecolors=colours, edgecolors="black", lw=0.3, zorder=4)
        obstacles = drawing.draw_instant(axes, scenario, (), time)
        return [*obstacles, axes.add_collection(fleet, autolim=False)]

    return draw


def _outline(robot: Robot, smallest: float) -> Array:
    if robot.footprint is not None and robot.shape.reach > smallest:
        return np.array(robot.footprint) @ [1, 1j]
    return max(robot.shape.radius, smallest) * np.exp(1j * np.linspace(0, math.tau, 13)[:-1])
