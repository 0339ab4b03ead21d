"""Seeded scenes for a vehicle to cross, and a sampler that shares no code with the proof."""

import numpy as np
import shapely
from scipy.integrate import solve_ivp
from scipy.interpolate import BPoly
from soundness.bodies import Mover, nearest, thing_of, things_of
from soundness.sampler import violations

from bernstein_planner import (
    Circle,
    Grid,
    MovingBody,
    Points,
    Polygon,
    Robot,
    Scenario,
    Segment,
    State,
    Trajectory,
    Wall,
    plan,
)

BOX = [(0.3, 0.2), (-0.25, 0.2), (-0.25, -0.2), (0.3, -0.2)]
FORKS = [(0.4, 0.2), (-0.2, 0.2), (-0.2, -0.2), (0.4, -0.2), (0.4, -0.1), (0.1, 0), (0.4, 0.1)]


def scene(seed):
    """A room of 10 by 6 m, with every kind of obstacle, that the planner can cross."""
    rng = np.random.default_rng(seed)
    while not plan(world := _room(rng)).ok:
        pass
    return world


def _room(rng):
    yaw, origin = rng.uniform(-np.pi, np.pi), complex(*rng.uniform(-20, 20, 2))
    ends = np.array([1.2, 8.8]) + 1j * rng.uniform(1.2, 4.8, 2)

    def placed(points):
        points = origin + np.exp(1j * yaw) * np.asarray(points)
        return np.stack([points.real, points.imag], axis=-1).tolist()

    def spot():
        while abs((point := complex(rng.uniform(2, 8), rng.uniform(0, 6))) - ends).min() < 2.1:
            pass
        return point

    def blob(size):
        angles = np.arange(5) * np.pi / 2.5 + rng.uniform(0, 1, 5)
        return placed(spot() + size * rng.uniform(0.4, 1, 5) * np.exp(1j * angles))

    rows, columns = np.indices((120, 200))
    centres, cells = (columns + 0.5 + 1j * (rows + 0.5)) * 0.05, np.zeros((120, 200), bool)
    for _ in range(rng.integers(1, 4)):  # a slanting block has a ragged edge
        local = (centres - spot()) * np.exp(1j * rng.choice([0, rng.uniform(0, np.pi)]))
        cells |= (abs(local.real) < rng.uniform(0.2, 0.8)) & (abs(local.imag) < 0.4)

    def fixed():
        return [
            Circle(placed(spot()), rng.uniform(0.1, 0.6)),
            Polygon(blob(0.7)),
            Wall(blob(0.9)[:3], rng.choice([0, 0.05])),
            Points(blob(0.5), 0.03),
        ][rng.integers(4)]

    def moving():
        velocity = np.exp(1j * yaw) * 1j * rng.choice([-1, 1]) * rng.uniform(0.1, 0.5)
        x, y = np.transpose(placed([spot(), spot(), spot()]))
        track = Trajectory([Segment(rng.uniform(8, 14), x, y, rng.uniform(-2, 2, 2), [0])])
        return [
            Circle(placed(spot()), 0.25, (velocity.real, velocity.imag), rng.choice([0, 0.02])),
            Polygon(blob(0.4), (velocity.real, velocity.imag)),
            MovingBody(track, footprint=BOX, start_time=rng.uniform(-1, 2)),
        ][rng.integers(3)]

    shape = [{"radius": rng.uniform(0.15, 0.3)}, {"footprint": BOX}, {"footprint": FORKS}]
    robot = Robot(
        **shape[rng.integers(3)],
        clearance=rng.choice([0, 0.05, 0.1]),
        max_speed=rng.uniform(0.6, 1.1),
        min_speed=rng.choice([0, -0.3]),
        max_turn_rate=rng.uniform(1, 2),
        max_acceleration=rng.uniform(0.6, 1.5),
        max_turn_acceleration=rng.uniform(2, 4),
    )
    start, goal = (State(*placed(end), yaw + rng.uniform(-2, 2)) for end in ends)
    return Scenario(
        robot=robot,
        start=start,
        goal=goal,
        map=Grid(cells, 0.05, (origin.real, origin.imag, yaw)),
        obstacles=[fixed() for _ in range(rng.integers(2, 6))]
        + [moving() for _ in range(rng.integers(3))],
        keep_out=[Polygon(blob(0.6))] * rng.integers(2),
        time_limit=60,
    )


def faults(solution):
    """All that samples of its coefficients show to be false of a solution in a world."""
    problem, knots, found = solution.problem, solution.state.knots, []
    world, rows = problem.world, solution.state.control_points
    robot, claims = world.fleet[0].robot, solution.guarantees[-len(problem.bodies) :]
    for body, claim in zip(problem.bodies, claims, strict=True):
        turns = 0 * rows[..., 0] if body.heading is None else rows[..., body.heading]
        curves = np.diff(knots), rows[..., body.x], rows[..., body.y], turns, 0 * turns
        shape = body if body.footprint or body.radius is not None else robot
        mover = Mover(Trajectory(list(map(Segment, *curves))), shape.footprint, shape.radius)
        claimed = robot.clearance - min(claim.worst, 0)
        things = [(name, thing, claimed) for name, thing in things_of(world).items()]
        things += [("a keep-out zone", thing_of(zone), robot.clearance) for zone in world.keep_out]
        for name, thing, needed in things:
            gap, time = nearest(mover, thing, needed + 0.2)
            if gap <= 0 or gap < needed - 1e-9:
                found.append(f"{claim.name} is {gap:.6g} m from {name} at {time:.3f} s")

    state, control = (
        BPoly(curve.control_points.swapaxes(0, 1), knots)
        for curve in (solution.state, solution.control)
    )
    times, first = np.linspace(0, solution.duration, 4001), problem.bodies[0]
    values = np.hstack([state(times), control(times)]).T
    bounds = [*(problem.state_bounds or [None] * problem.states), *(problem.control_bounds or [])]
    for i, pair in enumerate(bounds):
        if pair and not pair[0] - 1e-9 <= values[i].min() <= values[i].max() <= pair[1] + 1e-9:
            found.append(f"entry {i} of the states and controls passes its bounds")
    if problem.path and not np.all(problem.path(*np.split(values, [problem.states]))):
        found.append("a row of path is broken")
    if world.bounds:
        points = shapely.multipoints(values[[first.x, first.y]].T)
        found += ["it leaves the bounds"] * (
            not shapely.box(*world.bounds).buffer(1e-6).covers(points)
        )
    driven = solve_ivp(
        lambda t, x: problem.dynamics(x, control(t)),
        solution.state.span,
        state(0),
        t_eval=times,
        rtol=1e-7,
        atol=1e-8,
    ).y
    if (drift := abs(driven - values[: problem.states])[[first.x, first.y]].max()) > 0.01:
        found.append(f"its own controls take it {drift:.3g} m from its curve")
    if solution.result.trajectories[0].certificate:
        found += [each.text for each in violations(world, solution.result.trajectories)]
    return found
