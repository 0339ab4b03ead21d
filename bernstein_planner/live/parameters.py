"""Each node's parameters, as the launch files derive them from a user's file."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputWarning
from ..files.disk import PathLike
from ..files.parameters import ParameterFile, read_parameters
from ..settings.margin import planned_limits
from ..settings.nav2 import from_nav2
from ..settings.parameters import Parameter, checked
from ..settings.planner import FLEET_PARAMETERS, PARAMETERS
from ..settings.tables import NAV2_FILE, SERVE_NAVIGATION
from . import follower

_KNOWN = [row.name for row in (*PARAMETERS, *FLEET_PARAMETERS, *follower.PARAMETERS)]


def in_file(path: PathLike, node: str) -> dict[str, Any]:
    """What a file sets for a node, which may be nothing."""
    return read_parameters(path, node) if ParameterFile(path).matches(node) else {}


def with_nav2(given: Mapping[str, Any], is_planner: bool) -> dict[str, Any]:
    """The given values, on top of what their `nav2_params_file` implies."""
    if not (path := NAV2_FILE.check(given.get(NAV2_FILE.name, ""))):
        return dict(given)
    driving = not is_planner or SERVE_NAVIGATION.check(given.get(SERVE_NAVIGATION.name, False))
    values = from_nav2(path, is_planner, planned_limits if driving else None)
    if "robot.radius" in given:
        values.pop("robot.footprint", None)
    return values | dict(given)


def declared(table: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """A checked value for each parameter of the table.

    A misspelt name is an error only within a group of ours, such as robot.*: a file's wildcard
    section may hold other nodes' parameters.
    """
    names = {row.name for row in table}
    groups = {name.rpartition(".")[0] for name in names} - {""}
    ours = {k: v for k, v in given.items() if k in names or k.rpartition(".")[0] in groups}
    return checked(table, ours)


def warn_of_misspellings(given: Mapping[str, Any]) -> None:
    """In a file that nodes share, each would take a misspelt name for another's."""
    for name in sorted(given.keys() - set(_KNOWN)):
        for likely in difflib.get_close_matches(name, _KNOWN, n=1, cutoff=0.85):
            text = f"there is no parameter {name}; did you mean {likely}?"
            warnings.warn(text, InputWarning, stacklevel=2)
