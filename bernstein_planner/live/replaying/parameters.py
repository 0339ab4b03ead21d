"""The parameters for a replay: those that the launch files would give the live planner."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from ...files.disk import PathLike
from ...files.fields import Field
from ...files.parameters import ParameterFile, leaf, read_parameters
from ...settings.planner import PARAMETERS
from ...settings.robot_file import planner_overrides, replay_overrides
from ...settings.tables import NAV2_FILE, SERVE_NAVIGATION
from .. import follower
from ..parameters import in_file, nav2_topics, with_nav2

_TABLE = {row.name: row for row in PARAMETERS}
_GROUPS = "robot.", "sensors."
_NAV2_NODES = {"controller_server", "planner_server", "local_costmap", "global_costmap"}


class Given(NamedTuple):
    values: Mapping[str, Any]
    topics: Mapping[str, str] = MappingProxyType({})  # a Nav2 file's names for the inputs
    overridden: Collection[str] = ()  # on the command line
    states_inputs: bool = True  # or else `required_inputs` is only what the file implies


def given_by(path: PathLike | None, texts: Mapping[str, str]) -> Given:
    """A robot's file, the planner's own or Nav2's, with values from the command line on top."""
    values, stated = _in(path) if path else ({}, {})
    overrides = {name: _typed(name, text) for name, text in texts.items()}
    values |= overrides
    whole = {k: v for k, v in with_nav2(values, is_planner=True).items() if k in _TABLE or "." in k}
    states_inputs = any((stated | overrides).get("required_inputs", ()))
    return Given(whole, nav2_topics(values, is_planner=True), set(overrides), states_inputs)


def _in(path: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the planner is started with, and what the file itself says to it."""
    is_nav2 = _NAV2_NODES.intersection(map(leaf, ParameterFile(path).sections))
    if is_nav2 and NAV2_FILE.name not in (stated := in_file(path, "planner_node")):
        return {NAV2_FILE.name: str(path), SERVE_NAVIGATION.name: True}, stated
    stated = read_parameters(path, "planner_node")
    for name in [name for name in stated if name not in _TABLE and not name.startswith(_GROUPS)]:
        del stated[name]  # as in the node: a file may hold other nodes' parameters
        if name not in ("use_sim_time", *(row.name for row in follower.PARAMETERS)):
            Field(None, str(path)).warn(f"the planner has no parameter {name!r:.60}")
    return stated | (planner_overrides(path) if replay_overrides(path) else {}), stated


def _typed(name: str, text: str) -> Any:
    field, row = Field(text, f"--param {name}"), _TABLE.get(name)
    if row is None or row.default is None:  # a sensor's own, or one that may be left unset
        return field.typed()
    if isinstance(row.default, tuple):
        return [each.strip(" '\"") for each in text.strip("[]").split(",")]
    if isinstance(row.default, (bool, str)):
        return field.flag() if isinstance(row.default, bool) else text
    return field.number()
