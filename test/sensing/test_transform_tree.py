"""The transform tree by hand, and against tf2 itself where that is installed."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bernstein_planner.errors import ScenarioError
from bernstein_planner.messages.frames import Transform, TransformError
from bernstein_planner.sensing.pose.transform_tree import TransformTree


def link(parent, child, time, x=0.0, yaw=0.0):
    return Fields(
        header=Fields(frame_id=parent, stamp=Fields(sec=time, nanosec=0)),
        child_frame_id=child,
        transform=Fields(
            translation=Fields(x=x, y=0, z=0),
            rotation=Fields(x=0, y=0, z=math.sin(yaw / 2), w=math.cos(yaw / 2)),
        ),
    )


@pytest.fixture
def tree():
    tree = TransformTree()
    tree.add(link("/base", "/laser", 0, x=1), static=True)
    tree.add(link("odom", "base", 14, x=4, yaw=math.pi / 2), static=False)
    tree.add(link("odom", "base", 10), static=False)
    for time in (10, 12):
        tree.add(link("map", "odom", time, x=100), static=False)
    return tree


def test_the_latest_is_the_latest_that_every_link_knows(tree):
    pose = tree("map", "laser", None)
    assert pose.time == 12
    assert pose.planar() == pytest.approx((102 + 0.5**0.5, 0.5**0.5, math.pi / 4))
    assert tree("odom", "laser", None).planar() == pytest.approx((4, 1, math.pi / 2))


def test_fixed_links_hold_at_every_time(tree):
    tree.forget_motion()
    pose = tree("laser", "base", 5000.0)
    assert (pose.planar(), pose.time) == ((-1, 0, 0), None)
    with pytest.raises(TransformError, match="same tree"):
        tree("map", "base", None)


def test_it_never_guesses(tree):
    with pytest.raises(TransformError, match=r"not at 13\.000"):
        tree("map", "laser", 13.0)
    tree.add(link("odom", "base", 23), static=False)
    with pytest.raises(TransformError, match=r"known from 14\.000"):
        tree("odom", "base", 12.0)
    tree.add(link("dock", "base", 24), static=False)
    with pytest.raises(TransformError, match="another parent"):
        tree("dock", "base", 23.5)
    tree.add(link("laser", "dock", 0), static=True)
    with pytest.raises(TransformError, match="loop"):
        tree("map", "laser", None)
    with pytest.raises(ScenarioError, match="finite"):
        tree.add(link("a", "b", 0, x=math.nan), static=True)


def test_it_agrees_with_tf2():
    tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2_ros, from a ROS install")
    from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
    from rclpy.time import Time

    random, ours, theirs = np.random.default_rng(0), TransformTree(), tf2_ros.Buffer()
    for child, parent in enumerate([0, 1, 1, 2, 3, 0, 6], 1):
        static = child % 3 == 0
        for time in [0] if static else [10, *random.uniform(10, 15, 5), random.uniform(15, 16)]:
            stamped = TransformStamped(child_frame_id=f"f{child}")
            stamped.header.frame_id, stamped.header.stamp = (
                f"f{parent}",
                Time(seconds=time).to_msg(),
            )
            x, y, z, w = ((turn := random.normal(size=4)) / np.linalg.norm(turn)).tolist()
            stamped.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
            stamped.transform.translation = Vector3(x=w, y=x, z=y)
            ours.add(stamped, static=static)
            (theirs.set_transform_static if static else theirs.set_transform)(stamped, "test")
    for _ in range(200):
        target, source = (f"f{number}" for number in random.choice(8, 2, replace=False))
        time = random.choice([0, random.uniform(10, 15)])
        rigid = theirs.lookup_transform(target, source, Time(seconds=time)).transform
        found, wanted = (
            ours(target, source, time or None),
            Transform.of(rigid.translation, rigid.rotation),
        )
        assert found.rotation == pytest.approx(wanted.rotation, abs=1e-6)
        assert found.translation == pytest.approx(wanted.translation, abs=1e-6)


def test_rotations_of_any_size_are_interpolated_as_scipy_does():
    random = np.random.default_rng(0)
    for angle in (0.0, 1e-9, *random.uniform(0, np.pi, 40), np.pi - 1e-7):
        first, axis = Rotation.from_quat(random.normal(size=4)), random.normal(size=3)
        turn = angle * axis / np.linalg.norm(axis)
        last, between = (first * Rotation.from_rotvec(share * turn) for share in (1.0, 0.3))
        ends = (Transform(each.as_matrix(), np.zeros(3)) for each in (first, last))
        assert np.allclose(Transform.towards(*ends, 0.3).rotation, between.as_matrix(), atol=1e-12)
