"""All that a robot must keep clear of, as a scenario."""

from __future__ import annotations

import cmath
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
import shapely

from ..messages.frames import Frames
from ..messages.reports import INVALID_INPUT, Diagnosis
from ..model import Grid, MovingBody, Obstacle, Points, Robot, Scenario, State, Vehicle, Zone
from ..model.obstacles import moves
from ..motion.timed_trajectory import TimedTrajectory
from ..settings.planner import Settings
from .footprints import Footprints
from .held_floor import standing_body
from .layers.speed_limits import SpeedLimit
from .layers.stack import Layers
from .markers import Markers
from .movers.hiding import Hiding, hiding_places
from .outlines import NamedObstacle, Outline, body_at, outline_of, padded
from .peers import Peer, Peers, as_obstacle, everyone
from .pose.locator import Fix
from .ranges.scans import Scanner


class OwnRobot(Protocol):
    """What the world needs to know of a robot that this node plans for."""

    scanner: Scanner
    fix: Fix | None

    @property
    def stops(self) -> int: ...
    @property
    def name(self) -> str: ...
    @property
    def model(self) -> Robot: ...
    @property
    def has_plan(self) -> bool: ...
    @property
    def motion(self) -> TimedTrajectory | None: ...


@dataclasses.dataclass(frozen=True)
class Scene:
    """The obstacles at one time. Later messages do not change it, so any thread may read it."""

    settings: Settings
    things: Sequence[NamedObstacle]
    map: Grid | None = None
    zones: tuple[Zone, ...] = ()

    def with_things(self, things: Iterable[NamedObstacle]) -> Scene:
        return Scene(self.settings, list(things), self.map, self.zones)

    @property
    def is_noisy(self) -> bool:
        return any(thing.noisy for thing in self.things)

    @property
    def is_moving(self) -> bool:
        return any(moves(thing.obstacle) for thing in self.things)

    @property
    def has_people(self) -> bool:
        """Whether anything may stray from its predicted course."""
        return any(thing.uncertainty for thing in self.things)

    def scenario(self, vehicles: Iterable[Vehicle]) -> Scenario:
        settings = self.settings
        return Scenario(
            vehicles=tuple(vehicles),
            separation=settings.separation,
            arrival=settings.arrival,
            map=self.map,
            allow_unknown=settings.allow_unknown,
            open_edge=settings.open_edge,
            cost_weight=settings.cost_weight,
            obstacles=tuple(thing.obstacle for thing in self.things),
            obstacle_names=tuple(thing.name for thing in self.things),
            zones=self.zones,
            time_limit=settings.time_limit,
        )

    def padded(self, margin: float, ends: Sequence[Outline]) -> Scene:
        if not margin:
            return self
        things = [
            thing._replace(obstacle=part)
            for thing in self.things
            for part in (padded(thing.obstacle, margin, ends) if thing.noisy else [thing.obstacle])
        ]
        return self.with_things(things)

    def fixed(self) -> Scene:
        return self.with_things(thing for thing in self.things if not moves(thing.obstacle))

    def until(self, duration: float) -> Scene:
        """The same, with other robots' plans cut off at that time."""

        def cut(obstacle: Obstacle) -> Obstacle:
            if not isinstance(obstacle, MovingBody):
                return obstacle
            motion = TimedTrajectory(obstacle.start_time, obstacle.trajectory)
            waiting = TimedTrajectory.standing(0.0, motion.state_at(0.0)).trajectory
            part = motion.part(0.0, duration) or waiting
            return dataclasses.replace(obstacle, trajectory=part, start_time=max(motion.start, 0.0))

        return self.with_things(t._replace(obstacle=cut(t.obstacle)) for t in self.things)


