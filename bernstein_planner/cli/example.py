"""`bernstein-planner example`: solve an example, report on it and draw it."""

from __future__ import annotations

import argparse
import importlib

from ..errors import ScenarioError
from ..extras import MissingExtraError, require
from . import options
from .terminal import say

_MODULES = {
    "1": "paper.smooth",
    "2": "paper.bang_bang",
    "3": "paper.avoidance",
    "4": "paper.formation",
    "figure1": "paper.properties",
    "vehicles": "paper.vehicles",
    "shift": "shift",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "number",
        choices=_MODULES,
        help="1: a smooth problem, 2: bang-bang control, 3: avoiding obstacles, 4: a formation, "
        "figure1: the properties of Bernstein polynomials, vehicles: four kinds on the demo's map, "
        "shift: a simulated robot works a shift of lanes, a door, a load and a charger",
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="where to draw it, as .png, .svg, .pdf or .jpg (default: example_NUMBER.png)",
    )


def run(arguments: argparse.Namespace) -> int:
    path = _picture_path(arguments.plot, arguments.number)
    example = importlib.import_module(f"{__package__}.{_MODULES[arguments.number]}")
    findings = example.solve()
    if findings is None:
        return 1
    if path is not None:
        from matplotlib.figure import Figure

        from .pictures import save_figure

        figure = Figure((13, 7.5), layout="constrained")
        example.draw(figure, findings)
        save_figure(figure, path)
        print(f"drew {path}")
    return 0


def _picture_path(chosen: str | None, number: str) -> str | None:
    if chosen is None:
        try:
            require("plot")
        except MissingExtraError as error:
            say(f"there will be no picture: {error}")
            return None
    path = f"example_{number}.png" if chosen is None else chosen
    if path.lower().endswith(".gif"):
        raise ScenarioError(f"{path}: the examples' figures are not animations")
    options.check_outputs([], path)
    return path
