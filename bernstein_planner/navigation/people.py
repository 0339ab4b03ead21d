"""What people mean for a plan: how near it may come to them, and what `people_speed` forbids."""

from __future__ import annotations

import cmath
import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..certify import Fault
from ..curves.basis import Array
from ..messages.reports import Reason
from ..model import Cause, Circle, Points, Polygon, Trajectory, Vehicle
from ..motion.timed_trajectory import TimedTrajectory
from ..safety import speed_limit
from ..safety.reach import BLIND, settling
from ..safety.snapshot import Snapshot
from ..sensing.movers.hiding import RADIUS, THINNEST, on_walls
from ..sensing.outlines import NamedObstacle, Outline, body_at, disc_of, padded, stops_of
from ..sensing.world import Scene
from ..settings import tuning
from ..settings.planner import Settings
from .goal import Goal

_BEARINGS = np.exp(1j * np.radians(np.arange(0, 360, 5)))
_CURE = "a contact_speed above 0 would let it creep"


def crowding(snapshot: Snapshot, motion: TimedTrajectory, duration: float) -> Fault | None:
    """Someone who would be too near within that time, if they strayed at their uncertainty."""
    body, clearance = body_at(snapshot.robot, snapshot.pose), snapshot.robot.clearance
    ahead = leads(snapshot.people, body, clearance, tuning.LEAD)
    unsteady = [_swelling(person) for person in (*snapshot.people, *ahead)]
    if not (unsteady and snapshot.is_measured):
        return None
    way = motion.part(snapshot.time, snapshot.time + duration)
    return snapshot.among(unsteady).fault(way, snapshot.robot.clearance)


def leads(
    people: Iterable[NamedObstacle], body: Outline, clearance: float, lead: float
) -> list[NamedObstacle]:
    """Each walker again, that much farther on. A plan that keeps clear of both passes behind them.

    One that cut in front would be slowed by the speed limit, just where it is in their way.
    """
    found = []
    for person in people:
        assert isinstance(person.obstacle, (Circle, Polygon))
        (place, radius), velocity = disc_of(person.obstacle), person.obstacle.velocity
        place += lead * complex(*velocity)
        centre = place.real, place.imag
        if body.gaps(np.array([centre]), 1e3)[0] > radius + 2 * clearance:
            found.append(person._replace(obstacle=Circle(centre, radius, velocity)))
    return found


def _swelling(person: NamedObstacle) -> NamedObstacle:
    obstacle = person.obstacle
    assert isinstance(obstacle, (Circle, Polygon))
    growth = max(obstacle.growth, person.uncertainty or tuning.LEAST_VELOCITY_UNCERTAINTY)
    return person._replace(obstacle=dataclasses.replace(obstacle, growth=growth))


def is_in_a_crowd(snapshot: Snapshot, goal: complex) -> bool:
    """Whether so many walk so near that no plan would last, and it is yet to come to its goal."""
    here, walkers = snapshot.pose.position, speed_limit.walkers(snapshot)
    near = np.count_nonzero(abs(walkers["place"] - here) < tuning.CROWD_RANGE)
    return bool(near >= tuning.CROWD and abs(goal - here) > tuning.PERSONAL_SPACE)


def is_a_detour(snapshot: Snapshot, plan: Trajectory, goal: Goal) -> bool:
    """Whether it had better evade, and wait for a gap. It grows impatient while it stands."""
    if not (goal.reference and snapshot.people):
        return False
    allowed = tuning.DETOUR * (1 + goal.failures / tuning.STUCK)
    return plan.duration > goal.reference.trajectory.duration + allowed


def threats_ahead(snapshot: Snapshot) -> Array:
    """What will limit the speed for the next seconds. A walker takes their shadow with them."""
    walkers, hidden = speed_limit.walkers(snapshot), speed_limit.hidden(snapshot)
    if not len(hidden):
        return np.concatenate([walkers, speed_limit.bystanders(snapshot)])
    offsets = walkers["place"] - snapshot.pose.position
    along = (hidden["place"][:, None] - snapshot.pose.position) / offsets
    width = (walkers["radius"] + RADIUS) / abs(offsets)
    is_theirs = (along.real > 1 - width) & (abs(along.imag) < width * np.maximum(along.real, 1))
    hurrying = np.repeat(hidden[:1], len(walkers))
    hurrying["place"], hurrying["velocity"] = walkers["place"], walkers["velocity"]
    hurrying["radius"] += walkers["radius"]
    hidden, pitch = hidden[~is_theirs.any(axis=1)], tuning.size(snapshot.robot) / 2
    thinned = hidden[np.unique(np.round(hidden["place"] / pitch), return_index=True)[1]]
    threats = np.concatenate([walkers, hurrying, thinned])
    return threats[np.argsort(abs(threats["place"] - snapshot.pose.position))]  # to prune sooner


