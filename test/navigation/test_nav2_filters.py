"""Keep-out masks, speed masks and speed limits, as Nav2 sends them."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from message_builders import positions, room
from rig import Rig, build

from bernstein_planner.sensing.layers.regions import covering
from bernstein_planner.sensing.layers.speed_limits import SpeedLimit


def info(kind=0, base=0.0, multiplier=1.0):
    return SimpleNamespace(type=kind, base=base, multiplier=multiplier, filter_mask_topic="mask")


def limit(value, percentage=False):
    return SimpleNamespace(speed_limit=value, percentage=percentage)


def placed(cells=None, **parameters):
    rig = Rig({"serve_navigation": True, **parameters})
    rig.send("map", build.grid(room() if cells is None else cells))
    rig.send("odom", build.odom(1, 1, time=rig.now))
    return rig


def top_speed(trajectory):
    return trajectory.sample(np.linspace(0, trajectory.duration, 500)).speed.max()


def test_an_announced_mask_is_waited_for_and_then_kept_out_of():
    rig = placed()
    rig.send("keepout_filter_info", info())
    assert rig.send("goal_pose", build.goal(7, 1)) == ["invalid_input"]
    # Coarser than the map, and off its lattice: x from 3.03 to 3.53, y up to 3.03.
    rig.send("keepout_mask", build.grid(np.full((8, 1), 100), 0.5, (3.03, -0.97, 0)))
    assert rig.wait(1) == ["ok"]
    path = positions(rig.plan)
    assert 3.28 <= path.imag[abs(path.real - 3.28) <= 0.25].min() <= 3.4


def test_a_cost_in_a_mask_does_not_make_unknown_space_free():
    cells = room()
    cells[:, 40] = -1
    rig = placed(cells)
    rig.send("keepout_mask", build.grid(room() + 50))
    assert rig.send("goal_pose", build.goal(7, 1)) == ["no_path"]


def test_a_speed_limit_holds_until_it_is_lifted():
    rig = placed()
    for message, speed in ((limit(40, True), 0.2), (limit(50, True), 0.25), (limit(9), 0.5)):
        rig.send("speed_limit", message)
        rig.send("goal_pose", build.goal(3, 1))
        assert top_speed(rig.plan) == pytest.approx(speed, abs=1e-3)
    rig.send("speed_limit", limit(0.1))
    rig.wait(0.5)
    assert top_speed(rig.plan) == pytest.approx(0.08, abs=1e-3)
    rig.send("speed_limit", limit(0))
    rig.wait(1)
    assert top_speed(rig.plan) == pytest.approx(0.5, abs=1e-3)
    assert rig.send("speed_limit", limit(float("nan"))) == ["invalid_input"]


def test_the_tracker_is_held_to_the_whole_of_a_speed_limit():
    held, settings = SpeedLimit(share=1.0), Rig({"robot.min_speed": -0.3}).navigator.settings
    held.receive(limit(0.1), 0.0)
    robot = held.applied(settings).robot
    assert (robot.min_speed, robot.max_speed) == (-0.1, 0.1)


def slow_band(rig):
    cells = room()
    cells[:, 20:26] = 60
    rig.send("speed_filter_info", info(kind=1, base=100.0, multiplier=-1.0))
    rig.send("speed_mask", build.grid(cells))


@pytest.mark.parametrize("comes_late", [False, True])
def test_a_robot_is_slow_from_the_first_cell_of_a_speed_mask_to_the_last(comes_late):
    rig = placed()
    if not comes_late:
        slow_band(rig)
    rig.send("goal_pose", build.goal(4.5, 1))
    rig.drive(0.5)
    slow_band(rig)
    assert rig.drive(14)[-1] == "arrived"
    x, speed = np.array([(state.x, state.speed) for state in rig.trails[""]]).T
    assert speed[(x >= 2) & (x <= 2.6)].max() == pytest.approx(0.2, abs=1e-3)
    assert [speed[x < 2].max(), speed[x > 3].max()] == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_robot_that_is_a_little_too_fast_in_a_zone_drives_on():
    rig = placed()
    slow_band(rig)
    rig.send("odom", build.odom(2.1, 1, time=rig.now))
    rig.send("goal_pose", build.goal(4.5, 1))
    rig.drive(1)
    rig.now += 0.1
    state = rig.motions[""].state_at(rig.now)
    assert rig.send("odom", build.odom(state.x, state.y, speed=0.22, time=rig.now)) == []


def test_a_filter_that_makes_no_sense_stops_planning():
    rig = placed()
    slow_band(rig)
    rig.send("speed_filter_info", info(kind=2, base=float("nan")))
    assert rig.send("goal_pose", build.goal(4.5, 1)) == ["invalid_input"]


@pytest.mark.parametrize("shape", ["ring", "slant", "speckle"])
def test_regions_cover_their_cells_and_little_more(shape):
    rows, columns = np.indices((40, 50))
    chosen = {
        "ring": abs(np.hypot(rows - 20, columns - 25) - 14) < 4,
        "slant": abs(rows - 0.6 * columns) < 5,
        "speckle": np.random.default_rng(0).random(rows.shape) < 0.6,
    }[shape]
    regions = [shapely.Polygon(np.column_stack([z.real, z.imag])) for z in covering(chosen)]
    assert all(region.is_valid for region in regions)
    cells = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)[chosen])
    whole = shapely.union_all(regions)
    assert cells.difference(whole).area < 1e-9 and cells.buffer(3.1).covers(whole)


def test_a_filter_that_is_required_or_on_offer_is_waited_for():
    required, offered = placed(required_inputs=["keepout_filter"]), placed()
    offered.navigator.offer_filter("keepout", True)
    for rig in (required, offered):
        rig.send("keepout_mask", build.grid(room()))
        assert rig.send("goal_pose", build.goal(7, 1)) == ["invalid_input"]
        rig.send("keepout_filter_info", info())
        assert rig.wait(1) == ["ok"]


@pytest.mark.parametrize("map_cells", [None, np.zeros((20, 20), int)])
def test_a_mask_counts_beyond_the_map_and_with_none(map_cells):
    rig = Rig({"serve_navigation": True, "open_edge": True})
    if map_cells is not None:
        rig.send("map", build.grid(map_cells))
    rig.send("keepout_mask", build.grid(np.full((4, 1), 100), 0.5, (3, 0, 0)))
    rig.send("odom", build.odom(1, 1, time=rig.now))
    rig.send("obstacles", build.markers())
    assert rig.send("goal_pose", build.goal(7, 1)) == ["ok"]
    path = positions(rig.plan)
    assert abs(path.imag[abs(path.real - 3.25) <= 0.25] - 1).min() >= 1.2


def test_a_second_map_is_waited_for_and_both_are_blocked_from_the_threshold():
    first, second = room(), room()
    first[:15, 30:34], second[:25, 50:54], first[:, 60] = 65, 80, 64
    rig = placed(first, lethal_threshold=65, extra_map_topics=["fences"])
    assert rig.send("goal_pose", build.goal(7, 1)) == ["invalid_input"]
    rig.send("fences", build.grid(second))
    assert rig.wait(1) == ["ok"]
    path = positions(rig.plan)
    for x, top in ((3.2, 1.5), (5.2, 2.5)):
        assert path.imag[abs(path.real - x) <= 0.2].min() >= top + 0.2


def test_with_any_heading_allowed_the_robot_does_not_turn_at_its_goal():
    rig = placed(arrival_angle=np.pi)
    assert rig.send("goal_pose", build.goal(3, 1, 3.0)) == ["ok"]
    assert abs(rig.plan.sample([rig.plan.duration]).heading[0]) < 0.1
