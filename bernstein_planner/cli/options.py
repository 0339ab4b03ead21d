"""What several commands have in common."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import ScenarioError
from ..extras import require

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif")


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a scenario file, YAML or JSON")
    parser.add_argument(
        "--robot",
        metavar="FILE",
        help="take the footprint and limits from a Nav2 or planner_node parameter file",
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="draw it, as .png, .svg, .pdf or .jpg, or animate it, as .gif",
    )


def assignments(flag: str, words: list[str]) -> dict[str, str]:
    rules = {}
    for word in words:
        name, sign, value = word.partition(":=")
        if not (name and sign):
            raise ScenarioError(f"{flag} takes NAME:=VALUE, not {word!r:.60}")
        rules[name] = value
    return rules


def check_outputs(
    inputs: Iterable[str | None], plot: str | None, output: str | None = None
) -> None:
    """Refuse now what would fail, or destroy an input, only after the work is done."""
    if plot is not None:
        if Path(plot).suffix.lower() not in _PICTURE_SUFFIXES:
            raise ScenarioError(f"{plot}: --plot must end in {', '.join(_PICTURE_SUFFIXES)}")
        require("plot")
    taken = [os.path.realpath(name) for name in inputs if name]
    for name in (each for each in (output, plot) if each is not None):
        path = os.path.realpath(name)
        if os.path.isdir(path):
            raise ScenarioError(f"{name}: is a folder; name a file in it")
        if not os.path.isdir(os.path.dirname(path)):
            raise ScenarioError(f"{name}: its folder does not exist")
        if path in taken:
            raise ScenarioError(f"{name}: is in use by this run, and would be overwritten")
        taken.append(path)
