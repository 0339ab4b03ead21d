"""Which of a fleet's vehicles are heard, and where the others may be."""

from __future__ import annotations

from collections.abc import Sequence

from ..messages.reports import NO_POSE, Diagnosis, named
from ..model import Obstacle, State
from ..sensing.held_floor import standing_body, swept_floor
from ..sensing.peers import never_located
from ..sensing.world import World
from .member import Member
from .order import Order


class Presence:
    """Silence proves nothing: a vehicle holds its floor until it is measured, or vouched for."""

    def __init__(self, world: World, robots: Sequence[Member], order: Order) -> None:
        self._world, self._robots, self._order = world, robots, order
        self._held_at: dict[Member, object] = {}  # the pose that it had then

    def update(self, robot: Member, is_located: bool) -> Diagnosis | None:
        """Call it once the robot has been sought. Returns why it may not drive, if it is gone."""
        snapshot = robot.snapshot
        if len(self._robots) < 2 or snapshot.fix is None:
            return None
        if robot not in self._held_at:
            if not is_located:
                self._hold(robot, self._floor_of(robot), snapshot.fix)
            elif robot.gate.commitment is None and robot.model.can_stop and not snapshot.at_rest:
                robot.gate.stop(snapshot)  # it has a trajectory from before this node began
        elif is_located and snapshot.fix == self._held_at[robot]:
            return Diagnosis(NO_POSE, f"{named(robot.name, 'gone')}: it has not been located since")
        elif is_located:
            del self._held_at[robot], self._world.held[robot.name]
            self._world.revision += 1
            if robot.gate.commitment:  # the stop that waits to reach it supposes that it drove on
                robot.gate.stop(snapshot)
        return None

    def _floor_of(self, robot: Member) -> list[Obstacle]:
        snapshot, stretches = robot.snapshot, self._order.stretches(robot)
        floor = [standing_body(robot.model, snapshot.pose)]
        commitment = robot.gate.commitment
        if commitment and (robot.tracking.on_track or robot.gate.proposal or len(stretches) > 1):
            floor += [part for stretch in stretches for part in swept_floor(*stretch)]
        elif not snapshot.at_rest:
            stop = next(robot.tracking.stops(snapshot.time)).trajectory
            floor += swept_floor(robot.model, stop, 0.0, stop.duration)
        return floor

    def _hold(self, robot: Member, floor: list[Obstacle], fix: object) -> None:
        self._held_at[robot], self._world.held[robot.name] = fix, floor
        self._world.revision += 1

    def vouch(self, robot: Member, place: State | None) -> None:
        """An operator says that it stands at that place, or is gone. A measurement counts more."""
        is_unheard = robot in self._held_at or not robot.snapshot.is_measured
        if len(self._robots) < 2 or not is_unheard:
            return
        if place is None:
            self._hold(robot, [], robot.snapshot.fix)
        elif robot in self._held_at or robot.snapshot.fix is None:
            self._hold(robot, [standing_body(robot.model, place)], None)

    def problem(self) -> Diagnosis | None:
        unknown = [a.name for a in self._robots if not (a.snapshot.fix or a in self._held_at)]
        if len(self._robots) < 2 or not unknown:
            return None
        return never_located("vehicle", unknown, "initialpose")
