"""A problem among a scenario's obstacles is proven clear, or is refused."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("casadi", reason="needs the ocp extra")

from vehicle_scenes import BOX, faults, scene

from bernstein_planner import (
    Circle,
    MovingBody,
    Polygon,
    Robot,
    Scenario,
    Segment,
    State,
    Trajectory,
    Wall,
    Zone,
    load_result,
    ocp,
    verify,
)
from bernstein_planner.files import save_result
from bernstein_planner.ocp.vehicles import VEHICLES, limited_jerk

ROBOT = Robot(radius=0.2, clearance=0.1, max_speed=1, max_turn_rate=2, max_acceleration=1)
POST = Circle((2, -0.2), 0.5)
WORLD = Scenario(
    robot=ROBOT, start=State(0, 0, 0), goal=State(4, 0, 0), obstacles=[POST], time_limit=60
)


def puck(world=WORLD, **changes):
    """It takes the shortest way, at a steady speed."""
    fields = {
        "dynamics": lambda x, u: u,
        "running_cost": lambda x, u: u @ u,
        "boundary": lambda x0, xf: [x0, xf - [4, 0]],
        "bodies": [ocp.Body(0, 1)],
    }
    return ocp.Problem(states=2, controls=2, duration=4, world=world, **fields | changes)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(VEHICLES, 4)))
def test_a_sampler_finds_no_fault_in_a_seeded_scene(seed, name):
    solution = ocp.solve(VEHICLES[name](scene(seed)))
    assert solution.proven
    assert faults(solution) == []
    assert bool(solution.result.trajectories[0].certificate) == (name == "limited_jerk")


def test_the_way_round_a_post_is_the_shortest():
    solution, leg, radius = ocp.solve(puck()), abs(2 + 0.2j), 0.8
    arc = radius * 2 * (np.arcsin(radius / leg) - np.arctan(0.1))
    least = (2 * np.sqrt(leg**2 - radius**2) + arc) ** 2 / 4
    assert least < solution.cost < 1.002 * least
    assert faults(solution) == []


def test_the_sampler_sees_an_obstacle_that_the_solver_did_not():
    solution = ocp.solve(puck())
    crowded = puck(replace(WORLD, obstacles=[POST, Circle((2, 0.89), 0.0)]))
    assert "from obstacles[1]" in faults(replace(solution, problem=crowded))[0]


def test_a_guess_chooses_the_side_and_bounds_are_kept():
    below = ocp.solve(puck(), guess=ocp.Guess(state=[[0, 0], [2, -1.5], [4, 0]]))
    assert below.state(2)[1] < -0.99
    pulled = puck(replace(WORLD, bounds=(-1, -1, 5, 0.7)), running_cost=lambda x, u: u @ u - x[1])
    solution = ocp.solve(pulled)
    assert solution.state(2)[1] == pytest.approx(0.7, abs=1e-3)
    assert faults(solution) == []


def test_a_cost_that_pulls_far_from_the_plan_meets_what_is_there():
    far = replace(WORLD, obstacles=[Polygon([(0, 2), (4, 2), (4, 9), (0, 9)])])
    solution = ocp.solve(puck(far, running_cost=lambda x, u: u @ u - 4 * x[1]))
    assert solution.state(2)[1] == pytest.approx(1.7, abs=0.01)
    assert faults(solution) == []


def test_a_saved_unicycle_is_verified_only_within_the_robots_limits(tmp_path):
    problem = limited_jerk(WORLD)
    save_result(ocp.solve(problem).result, tmp_path / "plan.json")
    assert verify(WORLD, load_result(tmp_path / "plan.json").trajectories).ok
    slower = replace(WORLD, robot=replace(ROBOT, max_speed=0.9))
    result = ocp.solve(replace(problem, world=slower)).result
    assert "breaks max_speed" in result.message
    assert result.trajectories[0].certificate is None


def test_a_weak_brake_and_a_far_origin_are_kept_to():
    def moved(x):
        ends = {"start": State(x, x, 0), "goal": State(x + 4, x, 0)}
        robot = replace(ROBOT, max_deceleration=0.3)
        return replace(WORLD, robot=robot, obstacles=[Circle((x + 2, x - 0.2), 0.5)], **ends)

    near, far = (ocp.solve(limited_jerk(moved(x))) for x in (0, 1e4))
    assert near.result.trajectories[0].certificate and far.result.trajectories[0].certificate
    assert far.duration == pytest.approx(near.duration, rel=1e-4)


def test_only_the_certifier_can_call_a_motion_clear(monkeypatch):
    monkeypatch.setattr("bernstein_planner.ocp.world.search.separators", lambda *_: [])
    monkeypatch.setattr("bernstein_planner.ocp.world.search._MOST_ROUNDS", 3)
    with pytest.raises(ocp.SolveError, match=r"bodies\[0\] .*obstacles\[0\]") as caught:
        ocp.solve(puck())
    assert not caught.value.last_iterate.proven
    assert caught.value.last_iterate.result is None


def test_it_does_not_park_in_the_way_of_a_known_motion():
    late = MovingBody(Trajectory([Segment(4, [4], [3, -3], [0], [0])]), radius=0.2, start_time=9)
    guess = ocp.Guess(state=[[0, 0], [4, 0]])
    with pytest.raises(ocp.SolveError, match=r"obstacles\[0\]"):
        ocp.solve(puck(replace(WORLD, obstacles=[late])), guess=guess, pieces=2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"obstacles": [Circle((0, 0.35), 0.1)]}, r"at the start, bodies\[0\] comes within 0.05 m"),
        ({"keep_out": [Circle((4, 0), 0.1)]}, r"at the end, bodies\[0\] touches a keep-out zone"),
        ({"obstacles": [Wall([(3, -1), (5, -1), (5, 1), (3, 1), (3, -1)])]}, "no first guess"),
    ],
)
def test_a_world_with_no_way_says_why(changes, words):
    with pytest.raises(ocp.SolveError, match=words):
        ocp.solve(puck(replace(WORLD, **changes)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"world": "aisle.yaml"}, "world must be a Scenario"),
        ({"world": None}, "world must be a Scenario"),
        ({"bodies": None}, "bodies must list ocp.Body"),
        ({"bodies": [(0, 1)]}, "bodies must list ocp.Body"),
        ({"bodies": [ocp.Body(0, 2)]}, "from 0 to 1, not 2"),
        ({"bodies": [ocp.Body(0, 0)]}, "a different state"),
        ({"bodies": [ocp.Body(0, 1, footprint=BOX)]}, "needs a heading"),
        ({"bodies": [ocp.Body(0, 1, radius=-1)]}, r"bodies\[0\]: radius"),
        ({"world": replace(WORLD, zones=[Zone(BOX, 0.1)])}, "zones would not be kept"),
        ({"world": replace(WORLD, waypoints=[(1, 1)])}, "waypoints would not be kept"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(ocp.ProblemError, match=words):
        puck(**changes)


def test_phases_and_other_schemes_are_refused():
    with pytest.raises(ocp.ProblemError, match="several phases"):
        ocp.Phases([puck(), puck()])
    with pytest.raises(ocp.ProblemError, match="gauss"):
        ocp.solve(puck(), scheme="nodes")
