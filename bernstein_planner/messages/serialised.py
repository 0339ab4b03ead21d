"""`plan` and `trajectory` written straight to bytes, which rclpy publishes as they are.

Filling in their thousands of small objects, and reading those out again, takes as long as planning.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..curves.basis import Array
from ..motion.timed_trajectory import TimedTrajectory
from .sampling import timed_samples
from .tf_bytes import PLAIN_CDR
from .writing import Messages

_ONE = struct.pack("<I", 1)  # the length of each sequence in a trajectory's point
# Such a point, from its first number on. Each later sequence has its length, and then a gap.
_POINT = np.dtype(
    [
        ("pose", "<f8", 7),
        *[("velocities", "<u8"), ("velocity", "<f8", 6)],
        *[("accelerations", "<u8"), ("acceleration", "<f8", 6)],
        ("time", "<i4", 2),
    ]
)


class Serialised(Messages):
    """The other messages are made as usual."""

    def _path(self, header: Any, poses: Sequence[tuple[float, float, float]]) -> bytes:
        own = _header(header)
        return _with_sequence(own, own, _pose_table(*np.transpose(poses)))

    def trajectory(self, motion: TimedTrajectory | None, header: Any, base_frame: str) -> bytes:
        points = np.zeros(0, _POINT)
        if motion:
            times, x, y, heading, *rates = timed_samples(motion.trajectory)
            points = np.zeros(len(times), _POINT)
            points["pose"] = _pose_table(x, y, heading)
            points["velocities"] = points["accelerations"] = 1
            for name, (linear, angular) in (("velocity", rates[:2]), ("acceleration", rates[2:])):
                points[name][:, [0, 1, 5]] = np.column_stack([linear.real, linear.imag, angular])
            points["time"] = np.column_stack(
                np.divmod(np.rint(times * 1e9).astype(np.int64), 10**9)
            )
        head = _padded(_header(header), 4) + _ONE + _text(base_frame)
        return _with_sequence(head, _ONE, points)


def _with_sequence(head: bytes, lead: bytes, rows: Array) -> bytes:
    """A message that ends in a sequence, of items that are `lead` and then a row of doubles."""
    head = _padded(head, 4) + struct.pack("<I", len(rows))
    if not len(rows):
        return PLAIN_CDR + bytes(2) + head
    between = np.frombuffer(_padded(lead, 8), np.uint8)
    table = np.hstack(
        [rows.view(np.uint8).reshape(len(rows), -1), np.tile(between, (len(rows), 1))]
    )
    return PLAIN_CDR + bytes(2) + _padded(head + lead, 8) + table.tobytes()[: -len(between)]


def _pose_table(x: Array, y: Array, yaw: Array) -> Array:
    table = np.zeros((len(x), 7), "<f8")
    table[:, 0], table[:, 1], table[:, 5], table[:, 6] = x, y, np.sin(yaw / 2), np.cos(yaw / 2)
    return table


def _header(header: Any) -> bytes:
    return struct.pack("<iI", header.stamp.sec, header.stamp.nanosec) + _text(header.frame_id)


def _text(text: str) -> bytes:
    return struct.pack("<I", len(data := text.encode() + b"\0")) + data


def _padded(data: bytes, alignment: int) -> bytes:
    return data + bytes(-len(data) % alignment)
