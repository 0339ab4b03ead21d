"""Our reading of the bytes of TF and of paths, against rclpy's writing of them."""

import struct

import pytest
from harness import needs

# isort: split
from geometry_msgs.msg import TransformStamped
from parts import build
from rclpy.serialization import serialize_message

from bernstein_planner.messages.path_bytes import path_in
from bernstein_planner.messages.tf_bytes import PLAIN_CDR, Link, links_in

POSE = (1.5, -2.25, 1e-9, 0.1, 0.2, 0.3, 0.9)


def message_of(link):
    message = TransformStamped(child_frame_id=link.child)
    header, shift, turn = message.header, message.transform.translation, message.transform.rotation
    (header.stamp.sec, header.stamp.nanosec), header.frame_id = link.stamp, link.parent
    shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = link.pose
    return message


@pytest.mark.parametrize("length", range(9))
def test_names_of_any_length_leave_the_numbers_aligned(length):
    link = Link((1_700_000_000, 999_999_999), "m" * length, "bäse", POSE)
    data = serialize_message(message_of(link))
    # A list of one is its length and then the item, whose doubles lie on multiples of 8.
    names = data[4 : data.index("bäse".encode()) + len("bäse\0".encode())]
    body = struct.pack("<I", 1) + names
    body += bytes(-len(body) % 8) + struct.pack("<7d", *POSE)
    assert data.startswith(PLAIN_CDR) and list(links_in(data[:4] + body)) == [link]


def test_a_whole_message_is_read_as_it_was_written():
    links = [Link((-i, i), "p" * i, "c" * (2 * i % 11), POSE) for i in range(20)]
    kind = needs("tf2_msgs.msg").TFMessage
    for some in (links, []):
        assert list(links_in(serialize_message(kind(transforms=[*map(message_of, some)])))) == some


def same(ours, theirs):
    if isinstance(ours, list):
        return all(same(*pair) for pair in zip(ours, theirs, strict=True))
    if hasattr(theirs, "get_fields_and_field_types"):
        names = theirs.get_fields_and_field_types()
        return all(same(getattr(ours, name), getattr(theirs, name)) for name in names)
    return ours == theirs


@pytest.mark.parametrize("count", [0, 12])
def test_a_path_is_read_as_it_was_written(count):
    path = build.waypoints(frame="odom")
    path.poses = [build.goal(i, -i / 3, i / 5, "f" * i, 1.5 * i) for i in range(count)]
    assert same(path_in(serialize_message(path)), path)
