"""What counts as the dock itself, and the world as the docking contract sees it.

The *lane* is the floor that the body sweeps over its last length into the dock. The dock's *face*
is what stands just ahead of the docked body, and its *flanks* are what stands just beside the lane.
The face is replaced by a backstop that the body may not reach. The flanks may be passed closely,
but never touched. All else keeps its clearance, and so does whatever is in the lane or moves.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..certify import Fault
from ..curves.basis import Array
from ..model import Grid, Points, Polygon, Robot, State, Trajectory
from ..model.grid import BLOCKED
from ..model.obstacles import moves
from ..sensing.outlines import NamedObstacle, Outline, body_at, outline_of
from ..sensing.planar import Planar
from ..sensing.world import Scene
from ..settings import tuning
from ..settings.planner import Body
from .snapshot import Obstacles, Snapshot

_FLANK_GAP = 0.005  # m
_LEAST_SKIN = 0.01  # m
_SLIVER = 1e-4  # that rounding leaves along the body's sides (m)


class DockZone(NamedTuple):
    pose: Planar  # of the docked body
    gear: int  # 1 if it drives in forwards, and -1 if backwards
    in_reverse: bool = False  # whether this motion is, be it in or out

    def seen(self, snapshot: Snapshot) -> Snapshot:
        return snapshot if isinstance(snapshot, _AtDock) else _at_dock(self, snapshot)


def dock_range(robot: Robot) -> float:
    """How far from the docked pose the docking contract can hold (m)."""
    return max(3.0, 8 * tuning.size(robot), 4 * robot.min_turning_radius)


class _Regions(NamedTuple):
    """In the frame of the docked body."""

    lane: Any
    way_in: Any  # the lane, as far out as the contract holds
    face: Any
    flanks: Any
    backstop: Any

    @property
    def dock(self) -> Any:
        return self.face | self.flanks


@functools.lru_cache(maxsize=16)
def _regions(robot: Robot, gear: int, noise_margin: float) -> _Regions:
    """Noise may show the face inside the docked body, by as much as a skin."""
    body, skin = _filled(body_at(robot, State(0.0, 0.0, 0.0))), max(noise_margin / 2, _LEAST_SKIN)
    near, wide = robot.clearance + noise_margin + skin, _swept(body, -1j * skin, 1j * skin)
    length, far = gear * (body.bounds[2] - body.bounds[0]), gear * dock_range(robot)

    def ahead(shift: float) -> Any:
        part = _swept(wide, gear * shift, gear * (near + skin)) - _swept(wide, -far, gear * shift)
        return part.buffer(-_SLIVER).buffer(_SLIVER, join_style="mitre")

    lane, face = _swept(body, -length, 0.0), ahead(-skin)
    way_in = _swept(body, -far, 0.0)
    return _Regions(lane, way_in, face, lane.buffer(near) - way_in - face, ahead(skin))


def _filled(outline: Outline) -> Any:
    """A polygon that holds the outline, although its arcs are made of chords."""
    return outline.core.buffer(max(1.002 * outline.radius, 1e-6), quad_segs=16)


def _swept(shape: Any, first: complex, last: complex) -> Any:
    ring = shapely.get_coordinates(shape.exterior) @ [1, 1j]
    sides = np.stack([ring[:-1] + first, ring[1:] + first, ring[1:] + last, ring[:-1] + last], 1)
    parts = [
        *shapely.convex_hull(shapely.multipoints(_xy(sides))),
        shapely.polygons(_xy(ring + first)),
    ]
    return shapely.union_all(shapely.buffer(parts, 1e-7, join_style="mitre")).simplify(1e-5)


def _xy(places: Array) -> Array:
    return np.stack([places.real, places.imag], axis=-1)


@functools.lru_cache(maxsize=16)
def _placed(zone: DockZone, robot: Robot, noise_margin: float) -> _Regions:
    own = _regions(robot, zone.gear, noise_margin)
    regions = shapely.transform(list(own), lambda xy: _xy(zone.pose.apply(xy @ [1, 1j])))
    shapely.prepare(regions)
    return _Regions(*regions)


def _polygons(shape: Any) -> Iterator[Polygon]:
    """Holes are filled, which only adds to an obstacle."""
    for part in shapely.get_parts(shape):
        if part.area > 1e-8:
            yield Polygon(tuple(part.exterior.coords[:-1]))


def _sorted(scene: Scene, regions: _Regions) -> tuple[list[NamedObstacle], list[NamedObstacle]]:
    """All that is not the dock, and the dock's flanks."""
    others: list[NamedObstacle] = []
    flanks: list[NamedObstacle] = []
    for thing in scene.things:
        obstacle = thing.obstacle
        if thing.source not in ("returns", "marker") or moves(obstacle):
            others.append(thing)
        elif isinstance(obstacle, Points) and thing.source == "returns":
            on_face, on_flank = (
                shapely.intersects_xy(each, obstacle.points)
                for each in (regions.face, regions.flanks)
            )
            for pile, chosen in ((others, ~(on_face | on_flank)), (flanks, on_flank)):
                if chosen.any():
                    pile.append(
                        thing._replace(obstacle=Points(obstacle.points[chosen], obstacle.radius))
                    )
        elif (shape := _filled(outline_of(obstacle))).intersects(dock := regions.dock):
            for pile, part in (
                (others, shape - dock.buffer(1e-5)),
                (flanks, shape & regions.flanks),
            ):
                pile.extend(thing._replace(obstacle=each) for each in _polygons(part))
        else:
            others.append(thing)
    return others, flanks


