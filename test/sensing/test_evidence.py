"""What is remembered, and what silence is worth: ghosts, glass, masks and a blinded laser."""

import itertools
import math

import numpy as np
import pytest
from message_builders import ranges_along
from rig import build
from sensor_bench import Bench

ROOM = list(itertools.pairwise([-3 - 3j, 4 - 3j, 4 + 3j, -3 + 3j, -3 - 3j]))
ANGLES = np.arange(360) * math.tau / 360 - math.pi
SIGHT = {"stop_in_sight": True, "robot.max_speed": 1.5}
WORDS = [math.inf, 0.0, math.nan, 11.0]


def sees(bench, circles=(), walls=ROOM, change=lambda ranges: ranges, **motion):
    bench.move(0.1, **motion)
    ranges = ranges_along(bench.place, bench.yaw + ANGLES, circles, walls)
    bench.send("scan", build.scan(change(ranges), time=bench.now))


def is_free(bench, place):
    grid = bench.scanner.free_space()
    return grid.cells[grid.cell_at(place)] == 0


def test_a_first_return_counts_and_ghosts_are_soon_only_braked_for():
    bench, random = Bench(), np.random.default_rng(0)

    def haunted(ranges):
        ranges[random.integers(360, size=2)] = random.uniform(0.5, 2.5, 2)
        return ranges

    sees(bench, change=haunted)
    assert (abs(bench.returns) < 2.6).sum() == 2
    for _ in range(30):
        sees(bench, change=haunted, turn_rate=0.3)
    assert not (abs(bench.returns) < 2.6).any()
    assert len(bench.robot.snapshot.newest_returns.scene.things[0].obstacle.points) in (2, 3, 4)
    for _ in range(2):
        sees(bench, [(1.5 * np.exp(1j * bench.yaw), 0.01)], change=haunted)
    assert bench.gap_to(1.5 * np.exp(1j * bench.yaw)) < 0.02


def test_what_was_seen_often_outlasts_a_miss_but_not_three():
    bench, kept = Bench(), []
    for circles in [[(2, 0.2)]] * 4 + [[]] * 3:
        sees(bench, circles)
        kept.append(bench.gap_to(1.8) < 0.03)
    assert kept == [True] * 6 + [False]


def test_glass_that_glints_stays_a_wall_and_is_no_mover():
    bench = Bench()

    def glinting(ranges):
        square = abs(ANGLES - math.pi / 2) < math.radians(5)
        return np.where(square, 1 / np.sin(ANGLES + 1e-9), ranges) + bench.random.normal(
            0, 5e-3, 360
        )

    for _ in range(40):
        sees(bench, change=glinting, speed=0.5)
        assert bench.things("track") == []
    assert max(bench.gap_to(x + 1j) for x in np.linspace(0.2, 2.4, 23)) < 0.06
    for _ in range(60):  # it has been taken away, as beams that meet it squarely show
        sees(bench, speed=-0.35)
    assert bench.gap_to(1 + 1j) > 0.9


def test_a_return_near_the_robot_is_not_forgotten_by_the_clock_and_a_far_one_is():
    bench = Bench({"scan_memory": 1})
    bench.move(0.1)
    bench.look([(1, 0.2), (6j, 0.3)], first=-1, span=3)
    bench.move(1, turn_rate=3)
    for _ in range(15):
        bench.move(0.1)
        bench.look([(-2, 0.3)], first=-1, span=3)
    assert bench.gap_to(0.8) < 0.02 and bench.gap_to(6j) > 2


@pytest.mark.parametrize("word", WORDS)
def test_a_masked_sector_is_no_free_floor(word):
    bench = Bench(SIGHT)
    for _ in range(5):
        sees(bench, change=lambda ranges: np.where(abs(ANGLES) > 2.1, word, ranges), turn_rate=0.1)
    assert is_free(bench, 1) and is_free(bench, 1j) and not is_free(bench, -1)
    assert not bench.scanner.sees_behind


@pytest.mark.parametrize("first", [0, 180])  # the mask may span the two ends of the scan
@pytest.mark.parametrize("word", WORDS)
def test_a_masked_sector_ahead_is_no_free_floor_and_is_named(word, first):
    bench = Bench(SIGHT)
    for k in range(55):
        bench.move(0.1, turn_rate=0.3 * (k > 2))
        ranges = ranges_along(0j, bench.yaw + ANGLES, [], ROOM)
        ranges[abs(ANGLES) < 0.4] = word
        ranges[abs(ANGLES - 2) < 0.2 * (k % 2)] = word  # so that it is the driver's word too
        scan = build.scan(np.roll(ranges, first), ANGLES[first], math.tau / 360, time=bench.now)
        bench.send("scan", scan)
        assert k > 2 or (is_free(bench, 1j) and not is_free(bench, 1))
    assert not bench.scanner.watches(np.array([1.0]))[0]
    assert any("masked" in remark for remark in bench.scanner.remarks)


