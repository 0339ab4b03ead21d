"""Maps, markers and scans: what they become, and what happens when they cannot be read."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from message_builders import ranges_to, room
from rig import Rig, Tree, build

from bernstein_planner.messages.frames import Transform
from bernstein_planner.messages.marker_shapes import CUBE, CYLINDER, SPHERE, TEXT
from bernstein_planner.model import Circle, Polygon, Wall, size_limits
from bernstein_planner.sensing.outlines import outline_of

INF, NAN = math.inf, math.nan


def obstacles(rig):
    world = rig.navigator._world
    return [thing.obstacle for thing in world.at(rig.now, world.robots).things]


def shapes(*markers, lookup=None):
    rig = Rig(lookup=lookup)
    assert rig.send("obstacles", build.markers(*markers)) == []
    return obstacles(rig)


def returns(rig):
    return np.concatenate([np.zeros(0), *(each.points @ [1, 1j] for each in obstacles(rig))])


def test_each_kind_of_marker_becomes_its_shadow():
    square = (0, 0), (1, 0), (1, 1), (0, 1)
    cylinder, sphere, box, wall, room_, post = shapes(
        build.cylinder(1, 2, 0.5),
        build.marker(SPHERE, 1, (3, 4, 0.7), (0.4, 0.4, 0.4)),
        build.box(1, 1, 2, 1, math.pi / 2, number=2),
        build.strip(*square, width=0.1, number=3, pose=(5, 0, 0)),
        build.strip(*square, square[0], number=4),
        build.strip((2, 2), width=0.2, number=5),
        build.marker(TEXT, 6),
    )
    assert (*cylinder.center, cylinder.radius) == pytest.approx((1, 2, 0.5))
    assert (*sphere.center, sphere.radius) == pytest.approx((3, 4, 0.2))
    assert shapely.Polygon(box.polygon).hausdorff_distance(shapely.box(0.5, 0, 1.5, 2)) < 1e-9
    assert isinstance(wall, Wall)
    assert (wall.points.tolist(), wall.radius) == ([[5, 0], [6, 0], [6, 1], [5, 1]], 0.05)
    assert room_ == Polygon(square)
    assert post == Circle((2, 2), 0.1)


@pytest.mark.parametrize("kind", [CUBE, SPHERE, CYLINDER])
def test_the_shadow_of_a_tilted_solid_covers_it_closely(kind):
    rng = np.random.default_rng(kind)
    for _ in range(20):
        size = rng.uniform(0.2, 2, 3)
        marker = build.marker(kind, size=size)
        turn = marker.pose.orientation
        turn.x, turn.y, turn.z, turn.w = rng.normal(size=4).tolist()
        unit = rng.normal(size=(4000, 3))
        if kind == SPHERE:
            unit /= np.linalg.norm(unit, axis=1)[:, None]
        else:
            rim = unit[:, :2] / np.linalg.norm(unit[:, :2], axis=1)[:, None]
            unit = np.sign(unit)
            unit[:, :2] = rim if kind == CYLINDER else unit[:, :2]
        surface = Transform.of(marker.pose.position, turn).apply(unit * size / 2)[:, :2]
        outline = outline_of(shapes(marker)[0])
        assert outline.gaps(surface, 1.0).max() < 1e-9
        assert outline.core.area < 1.02 * shapely.multipoints(surface).convex_hull.area


def test_markers_follow_rviz_rules_for_replacing_deleting_and_lifetime():
    rig = Rig()

    def left(*markers):
        rig.send("obstacles", build.markers(*markers))
        return sorted(each.center[0] for each in obstacles(rig))

    a0, a1 = (build.cylinder(x, 0, 1, x, ns="a") for x in (0, 1))
    assert left(a0, a1, build.cylinder(2, 0, 1, ns="b")) == [0, 1, 2]
    assert left(build.cylinder(3, 0, 1, ns="b")) == [0, 1, 3]
    assert left(build.deletion(0, ns="a"), build.deletion(9)) == [1, 3]
    assert left(build.deletion(ns="b")) == [1]
    assert left(build.deletion(), a0, build.cylinder(4, 0, 1, lifetime=1)) == [0, 4]
    rig.wait(0.9)
    assert left() == [0, 4]
    rig.wait(0.2)
    assert left() == [0]


def track(rig, places, period=0.1):
    for place in places:
        rig.now += period
        marker = build.box(place.real, place.imag, 0.4, 0.4, time=rig.now - 0.03)
        rig.send("obstacles", build.markers(build.deletion(), marker))


def test_velocity_comes_from_stamped_poses_and_carries_the_marker_to_the_present():
    rig = Rig({"obstacle_growth": 0.1})
    track(rig, (0.6 - 0.3j) * 0.1 * np.arange(5))
    (box,) = obstacles(rig)
    assert (*box.velocity, box.growth) == pytest.approx((0.6, -0.3, 0.1), abs=1e-4)
    assert np.mean(box.polygon, axis=0) == pytest.approx(np.multiply((0.6, -0.3), 0.43), abs=1e-4)
    rig.wait(2)  # it may have stopped, or gone on
    assert sorted(bool(any(each.velocity)) for each in obstacles(rig)) == [False, True]


def test_jitter_and_a_move_long_after_are_not_velocity():
    rig, rng, moving = Rig(), np.random.default_rng(0), []
    for _ in range(100):
        track(rig, [complex(*rng.normal(0, 0.02, 2))])
        moving.append(any(obstacles(rig)[0].velocity))
    assert np.mean(moving) < 0.1
    track(rig, [5], period=3)
    assert [each.velocity for each in obstacles(rig)] == [(0, 0)]


def test_a_marker_is_transformed_once_unless_it_is_locked_to_its_frame():
    tree = Tree()
    rig = Rig(lookup=tree)
    pair = (build.cylinder(1, 0, 1, i, frame="cart", frame_locked=bool(i)) for i in range(2))
    assert rig.send("obstacles", build.markers(*pair)) == ["transform_error"]
    for x in (2, 5):
        tree.poses["cart"] = Transform.in_plane(x, 0, math.pi / 2)
        rig.step()
    np.testing.assert_allclose([each.center for each in obstacles(rig)], [(2, 1), (5, 1)])
    assert rig.navigator._world.problem() is None


def spoiled(message, **fields):
    for name, value in fields.items():
        owner, _, last = name.rpartition("__")
        setattr(getattr(message, owner) if owner else message, last, value)
    return message


BAD = [
    ("obstacles", build.cylinder(NAN, 0, 1), "position must be finite"),
    ("obstacles", build.cylinder(0, 0, -1), "scale.x must be above 0"),
    ("obstacles", build.cylinder(0, 0, INF), "scale.x must be finite"),
    ("obstacles", build.cylinder(0, 0, 1, frame="odom"), "no transform from 'odom'"),
    ("obstacles", build.marker(10), "type 10 is not"),
    ("obstacles", build.marker(CUBE, action=7), "action 7"),
    ("obstacles", build.strip((0, 0), (1, NAN)), "points must be finite"),
    ("obstacles", build.strip((0, 0), (1, 1), (1, 0), (0, 1), (0, 0)), "crosses"),
    ("map", spoiled(build.grid(room()), info__width=81), "4,000 cells, but the size is 81 by 50"),
    ("map", spoiled(build.grid(room()), info__width=2**32 - 1), "too many cells"),
    ("map", build.grid(room(0, 0)), "a row and a column"),
    ("map", build.grid(room(), resolution=0), "resolution must be above 0"),
    ("map", build.grid(room(), origin=(NAN, 0, 0)), "position must be finite"),
    ("map", build.grid(room() - 2), "from -1 to 100"),
    ("map", build.grid(room(), frame="odom"), "no transform from 'odom'"),
    ("scan", build.scan([1.0] * 4, step=NAN), "angle_increment must be finite"),
    ("scan", build.scan([1.0] * 4, step=0), "angle_increment is 0"),
    ("scan", spoiled(build.scan([1.0]), range_max=NAN), "range_max must be above"),
    ("scan", build.scan([1.0] * 4, frame="laser"), "no transform from 'laser'"),
    ("scan", build.scan([1.0] * 4, frame=""), "names no frame"),
    ("scan", build.scan(np.ones(size_limits.MAX_POINTS + 1)), "too many ranges"),
]
GOOD = {
    "obstacles": build.markers(build.deletion(0)),
    "map": build.grid(room()),
    "scan": build.scan([INF] * 4),
}


@pytest.mark.parametrize(("topic", "message", "cause"), BAD, ids=[row[2] for row in BAD])
def test_no_plan_is_ok_while_an_unreadable_obstacle_message_is_outstanding(topic, message, cause):
    rig = Rig()
    rig.send("initialpose", build.initial_pose(3, 3))
    rig.send("goal_pose", build.goal(4, 3))
    status = "transform_error" if "no transform" in cause or "frame" in cause else "invalid_input"
    assert rig.send(topic, build.markers(message) if topic == "obstacles" else message) == [status]
    assert cause in rig.last.detail
    assert "plan" in rig.last.topics
    rig.send("obstacles", build.markers(build.cylinder(0, 0, 0.1, 5)))
    assert rig.send("goal_pose", build.goal(5, 3)) + rig.wait(2) == [status]
    assert rig.send(topic, GOOD[topic]) + rig.wait(1) == ["ok"]


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        ("odom", build.odom(NAN, 0)),
        ("odom", build.odom(0, 0, speed=INF)),
        ("initialpose", build.initial_pose(0, NAN)),
    ],
)
def test_a_bad_pose_is_reported_and_the_last_good_one_is_kept(topic, message):
    rig = Rig()
    rig.send("initialpose", build.initial_pose(3, 3))
    said = rig.wait(1.5, lambda: rig.navigator.receive(topic, message, rig.now))
    assert said == ["invalid_input"] * 2  # a flood of the same is reported once a second
    assert rig.send("goal_pose", build.goal(4, 3)) == ["ok"]


def test_too_many_markers_are_refused_until_all_are_deleted(monkeypatch):
    rig, one = Rig(), build.cylinder(0, 0, 1)
    assert rig.send("obstacles", build.markers(*[one] * (size_limits.MAX_OBSTACLES + 1))) == [
        "invalid_input"
    ]
    assert "too many markers" in rig.last.detail
    rig.send("obstacles", build.markers(build.deletion()))
    assert rig.navigator._world.problem() is None

    monkeypatch.setattr(size_limits, "MAX_OBSTACLES", 3)
    said = [rig.send("obstacles", build.markers(build.cylinder(0, 0, 1, i))) for i in range(4)]
    assert said == [[], [], [], ["invalid_input"]]
    assert len(obstacles(rig)) == 3


def update(x, y, cells):
    height, width = np.shape(cells)
    header = build.header("map", 0.0)
    return SimpleNamespace(
        header=header, x=x, y=y, width=width, height=height, data=np.ravel(cells)
    )


def test_costmap_updates_are_patched_in_and_only_100_blocks():
    rig = Rig()
    rig.send("initialpose", build.initial_pose(1, 2.5))
    rig.send("map", build.grid(room()))
    rig.send("goal_pose", build.goal(7, 2.5))
    assert rig.send("map_updates", update(40, 0, np.full((50, 2), 99))) + rig.wait(1) == []
    assert rig.send("map_updates", update(40, 0, np.full((50, 1), 100))) == ["no_path"]
    assert rig.send("map_updates", update(40, 30, np.zeros((15, 1), int))) + rig.wait(1) == ["ok"]
    assert rig.send("map_updates", update(79, 0, [[0, 0]])) == ["invalid_input"]
    assert rig.send("map_updates", update(0, 0, [[0]])) + rig.wait(1) == []
    assert rig.send("map", build.grid(room())) + rig.wait(1) == ["ok"]


def test_a_map_in_another_frame_moves_with_it():
    tree = Tree(floor=Transform.in_plane(1, 0, math.pi / 2))
    rig = Rig(lookup=tree)
    rig.send("map", build.grid(room(), 0.05, (2, 0, 0), "floor"))
    grid = rig.navigator._world.map.grid
    assert (grid.origin, grid.resolution) == (pytest.approx((1, 2, math.pi / 2)), 0.05)
    tree.poses["floor"] = Transform.in_plane(0, 0, 0)
    rig.step()
    assert rig.navigator._world.map.grid.origin == (2, 0, 0)


def test_ranges_are_read_by_rep_117():
    rig = Rig({"robot.radius": 0.05})
    rig.send("odom", build.odom(1, 1, math.pi / 2))
    rig.send("scan", build.scan([2, INF, -INF, NAN, 0.05, 10, 0, 9.5], first=0))
    expected = 1 + 1j + 1j * np.array([2, 0.1j, 9.5 * np.exp(-1j * math.pi / 4)])
    np.testing.assert_allclose(returns(rig), expected, atol=1e-6)


def test_a_scan_is_placed_by_its_mounting_and_returns_from_the_body_are_dropped():
    base = Transform.in_plane(5, 0, 0)
    upside_down = Transform.of(build.point(0.3, 0), SimpleNamespace(x=1, y=0, z=0, w=0))
    outline = "[[0.4, 0.2], [-0.4, 0.2], [-0.4, -0.2], [0.4, -0.2]]"
    rig = Rig({"robot.footprint": outline}, Tree(base_link=base, laser=base @ upside_down))
    rig.send("scan", build.scan([1, 2, 0.6, 0.15], first=0, frame="/laser"))
    np.testing.assert_allclose(returns(rig), [6.3, 5.3 - 2j], atol=1e-6)


def test_without_tf_a_scan_is_placed_by_the_odometry_at_its_stamp():
    rig = Rig()
    for k in range(3):
        rig.now += 0.1
        rig.send("odom", build.odom(0, 0, 0.1 * k, turn_rate=1, time=rig.now))
    rig.send("scan", build.scan([4, INF], first=0, time=rig.now - 0.05))
    assert returns(rig) == pytest.approx([4 * np.exp(0.15j)], abs=1e-5)


def test_a_scan_waits_a_little_for_tf_to_catch_up():
    rig = Rig(lookup=(tree := Tree()))
    tree.poses["base_link"] = Transform.in_plane(0, 0, 0, rig.now - 0.3)
    assert rig.send("scan", build.scan([3, INF], first=0, time=rig.now)) == []
    assert rig.send("goal_pose", build.goal(3, 0)) == []
    tree.poses["base_link"] = Transform.in_plane(0, 0, 0, rig.now)
    assert rig.wait(0.05) == ["goal_occupied"]
    rig.now += 0.3
    rig.send("scan", build.scan([3, INF], first=0, time=rig.now))
    assert rig.wait(0.6) == ["transform_error"]


def test_returns_are_remembered_until_they_are_seen_through_or_old():
    rig = Rig({"scan_memory": 5})
    far, screen = (4, 0, 0.3), (2, 0, 0.5)

    def sees(*circles, half=False):
        ranges = ranges_to(circles, (0, 0, 0))[: 90 if half else 360]
        rig.send("scan", build.scan(ranges, step=math.tau / 360))
        return set(np.round(returns(rig).real / 2) * 2)

    rig.send("odom", build.odom(0, 0))
    assert sees(far) == {4}
    assert sees(far, screen) == {2, 4}
    assert sees(half=True) == {2, 4}
    assert [sees(far) for _ in range(6)][-1] == {4}
    rig.now += 6
    assert sees(screen) == {2}


def test_a_flood_of_noisy_scans_is_held_in_bounded_memory():
    rig, rng, counts = Rig(), np.random.default_rng(0), []
    for k in range(400):
        rig.now += 0.025
        rig.send("odom", build.odom(0, 0, 0.05 * k, time=rig.now))
        rig.send("scan", build.scan(rng.normal(3, 0.01, 180), step=math.pi / 180, time=rig.now))
        counts.append(len(returns(rig)))
    assert 180 < max(counts[200:]) < 1.2 * max(counts[:200]) < 2000


def numbers_in(message):
    """Every (owner, name) of a real number in a message."""
    for name, value in vars(message).items():
        if isinstance(value, float):
            yield message, name
        for part in value if isinstance(value, list) else [value]:
            if hasattr(part, "__msgtype__"):
                yield from numbers_in(part)


def test_extreme_numbers_anywhere_give_a_status_and_never_an_exception(rounds=40):
    rng = np.random.default_rng(0)
    extremes = [NAN, INF, -INF, 0.0, -1.0, 5e-324, 1e-30, 1e-9, 1e4, 9.9e7, -9.9e7, 3e38]
    for _ in range(rounds):
        rig = Rig({"time_limit": 0.2})
        walker = [
            build.box(2, k / 10, 0.3, 0.3, number=1, time=rig.now - 0.1 + k / 10) for k in (0, 1)
        ]
        ring = build.strip((3, 3), (4, 3), (4, 4), (3, 3), number=2)
        messages = [
            ("odom", build.odom(1, 1, speed=0.2)),
            ("map", build.grid(room())),
            ("obstacles", build.markers(build.cylinder(5, 1, 0.2), walker[0], ring)),
            ("obstacles", build.markers(walker[1])),
            ("scan", build.scan([3, INF, 2, NAN])),
            ("waypoints", build.waypoints((1.5, 2), (1, 3))),
        ]
        fields = list(numbers_in(messages[rng.integers(len(messages))][1]))
        for index in rng.integers(len(fields), size=2):
            setattr(*fields[index], float(rng.choice(extremes)))
        for topic, message in messages:
            rig.send(topic, message)
        assert rig.last.status != "internal_error", rig.last.detail
        assert "plan" in dict(build.of(rig.last))
