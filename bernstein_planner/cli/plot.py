"""The picture of a result: the view from above, with the charts beside or below it."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import plain
from ..files.disk import PathLike
from ..model import Result, Scenario, Trajectory
from . import charts, crowds, drawing
from .pictures import save_animation, save_figure
from .report import headline

_WIDE = 1.6  # a view this much wider than tall has the charts below it


def save_plot(scenario: Scenario, result: Result, path: PathLike, title: str = "") -> None:
    """Save a picture or, if the name ends in .gif, an animation."""
    figure, scene, graphs = figure_of(scenario, result.trajectories, title or headline(result))
    duration = max((trajectory.duration for trajectory in result.trajectories), default=0.0)
    if Path(path).suffix.lower() != ".gif":
        drawing.draw_tracks(scene, scenario, duration)
        save_figure(figure, path)
        return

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
    scenario: Scenario, trajectories: Sequence[Trajectory], title: str
) -> tuple[Figure, Axes, list[Axes]]:
    """The figure with all that stands still, its view from above, and its charts."""
    painters = [charts.draw_speeds, charts.draw_turn_rates] if trajectories else []
    painters += [charts.draw_separation] if len(trajectories) > 1 else []
    left, bottom, right, top = view = drawing.view_of(scenario, trajectories)
    figure, scene, graphs = _layout((right - left) / (top - bottom), len(painters))
    if len(scenario.fleet) > crowds.MANY:
        crowds.draw_scene(scene, scenario, trajectories, view)
        drawing.draw_key(scene, scenario, ())
    else:
        drawing.draw_scene(scene, scenario, trajectories, view)
        drawing.draw_key(scene, scenario, trajectories)
    for paint, graph in zip(painters, graphs, strict=True):
        paint(graph, scenario, trajectories)
    figure.suptitle(textwrap.fill(plain(title), 90, max_lines=3), fontsize=11, **drawing.PLAIN_TEXT)
    return figure, scene, graphs


def _layout(aspect: float, count: int) -> tuple[Figure, Axes, list[Axes]]:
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
