"""A goal that only far returns occupy."""

import pytest
from rig import build
from sensor_bench import Bench

FAST = {"robot.max_speed": 1.5, "stop_in_sight": False}


def approach(wall_at, shape=(0,)):
    """The statuses of a drive to (12, 0), beside a wall whose offset depends on the distance."""
    bench = Bench(FAST)

    def look():
        at = bench.motions[""].state_at(bench.now) if bench.motions else None
        bench.place, bench.yaw = (at.position, at.heading) if at else (0j, 0.0)
        offset = 1j * wall_at(12 - bench.place.real)
        points = [(11.6 + 0.05 * k + offset) for k in range(17)]
        points = [point + shift for point in points for shift in shape]
        cloud = build.cloud([(p.real, p.imag, 0.3) for p in points], "map", bench.now)
        bench.navigator.receive("points", cloud, bench.now)

    bench.configure({"scan_memory": 0.2})
    bench.send("odom", build.odom(0, 0, time=bench.now))
    look()
    said = bench.send("goal_pose", build.goal(12, 0))
    return bench, said + bench.drive(13, look)


def test_it_is_reached_if_the_returns_move_off_it_as_the_robot_comes_nearer():
    bench, said = approach(lambda distance: 0.6 - 0.045 * distance)
    assert set(said) == {"ok", "arrived"}
    assert bench.place == pytest.approx(12, abs=0.01)


def test_it_is_approached_and_then_refused_if_they_stay():
    bench, said = approach(lambda distance: 0.1)
    assert said[0] == "ok" and "goal_occupied" in said and "arrived" not in said
    assert bench.place.real > 4


def test_it_is_reached_though_there_is_no_room_beside_it_at_first():
    shape = [x + 0.2j * y for x in (-0.8, 0, 0.8) for y in range(-5, 6)]
    bench, said = approach(lambda distance: 0.0 if distance > 11 else 2.0, shape)
    assert said[0] == "goal_occupied" and said[-1] == "arrived"
    assert bench.place == pytest.approx(12, abs=0.01)


def test_it_is_refused_at_once_if_something_certain_is_there_too():
    bench = Bench(FAST)
    bench.send("odom", build.odom(0, 0, time=bench.now))
    bench.send("obstacles", build.markers(build.cylinder(12, 0.3, 0.1)))
    bench.send("points", build.cloud([(12, 0.2, 0.3)], "map", bench.now))
    assert bench.send("goal_pose", build.goal(12, 0)) == ["goal_occupied"]
