"""Route graphs for tests. Edge n of a list has the id 100 + n."""

import json

import numpy as np
import shapely

from bernstein_planner import Edge, RouteGraph

RING = [(0, 0), (4, 0), (4, 3), (0, 3)], [(0, 1), (1, 2), (2, 3), (3, 0)]
# From node 0 to node 3, straight on by edge 101, or round by y = 2.
BYPASS = (
    [(0, 0), (2, 0), (5, 0), (6, 0), (2, 2), (5, 2)],
    [(0, 1), (1, 2), (2, 3), (1, 4), (4, 5), (5, 2)],
)


def two_way(layout):
    nodes, pairs = layout
    return nodes, [*pairs, *((b, a) for a, b in pairs)]


def graph_of(layout, keys=None, **options):
    """`keys` has more fields of an edge, by its id."""
    nodes, pairs = layout
    edges = [Edge(i, *pair, **(keys or {}).get(i, {})) for i, pair in enumerate(pairs, 100)]
    return RouteGraph(dict(enumerate(nodes)), edges, **options)


def geojson(layout, keys=None):
    def feature(kind, coordinates, **properties):
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    nodes, pairs = layout
    features = [feature("Point", list(node), id=i) for i, node in enumerate(nodes)]
    for i, (a, b) in enumerate(pairs, 100):
        own = {"id": i, "startid": a, "endid": b} | (keys or {}).get(i, {})
        features.append(feature("LineString", [list(nodes[a]), list(nodes[b])], **own))
    return {"type": "FeatureCollection", "features": features}


def saved(folder, layout, keys=None):
    (path := folder / "lanes.geojson").write_text(json.dumps(geojson(layout, keys)))
    return str(path)


def farthest(points, corners):
    """From any of the complex points to the line through the corners."""
    points = np.asarray(points)
    return shapely.LineString(corners).distance(shapely.points(points.real, points.imag)).max()
