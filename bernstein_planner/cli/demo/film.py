"""The demo's run as an animation, drawn from the messages that were heard."""

from __future__ import annotations

import bisect
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...files.disk import PathLike
from ...messages.control_points import read_control_points
from ...messages.reading import pose_of, seconds
from ...model import Polygon, Scenario
from .. import drawing
from ..pictures import save_animation

_ROBOT, _CRATE, _LASER, _TRAIL = drawing.colour_of(0), "#c9a66b", "#2a9d5c", "#8a93a5"
_KEY = {
    "proven plan": _ROBOT,
    "driven": _TRAIL,
    "laser": _LASER,
    "people": drawing.MOVING_COLOUR,
    "not on the map": _CRATE,
}


def _stamp(message: Any) -> float:
    return seconds((message.markers[0] if hasattr(message, "markers") else message).header.stamp)


def _latest(messages: Sequence[Any], time: float) -> Any:
    return messages[max(bisect.bisect_right(messages, time, key=_stamp) - 1, 0)]


def save_film(world: Scenario, heard: Mapping[str, Sequence[Any]], path: PathLike) -> None:
    vehicle, truth = world.fleet[0], heard["ground_truth"]
    times = np.array([_stamp(message) for message in truth])
    poses = np.array([pose_of(message.pose.pose).planar() for message in truth])
    begin = _stamp(next(curve for curve in heard["control_points"] if curve.poses))

    figure = Figure((7.6, 5.0), dpi=90, layout="constrained")
    axes = figure.add_subplot()
    floor = dataclasses.replace(world, obstacles=())
    drawing.draw_world(axes, floor, drawing.view_of(floor))
    axes.set_axis_off()
    crates = [shapely.Polygon(o.polygon) for o in world.obstacles if isinstance(o, Polygon)]
    drawing.draw_shapes(axes, crates, _CRATE)
    drawing.draw_request(axes, vehicle, _ROBOT)
    key = [Line2D([], [], color=colour, linewidth=4, label=name) for name, colour in _KEY.items()]
    figure.legend(handles=key, loc="lower center", ncols=len(key), frameon=False, fontsize=9)

    def line(x: Any, y: Any, style: str, colour: Any) -> list[Line2D]:
        return axes.plot(x, y, style, color=colour, markersize=2, scalex=False, scaley=False)

    def draw(elapsed: float) -> list[Artist]:
        now = begin + elapsed
        driven = poses[: max(np.searchsorted(times, now, "right"), 1)]
        artists: list[Artist] = [*line(driven[:, 0], driven[:, 1], "-", _TRAIL)]
        if (curve := _latest(heard["control_points"], now)).poses:
            start, plan = read_control_points(curve)
            ahead = plan.sample(np.linspace(now - start, plan.duration, 200))
            artists += line(ahead.x, ahead.y, "-", _ROBOT)
        scan = _latest(heard["scan"], now)
        x, y, heading = pose_of(_latest(truth, _stamp(scan)).pose.pose).planar()
        beams = np.flatnonzero(np.isfinite(scan.ranges))
        angles = heading + scan.angle_min + scan.angle_increment * beams
        returns = complex(x, y) + np.asarray(scan.ranges)[beams] * np.exp(1j * angles)
        artists += line(returns.real, returns.imag, ".", _LASER)
        people = [
            shapely.Point(pose_of(person.pose).planar()[:2]).buffer(person.scale.x / 2)
            for person in _latest(heard["obstacles"], now).markers
        ]
        artists += drawing.draw_shapes(axes, people, drawing.MOVING_COLOUR, 0.9)
        x, y, heading = driven[-1]
        artists += drawing.draw_body(axes, vehicle.robot, x, y, heading, _ROBOT, 0.9)
        return [*artists, axes.text(0.3, 6.75, f"{elapsed:.1f} s")]

    save_animation(figure, draw, times[-1] - begin, path)
