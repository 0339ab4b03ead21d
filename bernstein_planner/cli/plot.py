"""The public way to draw a scenario and its result. Importing this needs no extra."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ScenarioError
from ..extras import require
from ..files.disk import PathLike
from ..model import Result, Scenario, Status
from .report import headline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    scenario: Scenario,
    result: Result | None = None,
    path: PathLike | None = None,
    *,
    axes: Axes | None = None,
    title: str = "",
) -> Figure:
    """Draw the world, and in it the plans or the cause of the failure.

    It is saved to `path`, if that is given: as an animation if the name ends in .gif. Given `axes`,
    only the view from above is drawn, on those.
    """
    require("plot")
    from . import figure, pictures

    title = title or (headline(result) if result and not axes else "")
    result = result or Result(Status.NO_PATH)
    trajectories, cause = result.trajectories, result.cause
    if len(trajectories) not in (0, len(scenario.fleet)):
        counts = (
            f"{len(trajectories)} trajectories, and the scenario {len(scenario.fleet)} vehicles"
        )
        raise ScenarioError(f"the result has {counts}")
    if axes is None:
        parts = figure.figure_of(scenario, trajectories, title, cause)
    else:
        parts = figure.drawn_on(axes, scenario, result, title)
    if path is not None and Path(path).suffix.lower() == ".gif":
        figure.save_film(parts, scenario, result, path)
        return parts[0]
    figure.draw_still(parts[1], scenario, result)
    if path is not None:
        pictures.save_figure(parts[0], path)
    return parts[0]


def save_plot(scenario: Scenario, result: Result, path: PathLike, title: str = "") -> None:
    plot(scenario, result, path, title=title)
