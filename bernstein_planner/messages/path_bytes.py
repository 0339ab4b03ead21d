"""A nav_msgs/Path read straight from its bytes.

rclpy takes so long to make objects of thousands of poses that the heartbeat would be late.
"""

from __future__ import annotations

from types import SimpleNamespace as Fields

from .tf_bytes import COUNT, POSE, STAMP, reader_of


def path_in(data: bytes) -> Fields:
    """With the message's attributes. `data` must begin with PLAIN_CDR."""
    read, text = reader_of(data)

    def header() -> Fields:
        sec, nanosec = read(STAMP)
        return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=text())

    def pose() -> Fields:
        x, y, z, i, j, k, w = read(POSE, 8)
        return Fields(position=Fields(x=x, y=y, z=z), orientation=Fields(x=i, y=j, z=k, w=w))

    outer, (count,) = header(), read(COUNT)
    return Fields(header=outer, poses=[Fields(header=header(), pose=pose()) for _ in range(count)])
