"""Bodies in motion and the gaps between them, by SciPy and Shapely alone.

Only the model's plain fields are read, so no fault in the package's geometry can hide here.
"""

import functools

import numpy as np
import shapely
from scipy.interpolate import BPoly

from bernstein_planner.model import Circle, MovingBody, Points, Polygon, Wall

SAMPLES = 1500  # along a whole motion, besides...
SAMPLES_PER_PIECE = 9
ZOOMS = 8  # rounds of finer samples about each of the...
DIPS = 4  # ...most promising local minima


def pairs(points):
    return np.stack([np.real(points), np.imag(points)], axis=-1)


class Mover:
    """A body on a trajectory. Positions are measured from `origin`, to keep their precision."""

    def __init__(
        self, trajectory, footprint=None, radius=0.0, origin=0j, delay=0.0, samples=SAMPLES
    ):
        self.samples = samples
        self.segments, self.delay, self.radius = trajectory.segments, delay, radius or 0.0
        self.corners = None if footprint is None else np.array(footprint) @ [1, 1j]
        self.reach = 0.0 if footprint is None else abs(self.corners).max()
        self.durations = np.array([segment.duration for segment in self.segments])
        self.knots = np.append(0.0, self.durations.cumsum())
        self.end = delay + self.knots[-1]
        shifts = {"x": origin.real, "y": origin.imag, "heading": 0.0, "speed": 0.0}
        self._curves = {name: self._curve(name, shift) for name, shift in shifts.items()}

    def _curve(self, name, shift):
        """With piece k over [2k, 2k + 1], so that both sides of a joint can be read."""
        rows = [np.asarray(getattr(segment, name), float) - shift for segment in self.segments]
        size = max(map(len, rows))
        table = np.zeros((size, 2 * len(rows)))
        for k, row in enumerate(rows):
            while len(row) < size:
                share = np.arange(len(row) + 1) / len(row)
                row = share * np.append(0, row) + (1 - share) * np.append(row, 0)
            table[:, 2 * k] = row
        return BPoly(table, np.arange(2 * len(rows) + 1.0))

    def within(self, name, piece, share, order=0):
        """A curve, or its derivative in time, a share of the way through a piece."""
        at = np.minimum(2 * piece + share, np.nextafter(2 * piece + 1.0, 0))
        curve = self._curves[name].derivative(order) if order else self._curves[name]
        return curve(at) / self.durations[piece] ** order

    def at(self, name, times, order=0):
        own = np.asarray(times, float) - self.delay
        piece = np.digitize(own, self.knots[1:-1])
        share = np.clip((own - self.knots[piece]) / self.durations[piece], 0, 1)
        return self.within(name, piece, share, order)

    def position(self, times):
        if np.size(times) == len(self.times) and (times == self.times).all():
            return self._path
        return self.at("x", times) + 1j * self.at("y", times)

    @functools.cached_property
    def _path(self):
        return self.at("x", self.times) + 1j * self.at("y", self.times)

    @functools.cached_property
    def grid(self):
        """Pieces and shares of them, with more where more happens."""
        work = np.array(
            [np.ptp(s.x) + np.ptp(s.y) + self.reach * np.ptp(s.heading) for s in self.segments]
        )
        weights = work / max(work.sum(), 1e-300) + self.durations / self.knots[-1]
        counts = SAMPLES_PER_PIECE + (weights * self.samples / 2).astype(int)
        shares = np.concatenate([np.linspace(0, 1, count) for count in counts])
        return np.repeat(np.arange(len(counts)), counts), shares

    @functools.cached_property
    def times(self):
        piece, share = self.grid
        return np.unique(self.delay + self.knots[piece] + share * self.durations[piece])

    def shapes(self, times, shift=0j):
        """The body at each time, without its radius."""
        centres = self.position(times) + shift
        if self.corners is None:
            return shapely.points(pairs(centres))
        turns = np.exp(1j * self.at("heading", times))
        return shapely.polygons(pairs(centres[:, None] + turns[:, None] * self.corners))


class Thing:
    """Shapes grown by a radius, that stand still or all move at one velocity."""

    def __init__(self, shapes, radius=0.0, velocity=0j, growth=0.0):
        self.tree, self.radius = shapely.STRtree(np.atleast_1d(shapes)), radius
        self.velocity, self.growth = velocity, growth
        self.fixed = not velocity and not growth
        self.box = shapely.total_bounds(shapes) if len(self.tree) else None

    def times(self, mover):
        return mover.times

    def gaps(self, mover, times, horizon=np.inf):
        """The gap at each time; any that is over `horizon` may read as infinite."""
        grown = mover.radius + self.radius + self.growth * times
        gaps, shift = np.full(len(times), np.inf), -self.velocity * times
        near = np.full(len(times), len(self.tree) > 0)
        if np.isfinite(horizon) and len(self.tree):
            centres = pairs(mover.position(times) + shift)
            outside = np.maximum(self.box[:2] - centres, centres - self.box[2:]).max(axis=1)
            near = outside <= horizon + grown + mover.reach
        if near.any():
            bodies, others = mover.shapes(times[near], shift[near]), self.tree.geometries
            others = others[self.tree.nearest(bodies)] if len(others) > 1 else others
            gaps[near] = shapely.distance(bodies, others)
        return gaps - grown


