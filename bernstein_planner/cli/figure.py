"""The picture of a result: the view from above, with the charts beside or below it."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import plain
from ..files.disk import PathLike
from ..model import Cause, Result, Scenario, Trajectory
from . import charts, crowds, drawing
from .pictures import save_animation

_WIDE = 1.6  # a view this much wider than tall has the charts below it

Parts = tuple[Figure, Axes, list[Axes]]


def draw_still(axes: Axes, scenario: Scenario, result: Result) -> None:
    """What a picture needs in place of motion: tracks, and where things are at the same times."""
    trajectories = result.trajectories
    drawing.draw_tracks(axes, scenario, max((each.duration for each in trajectories), default=0.0))
    if 0 < len(trajectories) <= crowds.MANY:
        drawing.draw_time_marks(axes, scenario, trajectories)


def save_film(parts: Parts, scenario: Scenario, result: Result, path: PathLike) -> None:
    figure, scene, graphs = parts
    duration = max((trajectory.duration for trajectory in result.trajectories), default=0.0)
    moving = crowds.mover(scene, scenario, result.trajectories)

    def draw(time: float) -> list[Artist]:
        cursors = [graph.axvline(time, color="black", linewidth=0.8) for graph in graphs]
        clock = scene.text(
            0.01, 0.99, f"{time:.1f} s", transform=scene.transAxes, va="top", zorder=9
        )
        clock.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 2})
        return [*moving(time), *cursors, clock]

    figure.set_dpi(80)
    save_animation(figure, draw, duration, path)


def figure_of(
    scenario: Scenario, trajectories: Sequence[Trajectory], title: str, cause: Cause | None = None
) -> Parts:
    """The figure with all that stands still, its view from above, and its charts."""
    painters = [charts.draw_speeds, charts.draw_turn_rates] if trajectories else []
    painters += [charts.draw_separation] if len(trajectories) > 1 else []
    left, bottom, right, top = drawing.view_of(scenario, trajectories, cause)
    figure, scene, graphs = _layout((right - left) / (top - bottom), len(painters))
    _draw_view(scene, scenario, trajectories, cause)
    for paint, graph in zip(painters, graphs, strict=True):
        paint(graph, scenario, trajectories)
    figure.suptitle(textwrap.fill(plain(title), 90, max_lines=3), fontsize=11, **drawing.PLAIN_TEXT)
    return figure, scene, graphs


def drawn_on(axes: Axes, scenario: Scenario, result: Result, title: str) -> Parts:
    """For someone else's figure."""
    _draw_view(axes, scenario, result.trajectories, result.cause)
    if title:
        axes.set_title(plain(title), pad=18, **drawing.PLAIN_TEXT)
    return axes.figure.figure, axes, []  # type: ignore[return-value]


def _draw_view(
    axes: Axes, scenario: Scenario, trajectories: Sequence[Trajectory], cause: Cause | None
) -> None:
    """The view from above, with its key."""
    view, is_crowd = (
        drawing.view_of(scenario, trajectories, cause),
        len(scenario.fleet) > crowds.MANY,
    )
    (crowds if is_crowd else drawing).draw_scene(axes, scenario, trajectories, view)
    drawing.draw_key(axes, scenario, () if is_crowd else trajectories)
    if cause:
        drawing.draw_cause(axes, cause)


def _layout(aspect: float, count: int) -> Parts:
    if count and aspect < _WIDE:
        width = max(5.6 * aspect, 3.0)
        figure = Figure((width + 5.6, 6.4), layout="constrained")
        grid = figure.add_gridspec(count, 2, width_ratios=[width, 4.2])
        cells = [grid[:, 0], *(grid[row, 1] for row in range(count))]
    elif count:
        height = 10.2 / aspect
        figure = Figure((11, height + 3.4), layout="constrained")
        grid = figure.add_gridspec(2, count, height_ratios=[height, 1.9])
        cells = [grid[0, :], *(grid[1, column] for column in range(count))]
    else:
        figure = Figure((10, min(9.2 / aspect, 7.0) + 1.2), layout="constrained")
        cells = [figure.add_gridspec()[0]]
    scene, *graphs = map(figure.add_subplot, cells)
    return figure, scene, graphs
