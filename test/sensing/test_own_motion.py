"""The robot's own motion: drifting odometry, a driver's timing, a late localiser and no twist."""

import itertools
import math

import numpy as np
import pytest
from message_builders import ranges_along
from rig import build
from sensor_bench import Bench

ROOM = list(itertools.pairwise([-3 - 2j, 5 - 2j, 5 + 3j, -3 + 3j, -3 - 2j]))
POSTS = [(2 + 1j, 0.15), (-1 + 1.5j, 0.1), (3 - 1j, 0.2), (0.5 - 1.2j, 0.1)]


def state_of(bench):
    return bench.robot.locator.locate(bench.now, bench.navigator.settings).state


@pytest.mark.parametrize(("slip", "spin"), [(1.0, 1.0), (1.0, 1.15), (1.25, 0.9)])
def test_slipping_wheels_neither_move_nor_smear_what_was_seen(slip, spin):
    bench, place, yaw = Bench(noise=0.01), 0j, 0.0
    for k in range(60):
        speed, turn_rate = (0.6, 0.3) if k < 25 else (0.0, 1.2)
        place += 0.1 * slip * speed * np.exp(1j * (yaw + 0.05 * spin * turn_rate))
        yaw += 0.1 * spin * turn_rate
        bench.now += 0.1
        bench.place += 0.1 * speed * np.exp(1j * (bench.yaw + 0.05 * turn_rate))
        bench.yaw += 0.1 * turn_rate
        rates = slip * speed, spin * turn_rate
        odom = build.odom(place.real, place.imag, yaw, *rates, time=bench.now)
        bench.navigator.receive("odom", odom, bench.now)
        bench.look(POSTS, ROOM, beams=360, first=-1.6, span=3.2)
        assert bench.things("track") == []
    true = bench.place + (bench.returns - place) * np.exp(1j * (bench.yaw - yaw))
    walls = np.min([true.real + 3, 5 - true.real, true.imag + 2, 3 - true.imag], axis=0)
    posts = [abs(true - centre) - radius for centre, radius in POSTS]
    assert abs(np.array([walls, *posts])).min(axis=0).max() < 0.12
    assert any("drifts" in remark for remark in bench.scanner.remarks) == (spin != 1)


def test_people_who_walk_together_do_not_drag_the_scene_along():
    bench, post = Bench(noise=0.01), (1 - 2j, 0.2)
    bench.move(0.1)
    bench.look([post])
    for time in np.arange(0.1, 2, 0.1):
        bench.move(0.1, 0.8)
        group = [(2 + time + 1j * (k - 1) * 0.8, 0.22) for k in range(3)]
        bench.look(group, first=-1, span=2)
    assert len(bench.things("track")) == 3
    assert bench.gap_to(post[0]) == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(
    ("is_backwards", "stamp", "said"),
    [
        (False, -0.2, None),
        (True, -0.2, "last first and from"),
        (True, 0.05, "last first and before"),
    ],
)
def test_a_driver_s_timing_is_found_and_then_nothing_moves(is_backwards, stamp, said):
    bench, angles = Bench(), np.arange(360) * math.tau / 360 - math.pi
    began, ages = bench.now, np.linspace(0.2, 0, 360)[:: -1 if is_backwards else 1]

    def yaw_at(time):
        return 1.2 * (1 - np.cos(1.2 * np.maximum(time - began - 0.6, 0)))

    for k in range(1, 250):
        bench.now = began + 0.02 * k
        rate = (yaw_at(bench.now + 1e-3) - yaw_at(bench.now - 1e-3)) / 2e-3
        odom = build.odom(0, 0, yaw_at(bench.now), 0, rate, time=bench.now)
        bench.navigator.receive("odom", odom, bench.now)
        if k % 10 == 0 and k > 10:
            end = bench.now - max(stamp, 0)
            ranges = ranges_along(0j, yaw_at(end - ages) + angles, POSTS, ROOM)
            bench.send("scan", build.scan(ranges, time=end + stamp, duration=0.2))
            assert k < 120 or bench.things("track") == []
    newest = bench.world.newest_returns().points
    walls = abs(np.c_[newest - [-3, -2], newest - [5, 3]]).min(axis=1)
    assert np.quantile(walls, 0.8) < 0.04
    remarks = [each for each in bench.scanner.remarks if "beams" in each]
    assert [said in each for each in remarks] == [True] * bool(said)


