"""The view from above: the world, and plans in it. Each function draws on the Axes it is given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from ..curves import basis
from ..curves.basis import Array
from ..errors import plain
from ..messages.display import gap_label
from ..model import Cause, Grid, Robot, Scenario, State, Trajectory, Vehicle
from ..model.grid import BLOCKED, UNKNOWN
from ..model.obstacles import moves
from . import outlines

OBSTACLE_COLOUR = "#3b4252"
MOVING_COLOUR = "#d1495b"
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # for words from a user

_CONTROL_COLOUR = "#e08a00"
_UNKNOWN_COLOUR = "#d8dee9"
_PALETTE = [colormaps["tab20"](i) for i in (0, 2, 4, 8, 18, 10, 12, 16, 14, 1, 3, 5, 9, 19, 11)]
_MAP_PIXELS = 2000  # a side, at most
_ZONE_COLOUR = "#e9c46a"
_KEEP_OUT_COLOUR = "#8e5ea2"
BLAME_COLOUR = "#e00b1e"
_TIME_MARKS = 8  # intervals, at most
_LABELLED = 8  # movers or vehicles; with more, the marks have no labels
_HALO = [withStroke(linewidth=2.5, foreground="white")]
_MARKED_WAYPOINTS = 200  # more are a recorded path, and are drawn as dots
_FOOTPRINTS = 12  # outlines along a lone robot's path
_NAMED_VEHICLES = 20  # in a larger fleet, names would hide the paths

Box = tuple[float, float, float, float]  # x min, y min, x max, y max


def colour_of(index: int) -> Any:
    """The colour of a fleet's vehicle, the same in every chart."""
    return _PALETTE[index % len(_PALETTE)]


def draw_scene(
    axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory] = (), view: Box | None = None
) -> None:
    """All that stands still: the world, each request and, if there are any, the plans."""
    draw_world(axes, scenario, view or view_of(scenario, trajectories))
    fleet = scenario.fleet
    for index, vehicle in enumerate(fleet):
        if trajectories:
            draw_plan(axes, vehicle.robot, trajectories[index], colour_of(index), len(fleet) == 1)
        draw_request(axes, vehicle, colour_of(index), named=1 < len(fleet) <= _NAMED_VEHICLES)


def draw_key(axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory]) -> None:
    """A line above the view that says what its marks are."""
    colour = colour_of(0) if len(scenario.fleet) == 1 else "grey"
    marks = [("start", "o", colour), ("goal", "*", colour)]
    marks += [("waypoint", "D", colour)] * any(vehicle.waypoints for vehicle in scenario.fleet)
    marks += [("control point", ".", _CONTROL_COLOUR)] * (len(trajectories) == 1)
    areas = [("swept", to_rgba(colour, 0.25))] * bool(trajectories)
    areas += [("moving", to_rgba(MOVING_COLOUR, 0.7))] * any(map(moves, scenario.obstacles))
    areas += [("slow", to_rgba(_ZONE_COLOUR, 0.3))] * bool(scenario.zones)
    areas += [("keep out", to_rgba(_KEEP_OUT_COLOUR, 0.3))] * bool(scenario.keep_out)
    handles = [
        *(Line2D([], [], ls="", marker=mark, color=c, label=name) for name, mark, c in marks),
        *(Patch(color=c, label=name) for name, c in areas),
    ]
    spacing: dict[str, Any] = {
        "handlelength": 1,
        "handletextpad": 0.4,
        "columnspacing": 1,
        "borderaxespad": 0,
    }
    axes.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=6,
        frameon=False,
        fontsize=8,
        **spacing,
    )


