"""Writing a scenario as a file that reads back the same."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..model import Grid, MovingBody, RouteGraph, Scenario, Trajectory, Wall
from .disk import PathLike, write_text
from .maps import save_map
from .route_graph import save_route_graph
from .scenario import SCENARIO_FORMAT


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write JSON if the name ends in .json, else YAML.

    A map goes beside it, as NAME.map.*, and a route graph as NAME.graph.geojson.
    """
    path = Path(path)
    document = {"format": SCENARIO_FORMAT, **_plain(scenario)}
    document.pop("obstacle_names", None)
    if scenario.map is not None:
        document["map"] = f"{path.stem}.map.yaml"
        save_map(scenario.map, path.with_name(document["map"]))
    owners = [document, *document.get("vehicles", ())]
    for index, (keys, owner) in enumerate(zip(owners, [scenario, *scenario.vehicles], strict=True)):
        if graph := owner.route_graph:  # type: ignore[attr-defined]
            keys["route_graph"] = f"{path.stem}.graph{index or ''}.geojson"
            keys |= {"closed_edges": sorted(graph.closed)} if graph.closed else {}
            save_route_graph(graph, path.with_name(keys["route_graph"]))
    if path.suffix.lower() == ".json":
        write_text(path, json.dumps(document) + "\n")
    else:
        write_text(path, yaml.safe_dump(document, default_flow_style=None, sort_keys=False))


def _plain(value: Any) -> Any:
    """The model's fields are the file's keys. Those at their defaults are left out."""
    if isinstance(value, Trajectory):
        return value.to_dict()
    if isinstance(value, (Grid, RouteGraph)):
        return None
    if isinstance(value, Wall):
        return {"wall": value.points.tolist(), "radius": value.radius}
    if dataclasses.is_dataclass(value):
        pairs = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        mapping = {
            field.name: _plain(item)
            for field, item in pairs
            if isinstance(item, np.ndarray) or item != field.default
        }
        return mapping | {"radius": value.radius} if isinstance(value, MovingBody) else mapping
    if isinstance(value, (tuple, list)):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
