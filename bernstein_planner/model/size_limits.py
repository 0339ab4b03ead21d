"""How large an input may be. Each limit is well above real use, and docs/files.md lists them."""

from __future__ import annotations

from ..errors import ScenarioError

MAX_MAP_CELLS = 100_000_000  # 500 m square at 5 cm
MAX_OBSTACLES = 100_000
MAX_POINTS = 1_000_000  # points, vertices and segments of all the obstacles together
MAX_POLYGON_VERTICES = 10_000  # of one fixed polygon
MAX_BODY_VERTICES = 256  # of a footprint, zone or moving polygon, which is cut into convex parts
MAX_MOVING_VERTICES = 20_000  # of all the moving obstacles together
MAX_VEHICLES = 1_000
MAX_WAYPOINTS = 100_000  # of one vehicle
MAX_EDGES = 100_000  # of a route graph
MAX_ZONES = 10_000
MAX_SEGMENTS = 100_000  # of one trajectory
MAX_DEGREE = 64  # of one curve of a segment
MAX_PATH_SAMPLES = 100_000  # poses in a path message
MAX_NAME_LENGTH = 200

MAX_FILE_BYTES = 64 * 2**20  # of a scenario, result, map description or parameter file
MAX_IMAGE_BYTES = 512 * 2**20
MAX_VALUES = 6_000_000  # in one file, with every alias written out; a point takes up to five
MAX_NESTING = 32
MAX_FOOTPRINT_TEXT = 65_536  # characters of Nav2's string
MAX_FOREIGN_KEYS = 1_000  # keys of other tools in one mapping


def at_most(limit: int, count: int, what: str) -> None:
    """Refuse `count` of something, named in the plural, if that is over its limit."""
    if count > limit:
        raise ScenarioError(f"too many {what}: {count:,}, and the limit is {limit:,}")