class Traveller:
    """Another body on a trajectory, which is in the way until both have arrived."""

    fixed = False

    def __init__(self, other, growth=0.0):
        self.other, self.growth = other, growth

    def times(self, mover):
        return np.union1d(mover.times, self.other.times.clip(0))

    def gaps(self, mover, times, horizon=np.inf):
        grown = mover.radius + self.other.radius + self.growth * times
        gaps = abs(mover.position(times) - self.other.position(times)) - grown
        if reach := mover.reach + self.other.reach:
            near = gaps - reach <= horizon
            shapes = mover.shapes(times[near]), self.other.shapes(times[near])
            gaps[near], gaps[~near] = shapely.distance(*shapes) - grown[near], np.inf
        return gaps


def thing_of(obstacle, origin=0j):
    if isinstance(obstacle, MovingBody):
        body = obstacle.trajectory, obstacle.footprint, obstacle.radius
        return Traveller(Mover(*body, origin, obstacle.start_time), obstacle.growth)
    if isinstance(obstacle, (Wall, Points)):
        points = obstacle.points - pairs(origin)
        if isinstance(obstacle, Points):
            return Thing(shapely.points(points), obstacle.radius)
        return Thing(shapely.linestrings(np.stack([points[:-1], points[1:]], 1)), obstacle.radius)
    assert isinstance(obstacle, (Circle, Polygon))
    if isinstance(obstacle, Circle):
        shape = shapely.Point(obstacle.center - pairs(origin))
    else:
        shape = shapely.Polygon(obstacle.polygon - pairs(origin))
    return Thing(shape, obstacle.radius, complex(*obstacle.velocity), obstacle.growth)


def cell_corners(grid, rows, columns, origin=0j):
    x, y, yaw = grid.origin
    return complex(x, y) - origin + grid.resolution * np.exp(1j * yaw) * (columns + 1j * rows)


def map_thing(grid, allow_unknown=False, origin=0j, open_edge=False):
    """Each row's runs of blocked cells as filled rectangles, and all that is off the map."""
    blocked = (grid.cells == 100) | ((grid.cells == -1) & (not allow_unknown))
    changes = np.diff(blocked.astype(np.int8), axis=1, prepend=0, append=0)
    (row, left), (_, right) = np.nonzero(changes == 1), np.nonzero(changes == -1)
    rows, columns = (
        np.stack([row, row, row + 1, row + 1], 1),
        np.stack([left, right, right, left], 1),
    )
    runs = shapely.polygons(pairs(cell_corners(grid, rows, columns, origin)))
    if open_edge:
        return Thing(runs)
    height, width = blocked.shape
    rim = cell_corners(
        grid, np.array([0, 0, height, height]), np.array([0, width, width, 0]), origin
    )
    beyond = rim.mean() + 1e3 * (rim - rim.mean())
    return Thing([*runs, shapely.Polygon(pairs(beyond), [pairs(rim)])])


def things_of(scenario, origin=0j):
    """Everything that a robot must keep clear of, by name."""
    things = {f"obstacles[{k}]": thing_of(o, origin) for k, o in enumerate(scenario.obstacles)}
    if scenario.map is not None:
        things["the map"] = map_thing(
            scenario.map, scenario.allow_unknown, origin, scenario.open_edge
        )
    return things


def nearest(mover, thing, horizon=np.inf, begin=0.0, end=np.inf):
    """The least gap that can be found from `begin` to `end`, and its time."""
    times = thing.times(mover)
    times = np.unique(times.clip(begin, end))
    gaps = np.minimum(thing.gaps(mover, times, horizon), 1e100)
    if gaps.min() >= 1e100:
        return np.inf, begin
    before, after = np.append(gaps[0], gaps[:-1]), np.append(gaps[1:], gaps[-1])
    dips = np.flatnonzero((gaps <= np.minimum(before, after)) & (gaps < 1e100))
    dips = dips[np.argsort((2 * gaps - np.maximum(before, after))[dips])[:DIPS]]  # sharp ones first
    dips = np.append(dips, gaps.argmin())
    low, high = times[np.maximum(dips - 1, 0)], times[np.minimum(dips + 1, len(times) - 1)]
    best, each = (gaps.min(), times[gaps.argmin()]), np.arange(len(dips))
    for _ in range(ZOOMS):
        times = np.linspace(low, high, 17, axis=1)
        gaps = thing.gaps(mover, times.ravel()).reshape(times.shape)
        best = min(best, (gaps.min(), times.flat[gaps.argmin()]))
        k = gaps.argmin(axis=1)
        low, high = times[each, np.maximum(k - 1, 0)], times[each, np.minimum(k + 1, 16)]
    # Samples never land on a wall of no thickness, but the gap falls straight towards zero there.
    crossing = (gaps.min(axis=1) <= abs(np.diff(gaps)).max(axis=1)).any()
    return (min(best[0], 0.0) if crossing else best[0]), best[1]