def test_in_the_open_what_slides_into_a_mask_is_kept_and_shows_the_mask_up():
    bench, post = Bench(SIGHT), 2 * np.exp(0.7j)
    for turn_rate in [0.0] * 4 + [0.5] * 14 + [0.0] * 12:
        change = lambda ranges: np.where(abs(ANGLES) < 0.4, math.inf, ranges)  # noqa: E731
        sees(bench, [(post, 0.2)], [], change, turn_rate=turn_rate)
    assert bench.gap_to(0.9 * post) < 0.03 and not is_free(bench, 0.8 * post)


@pytest.mark.parametrize("is_mask", [True, False])
def test_a_narrow_silence_is_a_mask_if_it_keeps_to_its_beams_as_the_robot_turns(is_mask):
    bench, door = Bench(SIGHT), [(4 - 3j, 4 - 0.4j), (4 + 0.4j, 4 + 3j)]
    walls, mask = ROOM if is_mask else [ROOM[0], *door, *ROOM[2:]], is_mask * (abs(ANGLES) < 0.1)
    for turn_rate in [0.0] * 3 + [0.2] * 4 + [0.0] * 11:
        sees(bench, [], walls, lambda ranges: np.where(mask, math.inf, ranges), turn_rate=turn_rate)
        assert bench.yaw or is_free(bench, 2)
    assert is_free(bench, 2 * np.exp(0.04j)) != is_mask


@pytest.mark.parametrize(("width", "stays_free"), [(0.1, True), (0.28, False)])
def test_floor_behind_a_strut_goes_stale_only_where_someone_could_stand(width, stays_free):
    bench = Bench(SIGHT)
    for turn_rate in [0.0, 5.0] + [0.0] * 14:
        change = lambda ranges: np.where(abs(ANGLES) < width / 2, math.nan, ranges)  # noqa: E731
        sees(bench, change=change, turn_rate=turn_rate)
        assert bench.yaw or not is_free(bench, 1.4)
    assert is_free(bench, 1.4 * np.exp(0.5j)) == stays_free


def test_the_gaps_in_a_crowd_in_the_open_are_no_masks():
    bench = Bench(SIGHT)
    for bearing in [*np.arange(-1.5, -0.3, 0.1), *np.arange(0.4, 1.6, 0.1)]:  # someone walks by
        sees(bench, [(3 * np.exp(1j * bearing), 0.25)], [])
    for _ in range(12):
        sees(bench, [(3 * np.exp(0.36j * side), 0.3) for side in (-1, 1)], [])
    assert is_free(bench, 1.5)


def test_a_doorway_to_the_open_is_not_called_a_mask():
    bench, door = Bench(SIGHT), [(4 - 3j, 4 - 1.2j), (4 + 1.2j, 4 + 3j)]
    for _ in range(55):
        sees(bench, [], [ROOM[0], *door, *ROOM[2:]])
    assert not any("masked" in remark for remark in bench.scanner.remarks)


def test_a_corridor_that_leads_out_of_range_is_no_mask():
    bench = Bench(SIGHT)
    walls = [(-2 - 1j, 30 - 1j), (-2 + 1j, 30 + 1j), (-2 - 1j, -2 + 1j)]
    sees(bench, walls=walls, change=lambda ranges: np.where(ranges < 10, ranges, math.inf))
    assert is_free(bench, 2)


def test_lone_returns_that_are_seen_again_are_no_ghosts():
    bench = Bench(noise=0.01)
    poles = [(complex(x, y), 0.012) for x in np.arange(-2.5, 3.5, 0.5) for y in (-1.2, 0.9)]
    for _ in range(60):
        bench.move(0.1, 0.3, 0.05)
        bench.look(poles, ROOM, beams=360)
    assert bench.scanner.remarks == []


@pytest.mark.parametrize("word", WORDS)
def test_silence_is_free_floor_once_those_beams_have_returned(word):
    bench, walls = Bench(SIGHT), ROOM[:1] + ROOM[2:]

    def written(ranges):
        return np.where(ranges > 9, word, ranges)

    sees(bench, walls=walls, change=written)
    assert not is_free(bench, 1.5)  # as yet, it may be a mask
    for turn_rate in [2.0] * 8 + [-2.0] * 8 + [0.0] * 12:
        sees(bench, walls=walls, change=written, turn_rate=turn_rate)
    assert is_free(bench, 1.5) and bench.problem is None


@pytest.mark.parametrize("walls", [ROOM, []])
@pytest.mark.parametrize("word", WORDS)
def test_a_blinded_laser_forgets_nothing_and_says_so_until_it_sees_again(word, walls):
    bench = Bench(SIGHT)
    for k in range(16):
        sees(bench, [(2, 0.3)], walls, lambda ranges, k=k: ranges if k < 3 else np.full(360, word))
    assert bench.gap_to(1.7) < 0.02 and not is_free(bench, 1j)
    assert "it may be blind" in bench.problem.detail
    sees(bench, [(2, 0.3)], walls)
    assert bench.problem is None and is_free(bench, 1j)


def test_something_that_comes_and_goes_in_place_is_no_mover():
    bench = Bench(noise=0.01)
    for k in range(60):
        bench.move(0.1, 0.2)
        legs = [(3 + 1.2j * (n - 1), 0.1) for n in range(3) if (k // (2 + n)) % 2]
        bench.look(legs, ROOM)
        assert k < 15 or bench.things("track") == []
