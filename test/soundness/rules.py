"""A generated case with a site's rules added, all of which its planted plan keeps."""

import dataclasses

import numpy as np
import shapely

from bernstein_planner.model import Circle, Grid, Polygon, Segment, Trajectory, Waypoint, Zone

from .bodies import Mover, pairs, thing_of
from .motions import log_uniform, outline
from .sampler import deviation_of
from .worlds import case


def ruled_case(seed, time_limit=5.0):
    """As `case`, with each rule by chance. A fleet gets only those that leave its plans alone."""
    made, rng = case(seed, time_limit), np.random.default_rng([seed, 1])
    for trait, chance, add in RULES:
        if rng.random() < chance and (changed := add(made, rng)):
            made = changed._replace(traits=(*made.traits, trait))
    return made


def routed_case(seed, time_limit=5.0):
    """As `case`, with loose waypoints for any lone robot, and often a lane or speed zones."""
    made, rng = case(seed, time_limit), np.random.default_rng([seed, 3])
    for chance, add in (1.0, _loose_waypoints), (0.3, _lane), (0.3, _speed_zones):
        if rng.random() < chance:
            made = add(made, rng) or made
    return made


def _changed(made, **keys):
    return made._replace(scenario=dataclasses.replace(made.scenario, **keys))


def _movers(made):
    """The planted motions, the origin that they are measured from, and the robots' size."""
    fleet, origin = made.scenario.fleet, made.scenario.fleet[0].start.position
    movers = [
        Mover(plan, vehicle.robot.footprint, vehicle.robot.radius, origin, samples=600)
        for vehicle, plan in zip(fleet, made.planted, strict=True)
    ]
    return movers, origin, fleet[0].robot.wheel_separation


def _steering(made, rng):
    robot, segments = made.scenario.robot, list(made.planted[0].segments)
    if robot is None or (robot.can_stop and not robot.min_turning_radius):
        return None
    for k in range(len(segments) - 1, 0, -1):
        if segments[k].speed[0] == 0:  # it stands at a cusp, to steer
            if made.scenario.movers:
                return None
            pose = (curve[:1] for curve in segments[k][1:])
            segments.insert(k, Segment(segments[k].duration, *pose))
    made = made._replace(planted=(Trajectory(segments),))
    (mover,), _, size = _movers(made)
    wheelbase, times = size * rng.uniform(0.5, 2), np.linspace(0, mover.end, 20_000)
    speeds, turn_rates = mover.at("speed", times), mover.at("heading", times, 1)
    moving = abs(speeds) > 1e-3 * robot.max_speed
    angles = np.arctan(wheelbase * turn_rates[moving] / speeds[moving])
    rate = max(abs(np.diff(angles) / np.diff(times[moving])).max(), 0.1 / mover.end)
    steered = {"wheelbase": wheelbase, "max_steering_rate": rate * rng.uniform(1.2, 4)}
    return _changed(made, robot=dataclasses.replace(robot, **steered))


def _loose_waypoints(made, rng):
    if made.scenario.vehicles:
        return None
    (mover,), origin, size = _movers(made)
    count = rng.integers(1, 5) if rng.random() < 0.6 else rng.integers(30, 300)
    times = np.sort(rng.uniform(0.05, 0.95, count)) * mover.end
    tolerance = size * log_uniform(rng, 0.1, 2)
    noise = 0.6 * tolerance * rng.random(count) * np.exp(2j * np.pi * rng.random(count))
    points = pairs(origin + mover.position(times) + noise).tolist()
    waypoints = [
        Waypoint(*point, float(heading)) if rng.random() < 0.8 / count**1.5 else point
        for point, heading in zip(points, mover.at("heading", times), strict=True)
    ]
    return _changed(made, waypoints=waypoints, waypoint_tolerance=tolerance)


def _lane(made, rng):
    if made.scenario.vehicles:
        return None
    (mover,), origin, size = _movers(made)
    needed = deviation_of(made.scenario.fleet[0], mover, origin)
    return _changed(made, max_deviation=1.02 * needed + size * log_uniform(rng, 0.05, 1))


def _speed_zones(made, rng):
    (movers, origin, size), zones = _movers(made), []
    for _ in range(rng.integers(1, 5)):
        centre = movers[0].position(rng.uniform(0, movers[0].end)) + complex(
            *rng.normal(0, size, 2)
        )
        ring = centre + outline(
            rng, rng.choice(["star", "box", "concave"]), size * rng.uniform(1, 4)
        )
        near = shapely.Polygon(pairs(ring)).buffer(0.2 * size)
        limit = made.scenario.fleet[0].robot.max_speed * rng.uniform(0.05, 0.5)
        for mover in movers:
            inside = shapely.contains_xy(near, *pairs(mover.position(mover.times)).T)
            limit = max(limit, 1.05 * abs(mover.at("speed", mover.times)[inside]).max(initial=0))
        zones.append(Zone(pairs(origin + ring).tolist(), limit))
    return _changed(made, zones=zones)


def _keep_out(made, rng):
    """Some polygons become keep-out zones, and a lone robot may start in one more."""
    scenario, ((mover, *_), origin, size) = made.scenario, _movers(made)
    fixed = (o for k, o in enumerate(scenario.obstacles) if k not in scenario.movers)
    zones = [obstacle for obstacle in fixed if isinstance(obstacle, Polygon)]
    obstacles = [obstacle for obstacle in scenario.obstacles if obstacle not in zones]
    if not (scenario.vehicles or scenario.waypoints) and rng.random() < 0.6:
        inside = mover.position(0.0) if mover.corners is None else mover.shapes(np.zeros(1))[0]
        inside = inside if mover.corners is None else complex(*inside.exterior.coords[0])
        zone = Circle(pairs(origin + inside).tolist(), size * rng.uniform(0.2, 2))
        gaps = thing_of(zone, origin).gaps(mover, mover.times) - scenario.robot.clearance
        out = np.maximum.accumulate(gaps > 0.2 * size)
        away = abs(mover.position(mover.times[~out]) - inside)
        if (
            out[-1]
            and (np.diff(away) >= 0).all()  # by the near side
            and (gaps[out] > 0.2 * size).all()
            and (np.diff(gaps[~out] > -0.01 * size).sum() < 2)
        ):
            zones.append(zone)
    return _changed(made, obstacles=obstacles, keep_out=zones) if zones else None


def _open_edge(made, rng):
    if (grid := made.scenario.map) is None:
        return None
    cells = grid.cells[:, : max(int(grid.cells.shape[1] * rng.uniform(0.3, 1)), 1)]
    return _changed(made, map=Grid(cells, grid.resolution, grid.origin), open_edge=True)


def _costs(made, rng):
    return made.scenario.map and _changed(made, cost_weight=log_uniform(rng, 0.3, 10))


RULES = (
    ("steering", 0.3, _steering),
    ("loose waypoints", 0.15, _loose_waypoints),
    ("lane", 0.12, _lane),
    ("speed zones", 0.15, _speed_zones),
    ("keep-out", 0.12, _keep_out),
    ("open edge", 0.2, _open_edge),
    ("costs", 0.2, _costs),
)