def view_of(
    scenario: Scenario, trajectories: Sequence[Trajectory] = (), cause: Cause | None = None
) -> Box:
    """A box round the ends and the plans, and round the whole world if that is not much larger."""
    points = [
        p
        for v in scenario.fleet
        for p in ((v.start.x, v.start.y), (v.goal.x, v.goal.y), *map(tuple, v.waypoints))
    ]
    points += cause.span if cause else ()
    for trajectory in trajectories:
        points += list(np.transpose(trajectory.sample(outlines.sample_times(trajectory))[:2]))
    reach = max(v.robot.shape.reach + v.robot.shape.radius for v in scenario.fleet)
    low, high = np.min(points, axis=0) - reach, np.max(points, axis=0) + reach
    size = float(max(high - low)) or 1.0
    world = [shape for each in scenario.obstacles for shape in outlines.obstacle_at(each)]
    world += [shapely.box(*scenario.bounds)] if scenario.bounds else []
    world += [_map_outline(scenario.map)] if scenario.map else []
    if world:
        box = shapely.total_bounds(world)
        room = size / 2 if trajectories else 5 * size  # the cause of a failure may lie far off
        low, high = np.clip(box[:2], low - room, low), np.clip(box[2:], high, high + room)
    size = max(size, *(high - low))
    margin = np.maximum(0.04 * size, (size / 4 - (high - low)) / 2)  # never a sliver
    return (*(low - margin), *(high + margin))  # type: ignore[return-value]


def _map_outline(grid: Grid) -> shapely.Geometry:
    rows, columns = grid.cells.shape
    corners = grid.corner + grid.step * np.array([0, columns, columns + 1j * rows, 1j * rows])
    return shapely.polygons(outlines.xy(corners))


def draw_world(axes: Axes, scenario: Scenario, view: Box) -> None:
    """The map, the bounds, the zones and the fixed obstacles, with the axes set to `view`."""
    if scenario.map is not None:
        draw_map(axes, scenario.map, view)
    if scenario.bounds is not None:
        x, y = shapely.box(*scenario.bounds).exterior.xy
        axes.plot(x, y, color=OBSTACLE_COLOUR, linestyle="--", linewidth=0.8)
    fixed = [
        s for each in scenario.obstacles if not moves(each) for s in outlines.obstacle_at(each)
    ]
    if scenario.zones:
        draw_shapes(axes, [shapely.Polygon(z.polygon) for z in scenario.zones], _ZONE_COLOUR, 0.3)
    if scenario.keep_out:
        shapes = [shape for each in scenario.keep_out for shape in outlines.obstacle_at(each)]
        draw_shapes(axes, shapes, _KEEP_OUT_COLOUR, 0.3)
    for graph in {vehicle.route_graph for vehicle in scenario.fleet if vehicle.route_graph}:
        begins, directions, lengths, *_ = graph.layout
        arrows = *outlines.xy(begins).T, *outlines.xy(lengths * directions).T
        colours = ["lightcoral" if edge.id in graph.closed else "silver" for edge in graph.edges]
        axes.quiver(*arrows, color=colours, angles="xy", scale_units="xy", scale=1, width=0.003)
    draw_shapes(axes, fixed, OBSTACLE_COLOUR)
    axes.set(xlim=view[::2], ylim=view[1::2], aspect="equal", xlabel="x (m)", ylabel="y (m)")


def draw_map(axes: Axes, grid: Grid, view: Box) -> None:
    """The cells in view. Where they outnumber the pixels, a blocked one always shows."""
    corners = np.add.outer(view[::2], 1j * np.array(view[1::2])).ravel()
    local = outlines.xy((corners - grid.corner) / grid.step)
    left, bottom = np.clip(np.floor(local.min(axis=0)), 0, grid.cells.shape[::-1]).astype(int)
    right, top = np.clip(np.ceil(local.max(axis=0)), 0, grid.cells.shape[::-1]).astype(int)
    cells = grid.cells[bottom:top, left:right]
    axes.set_facecolor(_UNKNOWN_COLOUR)
    if not cells.size:
        return
    shades = (cells == UNKNOWN) + np.uint8(2) * (cells == BLOCKED)
    stride = math.ceil(max(cells.shape) / _MAP_PIXELS)
    for axis in (0, 1):
        shades = np.maximum.reduceat(shades, np.arange(0, cells.shape[axis], stride), axis)
    to_world = Affine2D().scale(grid.resolution).rotate(grid.origin[2]).translate(*grid.origin[:2])
    axes.imshow(
        ListedColormap(["white", _UNKNOWN_COLOUR, OBSTACLE_COLOUR])(shades, bytes=True),
        origin="lower",
        extent=(left, right, bottom, top),
        transform=to_world + axes.transData,
    )


