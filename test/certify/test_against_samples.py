"""The certifier and the geometry that it rests on, against dense samples and Shapely."""

import numpy as np
import pytest
import shapely
from plans import BOX, kinds, piece, robot, scene, straight
from scipy.interpolate import BPoly
from soundness.bodies import Mover, cell_corners, pairs, things_of
from soundness.motions import BODIES, body, outline
from soundness.rules import ruled_case
from soundness.sampler import drift_and_length, least_gap, violations
from soundness.worlds import case

from bernstein_planner.certify import obstruction, verify
from bernstein_planner.certify.drift import drift_of
from bernstein_planner.certify.motion import motion_of
from bernstein_planner.certify.spans import support
from bernstein_planner.model import Circle, Grid, MovingBody, Polygon, Trajectory, Wall
from bernstein_planner.model.shape import shape_of
from bernstein_planner.model.terrain import CAPSULE, gaps_at, gather


def wild(rng, at=0j):
    """Continuous, but no unicycle's: it slides, loops and spins, in any degrees."""
    values, segments = np.array([at.real, at.imag, rng.uniform(-9, 9), 0.0]), []
    for _ in range(rng.integers(1, 4)):
        curves = [v + np.cumsum([0, *rng.normal(0, 0.5, rng.integers(0, 7))]) for v in values]
        segments.append(piece(rng.uniform(0.1, 3), *curves))
        values = [curve[-1] for curve in curves]
    return Trajectory(segments)


@pytest.mark.parametrize("seed", range(16))
def test_planted_plans_are_proven_and_their_certificates_hold(seed):
    made = ruled_case(seed)
    verdict = verify(made.scenario, made.planted)
    assert verdict.faults == ()
    assert violations(made.scenario, verdict.trajectories) == []


@pytest.mark.parametrize("seed", range(60))
def test_the_proof_changes_its_answer_at_the_sampled_gap(seed):
    rng = np.random.default_rng(seed)
    shape = body(rng, rng.choice(BODIES), 0.7)
    while True:
        plan, at = wild(rng), complex(*rng.normal(0, 2, 2))
        ring, velocity = pairs(at + outline(rng, "star", 1.0)), rng.normal(0, 0.3, 2)
        other = body(rng, rng.choice(BODIES), 0.7) | {"start_time": rng.normal()}
        obstacle = [
            Polygon(ring),
            Wall(ring, 0.1),
            Polygon(ring, velocity, growth=0.05),
            Circle(pairs(at), 0.3, velocity),
            MovingBody(wild(rng, at), **other),
            MovingBody(wild(rng, at), **other, growth=0.02),
        ][seed % 6]
        scenario = scene(plan, robot(**shape), obstacles=[obstacle])
        gap, mover = least_gap(scenario, plan), Mover(plan, **shape)
        at_start = things_of(scenario)["obstacles[0]"].gaps(mover, np.zeros(1))[0]
        if gap <= 0:
            assert obstruction(scenario, plan).kind == "clearance"
        elif gap < at_start - 1e-3:  # or the near-start exception would apply
            break
    for hair in -1e-7, 1e-9:
        asking = scene(plan, robot(**shape, clearance=gap + hair), obstacles=[obstacle])
        assert (obstruction(asking, plan) is None) == (hair < 0)


@pytest.mark.parametrize("seed", range(20))
def test_drift_and_limits_are_bounded_closely(seed):
    plan = wild(np.random.default_rng(seed))
    mover = Mover(plan, samples=6000)
    sampled, _ = drift_and_length(mover)
    assert sampled <= drift_of(motion_of(plan), 1.0).bound <= 1.05 * sampled + 1e-9
    speed, turn_rate = mover.within("speed", *mover.grid), mover.within("heading", *mover.grid, 1)
    peak = max(abs(speed * turn_rate).max(), 1e-3)
    for share in 0.99999, 1.001:
        limited = robot(max_lateral_acceleration=share * peak)
        scenario = scene(plan, limited)
        broken = "max_lateral_acceleration" in kinds(scenario, plan)
        assert broken == (abs(speed * turn_rate).max() > share * peak)


