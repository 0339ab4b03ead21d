"""The moves that a recovery chooses from: a short step, a turn, an arc, and another turn.

One search serves a body that is in the map, as after an error of localisation; one that is too near
another vehicle; and one that is boxed in, with no room to turn. It works on samples, and ranks each
move by its time and by the clearance that it gives up. Nothing here is trusted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from ...model import Robot, Segment, State, Trajectory
from ...model.shape import Shape, shape_of
from ...model.terrain import Terrain, gaps_at, outline_gap, terrain_of
from ...motion.timed_trajectory import TimedTrajectory, driven, joined
from ...safety.contracts import RECOVERY, crawl_speed
from ...safety.overlap import overlap_of
from ...safety.snapshot import vehicle_of
from ...sensing.world import Scene
from ...settings import tuning

_TURNS = np.radians(np.arange(-180, 181, 5))  # each third one begins an arc, and all are sampled
_BENDS = np.array([0.0, *np.outer([1, -1], [0.04, 0.08, 0.16, 0.32, 0.64, 1.28]).ravel()])  # / size
_STRIDES = 12  # in a size
_GENTLY = 0.5  # of each limit of acceleration
_RAMP = 0.25  # the least time taken to reach a rate (s)

_Leg = tuple[float, float]  # a length, which is negative in reverse, and an angle
_Move = tuple[list[_Leg], float]  # and its least gap


class Manoeuvre(NamedTuple):
    trajectory: Trajectory  # from rest to rest
    detail: str
    in_full: bool = True  # or else it may be committed to a stretch at a time


def manoeuvres(
    scene: Scene, robot: Robot, start: State, facing: float | None = None
) -> Iterator[Manoeuvre]:
    """The best first. `facing` is the heading from which a robot that is boxed in has a plan."""
    if not robot.can_stop or start.heading is None:
        return
    search = _Search(scene.fixed(), robot, start, facing)
    for _, gap, legs in sorted(search.moves()) if search.cause else ():
        detail = search.cause if search.overlap else f"{search.cause} with a gap of {gap:.2g} m"
        yield Manoeuvre(along_legs(robot, start, legs, search.speed), detail)


class _Search:
    def __init__(self, scene: Scene, robot: Robot, start: State, facing: float | None) -> None:
        self._robot, self._place, self._heading = robot, start.position, start.heading or 0.0
        self._facing, self._size = facing, tuning.size(robot)
        self._spare = self._size / 20 + scene.is_noisy * scene.settings.noise_margin / 2
        self._separation = scene.settings.separation.distance
        vehicle = vehicle_of("", robot, robot.clearance)

        def terrain(part: Scene) -> Terrain:
            return part.scenario([vehicle]).terrain

        def first_gap(terrain: Terrain) -> float:
            return float(gaps_at(terrain, robot.shape, self._place, self._heading, self._far).min())

        self._all = self._around = terrain(scene)
        others = [thing for thing in scene.things if thing.source == "vehicle"]
        self._others = terrain(Scene(scene.settings, others))
        self.overlap, self._deeper = overlap_of(scene, robot, start), []
        self.speed = crawl_speed(robot) / (3 if self.overlap else 1)
        if self.overlap:
            self._around = terrain(Scene(scene.settings, scene.things))
            rules = self.overlap.scenarios(scene)
            self._deeper = [(each.terrain, each.fleet[0].robot.shape) for each in rules]
            depth = self.overlap.depth
            self.cause = (
                f"the body is {depth:.2g} m into the map, and backs out without going deeper"
            )
        elif facing is not None:
            self.cause = "it is boxed in, and works its way out"
        else:
            is_near = first_gap(self._others) < robot.clearance
            self.cause = "it is too near another vehicle, and draws apart" if is_near else ""
        self._first = min(first_gap(self._around), robot.clearance)
        least = tuning.RECOVERY_MARGIN * RECOVERY.fixed * robot.clearance
        self._least = max(min(least, 0.6 * self._first), 0.0)

    @property
    def _far(self) -> float:
        return self._size + self._robot.clearance + self._separation + 2 * self._spare

    def _gaps(self, terrain: Terrain, shape: Shape, poses: tuple[Array, Array]) -> Array:
        return _gaps_along(terrain, shape, *poses, -math.inf, self._far)

    def _kept(self, places: Array, headings: Array) -> Array:
        """The least gap up to each pose, for as many of them as the body can reach."""
        for terrain, shape in self._deeper:
            count = len(_gaps_along(terrain, shape, places, headings, 0.0, self._size))
            places, headings = places[:count], headings[:count]
        shape, enough = self._robot.shape, self._robot.clearance + self._spare
        gaps = _gaps_along(self._around, shape, places, headings, self._least, enough)
        return np.minimum.accumulate(gaps)

    def moves(self) -> list[tuple[float, float, list[_Leg]]]:
        """The cost, the least gap and the legs of each. A step comes first only where needed."""
        robot, moves = self._robot, []
        lengths = np.arange(_STRIDES + 1) * self._size / _STRIDES
        places = self._place + lengths * np.exp(1j * self._heading)
        kept = self._kept(places, np.full(len(places), self._heading))
        for step in range(0, len(kept), _STRIDES // 4):
            for legs, gap in self._from([(lengths[step], 0.0)], places[step], kept[step]):
                # Reversing is blind on most robots, so it counts double.
                way = sum(max(ahead, -2 * ahead, self._size * abs(turn)) for ahead, turn in legs)
                lost = max(self._first - gap, 0.0) / (robot.clearance or 1.0)
                cost = way / self.speed + tuning.LOST_GAP_COST * lost
                moves.append((cost, min(gap, self._first), [leg for leg in legs if any(leg)]))
            if any(gap >= self._first / 2 for _, gap, _ in moves):
                break
        return moves

    def _from(self, legs: list[_Leg], place: complex, gap: float) -> Iterator[_Move]:
        robot, (right, left) = self._robot, self._robot.turn_rates
        sides = [_TURNS[_TURNS >= 0], *[_TURNS[_TURNS <= 0][::-1]] * bool(right)]
        for turns in [np.zeros(1)] if robot.min_turning_radius else sides:
            kept = np.minimum(self._kept(np.full(len(turns), place), self._heading + turns), gap)
            for turn, least in list(zip(turns.tolist(), kept.tolist(), strict=False))[::3]:
                for gear in (1, -1)[: 1 + (robot.min_speed < 0)]:
                    for bend in (_BENDS / self._size).tolist():
                        may_steer = not bend or (left if bend * gear > 0 else right)
                        if may_steer and abs(bend) * robot.min_turning_radius < 1:
                            pose = place, self._heading + turn
                            yield from self._arc([*legs, (0.0, turn)], *pose, least, gear, bend)
        if self._facing is not None:
            yield from self._then_facing(legs, place, self._heading, gap)

    def _arc(
        self, legs: list[_Leg], place: complex, heading: float, gap: float, gear: int, bend: float
    ) -> Iterator[_Move]:
        """The arc as far as it must go for a plan to start there."""
        robot, reach = self._robot, tuning.RECOVERY_RANGE * (self._size + self._robot.clearance)
        lengths = gear * np.arange(0.0, reach, self._size / _STRIDES)[1:]
        swept = bend * lengths
        places = place + lengths * np.sinc(swept / math.tau) * np.exp(1j * (heading + swept / 2))
        if not len(kept := np.minimum(self._kept(places, heading + swept), gap)):
            return
        poses = places[: len(kept)], heading + swept[: len(kept)]
        if self._facing is None:
            spare = self._gaps(self._all, robot.shape, poses) - robot.clearance
            apart = self._gaps(self._others, robot.shape, poses) - self._separation
            spare = np.minimum(spare, apart)
        else:  # round the turning circle
            spare = self._gaps(self._all, shape_of(None), poses) - self._size - robot.clearance
        is_free = spare >= self._spare
        end = int(is_free.argmax() if is_free.any() else spare.round(3).argmax())
        legs = [*legs, (lengths[end], swept[end])]
        if is_free[end]:
            yield legs, kept[end]
        elif self._facing is not None and spare[end] > self._least - robot.clearance - self._spare:
            yield from self._then_facing(legs, poses[0][end], poses[1][end], kept[end])

    def _then_facing(
        self, legs: list[_Leg], place: complex, heading: float, gap: float
    ) -> Iterator[_Move]:
        assert self._facing is not None
        turn = (self._facing - heading) % math.tau
        for angle in (turn, turn - math.tau)[: 1 + bool(self._robot.turn_rates[0])]:
            headings = heading + np.linspace(0.0, angle, len(_TURNS))
            kept = self._kept(np.full(len(headings), place), headings)
            if len(kept) == len(headings) and abs(angle) > _TURNS[1] - _TURNS[0]:
                yield [*legs, (0.0, angle)], min(gap, kept[-1])


@compiled
def _gaps_along(
    terrain: Terrain, shape: Shape, places: Array, headings: Array, least: float, horizon: float
) -> Array:
    """The gap at each pose, up to the first at which it is no more than `least`."""
    gaps = np.empty(len(places))
    for k in range(len(places)):
        gaps[k] = outline_gap(terrain, shape, places[k], headings[k], horizon)
        if gaps[k] <= least:
            return gaps[:k]
    return gaps


def along_legs(robot: Robot, start: State, legs: list[_Leg], speed: float) -> Trajectory:
    """No point of the body is much faster than a crawl."""
    pieces: tuple[Segment, ...] = ()
    for length, angle in legs:
        # Both rates scale together, so the path is the same at any speed.
        cruise = 1.01 * max(
            abs(length) / speed, tuning.size(robot) * abs(angle) / crawl_speed(robot)
        )
        while robot.broken_limit(length / cruise, angle / cruise):
            cruise *= 1.25
        ramp = max(
            _RAMP,
            abs(length) / cruise / (_GENTLY * min(robot.accelerations)),
            abs(angle) / cruise / (_GENTLY * (robot.max_turn_acceleration or math.inf)),
        )
        steps = math.ceil(cruise / ramp)
        steady = length / (steps * ramp), angle / (steps * ramp)
        leg = driven(start, ramp, [(0.0, 0.0), *[steady] * steps, (0.0, 0.0)])
        pieces, start = joined(pieces, leg).segments, TimedTrajectory(0.0, leg).state_at(math.inf)
    return Trajectory(pieces)


def warm_up() -> None:
    _gaps_along(
        terrain_of(None, False, ()), shape_of(None), np.zeros(1, complex), np.zeros(1), 0.0, 1.0
    )