def draw_shapes(
    axes: Axes, shapes: Sequence[Any] | Array, colour: Any, fill: float = 1.0, edge: float = 1.0
) -> list[Artist]:
    """Shapely polygons, lines and points. `fill` and `edge` are opacities."""
    parts = shapely.get_parts(np.array(shapes, object))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)
    face, line = to_rgba(colour, fill), to_rgba(colour, edge)
    areas = [
        Path.make_compound_path(
            *(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(area))
        )
        for area in shapely.normalize(parts[dimensions == 2])  # holes then wind the other way
    ]
    chains = [shapely.get_coordinates(chain) for chain in parts[dimensions == 1]]
    collections = [
        PathCollection(areas, facecolors=[face], edgecolors=[line], linewidths=0.8, zorder=2),
        LineCollection(chains, colors=[line], linewidths=1.5),
    ]
    dots = shapely.get_coordinates(parts[dimensions == 0]).T
    return [
        *(axes.add_collection(collection, autolim=False) for collection in collections),
        *axes.plot(*dots, ".", color=line, markersize=4, scalex=False, scaley=False),
    ]


def draw_body(
    axes: Axes, robot: Robot, x: float, y: float, heading: float, colour: Any, fill: float = 0.6
) -> list[Artist]:
    """The robot at one pose, with a line that points ahead."""
    body = outlines.grown(outlines.core_at(robot, x, y, heading), robot.radius).item()
    ahead = robot.shape.radius + max(robot.shape.vertices.real.max(), 0.0)
    nose = [x, x + ahead * math.cos(heading)], [y, y + ahead * math.sin(heading)]
    line = axes.plot(*nose, color="black", linewidth=1, zorder=3, scalex=False, scaley=False)
    return [*draw_shapes(axes, [body], colour, fill), *line]


def draw_request(axes: Axes, vehicle: Vehicle, colour: Any, *, named: bool = False) -> None:
    """The start (a dot), the waypoints (diamonds) and the goal (a star)."""
    style = {"color": colour, "markeredgecolor": "black", "markeredgewidth": 0.5, "zorder": 5}

    def mark(state: State, marker: str, size: float, fill: float) -> None:
        if state.heading is not None:
            draw_body(axes, vehicle.robot, state.x, state.y, state.heading, colour, fill)
        elif radius := vehicle.robot.radius:
            draw_shapes(axes, [shapely.Point(state.x, state.y).buffer(radius)], colour, fill)
        axes.plot(state.x, state.y, marker, markersize=size, **style)

    mark(vehicle.start, "o", 5, 0.45)
    mark(vehicle.goal, "*", 10, 0.0)
    points = vehicle.via.points
    if len(points) <= _MARKED_WAYPOINTS:
        axes.plot(points.real, points.imag, "D", markersize=5, **style)
    else:
        axes.plot(points.real, points.imag, ".", color="black", markersize=1, zorder=1)
    if named:
        axes.annotate(
            plain(vehicle.name)[:24],
            (vehicle.start.x, vehicle.start.y),
            xytext=(5, 6),
            textcoords="offset points",
            fontsize=8,
            zorder=6,
            **PLAIN_TEXT,
        )


def draw_plan(
    axes: Axes, robot: Robot, trajectory: Trajectory, colour: Any, detailed: bool = True
) -> None:
    """The swept footprint and the path, dashed in reverse. In detail, control points and poses."""
    draw_shapes(axes, [outlines.swept(robot, trajectory)], colour, 0.18, 0.5 * detailed)
    motion = trajectory.sample(outlines.sample_times(trajectory))
    for style, hidden in (("-", motion.speed < -1e-9), ("--", motion.speed > 1e-9)):
        if (abs(motion.speed[~hidden]) > 1e-9).any():
            axes.plot(
                np.ma.array(motion.x, mask=hidden), motion.y, style, color=colour, linewidth=1.5
            )
    if detailed:
        poses = trajectory.sample(np.linspace(0, trajectory.duration, _FOOTPRINTS + 1))[:3]
        draw_shapes(
            axes, outlines.grown(outlines.core_at(robot, *poses), robot.radius), colour, 0, 0.5
        )
        x, y = trajectory.coefficients["x"], trajectory.coefficients["y"]
        x, y = (basis.elevate(each, max(x.shape[1], y.shape[1]) - 1) for each in (x, y))
        axes.plot(
            x.ravel(),
            y.ravel(),
            ".-",
            color=_CONTROL_COLOUR,
            markersize=3,
            linewidth=0.3,
            zorder=4,
        )


