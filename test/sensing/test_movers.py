"""What moves: things tracked from the laser, and markers."""

import itertools
import math

import numpy as np
import pytest
from message_builders import ranges_along
from rig import build
from sensor_bench import Bench

ROOM = list(itertools.pairwise([-3 - 3j, 7 - 3j, 7 + 3j, -3 + 3j, -3 - 3j]))


def person(place, time):
    return [(place, 0.22)]


def legs(place, time):
    stride = 0.15j * math.sin(2 * math.pi * time)
    return [(place + 0.1 + stride, 0.06), (place - 0.1 - stride, 0.06)]


@pytest.mark.parametrize(
    ("start", "velocity", "shape"),
    [(3 - 2j, 1.2j, person), (1.5 + 0.1j, 1.3, person), (5 + 1j, -1, person), (3 - 2j, 1j, legs)],
)
def test_a_walker_gets_a_velocity_and_leaves_no_fixed_returns(start, velocity, shape):
    bench = Bench(noise=0.01)
    for time in np.arange(0.1, 2, 0.1):
        bench.move(0.1, 0.5, 0.2)
        place = start + velocity * time
        bench.look(shape(place, time), ROOM)
        if time > 0.65:
            (track,) = bench.things("track")
            circle = track.obstacle
            assert abs(complex(*circle.velocity) - velocity) < (0.15 if shape is person else 0.45)
            assert track.noisy and 0.15 <= track.uncertainty < 0.2
            newest = bench.world.newest_returns().points @ [1, 1j]
            own = newest[abs(newest - place) < 0.35]
            assert len(own) > 3
            assert abs(own - complex(*circle.center)).max() <= circle.radius + 1e-6
            assert min(bench.gap_to(start), bench.gap_to(place)) > 0.4


def test_a_hidden_walker_coasts_and_one_who_stops_is_fixed_again():
    bench, screen, uncertainties = Bench(noise=0.01), [(2 - 0.4j, 2 + 0.4j)], []
    for time in np.arange(0.1, 5.5, 0.1):
        bench.move(0.1)
        place = 3 + 1j * min(time - 2, 2)
        bench.look(person(place, time), ROOM + screen)
        if 0.65 < time < 4:
            (track,) = bench.things("track")
            assert abs(complex(*track.obstacle.center) - place) < 0.25
            uncertainties.append(track.uncertainty)
    assert max(uncertainties[5:]) > 1.5 * uncertainties[-1]  # it was greater while they were hidden
    assert bench.things("track") == []
    assert bench.gap_to(place) == pytest.approx(0.22, abs=0.04)


@pytest.mark.parametrize(("speed", "scans"), [(1.0, 2), (0.6, 3), (0.3, 6)])
def test_someone_who_steps_out_is_heeded_at_the_first_sign_and_with_more_uncertainty(speed, scans):
    bench, screen, heeded = Bench(noise=0.01), [(2 - 1j, 2 + 0j)], []
    for time in np.arange(0.1, 3.2, 0.1):
        bench.move(0.1)
        place = 2.6 + 1j * max(speed * (time - 2), -0.5)
        bench.look(person(place, time), ROOM + screen)
        if place.imag > -0.22:
            heeded.append(bench.things("track"))
    assert all(heeded[scans:])
    uncertainties = [track.uncertainty for (track,) in filter(None, heeded)]
    assert uncertainties[0] > 0.2 > uncertainties[-1]


def test_a_slow_walker_who_was_in_sight_has_a_course_as_soon_as_they_are_heeded():
    bench, velocity = Bench(noise=0.01), -0.3 + 0.1j
    for time in np.arange(0.1, 0.75, 0.1):
        bench.move(0.1, 1.0)
        bench.look(person(3 + velocity * time, time), ROOM)
        if bench.things("track"):
            break
    (track,) = bench.things("track")
    assert abs(complex(*track.obstacle.velocity) - velocity) < 0.1


def test_nothing_fixed_moves_for_a_fast_robot_whose_pose_drifts_and_jumps():
    bench = Bench(noise=0.01)
    places = bench.random.uniform((-1, 0.5), (7, 2.8), (120, 2)) @ [1, 1j]
    posts = [(place if k % 2 else place.conjugate(), 0.075) for k, place in enumerate(places)]
    for k in range(90):
        bench.move(0.04, 1.6, 0.8 * math.cos(k / 4), error=0.2j * (k % 45) / 45)
        bench.look(posts, ROOM)
        assert bench.things("track") == []


def test_returns_that_fall_short_at_the_edge_of_the_view_are_no_walker():
    bench, step, wall = Bench(noise=0.003), math.radians(0.35), [(-3 + 0.5j, 7 + 0.5j), ROOM[1]]
    angles = -2 + step * np.arange(655)
    for _ in range(20):
        bench.move(0.1, 0.5)
        ranges = ranges_along(bench.place, angles, [], wall)
        ranges[-24:] -= np.minimum(np.arange(24) * 0.012, 0.16)
        bench.send("scan", build.scan(ranges, -2, step, time=bench.now))
        assert bench.things("track") == []


