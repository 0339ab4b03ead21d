"""Generated cases that have changed a little since they were planned."""

import dataclasses

import numpy as np

from bernstein_planner import Circle, MovingBody, State
from bernstein_planner.model.near_start import size_of


def changes(scenario, trajectories, seed):
    """Pairs of one robot's new scenario and its previous plan. Its fleet is traffic to it."""
    rng = np.random.default_rng([seed, 2])
    chosen = rng.integers(len(trajectories))
    vehicle, previous = scenario.fleet[chosen], trajectories[chosen]
    peers = [
        MovingBody(trajectory, other.robot.radius or 0.0, other.robot.footprint)
        for other, trajectory in zip(scenario.fleet, trajectories, strict=True)
        if other is not vehicle
    ]
    size = size_of(vehicle.robot)

    def changed(*added, **keys):
        return dataclasses.replace(
            scenario,
            **{"robot": None, "start": None, "goal": None, "waypoints": (), "goal_tolerance": 0},
            vehicles=[dataclasses.replace(vehicle, **keys)],
            obstacles=[*scenario.obstacles, *peers, *added],
            arrival="free",
        )

    def near(x, y):
        return (np.array([x, y], float) + rng.normal(0, size / 2, 2)).tolist()

    for share in rng.uniform(0.05, 0.95, 4):
        at = previous.sample(share * previous.duration)
        yield changed(Circle(near(at.x, at.y), size * rng.uniform(0, 0.5))), previous

    x, y = near(vehicle.goal.x, vehicle.goal.y)
    yield changed(goal=dataclasses.replace(vehicle.goal, x=x, y=y)), previous

    time = rng.uniform(0.05, 0.95) * previous.duration
    at, path = previous.sample(time), previous.sample(np.linspace(0, previous.duration, 200))
    nearest = abs(vehicle.via.points[:, None] - (path.x + 1j * path.y)).argmin(axis=1)
    ahead = vehicle.waypoints[np.count_nonzero(nearest < 199 * time / previous.duration) :]
    rates = float(at.speed), float(at.turn_rate)
    if not vehicle.robot.broken_limit(*rates):
        start = State(float(at.x), float(at.y), float(at.heading), *rates)
        yield changed(start=start, waypoints=ahead), previous.after(time)