def draw_tracks(axes: Axes, scenario: Scenario, duration: float) -> None:
    """Each moving obstacle at the start, its track, and its outline at the end."""
    for obstacle in filter(moves, scenario.obstacles):
        shapes = [outlines.obstacle_at(obstacle, t)[0] for t in np.linspace(0, duration, 40)]
        x, y = shapely.get_coordinates(shapely.centroid(shapes)).T
        axes.plot(x, y, ":", color=MOVING_COLOUR, linewidth=1.2, scalex=False, scaley=False)
        draw_shapes(axes, shapes[:1], MOVING_COLOUR, 0.7)
        draw_shapes(axes, shapes[-1:], MOVING_COLOUR, 0.0, 0.6)


def draw_time_marks(axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory]) -> None:
    """Where each vehicle and mover is at the same round times, if more than one thing moves."""
    movers, duration = scenario.movers.values(), max(each.duration for each in trajectories)
    if not movers and len(trajectories) == 1:
        return
    ticks = MaxNLocator(_TIME_MARKS, steps=[1, 2, 5, 10]).tick_values(0, duration)
    times = np.array([time for time in ticks if 0 < time < duration])
    for index, trajectory in enumerate(trajectories):
        moments = times[times < trajectory.duration]
        places: Any = np.transpose(trajectory.sample(moments)[:2]) if len(moments) else []
        _mark_times(axes, moments, places, colour_of(index), len(trajectories) <= _LABELLED)
    for mover in movers:
        shapes = [outlines.obstacle_at(mover, time)[0] for time in times]
        draw_shapes(axes, shapes, MOVING_COLOUR, 0.0, 0.25)
        places = shapely.get_coordinates(shapely.centroid(shapes))
        _mark_times(axes, times, places, MOVING_COLOUR, len(movers) <= _LABELLED)


def _mark_times(axes: Axes, times: Array, places: Any, colour: Any, labelled: bool) -> None:
    """One that waits is marked once, at the first of the times."""
    last, apart = (math.inf, math.inf), 0.01 * np.ptp(axes.get_xlim())
    style: dict[str, Any] = {"mfc": "white", "markersize": 4, "scalex": False, "scaley": False}
    for time, place in zip(times, places, strict=True):
        if math.dist(place, last) > apart:
            axes.plot(*(last := place), "o", color=colour, zorder=6, **style)
            if labelled:
                _label(axes, f"{time:g} s", place, (4, 4), color=colour, fontsize=7)


def _label(axes: Axes, text: str, place: Any, offset: tuple[int, int], **style: Any) -> None:
    style |= {"textcoords": "offset points", "path_effects": _HALO, "zorder": 7, **PLAIN_TEXT}
    axes.annotate(plain(text), place, offset, **style).set_in_layout(False)


def draw_cause(axes: Axes, cause: Cause) -> None:
    """The gap, and round its middle a circle as wide as the room that is needed."""
    middle, colour = np.mean(cause.span, axis=0), BLAME_COLOUR
    ring = shapely.Point(middle).buffer(max(cause.needed / 2, 0.015 * np.ptp(axes.get_xlim())))
    draw_shapes(axes, [ring], colour, 0.15)
    axes.plot(*np.transpose(cause.span), ".-", color=colour, linewidth=2, zorder=6)
    top = middle[0], ring.bounds[3]
    _label(axes, gap_label(cause)[-60:], top, (0, 4), color=colour, fontsize=9, ha="center")


def draw_instant(
    axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory], time: float
) -> list[Artist]:
    """All that moves, at one time."""
    shapes = [outlines.obstacle_at(each, time)[0] for each in filter(moves, scenario.obstacles)]
    artists = draw_shapes(axes, shapes, MOVING_COLOUR, 0.8)
    for index, (vehicle, trajectory) in enumerate(zip(scenario.fleet, trajectories, strict=False)):
        x, y, heading = map(float, trajectory.sample(time)[:3])
        artists += draw_body(axes, vehicle.robot, x, y, heading, colour_of(index), 0.9)
        artists += axes.plot(
            x,
            y,
            "o",
            color=colour_of(index),
            markersize=4,
            markeredgecolor="black",
            markeredgewidth=0.5,
            zorder=4,
            scalex=False,
            scaley=False,
        )
    return artists