def dark(bench, circles):
    """A scan from a driver that writes 0 where it gets no return."""
    bench.move(0.1, turn_rate=0.01)
    ranges = ranges_along(0j, bench.yaw + np.arange(720) * math.tau / 720 - math.pi, circles, [])
    bench.send("scan", build.scan(np.where(ranges < 9, ranges, 0.0), time=bench.now))
    return bench.things("track")


def test_dark_legs_of_furniture_that_come_into_view_one_by_one_are_no_walker():
    bench, row = Bench(), [(1.2 + 0.2 * (k % 2) + 0.15j * (k - 3), 0.05) for k in range(7)]
    for circles in [[(-2j, 0.2)]] * 2 + [[]] * 6:  # so that 0 is known for its word
        dark(bench, [(-2, 0.2), *circles])
    assert not any(dark(bench, [(-2, 0.2), *row[: k // 3]]) for k in range(14))


def test_a_walker_with_nothing_behind_them_is_heeded_within_four_scans():
    bench = Bench()
    for circles in [[(-2j, 0.2)]] * 2 + [[]] * 6:
        dark(bench, [(-2, 0.2), *circles])
    heeded = [bool(dark(bench, [(-2, 0.2), *legs(2 + 0.1j * k, k / 10)])) for k in range(8)]
    assert all(heeded[3:])


def test_returns_on_a_moving_marker_are_newest_but_not_fixed_nor_a_second_mover():
    bench = Bench()
    for time in np.arange(0.1, 1.5, 0.1):
        bench.move(0.1)
        bench.send("obstacles", build.markers(build.cylinder(2, time, 0.25, time=bench.now)))
        bench.look(person(2 + 1j * time, time))
    (marker,) = bench.things("marker")
    assert (marker.uncertainty, bench.things("track"), len(bench.returns)) == (0, [], 0)
    assert len(bench.world.newest_returns().points) > 10


@pytest.mark.parametrize(("is_lost", "in_view"), [(True, True), (False, True), (False, False)])
def test_a_marker_does_not_take_along_a_wall_that_it_passes(is_lost, in_view):
    bench, wall = Bench(), [(2 + 2j, 2 + 3j)]
    bench.move(0.1)
    bench.look(walls=wall)
    for time in np.arange(0.1, 3.5, 0.1):
        bench.move(0.1)
        if time < 0.4 or not is_lost:
            bench.send("obstacles", build.markers(build.cylinder(1.8, time, 0.25, time=bench.now)))
        bench.look(walls=wall, **({} if in_view else {"first": 2, "span": 2}))
        assert max(bench.gap_to(2 + 1j * y) for y in np.linspace(2, 3, 11)) < 0.04


def show(bench, place, *before, ahead=0.0):
    bench.now += 0.1
    marker = build.cylinder(place.real, place.imag, 0.3, time=bench.now + ahead)
    bench.send("obstacles", build.markers(*before, marker))
    circles = (thing.obstacle for thing in bench.things("marker"))
    return [(complex(*each.center), complex(*each.velocity)) for each in circles]


@pytest.mark.parametrize("ahead", [0.0, 1.0, 1e6])
@pytest.mark.parametrize("before", [[], [build.deletion()], [build.deletion(0)]])
def test_a_steady_marker_is_where_it_was_sent_whatever_its_clock_and_deletions(ahead, before):
    bench = Bench()
    found = [show(bench, 0.05j * k, *before, ahead=ahead) for k in range(4)]
    assert found[-1] == [pytest.approx((0.15j, 0.5j), abs=1e-4)]


@pytest.mark.parametrize("before", [[], [build.deletion()], [build.deletion(0)]])
@pytest.mark.parametrize("repeats", [1, 8])
def test_a_marker_that_is_put_elsewhere_is_avoided_there(before, repeats):
    bench = Bench()
    for _ in range(repeats):
        show(bench, 1 - 2j, *before)
    assert (1, 0) in show(bench, 1 + 0j, *before)
    assert [show(bench, 1 + 0j, *before) for _ in range(8)] == [[(1, 0)]] * 8


def test_a_noisy_marker_has_a_uncertainty():
    bench = Bench()
    for k in range(10):
        show(bench, 0.1 * k + complex(*bench.random.normal(0, 0.02, 2)))
    (marker,) = bench.things("marker")
    assert marker.uncertainty == pytest.approx(6 * 0.02 / math.sqrt(0.42), rel=0.4)


def test_a_locked_marker_that_stops_is_a_change():
    bench = Bench.with_tf()
    bench.link("map", "cart", time=bench.now)
    bench.send("obstacles", build.markers(build.cylinder(0, 0, 1, frame="cart", frame_locked=True)))
    for place in (0.25, 0.5, 0.75, 0.75):
        bench.now, version = bench.now + 0.5, bench.world.version
        bench.link("map", "cart", place, time=bench.now)
        bench.step()
        assert bench.world.version > version
    assert [thing.obstacle.velocity for thing in bench.things("marker")] == [(0, 0)]