@pytest.mark.parametrize("skew", [0.0, 0.3])  # of the robot's clock, ahead of the node's
@pytest.mark.parametrize("age", [0.0, 0.2])  # of the stamp when the scan comes
def test_no_beam_is_measured_after_its_scan_has_come(age, skew):
    bench, angles = Bench(), np.arange(360) * math.tau / 360 - math.pi
    bench.send("odom", build.odom(0, 0, 0, 1.0, 0, time=bench.now + skew))
    for _ in range(6):
        bench.now, bench.place = bench.now + 0.2, bench.place + 0.2
        bench.send("odom", build.odom(bench.place.real, 0, 0, 1.0, 0, time=bench.now + skew))
        ranges = ranges_along(bench.place - np.linspace(0.2, 0, 360), angles, [], ROOM)
        bench.send("scan", build.scan(ranges, time=bench.now + skew - age, duration=0.2))
        assert bench.problem is None
    newest = bench.world.newest_returns().points
    assert abs(np.c_[newest - [-3, -2], newest - [5, 3]]).min(axis=1).max() < 0.01


@pytest.mark.parametrize(("late", "is_lost"), [(0.6, False), (3.0, False), (6.0, True)])
def test_a_late_localiser_is_carried_on_by_fresh_odometry(late, is_lost):
    bench = Bench.with_tf()
    for _ in range(80):
        bench.move(0.1, 0.5, 0.2, frame="odom")
        bench.link("odom", "base_link", bench.place, bench.yaw, bench.now)
        bench.link("map", "odom", 2j, 0.5, bench.now - late)
    found = bench.robot.locator.locate(bench.now, bench.navigator.settings)
    if is_lost:
        assert "TF is stale" in found.detail
    else:
        assert found.time == pytest.approx(bench.now, abs=1e-5)
        assert found.state.position == pytest.approx(2j + bench.place * np.exp(0.5j), abs=1e-5)


def test_a_correction_that_is_dated_ahead_moves_the_robot_and_what_it_carries_at_once():
    bench = Bench.with_tf()
    bench.link("base_link", "camera", 0.5, 0.0)
    bench.link("map", "dock", 3j, 0.0)
    for step in range(30):
        bench.move(0.1, 0.5, 0.0, frame="odom")
        bench.link("odom", "base_link", bench.place, bench.yaw, bench.now)
        bench.link("map", "odom", 0.01j * step, 0.0, bench.now + 1.0)
    locator = bench.robot.locator
    found = locator.locate(bench.now, bench.navigator.settings)
    assert found.state.position == pytest.approx(bench.place + 0.29j)
    for frame, place in ("camera", bench.place + 0.5 + 0.29j), ("dock", 3j):
        x, y, _ = locator._frames.near(frame, bench.now).planar()
        assert complex(x, y) == pytest.approx(place, abs=1e-5)


@pytest.mark.parametrize("period", [0.02, 0.1])
def test_a_twist_that_is_left_at_zero_is_taken_from_the_poses(period):
    bench, random, rests = Bench(), np.random.default_rng(0), []
    for time in np.arange(0, 4, period):
        bench.now += period
        done = min(time, 1.5) ** 2 / 2
        place = 2 * np.sin(done / 2) + 2j * (1 - np.cos(done / 2)) + random.normal(0, 0.002)
        bench.send("odom", build.odom(place.real, place.imag, done / 2, time=bench.now))
        at = state_of(bench)
        if 0.8 < time < 1.5:
            assert (at.speed, at.turn_rate) == pytest.approx((time, time / 2), abs=0.07)
        rests += [at.speed == 0] * bool(time > 2.3)
    assert np.mean(rests) > 0.85
    assert "twist" in bench.navigator.diagnostics(bench.now)[0].values["corrections"]


def test_a_jump_of_localisation_at_rest_is_no_motion():
    bench = Bench(noise=0.01)
    for k in range(40):
        bench.move(0.05, error=0.3 * (k > 20))
        assert state_of(bench).speed == 0
