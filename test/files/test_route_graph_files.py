"""Route graphs as Nav2 and a GIS write them."""

import json
from dataclasses import replace

import pytest
from graphs import RING, geojson, graph_of, saved

from bernstein_planner import (
    Edge,
    Robot,
    Scenario,
    ScenarioError,
    State,
    load_route_graph,
    load_scenario,
)
from bernstein_planner.files import InputWarning, save_scenario
from bernstein_planner.settings.planner import Settings


def loaded(folder, change, encoding="utf-8"):
    document = geojson(RING)
    change(document["features"])
    (path := folder / "graph.geojson").write_text(json.dumps(document), encoding)
    return load_route_graph(path)


def own(index, **keys):
    return lambda features: features[index]["properties"].update(keys)


def test_a_file_from_a_gis_reads_as_a_clean_one(tmp_path):
    def change(features):
        features[0]["geometry"]["coordinates"].append(0.0)
        features[1]["properties"] |= {"id": 1.0, "fid": 8, "startid": None, "name": "dock"}
        features[4]["properties"] |= {"startid": "0", "cost": 0, "overridable": True, "fid": 9}
        features[5]["geometry"] = {"type": "MultiLineString"}
        features[6]["geometry"] = {"type": "MultiLineString", "coordinates": [[[4, 3], [0, 3]]]}
        features[7]["properties"] |= {"speed_limit": None, "penalty": "", "metadata": None}
        features += [{"geometry": {"type": "Polygon"}, "properties": None}]
        features.insert(0, features.pop(4))

    graph, clean = loaded(tmp_path, change, "utf-8-sig"), graph_of(RING)
    assert (graph.nodes, graph.edges) == (clean.nodes, clean.edges)


@pytest.mark.parametrize(
    "keys, fields",
    [
        ({"metadata": {"speed_limit": 40, "aisle": 3}}, {"speed_limit": 40}),
        ({"metadata": {"speed_limit": 0, "penalty": 2}}, {"penalty": 2}),
        ({"metadata": '{"abs_speed_limit": 0.5}'}, {"abs_speed_limit": 0.5}),
        ({"abs_speed_limit": "0.5", "cost": 9}, {"abs_speed_limit": 0.5}),
        ({"cost": 9, "overridable": False}, {"cost": 9}),
    ],
)
def test_limits_and_costs(tmp_path, keys, fields):
    assert loaded(tmp_path, own(4, **keys)).edges[0] == Edge(100, 0, 1, **fields)


def test_what_may_be_misread_gets_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="per cent"):
        edge = loaded(tmp_path, own(4, metadata={"speed_limit": 0.5})).edges[0]
    assert (edge.speed_limit, edge.abs_speed_limit) == (50, 0.5)
    with pytest.warns(InputWarning, match="no geometry"):
        assert len(loaded(tmp_path, lambda features: features[4].update(geometry=None)).edges) == 3
    with pytest.warns(InputWarning, match="edge 100 runs straight"):
        loaded(tmp_path, lambda features: features[4]["geometry"]["coordinates"].insert(1, [2, 1]))


@pytest.mark.parametrize(
    "change, words",
    [
        (own(4, endid=9), "edge 100 joins node 9"),
        (own(4, endid=None), r"features\[4\].properties: endid must be given"),
        (lambda features: features[4]["geometry"].update(type="Line"), "must be point, linestring"),
        (own(1, id=0), "also the id of a node"),
        (own(1, id=1.5), "whole number"),
        (own(4, metadata={"speed_limit": -3}), "speed_limit must be above 0"),
        (own(4, metadata={"speed_limt": 30}), "did you mean 'speed_limit'"),
        (own(4, overridable=False), "cost must be given"),
        (lambda features: (own(0, frame="a")(features), own(1, frame="b")(features)), "one frame"),
        (lambda features: features.clear(), "at least one edge"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, change, words):
    with pytest.raises(ScenarioError, match=f"graph.geojson: .*{words}"):
        loaded(tmp_path, change)


def test_a_scenario_keeps_its_graph_when_saved(tmp_path):
    graph = graph_of(RING, {100: {"speed_limit": 30, "penalty": 1}, 101: {"cost": 2}}, closed={102})
    robot = Robot(radius=0.2, max_speed=1, max_turn_rate=1)
    lone = Scenario(robot=robot, start=State(0, 0), goal=State(4, 0), route_graph=graph)
    for scenario in (lone, Scenario(vehicles=[replace(lone.fleet[0], name="a")])):
        save_scenario(scenario, tmp_path / "copy.yaml")
        copy = load_scenario(tmp_path / "copy.yaml").fleet[0].route_graph
        assert (copy.nodes, copy.edges, copy.closed) == (graph.nodes, graph.edges, {102})


def test_a_node_leaves_its_tracker_a_margin_and_refuses_another_frame(tmp_path):
    settings = Settings.of({"route_graph": saved(tmp_path, RING, {100: {"abs_speed_limit": 0.5}})})
    assert (settings.route_graph.edges[0].abs_speed_limit, settings.max_deviation) == (0.4, 0.3)
    loaded(tmp_path, own(0, frame="site"))
    with pytest.raises(ScenarioError, match="its nodes are in site, and not in map"):
        Settings.of({"route_graph": str(tmp_path / "graph.geojson")})
