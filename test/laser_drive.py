"""A rig whose robot senses a made-up world as it drives."""

import math

import numpy as np
import shapely
from rig import TICK, Rig, build

from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory


class Drive:
    """A robot that does as it is told, with a laser, among solids and people."""

    def __init__(self, parameters, solid=None, span=math.tau, people=(), markers=False):
        self.rig = Rig({"stop_in_sight": True} | parameters)
        self.solid, self.people, self.markers = solid or shapely.Polygon(), people, markers
        self.bearings, self.began = (
            np.linspace(-span / 2, span / 2, 240, endpoint=False),
            self.rig.now,
        )
        self.views, self.ticks, self.gaps, self.rng = [], 0, [], np.random.default_rng(0)
        self.rig.motions[""] = TimedTrajectory.standing(self.rig.now, State(0, 0, 0))
        self.rig.drive(0.5, self.sense)

    @property
    def at(self):
        return self.rig.motions[""].state_at(self.rig.now)

    def places(self):
        return [person(self.rig.now - self.began) for person in self.people]

    def sense(self):
        rig, at, self.ticks = self.rig, self.at, self.ticks + 1
        self.gaps += [abs(place - at.position) - 0.45 for place in self.places()]
        if self.ticks % 2:
            return
        discs = [shapely.Point(p.real, p.imag).buffer(0.25) for p in self.places()]
        rays = np.exp(1j * (at.heading + self.bearings))
        ranges = self.cast(at.position, rays, shapely.union_all([self.solid, *discs]))
        ends = at.position + np.minimum(ranges, 10) * rays
        self.views.append(shapely.Polygon([(at.x, at.y), *np.c_[ends.real, ends.imag]]).buffer(0))
        first, step = self.bearings[0], self.bearings[1] - self.bearings[0]
        rig.navigator.receive("scan", build.scan(ranges, first, step, time=rig.now), rig.now)
        if self.markers:
            noisy = [place + complex(*self.rng.normal(0, 0.02, 2)) for place in self.places()]
            each = (
                build.cylinder(p.real, p.imag, 0.27, i, time=rig.now) for i, p in enumerate(noisy)
            )
            rig.navigator.receive("obstacles", build.markers(*each), rig.now)

    @staticmethod
    def cast(origin, rays, solid):
        corners, ring = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(solid)), return_index=True
        )
        points = corners @ [1, 1j] - origin
        a, b = (ends[ring[1:] == ring[:-1]] / rays[:, None] for ends in (points[:-1], points[1:]))
        with np.errstate(all="ignore"):
            reach = a.real - a.imag * (b - a).real / (b - a).imag
        return np.where((a.imag * b.imag < 0) & (reach > 0), reach, np.inf).min(1, initial=np.inf)

    def go(self, *goal, seconds):
        said = self.rig.send("goal_pose", build.goal(*goal))
        for _ in range(round(seconds / TICK)):
            if "arrived" not in said:
                said += self.rig.drive(TICK, self.sense)
        return said

    def gap_to(self, solid):
        trail = shapely.MultiPoint([(state.x, state.y) for state in self.rig.trails[""]])
        return trail.distance(solid) - 0.2
