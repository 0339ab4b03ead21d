"""The layers, filters and observation sources that a Nav2 file's costmaps run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..fields import Field, Fields
from ..parameters import group
from .file import Nav2File, class_of, flag, implied

COSTMAPS = ("global_costmap", "local_costmap")
FILTERS = {"KeepoutFilter": "keepout", "SpeedFilter": "speed"}

_STOCK = {
    "static_layer": "StaticLayer",
    "obstacle_layer": "ObstacleLayer",
    "inflation_layer": "InflationLayer",
}
_PLACEHOLDER = re.compile(r"[A-Z_]+_ENABLED|\$\(var \w+\)")  # that a launch file would replace


class Layer(NamedTuple):
    kind: str  # its plugin's class, or empty if it has none
    fields: Fields
    entry: Field  # its name, in the list of plugins or filters
    costmap: Fields
    is_optional: bool = False  # a filter that the file leaves to the launch file

    def sources(self) -> Iterator[Fields]:
        """Each observation source that marks obstacles. One that only clears can hide none."""
        if names := self.fields.get("observation_sources"):
            listed = names.items() if isinstance(names.value, list) else [names]
            for name in (word for item in listed for word in item.text().split()):
                source = {"topic": implied(names, name)} | group(self.fields, name)
                if flag(source, "marking", True) and flag(source, "enabled", True):
                    yield source

    def data_type(self, source: Fields) -> str:
        if "data_type" in source:
            return source["data_type"].word("laserscan", "pointcloud2")
        return "pointcloud2" if self.kind == "SpatioTemporalVoxelLayer" else "laserscan"


def layers_of(file: Nav2File) -> list[Layer]:
    """Those that are enabled, nested ones too, the global costmap's first."""
    layers: list[Layer] = []
    for name in COSTMAPS:
        costmap = file.of(name)
        if "plugins" in costmap:
            entries = costmap["plugins"].items()
        else:
            runs = file.has(name) or name == "global_costmap"
            entries = [file.root.child(name, each) for each in _STOCK if runs]
        entries += costmap["filters"].items() if "filters" in costmap else []
        layers += _enabled(entries, costmap, costmap)
    return layers


def _enabled(entries: list[Field], parent: Fields, costmap: Fields) -> Iterator[Layer]:
    for entry in entries:
        if not (name := entry.text()):  # [""] stands for an empty list
            continue
        fields = group(parent, name)
        kind = class_of(fields) or _STOCK.get(name, "")
        kind = kind or "ObstacleLayer" * ("observation_sources" in fields)
        switch = str(fields["enabled"].value) if "enabled" in fields else ""
        if kind in FILTERS and _PLACEHOLDER.fullmatch(switch):
            rest = {key: field for key, field in fields.items() if key != "enabled"}
            yield Layer(kind, rest, entry, costmap, is_optional=True)
        elif flag(fields, "enabled", True):
            yield Layer(kind, fields, entry, costmap)
            if kind == "PluginContainerLayer" and "plugins" in fields:
                yield from _enabled(fields["plugins"].items(), fields, costmap)
