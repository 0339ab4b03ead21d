"""What a program needs of a message is there as data, or by name."""

from dataclasses import replace

import numpy as np
import pytest
from errands import block, errand, proven, robot

from bernstein_planner import Circle, Grid, Scenario, State, Vehicle, load_scenario, plan
from bernstein_planner.certify import obstruction, verify
from bernstein_planner.errors import ScenarioError
from bernstein_planner.files import save_scenario

OPEN = errand((0, 0, 0), (4, 0))
ASIDE = Circle((0, 9), 0.1)
NEAR_THE_START = Circle((-0.4, 0), 0.1)
WARY = robot(clearance=0.1)


@pytest.mark.parametrize(
    "thing",
    [Circle((2, 0), 0.1), block(-1, -1, 1, 1), Circle((2, 0), 0.1, velocity=(0.01, 0))],
    ids=["in the way", "over the start", "moving"],
)
def test_a_fault_gives_the_obstacle_s_index_and_its_name_if_it_has_one(thing):
    straight = proven(OPEN)
    for names, expected in (["a bin", "a post"], "a post"), (["a bin"], "obstacles[1]"):
        scenario = replace(OPEN, obstacles=[ASIDE, thing], obstacle_names=names)
        for fault in verify(scenario, [straight]).faults[0], obstruction(scenario, straight):
            assert fault.obstacle == 1 and expected in fault.message


def test_no_obstacle_is_blamed_for_the_map_or_for_a_zone():
    straight, named = proven(OPEN), replace(OPEN, obstacles=[ASIDE], obstacle_names=["a bin"])
    cells = np.zeros((4, 8), bool)
    cells[:, 4] = True
    fault = obstruction(replace(named, map=Grid(cells, 1.0, (-2, -2, 0))), straight)
    assert fault.obstacle is None and "the map" in fault.message
    fault = obstruction(replace(named, keep_out=[Circle((2, 0), 0.1)]), straight)
    assert fault.obstacle is None and "keep_out[0]" in fault.message


def test_a_refusal_names_the_obstacle_for_a_lone_robot_and_for_a_fleet():
    world = {"obstacles": [ASIDE, Circle((4, 0), 0.1)]}
    vehicles = [Vehicle(f"v{y}", WARY, State(0, y, 0), State(4, y)) for y in (0, 2)]
    for scenario in replace(OPEN, **world), Scenario(vehicles=vehicles, **world):
        numbered = plan(scenario).message
        named = plan(replace(scenario, obstacle_names=("a bin", "a post"))).message
        assert "obstacle 1" in numbered and named == numbered.replace("obstacle 1", "a post")


@pytest.mark.parametrize("count", [1, 2])
def test_remarks_are_the_message_without_the_proof_s_note(count):
    vehicles = [Vehicle(f"v{y}", WARY, State(0, y, 0), State(4, y), (), 1.0) for y in (0, 3)]
    world = {"obstacles": [NEAR_THE_START, Circle((4, 0), 0.1)], "obstacle_names": ["a; b"]}
    scenario = Scenario(vehicles=vehicles[:count], **world, time_limit=120)
    result = plan(scenario)
    note = verify(scenario, result.trajectories).note
    assert "m from a; b, nearer than its clearance" in note
    assert len(result.remarks) == 1 and result.remarks[0].startswith("the goal is blocked")
    assert result.message == f"{note}; {result.remarks[0]}"
    assert "remarks" not in result.to_dict()


def test_names_are_not_a_key_of_files(tmp_path):
    path = tmp_path / "named.yaml"
    save_scenario(replace(OPEN, obstacles=[ASIDE], obstacle_names=["a bin"]), path)
    assert load_scenario(path).obstacle_names == ()
    path.write_text(path.read_text() + "obstacle_names: [a bin]\n")
    with pytest.raises(ScenarioError, match="unknown key 'obstacle_names'"):
        load_scenario(path)


@pytest.mark.parametrize("names", ["a bin", [3]])
def test_names_must_be_a_list_of_texts(names):
    with pytest.raises(ScenarioError, match="obstacle_names must be"):
        replace(OPEN, obstacle_names=names)
