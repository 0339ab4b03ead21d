"""A tf2_msgs/TFMessage read straight from its bytes.

A robot sends hundreds a second, and rclpy takes twenty times as long to make objects of them.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

PLAIN_CDR = b"\0\1"  # how little-endian data with no extensions begins
_HEAD = 4  # bytes, which alignment does not count
_COUNT, _STAMP, _POSE = struct.Struct("<I"), struct.Struct("<iI"), struct.Struct("<7d")


class Link(NamedTuple):
    stamp: tuple[int, ...]  # seconds and nanoseconds
    parent: str
    child: str
    pose: tuple[float, ...]  # x, y and z; and then x, y, z and w of the rotation


def links_in(data: bytes) -> Iterator[Link]:
    """`data` must begin with PLAIN_CDR."""
    at = _HEAD

    def read(layout: struct.Struct, alignment: int = 4) -> tuple:
        nonlocal at
        at += (_HEAD - at) % alignment + layout.size
        return layout.unpack_from(data, at - layout.size)

    def text() -> str:
        nonlocal at
        (length,) = read(_COUNT)
        at += length
        return data[at - length : at - 1].decode(errors="replace")

    for _ in range(*read(_COUNT)):
        yield Link(read(_STAMP), text(), text(), read(_POSE, 8))
