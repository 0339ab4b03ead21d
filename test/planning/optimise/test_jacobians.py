"""Every derivative that the optimiser uses, against central differences."""

import math

import numpy as np
import pytest
from errands import corners, errand, proven, robot
from scipy import sparse

from bernstein_planner import Circle, MovingBody, Polygon, Segment, Trajectory, Wall, Zone
from bernstein_planner.model.terrain import terrain_of
from bernstein_planner.planning.optimise import projection, quadratic, route_contacts, rows
from bernstein_planner.planning.optimise.contacts import Resolution, find_contacts
from bernstein_planner.planning.optimise.transcription import Transcription
from bernstein_planner.planning.problem.chain import (
    CLOCK,
    DURATION,
    V0,
    V1,
    WIDTH,
    chain_of,
    plain_chain,
)
from bernstein_planner.planning.problem.ends import problem_of
from bernstein_planner.planning.problem.envelope import limit_rows, limits_of
from bernstein_planner.planning.problem.failure import Deadline
from bernstein_planner.planning.problem.row_layout import (
    ACROSS,
    DYNAMICS,
    LIMIT,
    NEXT,
    PIECE,
    VALUE,
    Units,
)

UNITS = Units(0.7, 1.3, 0.9, 2.0)
GEARS = np.array([1, -1, 1])
LIMITS = limits_of(
    robot(
        min_speed=-0.4,
        min_turning_radius=0.3,
        max_acceleration=0.4,
        max_deceleration=1.3,
        max_lateral_acceleration=0.5,
        wheel_separation=0.4,
        max_wheel_speed=0.9,
        reverse_penalty=1.5,
    )
)
STEERED = limits_of(robot(min_speed=-0.4, wheelbase=0.6, max_steering_rate=0.7))


def random_table(seed, pieces=3):
    table = np.random.default_rng(seed).uniform(-0.8, 0.8, (pieces + 1, WIDTH))
    table[:, [CLOCK, DURATION]] += 1.2
    return table


def differences(function, table, step=1e-6):
    """[output..., joint, column]"""
    slopes = []
    for nudge in np.eye(table.size).reshape(-1, *table.shape) * step:
        slopes.append((function(table + nudge) - function(table - nudge)) / (2 * step))
    return np.moveaxis(np.array(slopes), 0, -1).reshape(*np.shape(slopes[0]), *table.shape)


