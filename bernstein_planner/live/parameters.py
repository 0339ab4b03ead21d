"""Each node's parameters, as the launch files derive them from a user's file."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..errors import InputWarning, ScenarioError
from ..files.disk import PathLike
from ..files.parameters import ParameterFile, leaf, read_parameters
from ..settings import sensors
from ..settings.margin import LIMITS, planned_limits
from ..settings.nav2 import from_nav2, topics_in
from ..settings.parameters import Parameter, checked
from ..settings.planner import FLEET_PARAMETERS, PARAMETERS
from ..settings.tables import NAV2_FILE, SERVE_NAVIGATION
from . import follower

_KNOWN = {row.name for row in (*PARAMETERS, *FLEET_PARAMETERS, *follower.PARAMETERS)}
_NODES = ("planner_node", "tracker_node", "fleet_node")
_ROS_S_OWN = ("use_sim_time", "qos_overrides.", "start_type_description_service")
_LIKENESS = 0.85  # of a misspelling to the name that was meant


def in_file(path: PathLike, node: str) -> dict[str, Any]:
    """What a file sets for a node, which may be nothing."""
    return read_parameters(path, node) if ParameterFile(path).matches(node) else {}


def with_nav2(given: Mapping[str, Any], is_planner: bool) -> dict[str, Any]:
    """The given values, on top of what their `nav2_params_file` implies."""
    if not (path := NAV2_FILE.check(given.get(NAV2_FILE.name, ""))):
        return dict(given)
    check_own_sections(path)
    return from_nav2(
        path, is_planner, planned_limits if _drives(given, is_planner) else None, given
    )


def nav2_topics(given: Mapping[str, Any], is_planner: bool) -> dict[str, str]:
    """The names that their `nav2_params_file` has for the node's inputs."""
    path = NAV2_FILE.check(given.get(NAV2_FILE.name, ""))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # `with_nav2` has given them
        return topics_in(path) if path and _drives(given, is_planner) else {}


def _drives(given: Mapping[str, Any], is_planner: bool) -> bool:
    return not is_planner or SERVE_NAVIGATION.check(given.get(SERVE_NAVIGATION.name, False))


def table_for(table: Sequence[Parameter], given: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """With the rows of each sensor that has values of its own, if the node reads sensors."""
    reads_sensors = any(row.name == "scan_topics" for row in table)
    own = sensors.sensor_parameters(given) if reads_sensors else ()
    return tuple({row.name: row for row in (*table, *own)}.values())


def declared(table: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """A checked value for each parameter of the table.

    A file's wildcard section may hold other nodes' parameters. So a strange name is an error if
    it is within a group of ours, such as robot.*, or is nearly one of our names.
    """
    table = table_for(table, given)
    names = {row.name for row in table}
    groups = {name.rpartition(".")[0] for name in names} - {""}
    ours = {k: v for k, v in given.items() if k in names or k.rpartition(".")[0] in groups}
    for name in sorted(given.keys() - ours.keys()):
        if not _is_ours(name) and (likely := _meant(name, names | _KNOWN, _LIKENESS)):
            raise ScenarioError(f"there is no parameter {name!r:.80}; did you mean {likely}?")
    return checked(table, ours)


def check_own_sections(path: PathLike) -> None:
    """In a section that names one of our nodes, every name must be ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the file is read again for its values
        sections = ParameterFile(path).sections
    for fields in (fields for node, fields in sections.items() if leaf(node) in _NODES):
        for name, field in fields.items():
            if not (_is_ours(name) or name.startswith(_ROS_S_OWN)):
                likely = _meant(name, _KNOWN, 0.6)
                raise field.error(f"is no parameter{f'; did you mean {likely}?' * bool(likely)}")


def _is_ours(name: str) -> bool:
    """Whether any of our nodes has it, be it for one vehicle or one sensor."""
    group, _, rest = name.partition(".")
    if group == sensors.GROUP:
        return rest.partition(".")[2] in {row.name for row in sensors.SENSOR_PARAMETERS}
    return name in _KNOWN or (rest in _KNOWN and rest.startswith("robot"))


def _meant(name: str, known: Collection[str], likeness: float) -> str:
    if name.startswith(f"{sensors.GROUP}."):
        group = name.rpartition(".")[0] if name.count(".") > 1 else f"{sensors.GROUP}.<topic>"
        rows = {row.name for row in sensors.SENSOR_PARAMETERS}
        return f"{group}.{likely}" if (likely := _meant(name.rpartition(".")[2], rows, 0.6)) else ""
    if name in LIMITS:
        return f"robot.{name}"
    jumbled = (each for each in sorted(known) if sorted(each) == sorted(name))
    return next(iter([*jumbled, *difflib.get_close_matches(name, sorted(known), 1, likeness)]), "")