class World:
    def __init__(self, frames: Frames, settings: Settings, namespace: str) -> None:
        self.settings = settings
        self.layers, self.markers = Layers(frames, settings), Markers(frames)
        self.peers = Peers(frames, settings, namespace)
        self.footprints, self.speed_limit = Footprints(), SpeedLimit()
        self.map, self.speed_mask = self.layers.map, self.layers.speed_mask
        self.robots: Sequence[OwnRobot] = ()
        self.foreseen: dict[str, TimedTrajectory] = {}  # by name, in place of robots' own motions
        self.held: dict[str, list[Obstacle]] = {}  # by name: where a silent vehicle may be
        self.arrivals: dict[str, float] = {}  # when each topic was last heard
        self._hiding: dict[str, tuple[object, Hiding | None]] = {}  # by name, with its sources
        self.revision = 0  # counts changes of those, and of settings

    @property
    def version(self) -> int:
        """A number that grows with every change."""
        own = sum(robot.scanner.version for robot in self.robots)
        own += sum(robot.stops for robot in self.robots) if len(self.robots) > 1 else 0
        own += self.layers.version
        return self.revision + self.markers.version + self.peers.version + own

    def problem(self) -> Diagnosis | None:
        for source in (self.layers, self.markers, self.peers, self.footprints, self.speed_limit):
            if problem := source.problem:
                return problem
        for topic, arrived in (("map", self.map.version), ("obstacles", self.markers.arrived)):
            if topic in self.settings.required_inputs and not arrived:
                return Diagnosis(INVALID_INPUT, f"{topic}: nothing has arrived, and it is required")
        return None

    def at(
        self,
        time: float,
        group: Sequence[OwnRobot],
        *,
        peers: Callable[[Peer], bool] = everyone,
        planned: bool = True,
    ) -> Scene:
        """What the group must avoid, for a plan that starts at `time`.

        That includes the peers chosen, and the rest of our own fleet: all of them, or unless
        `planned`, only those that the passing order does not keep it from.
        """
        settings = self.settings
        things = [*self.markers.standing(), *self.markers.moving(time, settings.obstacle_growth)]
        for robot in self.robots:
            things += robot.scanner.obstacles(time)
        things += self._peers_at(time, peers, planned or not settings.robot.can_stop)
        others = (a for a in self.robots if a not in group and (planned or not a.has_plan))
        gap = settings.separation.distance - min(robot.model.clearance for robot in group)
        things += self._vehicles_at(time, others, max(gap, 0.0), group)
        return Scene(settings, things, self.layers.grid(settings), self.speed_mask.zones)

    def newest_returns(self, all_of_them: bool = True) -> Points | None:
        """Every sensor's newest returns, but for those on our own robots and on peers."""
        points = np.concatenate(
            [robot.scanner.newest_returns(all_of_them) for robot in self.robots]
        )
        return Points(points) if len(points) else None

    def hiding(self, robot: OwnRobot, far: float) -> Hiding | None:
        """Where people may be, within that distance. Only the map itself stops them, no mask."""
        scanner = robot.scanner
        sources = scanner.version, scanner.time, self.map.grid, robot.model, far
        if self._hiding.get(robot.name, (None,))[0] != sources:
            returns = scanner.newest_returns().view(complex)[:, 0]
            found = hiding_places(scanner.sightlines(), returns, self.map.grid, robot.model, far)
            self._hiding[robot.name] = sources, found
        return self._hiding[robot.name][1]

    def tracked(self, observer: OwnRobot, time: float) -> list[NamedObstacle]:
        """What is known to be on the move, and so must not be pinned in place by a scan."""
        things = [*self.markers.moving(time, 0.0, surely=True)]
        for robot in self.robots:
            # It may trail its trajectory by more than a scan's margin, so its pose counts instead.
            if robot is not observer and robot.fix and robot.name not in self.held:
                body = standing_body(robot.model, _carried_on(robot.fix, time))
                things.append(NamedObstacle(f"the vehicle {robot.name}", body, False, "vehicle"))
        for peer in self.peers.heard.values():
            state = peer.state
            motion = TimedTrajectory(state.time, state.soon) if state else peer.motion
            things.append(
                NamedObstacle(peer.label, as_obstacle(peer.body, motion, time), True, "peer")
            )
        return things

    def _peers_at(
        self, time: float, chosen: Callable[[Peer], bool], planned: bool
    ) -> Iterator[NamedObstacle]:
        for peer in self.peers.present():
            if chosen(peer) and (planned or not peer.ticket):
                obstacle = as_obstacle(peer.body, self.foreseen.get(peer.name, peer.motion), time)
                yield NamedObstacle(peer.label, obstacle, True, "peer", robot=peer.name)
        for name, floor in self.peers.held.items():
            label = f"the floor held by the silent peer {name}"
            yield from (NamedObstacle(label, part, True, "peer", robot=name) for part in floor)

    def _vehicles_at(
        self,
        time: float,
        robots: Iterable[OwnRobot],
        extra: float = 0.0,
        group: Sequence[OwnRobot] = (),
    ) -> Iterator[NamedObstacle]:
        stopped = [(a.model, a.motion.state_at(time)) for a in group if a.motion and not a.has_plan]
        for robot in robots:
            name = f"the vehicle {robot.name}"
            if robot.name in self.held:
                name = f"the floor held by the silent vehicle {robot.name}"
                for part in self.held[robot.name]:
                    grown = _leavable(extra, outline_of(part), stopped) if stopped else extra
                    yield NamedObstacle(
                        name, _grown(part, grown), False, "vehicle", 0.0, robot.name
                    )
            elif motion := self.foreseen.get(robot.name, robot.motion):
                grown = extra
                if stopped and not robot.has_plan:
                    grown = _leavable(extra, body_at(robot.model, motion.state_at(time)), stopped)
                obstacle = as_obstacle(robot.model, motion, time, grown)
                yield NamedObstacle(name, obstacle, False, "vehicle", robot=robot.name)


def _carried_on(fix: Fix, time: float) -> State:
    """To a time near that of the measurement."""
    state, span = fix.state, time - fix.time if fix.time > -math.inf else 0.0
    heading, turned = state.heading or 0.0, span * (state.turn_rate or 0.0)
    place = state.position + cmath.rect(span * (state.speed or 0.0), heading + turned / 2)
    return State(place.real, place.imag, heading + turned)


@functools.lru_cache(maxsize=256)
def _grown(obstacle: Obstacle, extra: float) -> Obstacle:
    return dataclasses.replace(obstacle, radius=obstacle.radius + extra)


def _leavable(extra: float, outline: Outline, stopped: Sequence[tuple[Robot, State]]) -> float:
    """As much of a vehicle's extra gap as does not swallow one that has stopped within it.

    That one is then too near, but outside, and so may leave without coming nearer.
    """
    for other, there in stopped:
        core, radius = body_at(other, there)
        gap = shapely.distance(outline.core, core) - outline.radius - radius
        extra = min(extra, max(gap - other.clearance / 2, gap / 2, 0.0))
    return extra
