"""Holds a Nav2 file against the table of its keys, so that none is passed over in silence."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..fields import Field, Fields
from . import keys as table
from .costmaps import COSTMAPS, Layer, layers_of
from .file import UNRESOLVED, Nav2File, class_of
from .keys import Keys
from .limits import CONTROLLER_LIMITS

_EVERY_PLUGIN = Keys("plugin enabled")
_NAVIGATOR = Keys("global_frame robot_base_frame odom_topic")
_LIMITS = " ".join(name for names in CONTROLLER_LIMITS.values() for name in names)
_LIMIT_LIKE = re.compile(r"(?=.*(max|lim))(?=.*(vel|speed|acc|dec|(^|_)[vwa][xz]?_)).*|.*turn.*rad")
_SIDEWAYS = re.compile(r"(^|_)[av]?y(_|$)")
_MOST_NAMED = 8


def audit(file: Nav2File, driving: bool, has_own_limits: bool) -> None:
    """Refuse what cannot be honoured, and warn of keys that Nav2 itself would ignore.

    Beside Nav2 its costmap still runs, and so do all of that costmap's layers.
    """
    shared = Keys(harmless=" ".join([table.EVERY_NODE, *file.of("any_node")]))
    strays = [
        stray
        for name, keys in table.SERVERS.items()
        for stray in _check(file.of(name), keys, shared)
    ]
    _check(file.of("bt_navigator"), _NAVIGATOR)
    for plugin in (file.planner, file.goal_checker, file.progress_checker):
        if keys := (table.PLANNERS | table.CHECKERS).get(class_of(plugin)):
            strays += _check(plugin, keys, _EVERY_PLUGIN)
    for name in COSTMAPS:
        keys = table.COSTMAP if driving else table.COSTMAP._replace(refused={})
        strays += _check(file.of(name), keys, shared)
    for layer in layers_of(file) if driving else ():
        strays += _check_layer(layer)
    strays += _check_controller(file.controller, may_guess=has_own_limits or not driving)
    if names := list(dict.fromkeys(stray.key.rpartition(".")[2] for stray in strays)):
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        file.root.warn(
            "these keys are ignored, as no release of Nav2 declares them where they stand: "
            f"{', '.join(names[:_MOST_NAMED])}{more}"
        )


def _check(fields: Fields, *tables: Keys) -> list[Field]:
    """Returns the fields that no table has. A dotted key is a plugin's, and is checked with it."""
    read = {name for keys in tables for name in keys.read.split()}
    harmless = {name for keys in tables for name in keys.harmless.split()}
    refused = {name: refusal for keys in tables for name, refusal in keys.refused.items()}
    for name, field in fields.items():
        if name in read and UNRESOLVED.search(str(field.value)):
            raise field.error(
                f"{field.shown} has a substitution that was not made; write its value, or give "
                "it to navigation.launch.py as an argument"
            )
        if name in refused and str(field.value).lower() not in refused[name].inert:
            raise field.error(f"{field.shown} cannot be honoured: {refused[name].reason}")
    known = read | harmless | refused.keys()
    return [field for name, field in fields.items() if "." not in name and name not in known]


def _check_controller(controller: Fields, may_guess: bool) -> list[Field]:
    kind, common = class_of(controller), [_EVERY_PLUGIN, Keys(_LIMITS)]
    if "shim" in controller:
        common += [table.SHIM, Keys("shim")]
    if kind in table.CONTROLLERS:
        return _check(controller, table.CONTROLLERS[kind], *common)
    unread = _check(controller, table.OTHER_CONTROLLERS.get(kind, Keys()), *common)
    names = (field.key.rpartition(".")[2] for field in unread)
    limits = [name for name in names if _LIMIT_LIKE.match(name) and not _SIDEWAYS.search(name)]
    if limits and kind and kind not in table.OTHER_CONTROLLERS and not may_guess:
        raise controller["plugin"].error(
            f"{controller['plugin'].value} is not a known controller, and what may be its limits "
            f"cannot be read ({', '.join(limits[:_MOST_NAMED])}); give planner_node a "
            "robot.max_speed and a robot.max_turn_rate in this file"
        )
    return []


def _check_layer(layer: Layer) -> Iterator[Field]:
    if layer.kind not in table.LAYERS:
        if not layer.kind:
            raise layer.entry.error(f"the layer {layer.entry.shown} has no plugin")
        reason = table.REFUSED_LAYERS.get(layer.kind, "what it marks is not known")
        cure = ", or make it an ObstacleLayer" * ("observation_sources" in layer.fields)
        plugin = layer.fields["plugin"]
        raise plugin.error(f"{plugin.value} cannot be run: {reason}; set enabled: false{cure}")
    yield from _check(layer.fields, table.LAYERS[layer.kind], _EVERY_PLUGIN)
    is_temporal = layer.kind == "SpatioTemporalVoxelLayer"
    for source in layer.sources():
        keys = table.SPATIO_TEMPORAL_SOURCE if is_temporal else table.SOURCE
        yield from _check(source, keys, table.SENSOR_FRAME[layer.data_type(source)])
