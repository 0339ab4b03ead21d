"""The maps and filters that a Nav2 file's costmaps are made of, as parameters and topics."""

from __future__ import annotations

from typing import Any

from ..files.nav2.costmaps import FILTERS, Layer
from ..files.nav2.file import Nav2File, flag, number
from ..model.grid import BLOCKED


def map_parameters(file: Nav2File, layers: list[Layer], allow_unknown: bool) -> dict[str, Any]:
    maps = _maps(layers)
    if not maps:
        return {"required_inputs": [], "open_edge": True}
    for topic, layer in list(maps.items())[1:]:
        if flag(layer.fields, "subscribe_to_updates", False):
            raise layer.fields["subscribe_to_updates"].error(
                f"cannot be honoured: only the first map is patched, so {topic} must be sent whole"
            )
    threshold = min(
        number(layer.costmap, key, BLOCKED)
        for layer in layers
        if layer.kind == "StaticLayer"
        for key in ("lethal_cost_threshold", "inscribed_obstacle_cost_value")
    )
    rolls = flag(file.of("global_costmap"), "rolling_window", False)
    return {
        "required_inputs": ["map"],
        "extra_map_topics": list(maps)[1:],
        "lethal_threshold": threshold,
        "open_edge": rolls and allow_unknown,  # such a window reaches beyond the map
    }


def filter_inputs(layers: list[Layer]) -> list[str]:
    """The filters that the file enables outright, as `required_inputs` names them."""
    _filter_topics(layers)  # which refuses what cannot be heard
    names = (FILTERS[each.kind] for each in layers if each.kind in FILTERS and not each.is_optional)
    return [f"{name}_filter" for name in dict.fromkeys(names)]


def layer_topics(layers: list[Layer]) -> dict[str, str]:
    return _filter_topics(layers) | {"map": next(iter(_maps(layers)), "map")}


def _maps(layers: list[Layer]) -> dict[str, Layer]:
    """Each static layer's topic, once. The first is the one that plans are made on."""
    maps: dict[str, tuple[str, Layer]] = {}
    for layer in layers:
        if layer.kind == "StaticLayer":
            names = (fields.get("map_topic") for fields in (layer.fields, layer.costmap))
            topic = next((name.text() for name in names if name and name.text()), "map")
            maps.setdefault(topic.lstrip("/"), (topic, layer))
    return dict(maps.values())


def _filter_topics(layers: list[Layer]) -> dict[str, str]:
    topics: dict[str, str] = {}
    for layer in (layer for layer in layers if layer.kind in FILTERS):
        if not (named := layer.fields.get("filter_info_topic")):
            raise layer.fields["plugin"].error("needs a filter_info_topic")
        first = topics.setdefault(f"{FILTERS[layer.kind]}_filter_info", named.text())
        if first.lstrip("/") != named.text().lstrip("/"):
            raise named.error(f"is a second {layer.kind}, after {first}; merge the two masks")
    return topics