@pytest.mark.parametrize("seed", range(20))
def test_the_support_polynomial_lies_below_every_vertex(seed):
    rng, shares = np.random.default_rng(seed), np.linspace(0, 1, 200)
    span, lows = rng.normal(0, 0.5, (3, 5)), np.empty(5)
    arms, normal = outline(rng, "lopsided", 1.0) + 3, np.exp(1j * rng.uniform(-2, 2))
    least = support(span, 0.1, arms, len(arms), normal, lows)
    x, y, heading, bound = BPoly(np.vstack([span, lows]).T[:, None], [0, 1])(shares).T
    vertices = x + 1j * y + arms[:, None] * np.exp(1j * (heading - 0.1))
    assert ((vertices / normal).real >= bound).all() and least == lows.min()


@pytest.mark.parametrize("seed", range(20))
def test_convex_parts_make_up_the_whole_polygon(seed):
    rng = np.random.default_rng(seed)
    blob = shapely.union_all(
        [shapely.box(x, y, x + 2, y + 2) for x, y in rng.integers(0, 6, (9, 2))]
    )
    ring = shapely.get_geometry(blob, 0).exterior.coords  # full of collinear vertices
    if seed % 2:
        ring = pairs(outline(rng, "star", 1.0))
    shape = shape_of(Polygon(ring).polygon)
    parts = [shapely.multipoints(pairs(p)) for p in np.split(shape.vertices, shape.starts[1:-1])]
    hulls = shapely.union_all(shapely.convex_hull(parts))
    assert hulls.symmetric_difference(shapely.Polygon(ring)).area < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_gather_finds_the_outline_of_a_map_within_any_box(seed):
    rng = np.random.default_rng(seed)
    cells = (rng.random((5, 7)) < 0.4).repeat(rng.integers(1, 4), 0).repeat(2, 1)
    grid = Grid(cells, 0.5, (1, -2, rng.uniform(-3, 3)))
    row, column = np.nonzero(~cells)
    squares = shapely.box(column, row, column + 1, row + 1)
    edge = shapely.transform(
        shapely.union_all(squares).boundary, lambda p: pairs(cell_corners(grid, p[:, 1], p[:, 0]))
    )
    terrain = scene(wild(rng), map=grid).terrain
    for _ in range(20):
        low = cell_corners(grid, *rng.uniform(-3, 15, 2))
        high = low + complex(*rng.exponential(1, 2))
        near, count = gather(terrain, low, high, np.empty(2, CAPSULE))
        ends = np.stack([near["a"][:count], near["b"][:count]], axis=1)
        found = shapely.multilinestrings(shapely.linestrings(pairs(ends))) or shapely.Point()
        wanted = edge.intersection(shapely.box(*pairs(low), *pairs(high)))
        assert wanted.difference(found.buffer(1e-9)).is_empty
        assert found.difference(edge.buffer(1e-9)).is_empty


@pytest.mark.parametrize("seed", range(16, 24))
def test_gaps_at_a_pose(seed):
    rng, scenario = np.random.default_rng(seed), case(seed).scenario
    request = scenario.fleet[0]
    shape, origin = request.robot.shape, request.start.position
    size, things = abs(request.goal.position - origin), things_of(scenario, origin).values()
    for x, y, heading in rng.normal(0, size / 2, (15, 3)):
        still = Trajectory([piece(1, [origin.real + x], [origin.imag + y], [heading], [0])])
        mover = Mover(still, request.robot.footprint, request.robot.radius, origin)
        gaps = gaps_at(scenario.terrain, shape, origin + complex(x, y), heading, size)
        for gap, thing in zip(gaps, things, strict=False):
            true = thing.gaps(mover, np.zeros(1))[0] if thing.fixed else size
            assert max(gap, 0) == pytest.approx(np.clip(true, 0, size), abs=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_numbers_of_any_size_get_a_verdict(seed):
    rng, limits = np.random.default_rng(seed), {"min_turning_radius": 1, "max_turn_acceleration": 1}
    obstacles = [Wall([(0, 9), (9, 9)]), Circle((5, 5), 1, (1, 0)), MovingBody(wild(rng, 9j), 1)]
    body = robot(footprint=BOX, clearance=0.1, max_lateral_acceleration=1, **limits)
    scenario = scene(straight(), body, obstacles=obstacles, bounds=(-9, -9, 9, 9))
    for _ in range(20):
        sizes = 10.0 ** rng.choice([-320, -99, -9, 0, 0, 3, 7], (2, 5))
        plan = Trajectory(
            piece(first, *(size * rng.normal(size=rng.choice([1, 3, 9])) for size in rest))
            for first, *rest in sizes
        )
        assert not verify(scenario, [plan]).ok