def spread(found, table):
    jacobian = np.zeros((len(found), *table.shape))
    for out, row in zip(jacobian, found, strict=True):
        out[int(row[PIECE])] = row[:WIDTH]
        out[int(row[PIECE]) + 1, :DURATION] = row[NEXT:VALUE]
        if row[ACROSS]:
            out[:, V0:V1], out[:, V1:] = np.roll(out[:, V0:V1], -1, 0), np.roll(out[:, V1:], 1, 0)
    return jacobian


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "make",
    [
        lambda t: rows.dynamics_rows(t, UNITS, True),
        lambda t: limit_rows(t, GEARS, LIMITS, UNITS),
        lambda t: limit_rows(t, np.array([1, 0, -1]), STEERED, UNITS),
    ],
    ids=["dynamics", "limits", "steering"],
)
def test_rows(make, seed):
    table = random_table(seed)
    expected = differences(lambda t: make(t)[:, VALUE], table)
    assert spread(make(table), table) == pytest.approx(expected, abs=1e-7, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_cost_gradient(seed):
    table = random_table(seed)
    expected = differences(lambda t: rows.cost_of(t, GEARS, LIMITS, UNITS)[0], table)
    assert rows.cost_of(table, GEARS, LIMITS, UNITS)[1] == pytest.approx(expected[:-1], abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_lagrangian_hessian(seed):
    table, prices = random_table(seed), np.random.default_rng(seed).normal(size=(3, 4))

    def gradient(t):
        return np.einsum(
            "pa,paw->pw", prices, rows.dynamics_rows(t, UNITS, True)[:, :WIDTH].reshape(3, 4, -1)
        )

    expected = differences(gradient, table)[range(3), :, range(3)]
    assert rows.curvature_of(table, prices, UNITS) == pytest.approx(expected, abs=1e-6)


def program_among(body, obstacles, table):
    scenario = errand((-9, 0, 0), (9, 0, 0), body, obstacles=obstacles)
    problem = problem_of(scenario, scenario.fleet[0], Deadline(math.inf))
    pieces = len(table) - 1
    return Transcription(problem, plain_chain(table, np.ones(pieces, int)))


SPINNER = Trajectory(
    (Segment(6.0, *map(np.array, ([0.0, 1, 0.5], [2.4, 1.8, 2.6], [0.0, 2], [0.0]))),)
)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("body", [robot(), robot(footprint=corners(-0.2, -0.15, 0.4, 0.2))])
@pytest.mark.parametrize(
    "obstacle",
    [
        Circle((0.2, 1.9), 0.2),
        Polygon(((-3, 2.2), (3, 1.8), (0, 4))),
        Circle((-1.0, 1.9), 0.1, velocity=(0.6, 0.1), growth=0.05),
        MovingBody(SPINNER, footprint=corners(-0.5, -0.1, 0.5, 0.1)),
    ],
    ids=["circle", "polygon", "growing walker", "turning peer"],
)
def test_the_nearest_contact(obstacle, body, seed):
    table = random_table(seed, pieces=1)
    program = program_among(body, [obstacle], table)
    resolution = program.resolution._replace(horizon=5.0, swing=1.0, density=40.0)

    def nearest(t):
        found = rows.contact_rows(t, find_contacts(t, program.world, resolution), UNITS, 0.0)
        return found[[found[:, VALUE].argmin()]]

    expected = differences(lambda t: nearest(t)[:, VALUE], table, step=1e-4)
    assert spread(nearest(table), table) == pytest.approx(expected, abs=0.02)


BEND = np.array([[0, 0, 0.1, 0, 2.5, 0.7, 0.2, 0.9, 0.6], [1.6, 1, 1.1, 2.5, 0, 0, 0, 0, 0]])


def lane(*points):
    return terrain_of(None, False, [Wall(points)])


def zone_contacts(table):
    scenario = errand((-9, 0), (9, 0), zones=[Zone(((1.2, 0), (3, 0), (2, -2)), 0.1)])
    problem = problem_of(scenario, scenario.fleet[0], Deadline(math.inf))
    resolution = Resolution(np.full(1, 1e-6), 0.0, 5.0, 1.0, 40.0, 0)
    limits = np.full(1, np.inf)
    return route_contacts.zone_contacts(
        table, limits, problem.cost_field, problem.traffic, resolution
    )


@pytest.mark.parametrize(
    "contacts",
    [
        lambda t: route_contacts.stop_contacts(t, np.array([[1, 1.2, 1.5, 0.3]])),
        lambda t: route_contacts.gate_contacts(
            t, np.array([[1, 0.6, 0.1]]), np.array([[0, 0], [1, 1]])
        ),
        lambda t: route_contacts.lane_contacts(t, lane((0, 0), (1.7, 1.1)), 0.05, 1.0),
        lambda t: route_contacts.lane_contacts(t, lane((0, 0), (1.9, -0.3), (1.6, 1.2)), 0.05, 1.0),
        zone_contacts,
    ],
    ids=["stop", "gate", "lane", "corner of a lane", "zone"],
)
def test_the_tightest_contact_of_a_route(contacts):
    def tightest(t):
        found = rows.contact_rows(t, contacts(t), UNITS, 0.0)
        return found[[found[:, VALUE].argmin()]]

    expected = differences(lambda t: tightest(t)[:, VALUE], BEND, step=3e-3)
    assert spread(tightest(BEND), BEND) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    "body", [robot(), robot(max_acceleration=None, max_turn_acceleration=None)]
)
def test_sparse_assembly_is_the_jacobian_by_the_free_unknowns(body):
    program = program_among(body, [], random_table(0))
    layout, table = program.layout, program.admissible(random_table(0))
    found, no_slacks = rows.dynamics_rows(table, UNITS, False), np.full((3, quadratic.KINDS), -1)
    places = np.arange(layout.size)
    made = quadratic.rows_of(found, 9, layout, places, no_slacks, np.ones(no_slacks.shape))
    parts = made.slopes[: made.starts[-1]], made.columns[: made.starts[-1]], made.starts
    step = np.random.default_rng(1).normal(size=layout.size) * 1e-6
    moved = table + np.where(layout.columns >= 0, step[layout.columns], 0) * layout.scales
    change = rows.dynamics_rows(moved, UNITS, False)[:, VALUE] - found[:, VALUE]
    assert (layout.columns[1:-1, V0] >= 0).all()
    assert sparse.csr_matrix(parts, (9, layout.size)) @ step == pytest.approx(change, abs=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_both_kinds_of_projection_step_close_the_constraints(seed):
    scenario = errand((0, 0, 0), (5, 1, 1), obstacles=[Circle((2.5, 0.3), 0.6)])
    trajectory, problem = (
        proven(scenario),
        problem_of(scenario, scenario.fleet[0], Deadline(math.inf)),
    )
    program = Transcription(problem, chain_of(trajectory))
    noise = np.random.default_rng(seed).normal(0, 1e-4, program.chain.table.shape)
    model = program.linearise(program.admissible(program.chain.table + noise), 0.05)
    arguments = program, model, program.trust_region(model.table, 0.1), 1e-4
    for step in projection._plain_step, projection._elastic_step:
        after = program.linearise(model.table + step(*arguments), 0.05)
        assert after.shortfalls[:, DYNAMICS].max() < 0.02 * model.shortfalls.max()
        assert after.shortfalls[:, LIMIT].max() < 1e-7