@functools.lru_cache(maxsize=16)
def _sorted_map(
    grid: Grid,
    regions: _Regions,
    reach: float,
    overlap: float,
    *,
    is_open: bool,
    allow_unknown: bool,
) -> tuple[Grid, Grid]:
    """The same for a window of the map, whose cells may stand out from the dock by their width."""
    middle = complex(*shapely.get_coordinates(regions.lane.centroid)[0])
    local, half = (middle - grid.corner) / grid.step, math.ceil(reach / grid.resolution)
    rows, columns = (np.arange(-half, half + 1) + math.floor(at) for at in (local.imag, local.real))
    inner = np.clip(rows, 0, len(grid.cells) - 1), np.clip(columns, 0, grid.cells.shape[1] - 1)
    cells = grid.cells[np.ix_(*inner)]
    blocked = (cells == BLOCKED) | ((cells < 0) & (not allow_unknown))
    blocked[(rows != inner[0])[:, None] | (columns != inner[1])] = not is_open
    corner = grid.corner + grid.step * complex(columns[0], rows[0])

    row, column = np.nonzero(blocked)
    centres = _xy(corner + grid.step * (column + 0.5 + 1j * (row + 0.5)))
    deep = regions.way_in.buffer(-0.51 * grid.resolution - overlap)
    near = (regions.dock | regions.lane).buffer(grid.resolution) - deep
    row, column = (each[shapely.intersects_xy(near, centres)] for each in (row, column))
    corners = corner + grid.step * ((column + 1j * row)[:, None] + [0, 1, 1 + 1j, 1j])
    gaps = shapely.distance(shapely.polygons(_xy(corners)), regions.lane | regions.face)
    flanks = np.zeros_like(blocked)
    blocked[row, column], flanks[row, column] = False, gaps > 2 * _FLANK_GAP
    place = grid.resolution, (corner.real, corner.imag, grid.origin[2])
    return Grid(blocked, *place), Grid(flanks, *place)


def _with_floor(grid: Grid | None, floor: Any, under: Any) -> Grid | None:
    """The known free space, every cell that `floor` may reach into, and those `under` the body."""
    if grid is None:
        return None
    row, column = np.nonzero(grid.cells)
    centres = _xy(grid.corner + grid.step * (column + 0.5 + 1j * (row + 0.5)))
    freed, cells = (
        shapely.intersects_xy(floor.buffer(grid.resolution) | under, centres),
        grid.cells.copy(),
    )
    cells[row[freed], column[freed]] = 0
    return Grid(cells, grid.resolution, grid.origin)


class _WithFlanks(Obstacles):
    def __init__(self, body: Body, scene: Scene, flanks: Scene) -> None:
        super().__init__(body, scene)
        self._flanks = Obstacles(body, flanks)

    def fault(self, way: Trajectory | None, gap: float, *, strict: bool = True) -> Fault | None:
        fault = super().fault(way, gap, strict=strict)
        return fault or self._flanks.fault(way, min(gap, _FLANK_GAP))

    def least_gap(self, way: Trajectory, gap: float) -> float | Fault:
        return self._flanks.fault(way, min(gap, _FLANK_GAP)) or super().least_gap(way, gap)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class _AtDock(Snapshot):
    """Its `scene` lacks the dock."""

    flanks: Scene  # with the backstop

    @functools.cached_property
    def fixed(self) -> Obstacles:
        scene = Scene(self.settings, self.scene.fixed().things, self.scene.map)
        return _WithFlanks(self.body, scene, self.flanks)

    @functools.cached_property
    def fixed_off_the_map(self) -> Obstacles:
        return _WithFlanks(self.body, Scene(self.settings, self.fixed.scene.things), self.flanks)


@functools.lru_cache(maxsize=4)
def _at_dock(zone: DockZone, snapshot: Snapshot) -> Snapshot:
    robot, scene, settings = snapshot.robot, snapshot.scene, snapshot.settings
    regions = _placed(zone, robot, settings.noise_margin)
    others, flanks = _sorted(scene, regions)
    flanks += [
        NamedObstacle("the dock", each, False, "marker") for each in _polygons(regions.backstop)
    ]
    maps: tuple[Grid | None, Grid | None] = None, None
    if scene.map:
        reach = dock_range(robot) + 2 * tuning.size(robot) + robot.clearance
        rules = {"is_open": settings.open_edge, "allow_unknown": settings.allow_unknown}
        maps = _sorted_map(scene.map, regions, reach, settings.max_map_overlap, **rules)
        if settings.open_edge:  # nothing is known beyond the window
            settings = dataclasses.replace(settings, open_edge=False)

    def returns(all_of_them: bool) -> Points | None:
        found = snapshot.fetch_returns(all_of_them)
        kept = found.points[~shapely.intersects_xy(regions.face, found.points)] if found else []
        return Points(np.asarray(kept)) if len(kept) else None

    @functools.cache
    def free_space(with_track: bool) -> Grid | None:
        """No beam clears the dock's own cells. In reverse, the way in counts as its track."""
        floor = regions.dock | regions.way_in if zone.in_reverse else regions.dock
        under = _filled(body_at(robot, snapshot.pose))
        return _with_floor(snapshot.fetch_free_space(with_track), floor, under)

    fields = {each.name: getattr(snapshot, each.name) for each in dataclasses.fields(snapshot)}
    fields |= {"settings": settings, "fetch_returns": returns, "fetch_free_space": free_space}
    fields["fetch_scene"] = lambda: Scene(settings, others, maps[0], scene.zones)
    return _AtDock(**fields, flanks=Scene(settings, flanks, maps[1]))
