"""Which robots of a large fleet are so well on their plans that their stops need no new proof.

A robot's path is proven, and it can stop on that path. From its measured state it would stop beside
the path instead, by up to about

    |position error| + T |speed error| + L (|heading error| + t |turn rate error|),

if it goes on for t, and is at rest after a time T and a length L. Where the path has room for that
and for the clearance that must be kept, proving the stop would only keep the node from the robots
that do need it.
"""

from __future__ import annotations

import math

import numpy as np

from ..curves.basis import Array
from ..messages.braking import stopping_time
from ..messages.reading import turn
from ..model.terrain import Terrain, outline_gap
from ..planning.fleet.planner import FEW
from ..sensing.world import World
from .order import Order
from .prover import Prover
from .robot import LiveRobot
from .states import Following
from .stopping import KEPT, REACTION
from .tracks import Track


class Leeway:
    def __init__(self, world: World, order: Order) -> None:
        self._world, self._order = world, order
        self._seen: object = None  # the look in which the terrain was last checked
        self._fixed: object = None  # what it was made from
        self._terrain: Terrain | None = None
        self._gaps: dict[Track, Array] = {}  # from it, at each sample; NaN until needed

    def is_ample(self, prover: Prover, robot: LiveRobot, now: float) -> bool:
        state, model, fix = robot.state, robot.model, robot.fix
        if len(self._world.robots) <= FEW or not self._order.applies or fix is None:
            return False
        if not isinstance(state, Following) or state.course.excuse:
            return False
        if (terrain := self._terrain_of(prover, now)) is None:
            return False
        paced, here = state.commanded, fix.state
        due, lead = paced.motion.state_at(fix.time), now - fix.time + REACTION
        lead += robot.settings.delay
        speed, turn_rate = here.speed or 0.0, here.turn_rate or 0.0
        fastest = max(model.max_speed, -model.min_speed)
        time = lead + stopping_time(model, fastest, model.max_turn_rate)
        peak = min(abs(speed) + lead * (model.max_acceleration or math.inf), fastest)
        length = peak * (lead + time) / 2 + model.shape.reach
        skew = abs(turn((here.heading or 0.0) - (due.heading or 0.0)))
        skew += lead * abs(turn_rate - (due.turn_rate or 0.0))
        aside = abs(here.position - due.position) + time * abs(speed - (due.speed or 0.0))
        needed = KEPT * model.clearance + aside + length * skew
        if needed <= model.clearance:
            return True
        progress = paced.progress_at(fix.time)
        return needed <= self._least_gap(terrain, robot, progress, progress + (lead + time) / 2)

    def _terrain_of(self, prover: Prover, now: float) -> Terrain | None:
        """All that is fixed, which is alike for robots with plans. None if anything is sensed.

        New returns may be anywhere, and people move, so among those every stop is proven.
        """
        version = self._world.version
        if self._seen != (now, version):
            self._seen, fixed = (now, version), prover.fixed
            sensed = prover.people or any(thing.source == "returns" for thing in prover.things)
            made_from = version, [thing.name for thing in fixed.scene.things], bool(sensed)
            if made_from != self._fixed:
                self._fixed, self._gaps = made_from, {}
                self._terrain = None if sensed else fixed.scenario.terrain
        return self._terrain

    def _least_gap(self, terrain: Terrain, robot: LiveRobot, begin: float, end: float) -> float:
        """On the path between two times of the plan, allowing for what lies between samples."""
        track, shape = self._order.track(robot)[0], robot.model.shape
        if track not in self._gaps:
            self._gaps[track] = np.full(len(track.times), math.nan)
        gaps, (first, last) = self._gaps[track], np.searchsorted(track.times, [begin, end]).tolist()
        first, enough = max(first - 1, 0), 2 * (shape.reach + shape.radius + robot.model.clearance)
        for k in (first + np.flatnonzero(np.isnan(gaps[first : last + 1]))).tolist():
            pose = complex(track.points[k]), float(track.headings[k])
            gaps[k] = outline_gap(terrain, shape, *pose, enough)
        return float(gaps[first : last + 1].min()) - track.stride / 2