def room_to_move(settings: Settings) -> float:
    """The gap to a hiding place below which `people_speed` lets the robot go no nearer (m)."""
    reaction = settings.delay + settling(settings) + tuning.HOLD + tuning.REACTION
    return RADIUS + settings.people_speed * reaction + tuning.ESCAPE


def clear_of_people(scene: Scene, vehicle: Vehicle, shunned: Sequence[complex]) -> Scene:
    """With that gap round all that may be a person who stands, and the places that have held it."""
    room, ends = room_to_move(scene.settings) - vehicle.robot.clearance, stops_of(vehicle)
    things = [thing for thing in scene.things if thing.source != "returns"]
    for thing in scene.things:
        if thing.source == "returns" and isinstance(returns := thing.obstacle, Points):
            strange = returns.points[~on_walls(returns.points @ [1, 1j], scene.map)]
            parts = padded(Points(strange), room, ends) if len(strange) else []
            things += [thing, *(thing._replace(obstacle=part, noisy=False) for part in parts)]
    for place in shunned:
        point = np.array([[place.real, place.imag]])
        radius = min(float(end.gaps(point, room + THINNEST)[0]) for end in ends) - THINNEST
        if radius > 0:
            things.append(NamedObstacle("a hiding place", Points(point, radius), False, "returns"))
    return scene.with_things(things)


def forbidden(
    snapshot: Snapshot, path: Trajectory, begin: float, watches: Callable[[Array], Array]
) -> Reason | None:
    """Why `people_speed` lets the robot get nowhere from that time of a path, if it does not.

    A new path must get a little farther than the one in hand, or it would be taken up in vain.
    """
    if not (settings := snapshot.settings).people_speed or settings.contact_speed:
        return None
    if snapshot.hiding is None:
        return Reason(f"it {BLIND}")
    times = np.linspace(begin, min(begin + 8 * tuning.RUN, path.duration), 65)
    at, step = path.sample(times), tuning.ESCAPE * (0.5 if begin else 1.0)
    gone = np.maximum.accumulate(abs(at.x - at.x[0] + 1j * (at.y - at.y[0])))
    last = min(int(np.searchsorted(gone, step)), len(times) - 2)
    brakes = speed_limit.brakes_of(snapshot.robot, settings.delay, tuning.ESCAPE)
    scale, place = speed_limit.limit_on(brakes, speed_limit.hidden(snapshot), path, times[[last]])
    return None if scale else _account(snapshot, place, watches)


def _account(snapshot: Snapshot, place: complex, watches: Callable[[Array], Array]) -> Reason:
    pose, needed = snapshot.pose, room_to_move(snapshot.settings)
    gap = float(body_at(snapshot.robot, pose).gaps(np.array([[place.real, place.imag]]), 1e3)[0])
    returns = snapshot.fetch_returns(True)
    is_seen = returns is not None and abs(returns.points @ [1, 1j] - place).min() < THINNEST
    what = "something that is not on the map" if is_seen else "a place that it cannot see"
    where = f"({place.real:.2f}, {place.imag:.2f})"
    words = (
        f"people_speed lets it go no further: {what} is {gap:.2f} m from it, at {where}, and a "
        f"person could come from there before it stopped. It needs {needed:.2f} m"
    )
    if not is_seen and (unwatched := _BEARINGS[~watches(needed * _BEARINGS)]).size > 2:
        middle = math.degrees(cmath.phase(unwatched.sum()))
        words = (
            f"people_speed lets it not move at all: no sensor watches {5 * len(unwatched)}° of the "
            f"floor round it, about the bearing {middle:.0f}°, where a person could be at its side"
        )
    cause, source = (
        Cause.of(what, place, pose.position, gap, needed, None),
        snapshot.settings.sensors[0].topic,
    )
    return Reason(f"{words}; {_CURE}", dataclasses.replace(cause, source="" if is_seen else source))
